"""What every method of estimation hands back, before it is labelled as a Fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula


@dataclass(frozen=True)
class Estimate:
    """The result of one method.

    Attributes:
        values: The estimated parameters, each with leading dimensions (chain, draw).
        notices: What the method has to report, such as a failure to converge.
        statistics: The sampler's statistics, each (chain, draw); empty for a point estimate.
        mixing: The sampler's `max_rhat`, `min_ess` and `divergences`; empty likewise.
        settings: Numbers and words that record how it was run.
    """

    values: Mapping[str, np.ndarray]
    notices: tuple[Notice, ...] = ()
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    mixing: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def point(cls, formula: RateFormula, values: Values, **rest: Any) -> "Estimate":
        """Make a point estimate. Dynamics that `values` lacks are estimated from its indices."""
        found = {name: value for name, value in values.items() if name not in formula.fixed}
        for process in formula.processes:
            scalars = process.dynamics.scalars(process.indices)
            if any(scalar.estimated and scalar.name not in found for scalar in scalars):
                found |= process.dynamics.estimate(process.indices, {**formula.fixed, **values})
        return cls({name: np.asarray(v, float)[None, None] for name, v in found.items()}, **rest)

    def labelled(self, formula: RateFormula) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the values and the sampler's statistics, each labelled (chain, draw, ...)."""
        chains, draws = next(iter(self.values.values())).shape[:2]
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        posterior = formula.label_values(self.values, ("chain", "draw")).assign_coords(coords)
        statistics = {name: (("chain", "draw"), v) for name, v in self.statistics.items()}
        return posterior, xr.Dataset(statistics, coords if statistics else None)
