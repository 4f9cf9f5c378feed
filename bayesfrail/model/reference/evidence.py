"""What the history of a spread says of its volatility, and of how much of its gap will close.

The likelihood of single years would take these from the noise between neighbouring cells. They
matter over decades, so they are judged from the spread's mean over adult ages instead.
"""

import numpy as np
from scipy import special

from bayesfrail.model.priors import Prior
from bayesfrail.model.reference.settings import Spread

CATCH_UP_HALF_LIFE = 30.0
"""The years in which half is done of whatever closing there is."""

UNLIKE = 0.25
"""The root mean square gap in log rate at which the prior expects half as much to close."""

PENSION_AGES, ADULT_AGES = (60, 90), (30, 90)
_FEWEST_AGES = 10
_STEP_YEARS = 5
_UNIT_VOLATILITY = 0.01
_GAP_STEP = 0.02
"""The yearly standard deviation of a gap over decades, when trends add to its steps."""

_CELL_MISFIT = 0.05
_SCORES = np.linspace(-4.0, 4.0, 161)
_VALUES = 200


def smoother(size: int, width: float) -> np.ndarray:
    """Return the matrix (size, size) of a moving average with normal weights of this width."""
    weights = np.exp(-((np.subtract.outer(np.arange(size), np.arange(size)) / width) ** 2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)


def judged_ages(ages: np.ndarray, wanted: tuple[int, int] = PENSION_AGES) -> np.ndarray:
    """Return which ages a gap is judged by: 60 to 90, so that children do not price pensions."""
    inside = (ages >= wanted[0]) & (ages <= wanted[1])
    return inside if has_enough(ages, wanted) else np.ones(len(ages), bool)


def has_enough(ages: np.ndarray, wanted: tuple[int, int]) -> bool:
    """Return whether enough of the `wanted` ages are there to be judged alone."""
    return bool(((ages >= wanted[0]) & (ages <= wanted[1])).sum() >= _FEWEST_AGES)


def volatility(
    spread: Spread, ages: np.ndarray, spreads: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return equally likely values from the posterior of the factor on the future steps.

    `spreads` and their sampling `variances` are (year, age). The evidence is the variance of the
    mean spread's changes over five years, which is taken to be scaled chi-squared.
    """
    if not isinstance(spread.volatility, Prior):
        return np.array([float(spread.volatility)])
    factors = spread.volatility.quantile(special.ndtr(_SCORES))
    log_weights = -(_SCORES**2) / 2
    mean, noise = _mean_spread(judged_ages(ages, ADULT_AGES), spreads, variances)
    changes = mean[_STEP_YEARS:] - mean[:-_STEP_YEARS]
    known = np.isfinite(changes)
    if known.sum() > 2:
        precision = 1 / (noise[_STEP_YEARS:] + noise[:-_STEP_YEARS] + _UNIT_VOLATILITY**2)[known]
        errors = changes[known] - np.average(changes[known], weights=precision)
        total = 1 / precision + _UNIT_VOLATILITY**2 * (_STEP_YEARS * factors[:, None] ** 2 - 1)
        # Changes overlap, so that each counts as a third of an observation.
        log_weights -= (np.log(total) + errors**2 / total).sum(axis=1) / 6
    weights = special.softmax(log_weights)
    return np.interp((np.arange(_VALUES) + 0.5) / _VALUES, weights.cumsum() - weights / 2, factors)


def catch_up(
    spread: Spread, ages: np.ndarray, gap: np.ndarray, spreads: np.ndarray, variances: np.ndarray
) -> float:
    """Return the expected share of today's `gap` that closes, which is never below zero.

    The prior's mean falls steeply as the population stands further from the reference. It is
    updated by the rate at which the mean gap closed in the window.
    """
    distance = np.sqrt((gap[judged_ages(ages)] ** 2).mean())
    prior = spread.catch_up / (1 + (distance / UNLIKE) ** 4)
    mean, noise = _mean_spread(judged_ages(ages), spreads, variances)
    (years,) = np.nonzero(np.isfinite(mean))
    if len(years) < 3 or not spread.catch_up:
        return float(prior)
    precision = 1 / (noise[years] + _UNIT_VOLATILITY**2)
    centred = years - np.average(years, weights=precision)
    information = precision @ centred**2
    slope = (precision * centred) @ mean[years] / information
    slope_variance = _GAP_STEP**2 / np.ptp(years) + 1 / information
    if_all_closes = -np.log(2) / CATCH_UP_HALF_LIFE * np.average(mean[years], weights=precision)
    weight = spread.catch_up_error**2 * if_all_closes / slope_variance
    return float(np.clip((prior + weight * slope) / (1 + weight * if_all_closes), 0.0, 1.0))


def _mean_spread(
    judged: np.ndarray, spreads: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each year's mean spread over the judged ages, or NaN, and its sampling variance."""
    spreads, variances = (cells[:, judged] for cells in (spreads, variances))
    weights = 1 / (variances + _CELL_MISFIT**2)
    if not weights.any():
        return np.full((2, len(spreads)), np.nan)  # type: ignore[return-value]
    # Each age is measured from its own mean, so that a change in the ages seen moves nothing.
    by_age = (weights * spreads).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    with np.errstate(invalid="ignore"):
        shares = weights / weights.sum(axis=1, keepdims=True)
    mean = (shares * (spreads - by_age)).sum(axis=1) + np.average(spreads, weights=weights)
    return mean, (shares**2 * np.where(weights > 0, variances, 0.0)).sum(axis=1)
