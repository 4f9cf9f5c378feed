"""Background mortality: causes that strike frail and strong alike."""

from dataclasses import KW_ONLY, replace
from typing import Literal

import numpy as np

from bayesfrail.components import priors, scoring
from bayesfrail.components.baselines.base import Baseline, crude_log_rates
from bayesfrail.components.dynamics.base import Dynamics, Process
from bayesfrail.components.dynamics.random_walk import RandomWalk
from bayesfrail.components.parameters import Grid, Parameter, Values
from bayesfrail.components.spec import require_type
from bayesfrail.errors import ModelError, require_choice
from bayesfrail.math import Array


class Background(Baseline, abstract=True):
    """Base of the backgrounds G. Any `Baseline` can serve as one; these can also be held.

    Attributes:
        forecast: "hold" keeps the last fitted year's value, as the paper does; "walk" follows
            the dynamics.
        name: What its parameters are called. Each of several backgrounds needs its own.
    """

    _: KW_ONLY
    dynamics: Dynamics = RandomWalk(drift=0.0, volatility=priors.LogNormal(-3.0, 1.0))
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
    ) -> scoring.Scored:
        """Return each year's deaths over its exposure."""
        rate = deaths.sum(axis=-1) / np.maximum(exposure.sum(axis=-1), 1e-300)
        return scoring.Scored(self._named(np.log(np.maximum(rate, 1e-30)), grid), True)

    def _named(self, by_year: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        (parameter,) = self.parameters(grid)
        return {parameter.name: by_year.reshape(grid.shape_of(parameter))}
