"""How deaths scatter around their expected number. Fractional deaths are never rounded."""

import numpy as np

from bayesfrail import math
from bayesfrail.components.parameters import Scalar, Values
from bayesfrail.components.spec import Component
from bayesfrail.math import Array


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


def unit_deviance(deaths: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return each cell's share of the Poisson deviance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = np.where(deaths > 0, deaths * np.log(deaths / expected), 0.0)
    return 2 * (surprise - deaths + expected)
