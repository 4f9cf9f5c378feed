"""The Gompertz baseline."""

import numpy as np

from bayesfrail.math import Array
from bayesfrail.model import fisher_scoring, poisson_regressions, priors
from bayesfrail.model.baselines.base import Baseline, crude_log_rates
from bayesfrail.model.component import require_type
from bayesfrail.model.parameters import Grid, Parameter, Values

_MOST_STEPS = 50


class Gompertz(Baseline):
    """log F = level(year) + slope(year) × age.

    The dynamics and priors are stated for `slope` and `mid_level`, the log rate at the window's
    middle age. That pair is a linear change of (level, slope) and means the same for any ages.

    Attributes:
        mid_level: The prior of its mean over the years.
        slope: The prior of its mean over the years, in log rate per year of age.
    """

    mid_level: priors.Prior = priors.Normal(-4.0, 3.0)
    slope: priors.Prior = priors.Normal(0.1, 0.1)

    @property
    def usual_ages(self) -> tuple[int, int]:
        """Adult ages."""
        return 20, 100

    def check(self) -> None:
        """Require priors."""
        super().check()
        require_type("mid_level", self.mid_level, priors.Prior, "a prior")
        require_type("slope", self.slope, priors.Prior, "a prior")

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return mid_level and slope."""
        return (
            Parameter("mid_level", "year", self.mid_level),
            Parameter("slope", "year", self.slope, unit=1 / 40),
        )

    def covariates(self, grid: Grid) -> dict[str, np.ndarray]:
        """Return the distance from the middle age."""
        return {"centred_age": grid.ages - grid.ages.mean()}

    def log_rate(self, p: Values) -> Array:
        """Return the straight line in age."""
        return p["mid_level"] + p["slope"] * p["centred_age"]

    def derived(self, values: Values, grid: Grid) -> list[tuple[Parameter, Array]]:
        """Return the paper's level, the log rate at age zero, and its drift."""
        middle = grid.ages.mean()
        return [
            (level, values[f"mid_{level.name}"] - middle * values[slope])
            for level in (Parameter("level", "year"), Parameter("level_drift", None))
            if f"mid_{level.name}" in values
            and (slope := level.name.replace("level", "slope")) in values
        ]

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return each year's weighted line through the log rates."""
        weights = np.sqrt(deaths[0].mean(axis=0) + 0.1)
        centred = grid.ages - grid.ages.mean()
        slope, level = np.polyfit(centred, crude_log_rates(deaths, exposure)[0].T, 1, w=weights)
        return {"mid_level": level, "slope": slope}

    def fit(
        self,
        deaths: np.ndarray,
        exposure: np.ndarray,
        grid: Grid,
        start: Values | None = None,
        max_steps: int = 500,
    ) -> fisher_scoring.Scored:
        """Return the maximum likelihood values: a Poisson regression for each year."""
        values = start or self.start(deaths, exposure, grid)
        if type(self).log_rate is Gompertz.log_rate:
            line = np.stack([values["mid_level"], values["slope"]])
            counts = poisson_regressions.with_trace(deaths, exposure)[0]
            centred = self.covariates(grid)["centred_age"]
            for _ in range(min(max_steps, _MOST_STEPS)):
                expected = exposure[0] * np.exp(line[0, :, None] + np.outer(line[1], centred))
                step = poisson_regressions.line_step(counts, expected, centred)
                line = line + step
                values = {"mid_level": line[0], "slope": line[1]}
                if np.abs(step).max() < poisson_regressions.TOLERANCE:
                    return fisher_scoring.Scored(dict(values), True)
            if max_steps <= _MOST_STEPS:
                return fisher_scoring.Scored(dict(values), False)
        return super().fit(deaths, exposure, grid, values, max_steps)
