"""The old-age closure: a logistic curve continues the death rates beyond the last age."""

import warnings

import numpy as np
import xarray as xr

from bayesfrail.errors import DataError, ForecastWarning
from bayesfrail.limits import whole_number
from bayesfrail.simulate.rate_arrays import along_age, in_blocks, span, values_by_age

MAX_AGE = 110
"""Where a table ends unless told otherwise."""

OLDEST_AGE = 130
"""The highest age at which a table may end."""

BASE_AGES = 21
"""The curve is fitted to this many of the oldest ages: 70 to 90 when the rates end at 90."""

FEWEST_AGES = 5
LOWEST_LAST_AGE = 80
SAFE_LAST_AGE = 89


def can_close(first: int, last: int) -> bool:
    """Tell whether rates for ages `first` to `last` say enough about old age to be continued."""
    return last >= LOWEST_LAST_AGE and last - first + 1 >= FEWEST_AGES


def close_rates(rates: xr.DataArray, max_age: int = MAX_AGE) -> xr.DataArray:
    """Return death rates (..., age) for every age from their first to `max_age`.

    Given rates are kept. For each year and sample, higher ages follow the least-squares line
    through the logits of the 21 oldest rates. A rate of 1 or more has no logit: it is left out
    of the line, and the added ages then get at least the last given rate, as they do when the
    line falls with age. A zero or missing rate among the 21 makes the added ages NaN.

    Rates that end below age 80 are refused, and those that end below 89 draw a warning.
    """
    first, last = span(rates, "age")
    max_age = whole_number("max_age", max_age, first, OLDEST_AGE)
    if max_age <= last:
        return rates.sel(age=slice(first, max_age)).transpose(..., "age")
    if not can_close(first, last):
        raise DataError(
            f"Rates for ages {first} to {last} say too little about old age to be continued "
            f"beyond it: that takes {FEWEST_AGES} ages or more, up to at least {LOWEST_LAST_AGE}. "
            f"Include older ages, or count only the years before age {last + 1} with "
            f"max_age={last + 1}."
        )
    if last < SAFE_LAST_AGE:
        warnings.warn(
            f"The rates end at age {last}, so much of the remaining lifetime rests on the "
            f"logistic closure, whose error is in no interval. Include ages up to "
            f"{SAFE_LAST_AGE} or more if you have them.",
            ForecastWarning,
            stacklevel=2,
        )

    def close(block: xr.DataArray) -> xr.DataArray:
        given = values_by_age(block)
        added = _continue_logistic(given[..., -BASE_AGES:], max_age - last)
        return along_age(block, np.concatenate([given, added], axis=-1), first)

    return in_blocks(rates, close).rename(rates.name)


def _continue_logistic(base: np.ndarray, count: int) -> np.ndarray:
    """Return `count` further rates after `base` (..., age); ages are counted from its last."""
    shape, size = base.shape[:-1], base.shape[-1]
    base = base.reshape(-1, size)
    offsets = np.arange(1.0 - size, 1.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logits = 1.0 - base
        np.log(np.divide(base, logits, out=logits), out=logits)
        level, slope = _line(offsets, logits, np.ones(size))
        high, gaps = np.zeros((2, len(base)), bool)
        if not np.isfinite(level).all():
            high, gaps = (base >= 1.0).any(axis=-1), ~(base > 0).all(axis=-1)
            usable = ~(base[high] >= 1.0)
            level[high], slope[high] = _line(offsets, np.where(usable, logits[high], 0), usable)
        odds, factor = np.exp(-level), np.exp(-slope)
        added = np.empty((len(base), count), order="F")
        for step in range(count):
            odds *= factor
            added[:, step] = 1.0 / (1.0 + odds)
    held = high | (slope < 0)
    added[held] = np.fmax(added[held], base[held, -1:])
    added[gaps] = np.nan
    return added.reshape(*shape, count)


def _line(x: np.ndarray, y: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's least-squares intercept and slope; `y` is zero where it is not used."""
    count = used.sum(axis=-1)
    mean_x, mean_y = used @ x / count, y.sum(axis=-1) / count
    slope = (y @ x / count - mean_x * mean_y) / (used @ x**2 / count - mean_x**2)
    return mean_y - slope * mean_x, slope
