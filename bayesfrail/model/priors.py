"""Prior distributions, as data. Each is stated on the scale of the parameter it is given to."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from bayesfrail.errors import ModelError
from bayesfrail.model.component import Component, is_number

__all__ = [
    "Beta",
    "Exponential",
    "Gamma",
    "HalfNormal",
    "LogNormal",
    "Normal",
    "Prior",
    "Smooth",
    "StudentT",
    "Uniform",
]


class Prior(Component, abstract=True):
    """Base of the priors. Class and argument names are PyMC's."""

    tag: ClassVar[str] = "distribution"
    signed: ClassVar[tuple[str, ...]] = ("mu", "lower", "upper")

    def check(self) -> None:
        """Require numbers, and positive ones for scales and shapes."""
        for name, value in self.arguments().items():
            if not is_number(value) or (name not in self.signed and value <= 0):
                wanted = "a number" if name in self.signed else "a positive number"
                raise ModelError(f"{type(self).__name__}: {name} must be {wanted}, not {value!r}.")

    def arguments(self) -> dict[str, float]:
        """Return the arguments by name."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and largest possible value."""
        return 0.0, np.inf

    @property
    def centre(self) -> float:
        """A typical value: the mean, or the median of a `LogNormal`."""
        raise NotImplementedError

    def to_scipy(self) -> Any:
        """Return the frozen SciPy distribution of one element, for densities and draws."""
        from scipy import stats

        return self._scipy(stats)

    def quantile(self, probability: Any) -> Any:
        """Return the value below which the prior has this probability, elementwise."""
        return self.to_scipy().ppf(probability)

    def density(self, values: Any) -> Any:
        """Return the probability density at values inside the support, elementwise."""
        return self.to_scipy().pdf(values)

    def _scipy(self, stats: Any) -> Any:
        raise NotImplementedError


class _Symmetric(Prior, abstract=True):
    mu: float = 0.0
    sigma: float = 1.0

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    @property
    def centre(self) -> float:
        return self.mu


class Normal(_Symmetric):
    """Normal with mean `mu` and standard deviation `sigma`."""

    def covariance(self, positions: np.ndarray) -> np.ndarray:
        """Return the covariance (n, n) of the elements at these n positions."""
        return self.sigma**2 * np.eye(len(positions))

    def density(self, values: Any) -> Any:
        """Return the probability density, without the slow import of `scipy.stats`."""
        scores = (np.asarray(values) - self.mu) / self.sigma
        return np.exp(-(scores**2) / 2) / (self.sigma * np.sqrt(2 * np.pi))

    def _scipy(self, stats: Any) -> Any:
        return stats.norm(self.mu, self.sigma)


class Smooth(Normal):
    """Normal elements that are alike at nearby ages (a Matérn 3/2 correlation).

    `length` is the correlation range in years of age, and `roughness` the share of `sigma` that
    each age has to itself.
    """

    length: float = 20.0
    roughness: float = 0.1

    def check(self) -> None:
        """Require a roughness of at most one."""
        super().check()
        if self.roughness > 1:
            raise ModelError(f"Smooth: roughness is a share, at most 1, not {self.roughness}.")

    def covariance(self, positions: np.ndarray) -> np.ndarray:
        """Return the covariance (n, n) of the elements at these n positions."""
        gap = np.sqrt(3) * np.abs(np.subtract.outer(positions, positions)) / self.length
        shared = (1 - self.roughness**2) * (1 + gap) * np.exp(-gap)
        return self.sigma**2 * shared + self.roughness**2 * super().covariance(positions)


class StudentT(_Symmetric):
    """Student's t with location `mu`, scale `sigma` and `nu` degrees of freedom."""

    nu: float = 4.0

    def _scipy(self, stats: Any) -> Any:
        return stats.t(self.nu, self.mu, self.sigma)


class HalfNormal(Prior):
    """The size of a normal with mean zero and standard deviation `sigma`."""

    sigma: float = 1.0

    @property
    def centre(self) -> float:
        """The mean."""
        return self.sigma * float(np.sqrt(2 / np.pi))

    def _scipy(self, stats: Any) -> Any:
        return stats.halfnorm(scale=self.sigma)


class LogNormal(Prior):
    """A positive value whose logarithm has mean `mu` and standard deviation `sigma`."""

    mu: float = 0.0
    sigma: float = 1.0

    @property
    def centre(self) -> float:
        """The median."""
        return float(np.exp(self.mu))

    def quantile(self, probability: Any) -> Any:
        """Return the quantile without SciPy's distributions, which are slow to import."""
        from scipy import special

        return np.exp(special.ndtri(probability) * self.sigma) * self.centre

    def density(self, values: Any) -> Any:
        """Return the probability density at positive values, elementwise."""
        return Normal(self.mu, self.sigma).density(np.log(values)) / values

    def _scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sigma, scale=self.centre)


class Gamma(Prior):
    """Gamma with shape `alpha` and rate `beta`. The frailty law is `bayesfrail.Gamma`."""

    alpha: float
    beta: float

    @property
    def centre(self) -> float:
        """The mean."""
        return self.alpha / self.beta

    def _scipy(self, stats: Any) -> Any:
        return stats.gamma(self.alpha, scale=1 / self.beta)


class Exponential(Prior):
    """Exponential with rate `lam`."""

    lam: float = 1.0

    @property
    def centre(self) -> float:
        """The mean."""
        return 1 / self.lam

    def _scipy(self, stats: Any) -> Any:
        return stats.expon(scale=1 / self.lam)


class _Interval(Prior, abstract=True):
    def check(self) -> None:
        super().check()
        if self.support[0] >= self.support[1]:
            raise ModelError(f"{self!r}: lower must be below upper.")

    @property
    def support(self) -> tuple[float, float]:
        return self.arguments()["lower"], self.arguments()["upper"]


class Beta(_Interval):
    """Beta with shapes `alpha` and `beta`, stretched to run from `lower` to `upper`."""

    alpha: float
    beta: float
    lower: float = 0.0
    upper: float = 1.0

    @property
    def centre(self) -> float:
        """The mean."""
        return self.lower + (self.upper - self.lower) * self.alpha / (self.alpha + self.beta)

    def _scipy(self, stats: Any) -> Any:
        return stats.beta(self.alpha, self.beta, self.lower, self.upper - self.lower)


class Uniform(_Interval):
    """Uniform from `lower` to `upper`."""

    lower: float = 0.0
    upper: float = 1.0

    @property
    def centre(self) -> float:
        """The mean."""
        return (self.lower + self.upper) / 2

    def _scipy(self, stats: Any) -> Any:
        return stats.uniform(self.lower, self.upper - self.lower)
