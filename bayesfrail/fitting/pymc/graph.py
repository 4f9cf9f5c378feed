"""The PyMC model, in the paper's order: priors, indices, baseline, mean frailty, deaths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.arviz_export import as_in_pymc
from bayesfrail.fitting.pymc.standalone import StandaloneVariables
from bayesfrail.fitting.pymc.variables import Variables, pm, pt
from bayesfrail.math import Array
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import Parts, RateFormula


class Graph:
    """A `pymc.Model`, and what its variables stand for.

    Attributes:
        model: The `pymc.Model`.
        variables: Its free and data variables, as the sampler needs to know them.
        values: The parameters and scalars, fixed ones included, by the names in `variables.free`.
        hazard: H̃, the cumulative hazard that selects by frailty, if the model uses it.
        deaths: The observed variable.
    """

    def __init__(
        self,
        formula: RateFormula,
        variables: Variables | None = None,
        offset: Callable[[], Array] | None = None,
    ) -> None:
        self.formula, self.variables = formula, variables or Variables(formula)
        self.hazard: Array | None = None
        with self.variables.model as self.model:
            self.values = self._priors()
            self.values |= self._indices(self.values)
            log_baseline, background = self._baseline(self.values)
            log_mean_frailty = self._mean_frailty(self.values, log_baseline, background)
            log_rate = Parts(log_baseline, log_mean_frailty, background).log_rate
            self.deaths = self._deaths(log_rate, offset)

    def _priors(self) -> dict[str, Array]:
        """Declare what stays put over time: σ², drifts, volatilities, a(x), b(x) and their like."""
        declare, free = self.variables, self.variables.free
        scalars = {name: declare.scalar(name) for name in free.scalars}
        static = [name for name, parameter in free.parameters.items() if not parameter.is_index]
        return scalars | {name: declare.static(name) for name in static}

    def _indices(self, values: Values) -> dict[str, Array]:
        """Declare the period and cohort indices, such as k(t), as time series."""
        indices: dict[str, Array] = {}
        for process in self.variables.free.processes:
            indices |= self.variables.process(process, values)
        return indices

    def _baseline(self, values: Values) -> tuple[Array, Array | None]:
        """Return log F(t, x) for a person with frailty one, and the background rate G(t, x)."""
        formula, as_data = self.formula, self.variables.as_data
        log_baseline = formula.log_baseline(values, formula.grid, as_data)
        return log_baseline, formula.background(values, formula.grid, as_data)

    def _mean_frailty(self, values: Values, log_baseline: Array, background: Array | None) -> Array:
        """Return the log of the mean frailty of those who have survived to each cell."""
        formula, as_data = self.formula, self.variables.as_data
        if formula.model.frailty and formula.model.likelihood == "pseudo":
            self.hazard = formula.cohort_hazard(background, as_data)
        return formula.log_mean_frailty(values, log_baseline, self.hazard, as_data)

    def _deaths(self, log_rate: Array, offset: Callable[[], Array] | None) -> Array:
        """Declare the deaths, whose mean is exposure × (mean frailty × F + G)."""
        formula, declare = self.formula, self.variables
        grid, seen = formula.grid, formula.observation

        def labelled(cells: Array) -> Array:
            return cells if grid.populations else cells.squeeze(0)

        exposure = declare.as_data("exposure", labelled(seen.cells.exposure))
        deaths = declare.as_data("observed_deaths", labelled(seen.cells.deaths))
        weights = (
            [declare.as_data("weights", labelled(seen.cells.weights))] if seen.weighted else []
        )
        shape = [self.model.dim_lengths[dim] for dim in grid.dims]
        pm.Deterministic("rate", pt.broadcast_to(pt.exp(labelled(log_rate)), shape), dims=grid.dims)
        if offset is not None:
            term = pt.as_tensor(offset())
            _require_broadcasts(term, grid.shape[-len(grid.dims) :], grid.dims)
            log_rate = log_rate + term
        log_rate = labelled(seen.cell_log_rates(log_rate, declare.as_data))
        p = {name: labelled(value) for name, value in formula.count_values(self.values).items()}

        def logp(deaths: Array, exposure: Array, log_rate: Array, *rest: Array) -> Array:
            density = seen.counts.log_density(
                deaths, exposure, log_rate, dict(zip(p, rest, strict=False))
            )
            return rest[-1] * density if weights else density

        def random(exposure: Any, log_rate: Any, *rest: Any, rng: Any, size: Any) -> np.ndarray:
            scalars = dict(zip(p, rest, strict=False))
            return seen.counts.simulate(rng, exposure, np.exp(log_rate), scalars).astype(float)

        self.model.add_coords({d: c for d, c in seen.coords.items() if d not in grid.dims})
        arguments = [exposure, log_rate, *p.values(), *weights]
        return declare.custom(
            "deaths", arguments, logp, deaths, random=random, observed=deaths, dims=(*seen.coords,)
        )


def _require_broadcasts(term: Array, shape: tuple[int, ...], dims: tuple[str, ...]) -> None:
    given = term.type.shape
    pairs = zip(given[::-1], shape[::-1], strict=False)
    if len(given) > len(shape) or any(size not in (None, 1, whole) for size, whole in pairs):
        raise ArgumentError(
            f"The offset has shape {given}, which does not broadcast to ({', '.join(dims)}) = "
            f"{shape}. Give a covariate by year as covariate[:, None]."
        )


def to_pymc(
    model: Model,
    data: MortalityData,
    history: MortalityData | None = None,
    offset: Callable[[], Array] | None = None,
) -> Any:
    """Return the `pymc.Model` of a model and its data, for PyMC's own functions."""
    data.check_fit_window()
    if offset is not None and not callable(offset):
        raise ArgumentError(
            "offset must be a function without arguments, which declares its variables and "
            'returns the term, such as lambda: pm.Normal("effect", 0, 0.1) * covariate.'
        )
    formula = as_in_pymc(RateFormula(model, data, history))
    return Graph(formula, StandaloneVariables(formula, bool(model.skill)), offset).model
