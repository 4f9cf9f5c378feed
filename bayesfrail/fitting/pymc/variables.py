"""How parameters become PyMC variables, with a record of what the sampler needs to know of each.

Every known number enters as `pm.Data` and no length is fixed, so that fits which differ only in
data, window, priors' arguments or fixed parameters share one compiled function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesfrail.fitting.pymc.constraints import gaussian_space, index_space
from bayesfrail.fitting.pymc.versions import quiet_imports
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.dynamics.base import Filter, Process
from bayesfrail.model.parameters import Parameter, Values
from bayesfrail.model.rate_formula import RateFormula

with quiet_imports():
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph.traversal import ancestors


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


class Variables:
    """Declares the variables of a new `pymc.Model`. Call its methods inside `with self.model`.

    Attributes:
        known: The arrays behind the data variables, and the lengths of the dimensions, by name.
        blocks: The free random variables.
        steps: Those of them that are steps of an index, each after those that it depends on, in
            groups. The indices of a group have correlated steps and no other ties.
        levels: Those that are the mean of an index, by its name.
        densities: The log densities of the custom distributions, which their variables hide.
    """

    def __init__(self, formula: RateFormula) -> None:
        self.formula, grid = formula, formula.grid
        dims = {*grid.dims, *(dim for p in formula.parameters.values() for dim in p.dims)}
        self.model = pm.Model(coords={dim: grid.labels(dim) for dim in sorted(dims)}, model=None)
        self.known = {dim: np.array(len(grid.labels(dim))) for dim in dims}
        self.blocks: list[Block] = []
        self.steps: list[list[Steps]] = []
        self.levels: dict[str, Block] = {}
        self.densities: list[Array] = []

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

    def independent(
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

    def static(self, parameter: Parameter) -> Array:
        """Declare a parameter that does not move through time, within its constraints."""
        name, along = parameter.name, parameter.along
        grid, bands = self.formula.grid, self.formula.observation.bands
        space = gaussian_space(parameter, grid.labels(along), bands) if along else None
        if space is None:
            return self.independent(name, parameter.prior, parameter.dims)
        deviation = self._standard(f"{name}_standardised", parameter, space.root, space.mean)
        value = self.as_data(f"{name}_mu", space.mean) + deviation
        return pm.Deterministic(name, value, dims=parameter.dims)

    def process(self, process: Process, scalars: Values) -> dict[str, Array]:
        """Declare indices that move together, given the `scalars` of their dynamics."""
        dynamics, indices = process.dynamics, {}
        p = {
            s.name: scalars[s.name][:, None] if s.by_population else scalars[s.name]
            for s in dynamics.scalars(process.indices)
        }

        def steps(index: Parameter, mean: Array, scale: Array, filter: Filter | None = None) -> Any:
            indices[index.name], changes = self._index(
                index, dynamics.differences, mean, scale, filter
            )
            return changes

        first = len(self.steps)
        dynamics.build(process.indices, p, steps, self.as_data)
        own = [index for group in self.steps[first:] for index in group]
        alike = len({len(index.block.shape) for index in own}) == 1
        correlated = own and own[0].block.variable in ancestors([own[-1].mean])
        if alike and correlated and not any(index.filtered for index in own):
            self.steps[first:] = [own]
        return indices

    def _index(
        self, index: Parameter, differences: int, mean: Array, scale: Array, filter: Filter | None
    ) -> tuple[Array, Array]:
        """Declare an index by its steps, and return it and those."""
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
            level = self.independent(f"{name}_mean", index.prior, index.dims[:-1], index)
            value += level[..., None]
        if len(space.trends):
            value += self._standard(f"{name}_initial_trend", index, space.trends)
        return pm.Deterministic(name, value, dims=index.dims), changes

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
        return self.custom(name, arguments, logp, zeros, random=random, signature=signature)

    def custom(
        self, name: str, arguments: list[Array], logp: Callable[..., Any], like: Array, **rest: Any
    ) -> Array:
        """Declare a variable with this log density. `like` has the type of its values."""
        self.densities.append(logp(like, *arguments))
        return pm.CustomDist(name, *arguments, logp=logp, dtype="float64", **rest)
