"""Frailty laws. Each has mean one and is known by ν = −log of its Laplace transform."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from bayesfrail import math
from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.component import Component, is_number, require_type
from bayesfrail.model.parameters import (
    AsData,
    Chosen,
    Grid,
    Scalar,
    Setting,
    Values,
    as_is,
    check_setting,
)

PREFIX = "frailty_"
LARGEST_VARIANCE = 1000.0


class Frailty(Component, abstract=True):
    """Base of the frailty laws.

    Formulas take a cumulative hazard (no unit) and `p`, the law's parameters by field name.
    They are elementwise, and serve NumPy and PyTensor through `bayesfrail.math`.
    """

    def scalars(self) -> tuple[Scalar, ...]:
        """Return the parameters, named "frailty_" and their field name."""
        raise NotImplementedError

    def nu(self, baseline_hazard: Array, p: Values) -> Array:
        """Return ν(I): the cohort's cumulative hazard, given the baseline's."""
        raise NotImplementedError

    def nu_inverse(self, cohort_hazard: Array, p: Values) -> Array:
        """Return ν⁻¹(H): the baseline's cumulative hazard, given the cohort's."""
        raise NotImplementedError

    def log_nu_prime(self, baseline_hazard: Array, p: Values) -> Array:
        """Return log ν′(I): the log mean frailty of survivors."""
        raise NotImplementedError

    def log_mean_frailty(self, cohort_hazard: Array, p: Values) -> Array:
        """Return log ν′(ν⁻¹(H)). A law overrides this where it has a shorter form."""
        return self.log_nu_prime(self.nu_inverse(cohort_hazard, p), p)

    def starts(self) -> list[dict[str, float]]:
        """Return the values, by full name, from which searches for the estimated ones set out."""
        return [{scalar.name: scalar.typical for scalar in self.scalars() if scalar.estimated}]

    def cell_values(self, values: Values, grid: Grid, window: Grid, lift: AsData = as_is) -> Values:
        """Return `p` over the cells of `grid`, for a model fitted on `window`."""
        return {
            scalar.name.removeprefix(PREFIX): values[scalar.name][..., None, None, None]
            for scalar in self.scalars()
        }


class _ByVariance(Frailty, abstract=True):
    """The laws that are set by their variance σ², which may differ by birth cohort."""

    variance: Setting | Chosen = priors.LogNormal(-1.0, 1.5)
    _: KW_ONLY
    cohort_trend: Setting | None = None
    cohort_factors: Mapping[Any, float] | None = None

    first_guesses: ClassVar[tuple[dict[str, float], ...]] = ({"variance": 0.1},)

    def check(self) -> None:
        if not isinstance(self.variance, Chosen):
            check_setting("The frailty variance", self.variance, 0.0)
        if self.cohort_trend is not None:
            check_setting("cohort_trend", self.cohort_trend)
        if self.cohort_factors is not None:
            example = "a table from birth year to a positive factor, such as {1900: 1, 1950: 2}"
            require_type("cohort_factors", self.cohort_factors, Mapping, example)
            pairs = self.cohort_factors.items()
            if not pairs or not all(y.isdigit() and is_number(f) and f > 0 for y, f in pairs):
                raise ModelError(f"cohort_factors must be {example}, not {self.cohort_factors!r}.")

    def scalars(self) -> tuple[Scalar, ...]:
        variance = Scalar("frailty_variance", self.variance, (0.0, LARGEST_VARIANCE))
        trend = Scalar("frailty_cohort_trend", self.cohort_trend, (-2.0, 2.0))
        return (variance,) if self.cohort_trend is None else (variance, trend)

    def starts(self) -> list[dict[str, float]]:
        (typical,) = super().starts()
        starts: list[dict[str, float]] = []
        for guess in self.first_guesses:
            start = dict(typical)
            for scalar in self.scalars():
                value = guess.get(scalar.name.removeprefix(PREFIX), np.nan)
                low, high = scalar.setting.support if scalar.estimated else (0.0, 0.0)
                if low < value < high:
                    start[scalar.name] = value
            if start not in starts:
                starts.append(start)
        return starts

    def cell_values(self, values: Values, grid: Grid, window: Grid, lift: AsData = as_is) -> Values:
        p = dict(super().cell_values(values, grid, window, lift))
        if self.cohort_trend is not None:
            first, last = window.births.min(), window.births.max()
            decades = (np.minimum(grid.births, last) - (first + last) / 2) / 10
            p["variance"] = p["variance"] * math.exp(p["cohort_trend"] * lift("decades", decades))
        if self.cohort_factors is not None:
            years, factors = np.array(sorted((int(y), f) for y, f in self.cohort_factors.items())).T
            by_cell = np.exp(np.interp(grid.births, years, np.log(factors)))
            p["variance"] = p["variance"] * lift("cohort_factors", by_cell)
        return p


class Gamma(_ByVariance):
    """Gamma frailty with mean one.

    Attributes:
        variance: σ², a number or a prior.
        cohort_trend: Change in log σ² per decade of birth, about the window's middle cohort; a
            number or a prior. Cohorts born after the window keep the youngest one's variance.
        cohort_factors: Known factors on σ² by birth year, such as `{1900: 1, 1950: 2}`, joined
            log-linearly and held beyond the ends.
    """

    def nu(self, baseline_hazard: Array, p: Values) -> Array:
        """Return log(1 + σ²I) / σ²."""
        return baseline_hazard * math.log1p_ratio(p["variance"] * baseline_hazard)

    def nu_inverse(self, cohort_hazard: Array, p: Values) -> Array:
        """Return (exp(σ²H) − 1) / σ²."""
        return cohort_hazard * math.expm1_ratio(p["variance"] * cohort_hazard)

    def log_nu_prime(self, baseline_hazard: Array, p: Values) -> Array:
        """Return −log(1 + σ²I)."""
        return -math.log1p(p["variance"] * baseline_hazard)

    def log_mean_frailty(self, cohort_hazard: Array, p: Values) -> Array:
        """Return −σ²H."""
        return -p["variance"] * cohort_hazard


class _StableFamily(_ByVariance, abstract=True):
    """The formulas in (α, σ²), in forms that hold at α = 0 and σ² = 0.

    Subtracting background can leave H a little below zero. The formulas have a pole further down,
    so from halfway to it log mean frailty continues in proportion to H.
    """

    def _index(self, p: Values) -> Array:
        return p["index"]

    def nu(self, baseline_hazard: Array, p: Values) -> Array:
        index = self._index(p)
        scaled = p["variance"] / (1 - index) * baseline_hazard
        bend = math.expm1_ratio(index * math.log1p(scaled))
        return baseline_hazard * math.log1p_ratio(scaled) * bend

    def nu_inverse(self, cohort_hazard: Array, p: Values) -> Array:
        damped = self._damped(cohort_hazard, p)
        return damped * math.expm1_ratio(p["variance"] / (1 - self._index(p)) * damped)

    def log_nu_prime(self, baseline_hazard: Array, p: Values) -> Array:
        rest = 1 - self._index(p)
        return -rest * math.log1p(p["variance"] / rest * baseline_hazard)

    def log_mean_frailty(self, cohort_hazard: Array, p: Values) -> Array:
        return -p["variance"] * self._damped(cohort_hazard, p)

    def _damped(self, hazard: Array, p: Values) -> Array:
        index = self._index(p)
        scaled = index / (1 - index) * p["variance"] * hazard
        near_pole = (scaled * hazard > 0) & (scaled < -0.5)
        return hazard * math.log1p_ratio(math.where(near_pole, -0.5, scaled))


class InverseGaussian(_StableFamily):
    """Inverse Gaussian frailty with mean one: the stable law with α = ½. Settings as `Gamma`."""

    first_guesses = ({"variance": 0.3}, {"variance": 10.0})

    def _index(self, p: Values) -> Array:
        return 0.5


class Stable(_StableFamily):
    """Hougaard's tilted stable frailty with mean one. Other settings are as in `Gamma`.

    Attributes:
        variance: σ², a number or a prior.
        index: α in [0, 1), a number or a prior. 0 is Gamma and ½ is inverse Gaussian.
        compound_poisson: Allow α below zero. A share of each cohort then has no frailty at all,
            and dies of background mortality only.
    """

    variance: Setting | Chosen = priors.LogNormal(0.0, 1.5)
    index: Setting = priors.Beta(2.0, 2.0)
    _: KW_ONLY
    compound_poisson: bool = False

    first_guesses = ({"variance": 0.03, "index": 0.05}, {"variance": 10.0, "index": 0.5})

    def check(self) -> None:
        """Require α in [0, 1), or below 1 for the compound Poisson laws."""
        super().check()
        require_type("compound_poisson", self.compound_poisson, bool, "true or false")
        check_setting("The frailty index", self.index, -np.inf, 1.0)
        lowest = self.index.support[0] if isinstance(self.index, priors.Prior) else self.index
        if lowest < 0 and not self.compound_poisson:
            raise ModelError(
                f"The frailty index {self.index!r} goes below 0, where some people have zero "
                "frailty and never die of the baseline. Keep it in [0, 1), or say that this is "
                "meant with compound_poisson=True."
            )

    def scalars(self) -> tuple[Scalar, ...]:
        """Return σ² and α."""
        lowest = min(self.index.support[0], 0.0) if isinstance(self.index, priors.Prior) else 0.0
        return (*super().scalars(), Scalar("frailty_index", self.index, (lowest, 0.999)))
