"""The Lee-Carter baseline."""

from dataclasses import KW_ONLY

import numpy as np

from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import fisher_scoring, poisson_regressions, priors
from bayesfrail.model.baselines.age_period_cohort import AgePeriodCohort
from bayesfrail.model.baselines.base import Baseline, crude_log_rates
from bayesfrail.model.component import require_type
from bayesfrail.model.parameters import Constraint, Grid, Parameter, Values

_MOST_SWEEPS = 200
_MOST_FACTORS = 10


class LeeCarter(Baseline):
    """log F = a(age) + b(age) × k(year), with Σb = 1 and Σk = 0. b may be negative.

    Attributes:
        a: The prior of each age's mean log rate.
        b: The prior of each age's loading before the constraint, Normal or Smooth. With n ages,
            the default has mean and standard deviation 1/n.
        factors: With more than one, the terms are b1 × k1 + b2 × k2 + ..., as in `AgePeriodCohort`.
    """

    a: priors.Prior = priors.Normal(-4.0, 5.0)
    b: priors.Normal | None = None
    _: KW_ONLY
    factors: int = 1

    def check(self) -> None:
        """Require priors for a and b."""
        super().check()
        require_type("a", self.a, priors.Prior, "a prior")
        require_type("b", self.b, (priors.Normal, type(None)), "a Normal or Smooth prior")
        if type(self.factors) is not int or not 1 <= self.factors <= _MOST_FACTORS:
            raise ModelError(
                f"factors must be a whole number from 1 to {_MOST_FACTORS}, not {self.factors!r}."
            )

    @property
    def _several(self) -> AgePeriodCohort:
        return AgePeriodCohort(("estimated",) * self.factors, a=self.a, b=self.b)

    def anchors(
        self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid
    ) -> dict[str, np.ndarray]:
        """Return what tells several factors apart."""
        return self._several.anchors(deaths, exposure, grid) if self.factors > 1 else {}

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return a, b and k."""
        if self.factors > 1:
            return self._several.parameters(grid)
        share = 1 / len(grid.ages)
        b = self.b or priors.Normal(share, share)
        return (
            Parameter("a", "age", self.a),
            Parameter("b", "age", b, (Constraint(total=1.0),), unit=share),
            Parameter("k", "year", constraints=(Constraint(),), unit=1 / share),
        )

    def log_rate(self, p: Values) -> Array:
        """Return a + bk."""
        return self._several.log_rate(p) if self.factors > 1 else p["a"] + p["b"] * p["k"]

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return the leading singular vectors of the log rates, ages weighted by their deaths."""
        if self.factors > 1:
            return self._several.start(deaths, exposure, grid)
        log_rates = crude_log_rates(deaths, exposure)[0]
        a = log_rates.mean(axis=0)
        k = np.linalg.svd((log_rates - a) * np.sqrt(deaths[0].sum(axis=0) + 1), False)[0][:, 0]
        b = k @ (log_rates - a)
        if abs(b.sum()) < 1e-9:
            return {"a": a, "b": np.full_like(a, 1 / len(a)), "k": np.zeros_like(k)}
        return _identified(a, b, k)

    def fit(
        self,
        deaths: np.ndarray,
        exposure: np.ndarray,
        grid: Grid,
        start: Values | None = None,
        max_steps: int = 500,
    ) -> fisher_scoring.Scored:
        """Return the maximum likelihood values, by Newton sweeps over k and then (a, b).

        Sweeps crawl where deaths are few or show little trend. Fisher scoring then finishes.
        """
        values = start or self.start(deaths, exposure, grid)
        if self.factors > 1 or type(self).log_rate is not LeeCarter.log_rate:
            return super().fit(deaths, exposure, grid, values, max_steps)
        a, b, k = values["a"], values["b"], values["k"]
        counts, lived = poisson_regressions.with_trace(deaths, exposure)[0], exposure[0]
        log_rates = a + np.outer(k, b)
        for _ in range(min(max_steps, _MOST_SWEEPS)):
            k = k + poisson_regressions.slope_step(counts, lived * np.exp(log_rates), b)
            expected = lived * np.exp(a + np.outer(k, b))
            a, b = np.stack([a, b]) + poisson_regressions.line_step(counts.T, expected.T, k)
            before, log_rates = log_rates, a + np.outer(k, b)
            if np.abs(log_rates - before).max() < poisson_regressions.TOLERANCE:
                return fisher_scoring.Scored(_identified(a, b, k), True)
        if max_steps <= _MOST_SWEEPS:
            return fisher_scoring.Scored(_identified(a, b, k), False)
        return super().fit(deaths, exposure, grid, _identified(a, b, k), max_steps - _MOST_SWEEPS)


def _identified(a: np.ndarray, b: np.ndarray, k: np.ndarray) -> dict[str, np.ndarray]:
    """Return the values with the same rates that have Σb = 1 and Σk = 0."""
    return {"a": a + b * k.mean(), "b": b / b.sum(), "k": (k - k.mean()) * b.sum()}
