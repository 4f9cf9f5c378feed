"""The misfit of one population as a linear Gaussian state space, and its Kalman filter.

The state has four parts: a level, what the ages' own trends have added up to, those trends, and
a value for the cohort now at each age. The first three are weights of smooth functions of age.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

from bayesfrail.model import priors
from bayesfrail.model.misfit.settings import Misfit

_SHAPES_PER_LENGTH = 2.5
_CHILDHOOD = 8.0
_COHORTS_FORM = 12.0
_FIRST_LEVEL_VARIANCE = 0.1
_MIDDLE_AGE, _AGE_SPAN = 45.0, 90.0


@lru_cache(maxsize=16)
def age_shapes(first: int, last: int, length: float) -> np.ndarray:
    """Return functions of age (age, shape) whose standard normal mixtures are Matérn 3/2 curves.

    Distances are stretched in childhood, where neighbouring ages have least in common.
    """
    ages = np.arange(first, last + 1.0)
    places = ages + _CHILDHOOD * np.log1p(ages)
    smooth = priors.Smooth(length=length, roughness=1e-6)
    variances, shapes = np.linalg.eigh(smooth.covariance(places))
    count = min(len(ages), 3 + int(_SHAPES_PER_LENGTH * np.ptp(places) / length))
    return (shapes * np.copysign(np.sqrt(np.abs(variances)), shapes[0]))[:, -count:]


class Update(NamedTuple):
    """One year of the filter, for the `ages` (positions) that have data.

    With e the whitened forecast error, `whitener` @ (observed − predicted), the state's mean moves
    by e @ `gain`. `covariance` is the state's after that year.
    """

    ages: np.ndarray
    whitener: np.ndarray
    gain: np.ndarray
    covariance: np.ndarray


class StateSpace:
    """The misfit at these ages and scales. States lie along the first axis of an array."""

    def __init__(self, misfit: Misfit, scales: Mapping[str, float], ages: np.ndarray) -> None:
        shapes = age_shapes(int(ages[0]), int(ages[-1]), misfit.length)
        youth = ((_MIDDLE_AGE - ages) / _AGE_SPAN)[:, None]
        tapered = shapes * np.exp(youth)
        self.ages, self.shapes = shapes.shape
        self.size = 3 * self.shapes + self.ages
        self.scatter = scales["scatter"]
        self._scales = scales
        self._fade = 0.5 ** (1 / misfit.half_life)
        self._trend_fade = 0.5 ** (1 / misfit.trend_half_life)
        self._trend_step = scales["trend"] * np.sqrt(1 - self._trend_fade**2)
        self._loadings = np.hstack([shapes * scales["age_gradient"] ** youth, tapered])
        grown = -np.expm1(-((ages[:, None] / _COHORTS_FORM) ** 2))
        self._cohort_steps = scales["cohort"] * tapered * grown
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

    def updates(self, variances: np.ndarray) -> Iterator[Update]:
        """Yield each year's update, given the sampling variances (year, age); inf for no data."""
        eye, cohort_steps = np.eye(self.shapes), self._cohort_steps @ self._cohort_steps.T
        # What a birth year has to itself is renewed as it fades, so it is as large at every age.
        renewed = np.where(np.arange(self.ages), 1 - self._fade**2, 1.0)
        cohort_steps += np.diag(self._scales["birth_year"] ** 2 * renewed)
        steps = block_diag(
            self._scales["level"] ** 2 * eye, 0 * eye, self._trend_step**2 * eye, cohort_steps
        )
        cohorts = cohort_steps.copy()
        for age in range(1, self.ages):
            cohorts[age, 1:] += self._fade**2 * cohorts[age - 1, :-1]
        covariance = block_diag(
            _FIRST_LEVEL_VARIANCE * eye, 0 * eye, self._scales["trend"] ** 2 * eye, cohorts
        )
        passing = self._passing @ self._passing.T + self.scatter**2 * np.eye(self.ages)
        for year, variance in enumerate(variances):
            if year:
                covariance = self.advance(self.advance(covariance).T) + steps
            ages = np.flatnonzero(np.isfinite(variance))
            shared = self.read(covariance)
            total = self.read(shared.T) + passing + np.diag(variance)
            if len(ages) < self.ages:
                shared, total = shared[ages], total[np.ix_(ages, ages)]
            whitener = total
            if len(ages):
                whitener = lapack.dtrtri(np.linalg.cholesky(total), lower=1)[0]
            gain = whitener @ shared
            covariance = covariance - gain.T @ gain
            yield Update(ages, whitener, gain, covariance)

    def errors(self, residuals: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each observed cell's forecast error given the cells before it, and its scale."""
        state, whitened, scales = np.zeros(self.size), [], []
        for residual, update in zip(residuals, self.updates(variances), strict=True):
            whitened.append(update.whitener @ (residual - self.read(state))[update.ages])
            scales.append(1 / update.whitener.diagonal())
            state = self.advance(state + whitened[-1] @ update.gain)
        scale = np.concatenate(scales)
        return np.concatenate(whitened) * scale, scale

    def conditioned(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what the window says of the last year's state.

        That is the map (state, year × age) from residuals to its mean, and the lower Cholesky
        factor of its covariance.
        """
        updates, eye = list(self.updates(variances)), np.eye(self.size)
        reading, transition = self.read(eye), self.advance(eye)
        weights, carried = np.zeros((self.size, *variances.shape)), eye
        for year, (ages, whitener, gain, _) in reversed(list(enumerate(updates))):
            weights[:, year, ages] = effect = carried @ gain.T @ whitener
            carried = (carried - effect @ reading[ages]) @ transition
        root = np.linalg.cholesky(updates[-1].covariance + 1e-12 * eye)
        return weights.reshape(self.size, -1), root
