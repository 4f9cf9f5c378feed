"""Background mortality: causes that strike frail and strong alike."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Any, Literal

import numpy as np

from bayesfrail.errors import ModelError, require_choice
from bayesfrail.math import Array
from bayesfrail.model import fisher_scoring, poisson_regressions, priors
from bayesfrail.model.baselines.base import Baseline, crude_log_rates
from bayesfrail.model.component import is_number, require_type
from bayesfrail.model.dynamics.base import Dynamics, Process
from bayesfrail.model.dynamics.random_walk import RandomWalk
from bayesfrail.model.parameters import Constraint, Grid, Parameter, Values


class Background(Baseline, abstract=True):
    """Base of the backgrounds G. Any `Baseline` can serve as one; these can also be held.

    Attributes:
        forecast: "hold" keeps the last fitted year's value, as the paper does; "walk" follows
            the dynamics.
        name: What its parameters are called. Each of several backgrounds needs its own.
    """

    _: KW_ONLY
    dynamics: Dynamics = RandomWalk(drift=0.0, volatility=priors.LogNormal(-3.0, 0.5))
    forecast: Literal["hold", "walk"] = "hold"
    name: str = "background"

    def check(self) -> None:
        """Require a known way to forecast, and a plain name."""
        super().check()
        require_choice("background forecast", self.forecast, ("hold", "walk"), ModelError)
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise ModelError(f"name must be letters, digits and underscores, not {self.name!r}.")

    def processes(self, grid: Grid) -> tuple[Process, ...]:
        """Return the dynamics, held in forecasts unless asked to walk."""
        return tuple(replace(p, held=self.forecast == "hold") for p in super().processes(grid))


class Constant(Background):
    """log G = log_background(year), the same at every age. With `Gompertz`, Makeham's law.

    Attributes:
        level: The prior of the mean log rate over the years.
    """

    level: priors.Prior = priors.Normal(-7.5, 1.5)

    def check(self) -> None:
        """Require a prior."""
        super().check()
        require_type("level", self.level, priors.Prior, "a prior")

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return the log rate of each year."""
        several = bool(grid.populations)
        return (Parameter(f"log_{self.name}", "year", self.level, by_population=several),)

    def covariates(self, grid: Grid) -> dict[str, np.ndarray]:
        """Return nothing: age plays no part."""
        return {}

    def log_rate(self, p: Values) -> Array:
        """Return the year's log rate."""
        return p[f"log_{self.name}"]

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return half of the lowest rate of any age."""
        lowest = crude_log_rates(deaths, exposure).mean(axis=1).min(axis=1) - np.log(2)
        return self._named(np.repeat(lowest[:, None], len(grid.years), axis=1), grid)

    def fit(
        self,
        deaths: np.ndarray,
        exposure: np.ndarray,
        grid: Grid,
        start: Values | None = None,
        max_steps: int = 500,
    ) -> fisher_scoring.Scored:
        """Return each year's deaths over its exposure."""
        if type(self).log_rate is not Constant.log_rate:
            return super().fit(deaths, exposure, grid, start, max_steps)
        died, lived = (
            poisson_regressions.with_trace(deaths, exposure).sum(axis=-1),
            exposure.sum(axis=-1),
        )
        rate = np.full(died.shape, died.sum() / lived.sum())
        np.divide(died, lived, out=rate, where=lived > 0)
        return fisher_scoring.Scored(self._named(np.log(rate), grid), True)

    def _named(self, by_year: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        parameter = self.parameters(grid)[0]
        return {parameter.name: by_year.reshape(grid.shape_of(parameter))}


class AgePattern(Constant):
    """log G = log_background(year) + background_pattern(age): a yearly level times an age pattern.

    An estimated pattern has a mean of zero over the ages.

    Attributes:
        level: The prior of the mean log rate over the years.
        factors: A known pattern, as factors on the level by age, such as `{15: 0.2, 21: 1, 40:
            0.1}`. They are joined log-linearly and held beyond the ends. None estimates it.
        pattern: The prior of an estimated log pattern, Normal or Smooth.
        flat_from: The age from which an estimated pattern is constant. Where the baseline
            dominates, the data can hardly tell the two laws apart.
    """

    factors: Mapping[Any, float] | None = None
    pattern: priors.Normal = priors.Smooth(0.0, 1.0, 20.0, 0.05)
    flat_from: int = 50

    def check(self) -> None:
        """Require a normal prior, and positive factors at whole ages."""
        super().check()
        require_type("pattern", self.pattern, priors.Normal, "a Normal or Smooth prior")
        require_type("flat_from", self.flat_from, int, "a whole age")
        if self.factors is not None:
            example = "a table from age to a positive factor, such as {20: 1, 40: 0.5}"
            require_type("factors", self.factors, Mapping, example)
            valid = [age.isdecimal() and is_number(f) and f > 0 for age, f in self.factors.items()]
            if not (valid and all(valid)):
                raise ModelError(f"factors must be {example}, not {self.factors!r}.")

    def check_grid(self, grid: Grid) -> None:
        """Require an age below `flat_from`, if the pattern is estimated."""
        super().check_grid(grid)
        if self.factors is None and self.flat_from <= grid.ages[0]:
            raise ModelError(
                f"The background's pattern is flat from age {self.flat_from}, and the data begins "
                f"at {grid.ages[0]}. Raise flat_from, or use a constant background."
            )

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return the log level of each year and, unless it is known, the log pattern."""
        (level,) = super().parameters(grid)
        if self.factors is not None:
            return (level,)
        name, several = f"{self.name}_pattern", level.by_population
        rises = np.diff(np.eye(len(grid.ages)), axis=0)[grid.ages[:-1] >= self.flat_from]
        constraints = (Constraint(), *map(Constraint, rises))
        return level, Parameter(name, "age", self.pattern, constraints, by_population=several)

    def covariates(self, grid: Grid) -> dict[str, np.ndarray]:
        """Return the log pattern, if it is known."""
        if self.factors is None:
            return {}
        ages, factors = zip(*sorted((int(a), f) for a, f in self.factors.items()), strict=True)
        return {f"{self.name}_pattern": np.interp(grid.ages, ages, np.log(factors))}

    def log_rate(self, p: Values) -> Array:
        """Return the year's log level plus the age's log pattern."""
        return super().log_rate(p) + p[f"{self.name}_pattern"]

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return a level at which the background is at most half of any age's rate."""
        known = np.exp(self.covariates(grid).get(f"{self.name}_pattern", 0.0))
        flat = {p.name: np.zeros(grid.shape_of(p)) for p in self.parameters(grid)}
        return flat | super().start(deaths, exposure * known, grid)
