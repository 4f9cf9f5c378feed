"""The Kalman filter of a state that is read, with noise, at each age in each year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack


class Covariances(NamedTuple):
    """Those of the `first` state, of its yearly `steps`, and of what is `passing`, by age."""

    first: np.ndarray
    steps: np.ndarray
    passing: np.ndarray


class Update(NamedTuple):
    """One year of the filter, for the `ages` (positions) that have data.

    With e the whitened forecast error, `whitener` @ (observed − predicted), the state's mean moves
    by e @ `gain`. `covariance` is the state's after that year.
    """

    ages: np.ndarray
    whitener: np.ndarray
    gain: np.ndarray
    covariance: np.ndarray


class KalmanFilter:
    """Base of the state spaces. States lie along the first axis of an array, and start at zero."""

    ages: int
    size: int

    def advance(self, state: np.ndarray) -> np.ndarray:
        """Return the expected state a year later."""
        raise NotImplementedError

    def read(self, state: np.ndarray) -> np.ndarray:
        """Return what the state adds to the log rate, (age, ...)."""
        raise NotImplementedError

    def covariances(self) -> Covariances:
        """Return the covariances of the first state, of its steps, and of one year's deviations."""
        raise NotImplementedError

    def updates(self, variances: np.ndarray) -> Iterator[Update]:
        """Yield each year's update, given the sampling variances (year, age); inf for no data."""
        covariance, steps, passing = self.covariances()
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
        whitened, scales = [], []
        for _, error, update in self._years(residuals, variances):
            whitened.append(error)
            scales.append(1 / update.whitener.diagonal())
        scale = np.concatenate(scales)
        return np.concatenate(whitened) * scale, scale

    def filter(self, residuals: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each year's mean state given the years to then, and the last one's covariance."""
        means = []
        for state, _, update in self._years(residuals, variances):
            means.append(state)
            covariance = update.covariance
        return np.array(means), covariance

    def _years(
        self, residuals: np.ndarray, variances: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Update]]:
        state = np.zeros(self.size)
        for residual, update in zip(residuals, self.updates(variances), strict=True):
            error = update.whitener @ (residual - self.read(state))[update.ages]
            state = state + error @ update.gain
            yield state, error, update
            state = self.advance(state)
