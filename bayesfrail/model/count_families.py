"""How deaths scatter around their expected number. Fractional deaths are never rounded."""

import numpy as np

from bayesfrail import math
from bayesfrail.data.checks import require_lives_for_deaths
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ModelError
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

    def log_baseline(self, law: Array) -> Array:
        """Return the log of the baseline's death rate, given the value of its formula."""
        return law

    def at_risk(self, data: MortalityData, counted: np.ndarray) -> np.ndarray:
        """Return the exposure that this family takes, and zero in the cells not `counted`."""
        return np.where(counted, data.exposure.values, 0.0)

    def variance(self, exposure: np.ndarray, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        return expected

    def deviance(self, deaths: np.ndarray, exposure: np.ndarray, expected: np.ndarray) -> Array:
        """Return each cell's share of the deviance, which is Poisson's unless overridden."""
        return unit_deviance(deaths, expected)

    def expected(self, exposure: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Return the expected deaths at these rates per person-year."""
        return exposure * rates

    def simulate(
        self, rng: np.random.Generator, exposure: np.ndarray, rates: np.ndarray, p: Values
    ) -> np.ndarray:
        """Return whole numbers of deaths at these rates per person-year."""
        return rng.poisson(np.fmin(self.expected(exposure, rates), MOST_DEATHS))


class Poisson(Counts):
    """Poisson deaths, as in the paper, with the density continued to fractional counts."""

    def log_density(self, deaths: Array, exposure: Array, log_rate: Array, p: Values) -> Array:
        """Return the log density of each cell; zero where deaths and exposure are both zero."""
        known = deaths * math.log(math.where(exposure > 0, exposure, 1.0))
        known = known - math.gammaln(deaths + 1)
        return deaths * log_rate - exposure * math.exp(log_rate) + known


class Binomial(Counts):
    """Binomial deaths among the lives at the start of each year, with a logit link, as in StMoMo.

    The baseline's formula gives logit q in place of a log rate. Rates are then −log(1 − q), and
    frailty multiplies those. The lives are the data's `initial_exposure`.
    """

    def log_density(self, deaths: Array, exposure: Array, log_rate: Array, p: Values) -> Array:
        """Return the log density of each cell; zero where deaths and exposure are both zero."""
        rate, survivors = math.exp(log_rate), exposure - deaths
        ways = math.gammaln(exposure + 1) - math.gammaln(deaths + 1) - math.gammaln(survivors + 1)
        return deaths * (log_rate + math.log(math.expm1_ratio(-rate))) - survivors * rate + ways

    def log_baseline(self, law: Array) -> Array:
        """Return the log of the death rate at which logit q has this value."""
        return math.log(math.softplus(law))

    def at_risk(self, data: MortalityData, counted: np.ndarray) -> np.ndarray:
        """Return the lives at the start of each year, and zero in the cells not `counted`."""
        if data.banded:
            raise ModelError(
                "Binomial deaths need single years and ages, since the lives of an age band or a "
                "period change within it. Use Poisson or NegativeBinomial counts."
            )
        lives = data.initial_exposure.where(counted)
        require_lives_for_deaths(data.deaths, lives)
        return lives.fillna(0.0).values

    def expected(self, exposure: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Return the expected deaths among these lives."""
        return -exposure * np.expm1(-rates)

    def variance(self, exposure: np.ndarray, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        return expected * (1 - expected / np.where(exposure > 0, exposure, 1.0))

    def deviance(self, deaths: np.ndarray, exposure: np.ndarray, expected: np.ndarray) -> Array:
        """Return each cell's share of the binomial deviance."""
        survivors = unit_deviance(exposure - deaths, exposure - expected)
        return unit_deviance(deaths, expected) + survivors

    def simulate(
        self, rng: np.random.Generator, exposure: np.ndarray, rates: np.ndarray, p: Values
    ) -> np.ndarray:
        """Return whole numbers of deaths. Part of a life dies with that part of the probability."""
        (part, whole), dying = np.modf(exposure), -np.expm1(-np.nan_to_num(rates))
        return rng.binomial(whole.astype(np.int64), dying) + rng.binomial(1, part * dying)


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

    def variance(self, exposure: np.ndarray, expected: np.ndarray, p: Values) -> np.ndarray:
        """Return the variance of the deaths in each cell."""
        return expected * (1 + p["dispersion"] * expected)

    def simulate(
        self, rng: np.random.Generator, exposure: np.ndarray, rates: np.ndarray, p: Values
    ) -> np.ndarray:
        """Return whole numbers of deaths at these rates per person-year."""
        expected = np.fmin(self.expected(exposure, rates), MOST_DEATHS)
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
