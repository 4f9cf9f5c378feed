"""How free variables are declared in PyMC, with a record of what the sampler needs to know.

Every known number enters as `pm.Data` and no length is fixed, so that fits which differ only in
data, window, priors' arguments or fixed parameters share one compiled function.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesfrail.fitting.arviz_versions import quiet_imports
from bayesfrail.fitting.free_variables import FreeVariable, FreeVariables
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.dynamics.base import Filter, Process
from bayesfrail.model.parameters import Parameter, Values
from bayesfrail.model.rate_formula import RateFormula

with quiet_imports():
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph.traversal import ancestors


class Steps(NamedTuple):
    """The steps of an index, with their prior mean and scale in the same shape."""

    variable: FreeVariable
    mean: Array
    scale: Array
    filtered: bool


class Variables:
    """Declares the variables of a new `pymc.Model`. Call its methods inside `with self.model`.

    Attributes:
        free: The free variables to declare.
        known: The arrays behind the data variables, and the lengths of the dimensions, by name.
        steps: The steps of each index, after those that they depend on, in groups. The indices of
            a group have correlated steps and no other ties.
        densities: The log densities of the custom distributions, which their variables hide.
    """

    def __init__(self, formula: RateFormula) -> None:
        self.free = FreeVariables(formula)
        self.model = pm.Model(coords=self.free.coords, model=None)
        self.known = {dim: np.array(len(labels)) for dim, labels in self.free.coords.items()}
        self.steps: list[list[Steps]] = []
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

    def scalar(self, name: str) -> Array:
        """Declare a scalar: as data if the model fixes it, and otherwise with its prior."""
        if name in self.free:
            return self.named(name, self._independent(self.free[name]))
        return self.named(
            name, self.as_data(name, self.free.stacked(name, self.free.formula.fixed))
        )

    def static(self, name: str) -> Array:
        """Declare a parameter that does not move through time, within its constraints."""
        (variable,) = self.free.of(name)
        if variable.matrix is None:
            return self.named(name, self._independent(variable))
        deviation = self._standard(variable)
        return self._derived(name, self.as_data(f"{name}_mu", variable.offset) + deviation)

    def process(self, process: Process, scalars: Values) -> dict[str, Array]:
        """Declare indices that move together, given the `scalars` of their dynamics."""
        dynamics, indices = process.dynamics, {}
        p = {
            s.name: scalars[s.name][:, None] if s.by_population else scalars[s.name]
            for s in dynamics.scalars(process.indices)
        }

        def steps(index: Parameter, mean: Array, scale: Array, filter: Filter | None = None) -> Any:
            indices[index.name], changes = self._index(index, mean, pt.as_tensor(scale), filter)
            return changes

        first = len(self.steps)
        dynamics.build(process.indices, p, steps, self.as_data)
        own = [index for group in self.steps[first:] for index in group]
        alike = len({len(index.variable.shape) for index in own}) == 1
        correlated = own and self.model[own[0].variable.name] in ancestors([own[-1].mean])
        if alike and correlated and not any(index.filtered for index in own):
            self.steps[first:] = [own]
        return indices

    def named(self, name: str, value: Array) -> Array:
        """Return the value of a parameter for the formulas to use."""
        return value

    def prior(self, variable: FreeVariable, family: str, **arguments: Array) -> Array:
        """Declare a variable with one of PyMC's distributions."""
        return getattr(pm, family)(variable.pymc_name, **arguments, dims=variable.dims)

    def custom(
        self, name: str, arguments: list[Array], logp: Callable[..., Any], like: Array, **rest: Any
    ) -> Array:
        """Declare a variable with this log density. `like` has the type of its values."""
        self.densities.append(logp(like, *arguments))
        return pm.CustomDist(name, *arguments, logp=logp, dtype="float64", **rest)

    def _derived(self, name: str, value: Array) -> Array:
        return self.named(name, pm.Deterministic(name, value, dims=self.free.dims_of(name)))

    def _independent(self, variable: FreeVariable) -> Array:
        """Declare elements that share one prior."""
        name, prior = variable.name, variable.prior
        assert prior is not None
        given = prior.arguments()
        if isinstance(prior, priors.Smooth):
            given = {"mu": prior.mu, "sigma": prior.sigma}
        arguments = {key: self.as_data(f"{name}_{key}", float(v)) for key, v in given.items()}
        family = next(c for c in type(prior).__mro__ if hasattr(pm, c.__name__)).__name__
        if family != "Beta":
            return self.prior(variable, family, **arguments)
        lower, upper = arguments.pop("lower"), arguments.pop("upper")
        share = self.prior(variable, family, **arguments)
        return pm.Deterministic(name, lower + (upper - lower) * share, dims=variable.dims)

    def _standard(self, variable: FreeVariable) -> Array:
        """Declare standard normals, and return them times their matrix."""
        zeros = self.as_data(f"{variable.name}_mu", np.zeros(variable.shape))
        standard = self.prior(variable, "Normal", mu=zeros, sigma=1.0)
        return times(standard, self.as_data(f"{variable.name}_loadings", variable.matrix))

    def _index(
        self, index: Parameter, mean: Array, scale: Array, filter: Filter | None
    ) -> tuple[Array, Array]:
        """Declare an index by its steps, and return it and those."""
        name, (steps, *others) = index.name, self.free.of(index.name)
        assert steps.basis is not None
        zeros = self.as_data(f"{name}_zeros", np.zeros(steps.shape))
        filtered = filter is not None or steps.basis.shape[0] != steps.basis.shape[1]
        if not filtered:
            mean = mean + zeros
            changes = variable = self.prior(steps, "Normal", mu=mean, sigma=scale)
        else:
            basis = self.as_data(f"{name}_step_basis", steps.basis)
            shape = (*steps.shape[:-1], steps.basis.shape[1])
            mean = mean + self.as_data(f"{name}_step_zeros", np.zeros(shape))
            variable = self._filtered(steps.name, zeros, basis, mean, scale, filter)
            changes, mean = variable @ basis, mean @ basis.T
        self.steps.append([Steps(steps, mean, typical_scale(scale) + zeros, filtered)])

        value = variable @ self.as_data(f"{name}_integral", steps.matrix)
        for other in others:
            is_mean = other.dims is not None
            value += self._independent(other)[..., None] if is_mean else self._standard(other)
        return self._derived(name, value), changes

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


def times(rows: Array, matrix: Array) -> Array:
    """Return rows @ matrix, where each row may have a matrix of its own."""
    return rows @ matrix if matrix.ndim == 2 else (rows[..., None] * matrix).sum(axis=-2)


def typical_scale(scale: Array) -> Array:
    """Return the geometric mean of a scale that differs from step to step."""
    if scale.ndim and scale.type.shape[-1] != 1:
        return pt.exp(pt.log(scale).mean(axis=-1, keepdims=True))
    return scale
