"""The misfit of one population as a linear Gaussian state space.

The state has four parts: a level, what the ages' own trends have added up to, those trends, and
a value for the cohort now at each age. The first three are weights of smooth functions of age.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from bayesfrail.model import priors
from bayesfrail.model.misfit.kalman_filter import Covariances, KalmanFilter
from bayesfrail.model.misfit.settings import Misfit
from bayesfrail.model.observation import Observation

_SHAPES_PER_LENGTH = 2.5
_CHILDHOOD = 8.0
_COHORTS_FORM = 12.0
_FIRST_LEVEL_VARIANCE = 0.1
_MIDDLE_AGE, _AGE_SPAN = 45.0, 90.0


def age_correlation(ages: np.ndarray, length: float) -> np.ndarray:
    """Return the Matérn 3/2 correlation (age, age), which is about a half at `length` years.

    Distances are stretched in childhood, where neighbouring ages have least in common.
    """
    return priors.Smooth(length=length, roughness=1e-6).covariance(_places(ages))


def _places(ages: np.ndarray) -> np.ndarray:
    return ages + _CHILDHOOD * np.log1p(ages)


def youth(ages: np.ndarray) -> np.ndarray:
    """Return a column (age, 1) that falls from ½ at birth to −½ at age 90."""
    return ((_MIDDLE_AGE - ages) / _AGE_SPAN)[:, None]


def grown_up(ages: np.ndarray) -> np.ndarray:
    """Return a column (age, 1) that rises from 0 to 1 as cohort effects form in childhood."""
    return -np.expm1(-((ages[:, None] / _COHORTS_FORM) ** 2))


@lru_cache(maxsize=16)
def age_shapes(first: int, last: int, length: float) -> np.ndarray:
    """Return functions of age (age, shape) whose standard normal mixtures have that correlation."""
    ages = np.arange(first, last + 1.0)
    variances, shapes = np.linalg.eigh(age_correlation(ages, length))
    count = min(len(ages), 3 + int(_SHAPES_PER_LENGTH * np.ptp(_places(ages)) / length))
    return (shapes * np.copysign(np.sqrt(np.abs(variances)), shapes[0]))[:, -count:]


def cohort_covariances(
    smooth_steps: np.ndarray, birth_year: float, fade: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances (age, age) of the cohorts' yearly steps, and of where those lead.

    What a birth year has to itself is renewed as it fades, so it is as large at every age.
    """
    renewed = np.where(np.arange(len(smooth_steps)), 1 - fade**2, 1.0)
    steps = smooth_steps + np.diag(birth_year**2 * renewed)
    cohorts = steps.copy()
    for age in range(1, len(steps)):
        cohorts[age, 1:] += fade**2 * cohorts[age - 1, :-1]
    return steps, cohorts


class StateSpace(KalmanFilter):
    """The misfit at these ages and scales. States lie along the first axis of an array."""

    def __init__(
        self,
        misfit: Misfit,
        scales: Mapping[str, float],
        ages: np.ndarray,
        observation: Observation | None = None,
    ) -> None:
        self.observation = observation
        shapes = age_shapes(int(ages[0]), int(ages[-1]), misfit.length)
        tapered = shapes * np.exp(youth(ages))
        self.ages, self.shapes = shapes.shape
        self.size = 3 * self.shapes + self.ages
        self.scatter = scales["scatter"]
        self._scales = scales
        self._fade = 0.5 ** (1 / misfit.half_life)
        self._trend_fade = 0.5 ** (1 / misfit.trend_half_life)
        self._trend_step = scales["trend"] * np.sqrt(1 - self._trend_fade**2)
        self._loadings = np.hstack([shapes * scales["age_gradient"] ** youth(ages), tapered])
        self._cohort_steps = scales["cohort"] * tapered * grown_up(ages)
        self._shared = shapes.sum(axis=0) / np.linalg.norm(shapes.sum(axis=0))
        self._passing = scales["passing"] * shapes

    def advance(self, state: np.ndarray) -> np.ndarray:
        """Return the expected state a year later."""
        n, moved = self.shapes, self._fade * state
        moved[n : 2 * n] += state[2 * n : 3 * n]
        moved[2 * n : 3 * n] = self._trend_fade * state[2 * n : 3 * n]
        moved[3 * n + 1 :] = moved[3 * n : -1]
        moved[3 * n] = 0.0
        return moved

    def read(self, state: np.ndarray) -> np.ndarray:
        """Return the lasting misfit in the log rate, (age, ...)."""
        return self._loadings @ state[: 2 * self.shapes] + state[3 * self.shapes :]

    def disturb(self, state: np.ndarray, rng: np.random.Generator) -> None:
        """Add a future year's steps to `state` (state, sample).

        The volatility of the baseline's own indices already holds the passing deviations, and
        the part of the steps in level that all ages share. Neither is drawn a second time.
        """
        n = self.shapes
        level, trend, cohort = rng.standard_normal((3, n, state.shape[1]))
        state[:n] += self._scales["level"] * (level - np.outer(self._shared, self._shared @ level))
        state[2 * n : 3 * n] += self._trend_step * trend
        state[3 * n :] += self._cohort_steps @ cohort
        state[3 * n] += self._scales["birth_year"] * rng.standard_normal(state.shape[1])

    def covariances(self) -> Covariances:
        """Return the covariances of the first state, of its steps, and of one year's deviations."""
        eye, cohort_steps = np.eye(self.shapes), self._cohort_steps @ self._cohort_steps.T
        cohort_steps, cohorts = cohort_covariances(
            cohort_steps, self._scales["birth_year"], self._fade
        )
        steps = block_diag(
            self._scales["level"] ** 2 * eye, 0 * eye, self._trend_step**2 * eye, cohort_steps
        )
        first = block_diag(
            _FIRST_LEVEL_VARIANCE * eye, 0 * eye, self._scales["trend"] ** 2 * eye, cohorts
        )
        passing = self._passing @ self._passing.T + self.scatter**2 * np.eye(self.ages)
        return Covariances(first, steps, passing)

    def conditioned(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what the window says of the last year's state.

        That is the map (state, year × age) from residuals to its mean, and the lower Cholesky
        factor of its covariance.
        """
        updates, eye = list(self.updates(variances)), np.eye(self.size)
        reading, transition = self.read(eye), self.advance(eye)
        weights, carried = np.zeros((self.size, *variances.shape)), eye
        for year, (ages, whitener, gain, *_) in reversed(list(enumerate(updates))):
            weights[:, year, ages] = effect = carried @ gain.T @ whitener
            carried = (carried - effect @ reading[ages]) @ transition
        root = np.linalg.cholesky(updates[-1].covariance + 1e-12 * eye)
        return weights.reshape(self.size, -1), root
