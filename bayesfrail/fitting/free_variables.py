"""The free random variables behind a model's parameters, as the PyMC model declares them.

A constrained parameter, such as b(x) with Σb = 1, is a linear function of fewer free ones, and an
index is built from its steps. Parameters that each population has under its own name, as in
Li-Lee, share one variable with an axis for the populations. Nothing here imports PyMC.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfrail.errors import ModelError
from bayesfrail.fitting.constraints import gaussian_space, index_space
from bayesfrail.model import priors
from bayesfrail.model.baselines.li_lee import LiLee, Stack
from bayesfrail.model.dynamics.base import Process
from bayesfrail.model.parameters import Parameter, Values
from bayesfrail.model.rate_formula import RateFormula

_STANDARD = priors.Normal(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class FreeVariable:
    """One free random variable, and what it adds to a parameter.

    Attributes:
        name: Its name, such as "k_steps".
        parameter: The name of the parameter or scalar.
        shape: Its shape. The mean of an index has a last axis of length one here.
        dims: The names of its dimensions, if they all have labels.
        prior: The prior of each element, or None for steps, which follow their dynamics.
        matrix, offset: If given, it adds variable @ matrix + offset. Each population may have
            its own.
        basis: For steps, the differences of the index that each stands for.
    """

    name: str
    parameter: str
    shape: tuple[int, ...]
    dims: tuple[str, ...] | None
    prior: priors.Prior | None
    matrix: np.ndarray | None = None
    offset: Any = 0.0
    basis: np.ndarray | None = None

    @property
    def support(self) -> tuple[float, float]:
        """The range of each element. PyMC maps it to the real line by log or logit."""
        return (self.prior or _STANDARD).support

    @property
    def pymc_name(self) -> str:
        """Its name in PyMC, whose Beta variables are shares of their range."""
        return f"{self.name}_share" if isinstance(self.prior, priors.Beta) else self.name

    def adds(self, value: np.ndarray) -> np.ndarray:
        """Return what a value (..., *shape) adds to the parameter."""
        if self.matrix is None:
            return value
        if self.matrix.ndim == 2:
            return value @ self.matrix + self.offset
        return np.einsum("...pi,pij->...pj", value, self.matrix, optimize=True) + self.offset

    def within(self, parameter: np.ndarray) -> np.ndarray:
        """Return its value, given the parameter's. The variables of a parameter are orthogonal."""
        if self.matrix is None:
            return parameter
        centred = parameter - self.offset
        if self.matrix.ndim == 3:
            inverses = np.linalg.pinv(self.matrix)
            return np.einsum("...pj,pji->...pi", centred, inverses, optimize=True)
        columns = centred.reshape(-1, centred.shape[-1]).T
        found = np.linalg.lstsq(self.matrix.T, columns, rcond=None)[0].T
        return found.reshape(*centred.shape[:-1], -1)

    def as_in_pymc(self, value: np.ndarray) -> np.ndarray:
        """Return a value (..., *shape) as that of the PyMC variable."""
        if self.matrix is not None and self.dims is not None:
            value = value[..., 0]
        low, high = self.support
        return (value - low) / (high - low) if isinstance(self.prior, priors.Beta) else value


class FreeVariables(Mapping[str, FreeVariable]):
    """The free variables of a model laid over its data, by name.

    Attributes:
        stacks: The parameters and scalars that join several populations' own, by their name.
        scalars, parameters, processes: Those of the formula, with the stacks for their members.
        coords: The labels of each dimension.
    """

    def __init__(self, formula: RateFormula) -> None:
        self.formula, grid = formula, formula.grid
        self.stacks, self.processes = _stacked(formula)
        self._stack_of = {m: name for name, stack in self.stacks.items() for m in stack.members}
        self.scalars = self._joined(formula.scalars)
        self.parameters = self._joined(formula.parameters)
        dims = {*grid.dims, *(dim for p in formula.parameters.values() for dim in p.dims)}
        self.coords = {dim: grid.labels(dim) for dim in sorted(dims)}
        self.coords |= {stack.dim: np.array(stack.labels) for stack in self.stacks.values()}

        estimated = [name for name, scalar in self.scalars.items() if scalar.estimated]
        found = [self._independent(name, self.scalars[name].setting) for name in estimated]
        found += [self._static(name) for name, p in self.parameters.items() if not p.is_index]
        for process in self.processes:
            for index in process.indices:
                found += self._of_index(index, process.dynamics.differences)
        self._variables = {variable.name: variable for variable in found}

    def __getitem__(self, name: str) -> FreeVariable:
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def of(self, parameter: str) -> list[FreeVariable]:
        """Return the variables of a parameter or scalar. An index's steps come first."""
        return [variable for variable in self.values() if variable.parameter == parameter]

    def name_of(self, name: str) -> str:
        """Return the name of the stack that holds a parameter of the formula, or else its own."""
        return self._stack_of.get(name, name)

    def members(self, name: str) -> tuple[str, ...]:
        """Return the formula's parameters in a stack, or the parameter itself."""
        return self.stacks[name].members if name in self.stacks else (name,)

    def dims_of(self, name: str) -> tuple[str, ...]:
        """Return the dimensions of a parameter, a scalar or a stack."""
        own = self.formula.dims_of(self.members(name)[0])
        return (self.stacks[name].dim, *own) if name in self.stacks else own

    def stacked(self, name: str, values: Values) -> np.ndarray:
        """Return the value of a parameter or a stack, from values by the formula's names."""
        if name not in self.stacks:
            return np.asarray(values[name], float)
        return np.stack([values[m] for m in self.members(name)], -len(self.dims_of(name)))

    def unstacked(self, values: Values) -> dict[str, np.ndarray]:
        """Return values by the formula's names."""
        found = {name: value for name, value in values.items() if name not in self.stacks}
        for name in self.stacks.keys() & values.keys():
            rows = np.moveaxis(values[name], -len(self.dims_of(name)), 0)
            found |= dict(zip(self.members(name), rows, strict=True))
        return found

    def _joined(self, declared: Mapping[str, Any]) -> dict[str, Any]:
        return {self.name_of(name): item for name, item in declared.items()}

    def _shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in dims)

    def _independent(self, name: str, prior: priors.Prior) -> FreeVariable:
        dims = self.dims_of(name)
        return FreeVariable(name, name, self._shape(dims), dims, prior)

    def _static(self, name: str) -> FreeVariable:
        formula, along = self.formula, self.parameters[name].along
        members = [formula.parameters[member] for member in self.members(name)]
        if not any(member.constraints for member in members):
            members = members[:1]
        spaces = [
            along and gaussian_space(member, self.coords[along], formula.observation.bands)
            for member in members
        ]
        if not spaces[0]:
            return self._independent(name, members[0].prior)
        mean, root = spaces[0] if len(spaces) == 1 else map(np.array, zip(*spaces, strict=True))
        shape = (*self._shape(self.dims_of(name)[:-1]), root.shape[-2])
        return FreeVariable(f"{name}_standardised", name, shape, None, _STANDARD, root, mean)

    def _of_index(self, index: Parameter, differences: int) -> Iterator[FreeVariable]:
        name, dims = index.name, self.dims_of(index.name)
        *leading, length = self._shape(dims)
        space = index_space(index, length, differences)
        shape = (*leading, len(space.steps))
        yield FreeVariable(f"{name}_steps", name, shape, None, None, space.integral, 0, space.steps)
        if space.has_level:
            ones = np.ones((1, length))
            yield FreeVariable(f"{name}_mean", name, (*leading, 1), dims[:-1], index.prior, ones)
        if len(space.trends):
            shape = (*leading, len(space.trends))
            yield FreeVariable(f"{name}_initial_trend", name, shape, None, _STANDARD, space.trends)


def _stacked(formula: RateFormula) -> tuple[dict[str, Stack], tuple[Process, ...]]:
    """Return the stacks, and the processes with one index for all of the gaps.

    Gaps whose dynamics differ or are correlated stay apart.
    """
    law, apart = formula.model.baseline, (dict[str, Stack](), formula.processes)
    stacks = law.stacks(formula.grid) if isinstance(law, LiLee) else {}
    gaps = stacks.get("gap_k")
    processes = list(formula.processes)
    for place, process in enumerate(processes):
        if gaps is None or tuple(index.name for index in process.indices) != gaps.members:
            continue
        joint = (replace(process.indices[0], name="gap_k", by_population=True),)
        try:
            scalars = process.dynamics.scalars(joint)
        except ModelError:  # A setting is given for one gap by its name.
            return apart
        settings: dict[str, Any] = {}
        for scalar in scalars:
            members = tuple(scalar.name.replace("gap_k", member, 1) for member in gaps.members)
            stacks[scalar.name] = gaps._replace(members=members)
            settings |= dict.fromkeys(members, scalar.setting)
        if settings == {s.name: s.setting for s in process.dynamics.scalars(process.indices)}:
            processes[place] = replace(process, indices=joint)
            return stacks, tuple(processes)
    return apart
