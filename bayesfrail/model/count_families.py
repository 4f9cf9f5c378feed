"""How deaths scatter around their expected number. Fractional deaths are never rounded."""

import numpy as np

from bayesfrail import math
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.component import Component
from bayesfrail.model.parameters import Scalar, Setting, Values, check_setting

LARGEST_DISPERSION = 2.0
MOST_DEATHS = 1e15
_NO_DISPERSION = 1e-30
_LEAST_IN_GRAPHS = 1e-8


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

    def expected(self, exposure: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Return the expected deaths at these rates per person-year."""
        return exposure * rates

    def simulate(
        self, rng: np.random.Generator, exposure: np.ndarray, rates: np.ndarray, p: Values
    ) -> np.ndarray:
        """Return whole numbers of deaths at these rates per person-year."""
        return self.draw(rng, np.fmin(self.expected(exposure, rates), MOST_DEATHS), p)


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
        symbolic = math.is_symbolic(log_rate, p["dispersion"])
        size = 1 / (p["dispersion"] + (_LEAST_IN_GRAPHS if symbolic else _NO_DISPERSION))
        total, expected = size + deaths, exposure * math.exp(log_rate)
        known = deaths * math.log(math.where(exposure > 0, exposure, 1.0))
        known = known - math.gammaln(deaths + 1) - deaths
        if symbolic:
            # The gradient of plain logarithms is three times as fast, and the floor keeps their
            # rounding error below 1e-6.
            rise, spread = math.log(total), math.log(size + expected)
            of_size = math.log(size) / 2 - _stirling_error(size)
        else:
            rise, spread = np.log1p(deaths / size), np.log1p(expected / size)
            of_size = -_stirling_error(size)
        of_cell = (total - 0.5) * rise - total * spread + _stirling_error(total)
        return deaths * log_rate + of_cell + of_size + known

    def variance(self, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        return expected * (1 + p["dispersion"] * expected)

    def draw(self, rng: np.random.Generator, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return whole numbers of deaths with these expected values."""
        dispersion = p["dispersion"] + _NO_DISPERSION
        shape = np.broadcast_shapes(np.shape(expected), np.shape(dispersion))
        return rng.poisson(expected * rng.gamma(1 / dispersion, dispersion, shape))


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
