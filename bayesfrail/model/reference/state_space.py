"""A spread as a linear Gaussian state space: a level and a cohort effect by age, and a trend."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from bayesfrail.model.misfit.kalman_filter import Covariances, KalmanFilter
from bayesfrail.model.misfit.state_space import (
    age_correlation,
    age_shapes,
    cohort_covariances,
    grown_up,
    youth,
)
from bayesfrail.model.observation import Observation
from bayesfrail.model.reference.settings import Spread

_COHORT_LENGTH, _TREND_LENGTH, _PASSING_LENGTH = 20.0, 25.0, 40.0
_TREND_GRADIENT = 2.5
"""How many times larger trends are at birth than at age 90."""

# The first year's spread: what all ages share, broad and narrow features, and each age's own.
_FIRST_SHARED, _FIRST_FEATURES, _FIRST_ROUGH = 0.5, {20.0: 0.2, 5.0: 0.1}, 0.02


class SpreadSpace(KalmanFilter):
    """The state is a level by age, the effect of the cohort now at each age, and a trend.

    The trend is held as the weights of `trend_shapes`, each of variance one. With `open_end` the
    last age is an open group, whose level has nothing to do with its neighbour's.

    Attributes:
        level_shapes, cohort_shapes, trend_shapes, passing_shapes: Functions of age (age, shape),
            whose standard normal mixtures are a year's steps, the trend, and a year's deviation.
    """

    def __init__(
        self,
        spread: Spread,
        scales: Mapping[str, float],
        ages: np.ndarray,
        open_end: bool = False,
        observation: Observation | None = None,
    ) -> None:
        def shapes(length: float) -> np.ndarray:
            return age_shapes(int(ages[0]), int(ages[-1]), length)

        self.observation = observation
        self.scales, self._ages, self._open_end = scales, ages, open_end
        self.cohort_fade = 0.5 ** (1 / spread.half_life)
        self.trend_fade = 0.5 ** (1 / spread.trend_half_life)
        young, ones = youth(ages), np.ones((len(ages), 1))
        by_age = scales["level"] * scales["age_gradient"] ** young * shapes(spread.length)
        self.level_shapes = np.hstack([spread.shared_level * ones, by_age])
        self.trend_pattern = _TREND_GRADIENT**young * shapes(_TREND_LENGTH)
        self.trend_shapes = np.hstack(
            [spread.shared_trend * ones, scales["trend"] * self.trend_pattern]
        )
        tapered = np.exp(young) * grown_up(ages)
        self.cohort_shapes = scales["cohort"] * tapered * shapes(_COHORT_LENGTH)
        self.passing_shapes = scales["passing"] * shapes(_PASSING_LENGTH)
        self.ages, self.size = len(ages), 2 * len(ages) + self.trend_shapes.shape[1]

    def split(self, state: np.ndarray) -> list[np.ndarray]:
        """Return views of the level, the cohort effects and the trend's weights."""
        return np.split(state, [self.ages, 2 * self.ages])

    def advance(self, state: np.ndarray) -> np.ndarray:
        """Return the expected state a year later."""
        level, cohorts, trend = self.split(state)
        older = [0 * cohorts[:1], self.cohort_fade * cohorts[:-1]]
        return np.concatenate([level + self.trend_shapes @ trend, *older, self.trend_fade * trend])

    def read(self, state: np.ndarray) -> np.ndarray:
        """Return the lasting spread in the log rate, (age, ...)."""
        return state[: self.ages] + state[self.ages : 2 * self.ages]

    def covariances(self) -> Covariances:
        """Return the covariances of the first state, of its steps, and of one year's deviations."""
        each_age, each_trend = np.eye(self.ages), np.eye(self.trend_shapes.shape[1])
        level = _FIRST_SHARED**2 + _FIRST_ROUGH**2 * each_age
        for length, size in _FIRST_FEATURES.items():
            level += size**2 * age_correlation(self._ages, length)
        level[-1, -1] += self._open_end
        cohort_steps, cohorts = cohort_covariances(
            self.cohort_shapes @ self.cohort_shapes.T, self.scales["birth_year"], self.cohort_fade
        )
        trend_steps = (1 - self.trend_fade**2) * each_trend
        return Covariances(
            block_diag(level, cohorts, each_trend),
            block_diag(self.level_shapes @ self.level_shapes.T, cohort_steps, trend_steps),
            self.passing_shapes @ self.passing_shapes.T + self.scales["scatter"] ** 2 * each_age,
        )
