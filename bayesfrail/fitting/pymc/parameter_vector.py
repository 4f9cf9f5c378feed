"""One unconstrained vector for all free variables of a graph, and the parameters it stands for."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from bayesfrail.fitting.pymc.graph import Graph
from bayesfrail.fitting.pymc.variables import Block
from bayesfrail.model.parameters import Values


class ParameterVector:
    """The blocks in the order `hyperparameters`, `steps`, `rest`.

    Attributes:
        hyperparameters: The blocks of `frailty`, of `backgrounds` (the means of their indices)
            and of `dynamics`.
        steps: The steps of each index.
        groups: The same, with those of correlated indices together.
        places: Where each block lies in the vector.
        low, high: The support of what each coordinate stands for.
    """

    def __init__(self, graph: Graph) -> None:
        formula = self.formula = graph.formula
        by_name = {block.parameter: block for block in graph.variables.blocks}
        self.frailty = [by_name[s.name] for s in formula.frailty_scalars if s.estimated]
        self.dynamics = [by_name[s.name] for s in formula.dynamics_scalars if s.estimated]
        self.backgrounds = [
            graph.variables.levels[parameter.name]
            for law in formula.model.backgrounds
            for parameter in law.parameters(formula.grid)
            if parameter.name in graph.variables.levels
        ]
        self.hyperparameters = self.frailty + self.backgrounds + self.dynamics
        self.groups = [[steps.block for steps in group] for group in graph.variables.steps]
        self.steps = [block for group in self.groups for block in group]
        self.rest = [
            block
            for block in graph.variables.blocks
            if block not in self.hyperparameters + self.steps
        ]
        self.blocks = self.hyperparameters + self.steps + self.rest
        sizes = [int(np.prod(block.shape)) for block in self.blocks]
        ends = np.cumsum(sizes)
        self.places = dict(zip(self.blocks, map(np.arange, ends - sizes, ends), strict=True))
        self.low, self.high = np.repeat([block.support for block in self.blocks], sizes, axis=0).T
        self.size = len(self.low)
        self._interval = np.isfinite(self.high)
        self._positive = np.isfinite(self.low) & ~self._interval

    def where(self, blocks: Iterable[Block]) -> np.ndarray:
        """Return the positions of these blocks in the vector."""
        return np.concatenate([np.zeros(0, int), *(self.places[block] for block in blocks)])

    def values(
        self, vectors: np.ndarray, blocks: Iterable[Block] | None = None
    ) -> dict[str, np.ndarray]:
        """Return what all or some blocks of `vectors` (..., size) add to each parameter."""
        values: dict[str, np.ndarray] = {}
        for block in self.blocks if blocks is None else blocks:
            place = self.places[block]
            part = vectors.take(place, axis=-1).reshape(vectors.shape[:-1] + block.shape)
            low, high = block.support
            if np.isfinite(high):
                part = low + (high - low) * special.expit(part)
            elif np.isfinite(low):
                part = np.exp(part)
            if block.matrix is not None:
                part = part @ block.matrix + block.offset
            values[block.parameter] = values.get(block.parameter, 0) + part
        return values

    def vector(self, values: Values) -> np.ndarray:
        """Return the vector that comes nearest to `values` within constraints and supports."""
        vector = np.empty(self.size)
        for block, place in self.places.items():
            part = np.asarray(values[block.parameter], float)
            if block.matrix is not None:  # The blocks of one parameter are orthogonal.
                part = np.linalg.lstsq(block.matrix.T, (part - block.offset).T, rcond=None)[0].T
            low, high = block.support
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
