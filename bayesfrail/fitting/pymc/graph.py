"""The PyMC model of a model and its data.

Every known number enters as `pm.Data` and no length is fixed, so that fits which differ only in
data, window, priors' arguments or fixed parameters share one compiled function.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.fitting.pymc.constraints import gaussian_space, index_space
from bayesfrail.fitting.pymc.versions import quiet_imports
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.dynamics.base import Filter, Process
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Parameter
from bayesfrail.model.rate_formula import RateFormula

with quiet_imports():
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph.traversal import ancestors

_MOST_EXPECTED_DEATHS = 1e15


@dataclass(frozen=True, eq=False)
class Block:
    """One free random variable, and what it adds to a parameter.

    Attributes:
        variable: The random variable.
        shape: Its shape.
        parameter: The name of the parameter or scalar.
        support: The range of what it adds. PyMC maps it to the real line by log or logit.
        matrix, offset: If given, it adds variable @ matrix + offset.
    """

    variable: Any
    shape: tuple[int, ...]
    parameter: str
    support: tuple[float, float] = (-np.inf, np.inf)
    matrix: np.ndarray | None = None
    offset: Any = 0.0


class Steps(NamedTuple):
    """The block of an index's steps, with their prior mean and scale in the same shape."""

    block: Block
    mean: Array
    scale: Array
    filtered: bool


@dataclass(eq=False)
class Graph:
    """A `pymc.Model`, and what its variables stand for.

    Attributes:
        known: The arrays behind its data variables, by name.
        values: The parameters and scalars, fixed ones included, by name.
        blocks: The free random variables.
        steps: Those of them that are steps of an index, each after those that it depends on, in
            groups. The indices of a group have correlated steps and no other ties.
        levels: Those that are the mean of an index, by its name.
        hazard: H̃, if it depends on a background's parameters.
        densities: The log densities of the custom distributions, which their variables hide.
    """

    formula: RateFormula
    known: dict[str, np.ndarray] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    steps: list[list[Steps]] = field(default_factory=list)
    levels: dict[str, Block] = field(default_factory=dict)
    hazard: Array | None = None
    densities: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        formula, grid = self.formula, self.formula.grid
        dims = {*grid.dims, *(dim for p in formula.parameters.values() for dim in p.dims)}
        with pm.Model(coords={dim: grid.labels(dim) for dim in sorted(dims)}, model=None) as model:
            self.model = model
            self.known |= {dim: np.array(len(grid.labels(dim))) for dim in dims}
            for name, scalar in formula.scalars.items():
                self.values[name] = (
                    self._independent(name, scalar.setting, formula.dims_of(name))
                    if scalar.estimated
                    else self.as_data(name, formula.fixed[name])
                )
            for parameter in formula.parameters.values():
                if not parameter.is_index:
                    self.values[parameter.name] = self._static(parameter)
            for process in formula.processes:
                self._process(process)
            self.deaths = self._likelihood()

    def as_data(self, name: str, array: Any) -> Array:
        """Return known numbers as a data variable. Axes of length one broadcast."""
        array = np.asarray(array)
        array = array.astype(np.int64 if array.dtype.kind in "iu" else np.float64, order="C")
        name = name.replace("/", "_")
        if name in self.model.named_vars and np.array_equal(self.known.get(name, ()), array):
            return self.model[name]
        while name in self.model.named_vars or name in self.model.coords:
            name += "_"
        self.known[name] = array
        return pm.Data(name, array, shape=[1 if size == 1 else None for size in array.shape])

    def _shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.formula.grid.labels(dim)) for dim in dims)

    def _independent(
        self, name: str, prior: priors.Prior, dims: tuple[str, ...], of: Parameter | None = None
    ) -> Array:
        """Declare elements that share one prior. `of` is the index whose mean they are."""
        given = prior.arguments()
        if isinstance(prior, priors.Smooth):
            given = {"mu": prior.mu, "sigma": prior.sigma}
        arguments = {key: self.as_data(f"{name}_{key}", float(v)) for key, v in given.items()}
        family = next(c for c in type(prior).__mro__ if hasattr(pm, c.__name__)).__name__
        if family == "Beta":
            lower, upper = arguments.pop("lower"), arguments.pop("upper")
            variable = pm.Beta(f"{name}_share", **arguments, dims=dims)
            value = pm.Deterministic(name, lower + (upper - lower) * variable, dims=dims)
        else:
            value = variable = getattr(pm, family)(name, **arguments, dims=dims)
        if of is None:
            self.blocks.append(Block(variable, self._shape(dims), name, prior.support))
        else:
            ones = np.ones((1, self._shape(of.dims)[-1]))
            shape = (*self._shape(dims), 1)
            self.levels[of.name] = Block(variable, shape, of.name, prior.support, ones)
            self.blocks.append(self.levels[of.name])
        return value

    def _standard(self, name: str, of: Parameter, matrix: np.ndarray, offset: Any = 0.0) -> Array:
        """Declare standard normals, and return them times `matrix`."""
        shape = (*self._shape(of.dims[:-1]), len(matrix))
        variable = pm.Normal(name, self.as_data(f"{name}_mu", np.zeros(shape)))
        self.blocks.append(Block(variable, shape, of.name, matrix=matrix, offset=offset))
        return variable @ self.as_data(f"{name}_loadings", matrix)

    def _static(self, parameter: Parameter) -> Array:
        name, along = parameter.name, parameter.along
        space = gaussian_space(parameter, self.formula.grid.labels(along)) if along else None
        if space is None:
            return self._independent(name, parameter.prior, parameter.dims)
        deviation = self._standard(f"{name}_standardised", parameter, space.root, space.mean)
        value = self.as_data(f"{name}_mu", space.mean) + deviation
        return pm.Deterministic(name, value, dims=parameter.dims)

    def _process(self, process: Process) -> None:
        dynamics = process.dynamics
        p = {
            s.name: self.values[s.name][:, None] if s.by_population else self.values[s.name]
            for s in dynamics.scalars(process.indices)
        }

        def steps(index: Parameter, mean: Array, scale: Array, filter: Filter | None = None) -> Any:
            return self._index(index, dynamics.differences, mean, scale, filter)

        first = len(self.steps)
        dynamics.build(process.indices, p, steps, self.as_data)
        own = [index for group in self.steps[first:] for index in group]
        alike = len({len(index.block.shape) for index in own}) == 1
        correlated = own and own[0].block.variable in ancestors([own[-1].mean])
        if alike and correlated and not any(index.filtered for index in own):
            self.steps[first:] = [own]

    def _index(
        self, index: Parameter, differences: int, mean: Array, scale: Array, filter: Filter | None
    ) -> Array:
        """Declare an index by its steps, and return those."""
        name, (*leading, length) = index.name, self._shape(index.dims)
        space = index_space(index, length, differences)
        shape = (*leading, len(space.steps))
        zeros = self.as_data(f"{name}_zeros", np.zeros(shape))
        scale = pt.as_tensor(scale)
        filtered = filter is not None or len(space.steps) != length - differences
        if not filtered:
            mean = mean + zeros
            changes = variable = pm.Normal(f"{name}_steps", mean, scale)
        else:
            basis = self.as_data(f"{name}_step_basis", space.steps)
            mean = mean + self.as_data(
                f"{name}_step_zeros", np.zeros((*leading, length - differences))
            )
            variable = self._filtered(f"{name}_steps", zeros, basis, mean, scale, filter)
            changes, mean = variable @ basis, mean @ basis.T
        if scale.ndim and scale.type.shape[-1] != 1:
            scale = pt.exp(pt.log(scale).mean(axis=-1, keepdims=True))
        block = Block(variable, shape, name, matrix=space.integral)
        self.blocks.append(block)
        self.steps.append([Steps(block, mean, scale + zeros, filtered)])

        value = variable @ self.as_data(f"{name}_integral", space.integral)
        if space.has_level:
            level = self._independent(f"{name}_mean", index.prior, index.dims[:-1], index)
            value += level[..., None]
        if len(space.trends):
            value += self._standard(f"{name}_initial_trend", index, space.trends)
        self.values[name] = pm.Deterministic(name, value, dims=index.dims)
        return changes

    def _filtered(
        self,
        name: str,
        zeros: Array,
        basis: Array,
        mean: Array,
        scale: Array,
        filter: Filter | None,
    ) -> Array:
        """Declare coordinates w such that w @ basis has the density that the dynamics give.

        Where constraints rule out some steps, prior draws are projected on the allowed ones.
        """
        filter = filter or Filter((), lambda steps: steps, lambda steps: steps)

        def logp(w: Array, _: Array, basis: Array, mean: Array, scale: Array, *rest: Array) -> Any:
            innovations = filter.whiten(w @ basis - mean, *rest)
            return pm.logp(pm.Normal.dist(0.0, scale), innovations).sum()

        def random(
            _: Any, basis: Any, mean: Any, scale: Any, *rest: Any, rng: Any, size: Any
        ) -> Any:
            innovations = scale * rng.standard_normal(mean.shape)
            return (mean + filter.colour(innovations, *rest)) @ basis.T

        arguments = [zeros, basis, mean, scale, *map(pt.as_tensor, filter.arguments)]
        cores = [
            f"({','.join(f'n{i}{j}' for j in range(a.ndim))})" for i, a in enumerate(arguments)
        ]
        signature = f"{','.join(cores)}->{cores[0]}"
        return self._custom(name, arguments, logp, zeros, random=random, signature=signature)

    def _likelihood(self) -> Array:
        formula, grid, counts = self.formula, self.formula.grid, self.formula.model.counts
        model = formula.model
        if model.frailty and model.backgrounds and model.likelihood == "pseudo":
            background = formula.background(self.values, grid, self.as_data)
            self.hazard = formula.cohort_hazard(background, self.as_data)
        cells = np.s_[:] if grid.populations else 0
        exposure = self.as_data("exposure", formula.exposure[cells])
        deaths = self.as_data("observed_deaths", formula.deaths[cells])
        log_rate = formula.parts(self.values, self.as_data, self.hazard).log_rate
        log_rate = log_rate if grid.populations else log_rate.squeeze(0)
        pm.Deterministic("rate", pt.broadcast_to(pt.exp(log_rate), exposure.shape), dims=grid.dims)
        p = {
            name: value if grid.populations else value.squeeze(0)
            for name, value in formula.count_values(self.values).items()
        }

        def logp(deaths: Array, exposure: Array, log_rate: Array, *rest: Array) -> Array:
            return counts.log_density(deaths, exposure, log_rate, dict(zip(p, rest, strict=True)))

        def random(exposure: Any, log_rate: Any, *rest: Any, rng: Any, size: Any) -> np.ndarray:
            expected = np.minimum(exposure * np.exp(log_rate), _MOST_EXPECTED_DEATHS)
            return counts.draw(rng, expected, dict(zip(p, rest, strict=True))).astype(float)

        arguments = [exposure, log_rate, *p.values()]
        return self._custom(
            "deaths", arguments, logp, deaths, random=random, observed=deaths, dims=grid.dims
        )

    def _custom(
        self, name: str, arguments: list[Array], logp: Callable[..., Any], like: Array, **rest: Any
    ) -> Array:
        self.densities.append(logp(like, *arguments))
        return pm.CustomDist(name, *arguments, logp=logp, dtype="float64", **rest)


def to_pymc(model: Model, data: MortalityData, history: MortalityData | None = None) -> Any:
    """Return the `pymc.Model` of a model and its data."""
    data.check_fit_window()
    return Graph(RateFormula(model, data, history)).model
