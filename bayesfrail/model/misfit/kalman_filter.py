"""The Kalman filter of a state that is read, with noise, at each age in each year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesfrail.data.ungrouping import split_errors
from bayesfrail.model.observation import Observation


class Covariances(NamedTuple):
    """Those of the `first` state, of its yearly `steps`, and of what is `passing`, by age."""

    first: np.ndarray
    steps: np.ndarray
    passing: np.ndarray


class Update(NamedTuple):
    """One year of the filter, for the `ages` (positions) that have data.

    With e the whitened forecast error, `whitener` @ (observed − predicted), the state's mean moves
    by e @ `gain`. `covariance` is the state's after that year. `scale` holds the standard
    deviations by which the errors were divided.
    """

    ages: np.ndarray
    whitener: np.ndarray
    gain: np.ndarray
    covariance: np.ndarray
    scale: np.ndarray


class KalmanFilter:
    """Base of the state spaces. States lie along the first axis of an array, and start at zero.

    Given an `observation` in age bands or periods, the filter learns only what those cells show:
    the mean of each band, weighted by precision, and each period once, in its middle year. The
    years that it is given must then end with the last one that the observation counts.
    """

    ages: int
    size: int
    observation: Observation | None = None

    def advance(self, state: np.ndarray) -> np.ndarray:
        """Return the expected state a year later."""
        raise NotImplementedError

    def read(self, state: np.ndarray) -> np.ndarray:
        """Return what the state adds to the log rate, (age, ...)."""
        raise NotImplementedError

    def covariances(self) -> Covariances:
        """Return the covariances of the first state, of its steps, and of one year's deviations."""
        raise NotImplementedError

    def updates(self, variances: np.ndarray, shares: np.ndarray | None = None) -> Iterator[Update]:
        """Yield each year's update, given the sampling variances (year, age); inf for no data.

        A year with one of `shares` (year,) below 1 moves the state by just that share, since the
        whole variance of its forecast error is divided by it.
        """
        covariance, steps, passing = self.covariances()
        spans, precision = self._years_seen(len(variances)), (1 / variances).sum(axis=0)
        for year, (variance, span) in enumerate(zip(variances, spans, strict=True)):
            if year:
                covariance = self.advance(self.advance(covariance).T) + steps
            ages = np.flatnonzero(np.isfinite(variance) & (span > 0))
            shared, years = self.read(covariance), max(span, 1)
            total = self.read(shared.T) + passing + np.diag(variance / years)
            if shares is not None and 0 < shares[year] < 1:
                total /= shares[year]
            if len(ages) < self.ages:
                shared, total = shared[ages], total[np.ix_(ages, ages)]
            whitener, scale = self._whitener(total, ages, precision[ages])
            gain = whitener @ shared
            covariance = covariance - gain.T @ gain
            yield Update(ages, whitener, gain, covariance, scale)

    def _years_seen(self, count: int) -> np.ndarray:
        """Return how many years' data the filter takes in each of the last `count` years."""
        if self.observation is None:
            return np.ones(count, int)
        widths = self.observation.periods.widths
        spans = np.zeros(widths.sum(), int)
        spans[widths.cumsum() - (widths + 1) // 2] = widths
        return spans[: self.observation.last_counted + 1][-count:]

    def _whitener(
        self, total: np.ndarray, ages: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the map from errors by age, of covariance `total`, to independent ones by cell."""
        if not len(ages):
            return total, precision
        means = None
        if self.observation is not None and self.observation.bands.wide:
            bands = self.observation.bands
            members = bands.members[ages - self.ages]  # The state may begin below the window.
            seen = members.any(axis=0)
            # The same weights serve every year, or their changes would seem to reveal the shape
            # within a band.
            weights = members.T[seen] * precision
            means = weights / weights.sum(axis=1, keepdims=True)
            total = means @ total @ means.T + np.diag(split_errors(bands)[seen] ** 2)
        whitener = lapack.dtrtri(np.linalg.cholesky(total), lower=1)[0]
        return whitener if means is None else whitener @ means, 1 / whitener.diagonal()

    def errors(self, residuals: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each observed cell's forecast error given the cells before it, and its scale."""
        whitened, scales = [], []
        for _, error, update in self._years(residuals, variances):
            whitened.append(error)
            scales.append(update.scale)
        scale = np.concatenate(scales)
        return np.concatenate(whitened) * scale, scale

    def filter(
        self, residuals: np.ndarray, variances: np.ndarray, shares: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each year's mean state given the years to then, and the last one's covariance."""
        means = []
        for state, _, update in self._years(residuals, variances, shares):
            means.append(state)
            covariance = update.covariance
        return np.array(means), covariance

    def _years(
        self, residuals: np.ndarray, variances: np.ndarray, shares: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Update]]:
        state = np.zeros(self.size)
        for residual, update in zip(residuals, self.updates(variances, shares), strict=True):
            error = update.whitener @ (residual - self.read(state))[update.ages]
            state = state + error @ update.gain
            yield state, error, update
            state = self.advance(state)
