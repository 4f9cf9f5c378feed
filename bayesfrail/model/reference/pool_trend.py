"""Where a pool stood in one year, and where it was heading, from its curves up to that year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesfrail.model.reference.baseline_scale import BaselineScale
from bayesfrail.model.reference.settings import Spread
from bayesfrail.model.reference.smooth_curves import Curves, spline_basis
from bayesfrail.model.reference.state_space import SpreadSpace

RECENT_YEARS = 30
"""The years that tell a level and a trend. Older ones would add next to nothing."""

LONG_TERM_YEARS = 50
"""The most years over which the long-term rate is measured."""

FEWEST_YEARS = 15
OLDEST_IN_LONG_TERM = 90

POOL = Spread(
    level=0.005,
    cohort=0.006,
    birth_year=0.002,
    trend=0.003,
    age_gradient=4.0,
    trend_half_life=10.0,
    passing=0.012,
    scatter=0.005,
    shared_level=0.01,
    shared_trend=0.002,
)
"""How the mean of a pool's two sexes has moved about its long-term rate."""

_BETWEEN_SEXES = POOL.replace(passing=0.002, shared_level=0.002)


class LongTerm(NamedTuple):
    """Log rates (age,) at the `first` and `last` of some years that are `span` apart."""

    first: np.ndarray
    last: np.ndarray
    span: int
    counted: np.ndarray

    def rate(self, scale: BaselineScale) -> np.ndarray:
        """Return the yearly fall in log baseline over the `counted` ages, (sample,) or (1,)."""
        first, last = (scale.log_baseline(end[:, None]) for end in (self.first, self.last))
        return (first - last)[self.counted].mean(axis=0) / self.span

    def error(self, spread: Spread) -> float:
        """Return the standard deviation of `rate` as a forecast."""
        return spread.long_term_error * float(np.sqrt(LONG_TERM_YEARS / self.span))


class PoolTrend(NamedTuple):
    """One sex of a pool. Arrays are in log rate, by age.

    Attributes:
        path: Its recent years, (year, age). Those that the pool lacks are filled or projected.
        level: The last year without what was passing, cohort effects included.
        cohorts: The effect of the cohort at each age.
        trend, trend_sd: The change expected in the next year, cohort effects apart.
        sex_gap: How far `level` lies above the mean of the sexes.
    """

    path: np.ndarray
    level: np.ndarray
    cohorts: np.ndarray
    trend: np.ndarray
    trend_sd: np.ndarray
    sex_gap: np.ndarray


def pool_trends(
    curves: Mapping[str, Curves],
    years: np.ndarray,
    ages: np.ndarray,
    last_year: int,
    scale: BaselineScale,
) -> tuple[dict[str | None, PoolTrend], LongTerm]:
    """Return the trend of each sex and, under None, of their mean; and the long term.

    `years` and `ages` are those of the curves. Nothing after `last_year` is used.
    """
    basis, known = spline_basis(int(ages[0]), int(ages[-1])), years <= last_year
    years, paths, variances = years[known], {}, []
    for sex, (level, change, size) in curves.items():
        total = np.cumsum(change[known], axis=0)
        paths[sex] = (total - total[-1] + level[known][-1]) @ basis.T
        variances.append(np.exp(-(level + size)[known] @ basis.T))
    mean, variance = np.mean([*paths.values()], axis=0), np.mean(variances, axis=0) / len(paths)
    start = int(np.searchsorted(years, years[-1] - LONG_TERM_YEARS))
    counted = ages <= max(OLDEST_IN_LONG_TERM, ages[0])
    long_term = LongTerm(mean[start], mean[-1], int(years[-1] - years[start]), counted)

    recent = np.arange(max(years[0], years[-1] + 1 - RECENT_YEARS), last_year + 1)
    change = long_term.rate(scale) * (years[-1] - np.append(recent, last_year + 1))
    steady = scale.moved(mean[-1][:, None], change).T

    def follow(settings: Spread, path: np.ndarray, course: np.ndarray) -> PoolTrend:
        space = SpreadSpace(settings, settings.typical_scales(), ages)
        place = np.minimum(np.searchsorted(years, recent), len(years) - 1)
        seen = (years[place] == recent)[:, None]
        residuals = path[place] - course[:-1]
        states, covariance = space.filter(residuals, np.where(seen, variance[place], np.inf))
        filtered = course[:-1] + space.read(states.T).T
        _, cohorts, weights = space.split(states[-1])
        shapes = space.trend_shapes
        spread = shapes @ covariance[-len(weights) :, -len(weights) :] * shapes
        trend = shapes @ weights + course[-1] - course[-2]
        filled = np.where(seen, path[place], filtered)
        return PoolTrend(filled, filtered[-1], cohorts, trend, spread.sum(axis=1) ** 0.5, 0 * trend)

    both = follow(POOL, mean, steady)
    trends: dict[str | None, PoolTrend] = {None: both, **dict.fromkeys(paths, both)}
    if len(paths) == 2:
        half = follow(_BETWEEN_SEXES, paths["male"] - mean, 0 * steady)
        for sex, sign in (("male", 1), ("female", -1)):
            sums = (a + sign * b for a, b in zip(both[:4], half[:4], strict=True))
            trend_sd = np.hypot(both.trend_sd, half.trend_sd)
            trends[sex] = PoolTrend(*sums, trend_sd, sign * half.level)  # type: ignore[call-arg]
    return trends, long_term
