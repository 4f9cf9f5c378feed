"""One unconstrained vector for all free variables of a graph, and the parameters it stands for."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from bayesfrail.fitting.free_variables import FreeVariable
from bayesfrail.fitting.pymc.graph import Graph
from bayesfrail.model.parameters import Scalar, Values

# Up to this size, a dense preconditioner is quicker than one that takes each population apart.
_LARGEST_DENSE = 700


class ParameterVector:
    """The free variables in the order `hyperparameters`, `steps`, `rest`.

    Attributes:
        hyperparameters: Those of `frailty`, of `backgrounds` (the means of their indices) and of
            `dynamics`.
        steps: The steps of each index.
        groups: The same, with those of correlated indices together.
        places: Where each variable lies in the vector.
        low, high: The support of what each coordinate stands for.
        populations: For a large joint model, the coordinates that all populations share and then
            each one's own. Their posteriors are nearly independent. Otherwise it is empty.
    """

    def __init__(self, graph: Graph) -> None:
        self.formula, self.free = formula, free = graph.formula, graph.variables.free

        def estimated(scalars: Iterable[Scalar]) -> list[FreeVariable]:
            names = dict.fromkeys(free.name_of(s.name) for s in scalars if s.estimated)
            return [free[name] for name in names]

        self.frailty = estimated(formula.frailty_scalars)
        self.dynamics = estimated(formula.dynamics_scalars)
        self.backgrounds = [
            variable
            for law in formula.model.backgrounds
            for parameter in law.parameters(formula.grid)
            for variable in free.of(parameter.name)
            if parameter.is_index and variable.dims is not None
        ]
        self.hyperparameters = self.frailty + self.backgrounds + self.dynamics
        self.groups = [[steps.variable for steps in group] for group in graph.variables.steps]
        self.steps = [variable for group in self.groups for variable in group]
        self.rest = [v for v in free.values() if v not in self.hyperparameters + self.steps]
        self.variables = self.hyperparameters + self.steps + self.rest
        sizes = [int(np.prod(variable.shape)) for variable in self.variables]
        ends = np.cumsum(sizes)
        self.places = dict(zip(self.variables, map(np.arange, ends - sizes, ends), strict=True))
        self.low, self.high = np.repeat([v.support for v in self.variables], sizes, axis=0).T
        self.size = len(self.low)
        self._interval = np.isfinite(self.high)
        self._positive = np.isfinite(self.low) & ~self._interval
        large = free.stacks and self.size > _LARGEST_DENSE
        apart = large and not self.frailty and not self.backgrounds
        self.populations = self._by_population() if apart else []

    def _by_population(self) -> list[np.ndarray]:
        owners = np.full(self.size, "", object)
        for variable, place in self.places.items():
            if stack := self.free.stacks.get(variable.parameter):
                owners[place] = np.repeat(stack.labels, len(place) // len(stack.labels))
        return [np.flatnonzero(owners == owner) for owner in sorted(set(owners))]

    def blocks_of(self, chosen: np.ndarray) -> list[np.ndarray]:
        """Return `populations` as positions among some chosen coordinates."""
        return [np.flatnonzero(np.isin(chosen, own)) for own in self.populations]

    def where(self, variables: Iterable[FreeVariable]) -> np.ndarray:
        """Return the positions of these variables in the vector."""
        return np.concatenate([np.zeros(0, int), *(self.places[v] for v in variables)])

    def values(
        self, vectors: np.ndarray, variables: Iterable[FreeVariable] | None = None
    ) -> dict[str, np.ndarray]:
        """Return what all or some variables in `vectors` (..., size) add to each parameter."""
        values: dict[str, np.ndarray] = {}
        for variable in self.variables if variables is None else variables:
            part = vectors.take(self.places[variable], axis=-1)
            part = part.reshape(vectors.shape[:-1] + variable.shape)
            low, high = variable.support
            if np.isfinite(high):
                part = low + (high - low) * special.expit(part)
            elif np.isfinite(low):
                part = np.exp(part)
            values[variable.parameter] = values.get(variable.parameter, 0) + variable.adds(part)
        return self.free.unstacked(values)

    def vector(self, values: Values) -> np.ndarray:
        """Return the vector that comes nearest to `values` within constraints and supports."""
        vector = np.empty(self.size)
        for variable, place in self.places.items():
            part = variable.within(self.free.stacked(variable.parameter, values))
            low, high = variable.support
            if np.isfinite(high):
                part = special.logit(np.clip((part - low) / (high - low), 0.001, 0.999))
            elif np.isfinite(low):
                part = np.log(np.maximum(part, 1e-12))
            vector[place] = part.ravel()
        return vector

    def log_jacobian(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Return what unconstraining adds to the log density, less a constant, and its gradient."""
        logits = vector[self._interval]
        value = vector[self._positive].sum() + (logits - 2 * np.logaddexp(0, logits)).sum()
        gradient = self._positive.astype(float)
        gradient[self._interval] = 1 - 2 * special.expit(logits)
        return float(value), gradient
