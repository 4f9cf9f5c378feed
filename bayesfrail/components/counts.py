"""How deaths scatter around their expected number. Fractional deaths are never rounded."""

import numpy as np

from bayesfrail import math
from bayesfrail.components import priors
from bayesfrail.components.parameters import Scalar, Setting, Values, check_setting
from bayesfrail.components.spec import Component
from bayesfrail.math import Array

LARGEST_DISPERSION = 2.0
_NO_DISPERSION = 1e-30
_SERIES_BELOW = 1e-4


class Counts(Component, abstract=True):
    """Base of the distributions of deaths. `p` holds the `scalars`, broadcast over the cells."""

    def scalars(self) -> tuple[Scalar, ...]:
        """Return the distribution's own parameters."""
        return ()

    def log_density(self, deaths: Array, exposure: Array, log_rate: Array, p: Values) -> Array:
        """Return the log density of each cell; zero where deaths and exposure are both zero."""
        raise NotImplementedError

    def variance(self, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return whole numbers of deaths with these expected values."""
        raise NotImplementedError


class Poisson(Counts):
    """Poisson deaths, as in the paper, with the density continued to fractional counts."""

    def log_density(self, deaths: Array, exposure: Array, log_rate: Array, p: Values) -> Array:
        """Return the log density of each cell; zero where deaths and exposure are both zero."""
        known = deaths * math.log(math.where(exposure > 0, exposure, 1.0))
        known = known - math.gammaln(deaths + 1)
        return deaths * log_rate - exposure * math.exp(log_rate) + known

    def variance(self, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        return expected

    def draw(self, rng: np.random.Generator, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return whole numbers of deaths with these expected values."""
        return rng.poisson(expected)


class NegativeBinomial(Counts):
    """Deaths with mean m and variance m + dispersion × m², continued to fractional counts.

    Each cell's rate is multiplied by its own Gamma variable of mean one, so a dispersion of
    0.0009 is a scatter of 3% beyond Poisson's. At zero the deaths are Poisson.

    Attributes:
        dispersion: A number or a prior. The default puts the scatter between 0.6% and 16% with
            probability 0.9.
    """

    dispersion: Setting = priors.LogNormal(-7.0, 2.0)

    def check(self) -> None:
        """Require a dispersion of at least zero."""
        fixed = not isinstance(self.dispersion, priors.Prior)
        check_setting("dispersion", self.dispersion, 0.0, LARGEST_DISPERSION if fixed else np.inf)

    def scalars(self) -> tuple[Scalar, ...]:
        """Return the dispersion."""
        return (Scalar("dispersion", self.dispersion, (0.0, LARGEST_DISPERSION)),)

    def log_density(self, deaths: Array, exposure: Array, log_rate: Array, p: Values) -> Array:
        """Return the log density of each cell; zero where deaths and exposure are both zero.

        Stirling's formula stands in for the Gamma functions of 1 / dispersion, which would cancel
        to nothing near Poisson and are slow to differentiate.
        """
        dispersion = p["dispersion"] + _NO_DISPERSION
        size = 1 / dispersion
        known = deaths * math.log(math.where(exposure > 0, exposure, 1.0))
        known = known - math.gammaln(deaths + 1)
        rising = (deaths + size - 0.5) * _log_growth(deaths, dispersion, size) - deaths
        rising = rising + _stirling_error(deaths + size) - _stirling_error(size)
        spread = (deaths + size) * _log_growth(exposure * math.exp(log_rate), dispersion, size)
        return deaths * log_rate - spread + rising + known

    def variance(self, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        return expected * (1 + p["dispersion"] * expected)

    def draw(self, rng: np.random.Generator, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return whole numbers of deaths with these expected values."""
        dispersion = p["dispersion"] + _NO_DISPERSION
        shape = np.broadcast_shapes(np.shape(expected), np.shape(dispersion))
        return rng.poisson(expected * rng.gamma(1 / dispersion, dispersion, shape))


def _log_growth(count: Array, dispersion: Array, size: Array) -> Array:
    """Return log(1 + dispersion × count) without log1p, which takes twice as long as log."""
    x = dispersion * count
    series = x * (1 - x * (1 / 2 - x / 3))
    return math.where(x < _SERIES_BELOW, series, math.log((size + count) * dispersion))


def _stirling_error(x: Array) -> Array:
    """Return log Γ(x) less Stirling's formula, by four terms of Stieltjes's continued fraction.

    The error is below 1e-12 from x = 10, 1e-4 from 1 and 2e-3 from ½.
    """
    a, b, c = 1 / 30, 53 / 210, 195 / 371
    square = x * x
    return x * (square + (b + c)) / (12 * (square * (square + (a + b + c)) + a * c))


def unit_deviance(deaths: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return each cell's share of the Poisson deviance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = np.where(deaths > 0, deaths * np.log(deaths / expected), 0.0)
    return 2 * (surprise - deaths + expected)
