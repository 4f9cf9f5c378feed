"""The oldest ages as data has them: an open group, and cells with few lives or none."""

import numpy as np
import xarray as xr
from scipy.special import expit

from bayesfrail.simulate.closure import (
    BASE_AGES,
    LOWEST_LAST_AGE,
    OLDEST_AGE,
    close_rates,
    meeting_slope,
)
from bayesfrail.simulate.rate_arrays import along_age, span, values_by_age

OPEN_SLOPE = 0.11
"""The yearly rise of the logit of the death rate inside an open age group."""

_FEWEST_DEATHS = 10
_OLDEST_CONVERGING = 100
_SLOPES = (0.05, 0.25)


def spread_open_group(rates: xr.DataArray, max_age: int, closure: str = "paper") -> xr.DataArray:
    """Return `rates` (..., age) to `max_age`, with their last age, an open group, split by age.

    The group's rate m says that its members live a further 1 / m years. They get the logistic
    curve of slope `OPEN_SLOPE` that has this life expectancy, or m itself if none has. With the
    "converging" `closure`, a group from age 100 or below takes the slope to where populations meet.
    """
    first, last = span(rates, "age")
    levels = np.linspace(-9.0, 5.0, 1401)
    slopes = np.full(len(levels), OPEN_SLOPE)
    if closure != "paper" and last <= _OLDEST_CONVERGING:
        slopes = np.clip(meeting_slope(last, levels), *_SLOPES)
    curves = expit(levels[:, None] + slopes[:, None] * np.arange(OLDEST_AGE + 50 - last))
    dying = -np.expm1(-curves)
    alive = np.exp(curves - np.cumsum(curves, axis=-1))
    crude = 1 / (alive * dying / curves).sum(axis=-1)
    given = values_by_age(rates)
    group = given[..., -1:]
    level, slope = (np.interp(group, crude, line) for line in (levels, slopes))
    single = expit(level + slope * np.arange(max_age - last + 1))
    single = np.where((group >= crude[0]) & (group <= crude[-1]), single, group)
    split = np.concatenate([given[..., :-1], single], axis=-1)
    return along_age(rates, split, first).rename(rates.name)


def close_observed(
    rates: xr.DataArray, exposure: xr.DataArray, max_age: int, closure: str = "paper"
) -> xr.DataArray:
    """Return `close_rates` of observed `rates` (..., age), with the gaps at the oldest ages filled.

    Few lives leave zero rates, which have no logit, and cells without exposure. Where that leaves
    an age from 80 on without a rate, or the last one with a zero, it gets that of a logistic curve
    fitted to the year's deaths by Poisson likelihood. A year with under ten such deaths stays NaN.
    """
    first, last = span(rates, "age")
    closed = close_rates(rates, max_age, closure)
    values, ages = values_by_age(closed).copy(), closed["age"].to_numpy()
    gaps = (np.isnan(values) | ((values == 0) & (ages == max_age))) & (ages >= LOWEST_LAST_AGE)
    base = slice(max(first, min(LOWEST_LAST_AGE, last - BASE_AGES + 1)), None)
    seen = values_by_age(rates.sel(age=base))
    lived = np.where(np.isnan(seen), 0.0, values_by_age(exposure.sel(age=base)))
    deaths = np.nan_to_num(seen) * lived
    enough = (deaths.sum(axis=-1) >= _FEWEST_DEATHS) & ((deaths > 0).sum(axis=-1) >= 3)
    for row in map(tuple, np.argwhere(gaps.any(axis=-1) & enough)):
        level, slope = _poisson_logistic(deaths[row], lived[row])
        curve = expit(level + max(slope, 0.0) * (ages - base.start))
        values[row] = np.where(gaps[row], curve, values[row])
    return closed.copy(data=values)


def _poisson_logistic(deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return the logit at the first age and its slope, by Fisher scoring; NaN if it fails."""
    design = np.stack([np.ones(len(deaths)), np.arange(len(deaths))], axis=1)
    line = np.array([np.log(deaths.sum() / (exposure @ np.exp(0.1 * design[:, 1]))), 0.1])
    for _ in range(100):
        rate = expit(design @ line)
        information = design.T * (exposure * rate * (1 - rate) ** 2) @ design
        score = design.T @ ((deaths - exposure * rate) * (1 - rate))
        step = np.linalg.lstsq(information, score)[0]
        line += step / max(1.0, np.abs(design @ step).max())
        if np.abs(step).max() < 1e-8:
            return line
    return line * np.nan
