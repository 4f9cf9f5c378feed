"""The old-age closure: a logistic curve continues the death rates beyond the last age."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from bayesfrail.errors import DataError, ForecastWarning
from bayesfrail.limits import whole_number
from bayesfrail.simulate.rate_arrays import along_age, span, values_by_age

MAX_AGE = 110
"""Where a table ends unless told otherwise."""

OLDEST_AGE = 130
"""The highest age at which a table may end."""

BASE_AGES = 21
"""The paper's curve is fitted to this many of the oldest ages: 70 to 90 if the rates end at 90."""

CONVERGING_AGES = 11
"""The converging curve is fitted to this many: 80 to 90 when the rates end at 90."""

MEETING_AGE, MEETING_LOGIT = 110, 1.2
"""Where populations' logit lines come together, whatever their level: a rate of 0.77."""

FEWEST_AGES = 5
LOWEST_LAST_AGE = 80
SAFE_LAST_AGE = 89


def can_close(first: int, last: int) -> bool:
    """Tell whether rates for ages `first` to `last` say enough about old age to be continued."""
    return last >= LOWEST_LAST_AGE and last - first + 1 >= FEWEST_AGES


def close_rates(
    rates: xr.DataArray,
    max_age: int = MAX_AGE,
    closure: str = "paper",
    scores: np.ndarray | None = None,
) -> xr.DataArray:
    """Return death rates (..., age) for every age from their first to `max_age`.

    Given rates are kept. For each year and sample, higher ages follow the least-squares line
    through the logits of the 21 oldest rates. A rate of 1 or more has no logit: it is left out
    of the line, and the added ages then get at least the last given rate, as they do when the
    line falls with age. A zero or missing rate among the 21 makes the added ages NaN.

    The "converging" `closure` takes the 11 oldest rates, and moves the line's slope towards the one
    that reaches `MEETING_LOGIT`: wholly if the rates end at 80, and not at all from 100. `scores`
    (sample,) are then each path's error in that slope, in standard deviations.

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
    paper = closure == "paper"
    if last < SAFE_LAST_AGE:
        warnings.warn(
            f"The rates end at age {last}, so much of the remaining lifetime rests on the "
            f"logistic closure{', whose error is in no interval' * paper}. Include ages up to "
            f"{SAFE_LAST_AGE} or more if you have them.",
            ForecastWarning,
            stacklevel=2,
        )

    given = values_by_age(rates)
    if paper:
        added = _continue_logistic(given[..., -BASE_AGES:], max_age - last)
    else:
        errors = np.zeros(given.shape[:-1])
        if scores is not None:
            np.moveaxis(errors, rates.transpose(..., "age").get_axis_num("sample"), -1)[:] = scores
        bend = partial(_converging_slope, last, errors.ravel())
        added = _continue_logistic(given[..., -CONVERGING_AGES:], max_age - last, bend)
    return along_age(rates, np.concatenate([given, added], axis=-1), first).rename(rates.name)


def meeting_slope(age: int, logit: np.ndarray) -> np.ndarray:
    """Return the slope of the line from this logit at `age` to where populations meet."""
    return (MEETING_LOGIT - logit) / max(MEETING_AGE - age, 1)


def _converging_slope(
    last: int, errors: np.ndarray, level: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    own = np.clip((last - LOWEST_LAST_AGE) / 20, 0, 1)
    # The error is that of national populations' slopes: 0.006 from age 80, and 0.016 from 100.
    error = (0.006 + 0.01 * own) * errors
    return own * slope + (1 - own) * meeting_slope(last, level) + error


def _continue_logistic(
    base: np.ndarray, count: int, bend: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
) -> np.ndarray:
    """Return `count` further rates after `base` (..., age); ages are counted from its last.

    `bend` turns each line's level and slope into the slope that is followed.
    """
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
        slope = slope if bend is None else bend(level, slope)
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
