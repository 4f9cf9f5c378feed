"""The Lee-Carter baseline."""

import numpy as np

from bayesfrail.components import priors
from bayesfrail.components.baselines.base import Baseline, crude_log_rates
from bayesfrail.components.parameters import Constraint, Grid, Parameter, Values
from bayesfrail.components.spec import require_type
from bayesfrail.math import Array


class LeeCarter(Baseline):
    """log F = a(age) + b(age) × k(year), with Σb = 1 and Σk = 0. b may be negative.

    Attributes:
        a: The prior of each age's mean log rate.
        b: The prior of each age's loading before the constraint, Normal or Smooth. With n ages,
            the default has mean and standard deviation 1/n.
    """

    a: priors.Prior = priors.Normal(-4.0, 5.0)
    b: priors.Normal | None = None

    def check(self) -> None:
        """Require priors for a and b."""
        super().check()
        require_type("a", self.a, priors.Prior, "a prior")
        require_type("b", self.b, (priors.Normal, type(None)), "a Normal or Smooth prior")

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return a, b and k."""
        share = 1 / len(grid.ages)
        b = self.b or priors.Normal(share, share)
        return (
            Parameter("a", "age", self.a),
            Parameter("b", "age", b, (Constraint(total=1.0),), unit=share),
            Parameter("k", "year", constraints=(Constraint(),), unit=1 / share),
        )

    def log_rate(self, p: Values) -> Array:
        """Return a + bk."""
        return p["a"] + p["b"] * p["k"]

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return the leading singular vectors of the log rates, ages weighted by their deaths."""
        log_rates = crude_log_rates(deaths, exposure)[0]
        a = log_rates.mean(axis=0)
        k = np.linalg.svd((log_rates - a) * np.sqrt(deaths[0].sum(axis=0) + 1), False)[0][:, 0]
        b = k @ (log_rates - a)
        return {"a": a, "b": b / b.sum(), "k": k * b.sum()}
