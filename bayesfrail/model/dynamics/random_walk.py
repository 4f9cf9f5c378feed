"""The paper's dynamics: a random walk with drift, in any number of dimensions."""

from itertools import combinations

import numpy as np

from bayesfrail import math
from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.dynamics.base import (
    ByIndex,
    Dynamics,
    Indices,
    Noise,
    StepBuilder,
    check_by_index,
    check_volatility,
    default_drift,
    default_volatility,
    index_scalar,
)
from bayesfrail.model.parameters import AsData, Scalar, Setting, Values, as_is, check_setting


class RandomWalk(Dynamics):
    """Indices change each year by a drift plus correlated normal shocks.

    Each setting is a number, a prior, or None for the default prior. `drift` and `volatility`
    may also be tables by index name. They are in the index's own units per year.

    Attributes:
        drift: The mean change.
        volatility: The standard deviation of the change.
        correlation: Of the changes in each pair of indices, given the indices before the pair.
            The default makes every correlation matrix equally likely.
    """

    drift: ByIndex = None
    volatility: ByIndex = None
    correlation: Setting | None = None

    def check(self) -> None:
        """Require a positive volatility and a correlation between −1 and 1."""
        check_by_index("drift", self.drift)
        check_volatility(self.volatility)
        if self.correlation == -1:
            raise ModelError("correlation must be above -1.")
        if self.correlation is not None:
            check_setting("correlation", self.correlation, -1.0, 1.0)

    def scalars(self, indices: Indices) -> tuple[Scalar, ...]:
        """Return each index's drift and volatility, and each pair's correlation."""
        scalars = []
        for index in indices:
            scalars += [
                index_scalar("drift", self.drift, default_drift(index), index, indices),
                index_scalar(
                    "volatility", self.volatility, default_volatility(index), index, indices
                ),
            ]
        for first, second in combinations(range(len(indices)), 2):
            shape = (len(indices) - first) / 2
            default = priors.Beta(shape, shape, -1.0, 1.0)
            setting = default if self.correlation is None else self.correlation
            name = _correlation_name(indices, first, second)
            scalars.append(Scalar(name, setting, by_population=indices[second].by_population))
        return tuple(scalars)

    def build(
        self, indices: Indices, p: Values, steps: StepBuilder, as_data: AsData = as_is
    ) -> None:
        """Declare each index's changes, given those of the indices before it."""
        shocks: list[Array] = []
        for position, index in enumerate(indices):
            *shared, own = _loadings(indices, position, p)
            mean = p[f"{index.name}_drift"]
            for loading, shock in zip(shared, shocks, strict=True):
                mean = mean + loading * shock
            shocks.append((steps(index, mean, own) - mean) / own)

    def estimate(self, indices: Indices, values: Values) -> dict[str, np.ndarray]:
        """Return the sample mean, standard deviation and correlations of the changes."""
        scalars = {scalar.name: scalar for scalar in self.scalars(indices)}
        found, rest = {}, []
        for index in indices:
            changes = np.diff(values[index.name], axis=-1)
            drift = scalars[f"{index.name}_drift"]
            found[drift.name] = changes.mean(axis=-1)
            centred = changes - (found[drift.name][..., None] if drift.estimated else drift.typical)
            rest.append(centred)
        found |= self.spread(indices, rest)
        return {name: value for name, value in found.items() if scalars[name].estimated}

    def spread(self, indices: Indices, errors: list[np.ndarray]) -> dict[str, np.ndarray]:
        """Return the volatilities and correlations of each index's errors about its drift."""
        scalars = {scalar.name: scalar for scalar in self.scalars(indices)}
        found, rest = {}, list(errors)
        for index, centred in zip(indices, errors, strict=True):
            freedom = centred.shape[-1] - scalars[f"{index.name}_drift"].estimated
            found[f"{index.name}_volatility"] = np.sqrt((centred**2).sum(axis=-1) / freedom)
        for first, second in combinations(range(len(indices)), 2):
            lead, other = _unit(rest[first]), _unit(rest[second])
            correlation = np.clip((lead * other).sum(axis=-1), -1.0, 1.0)
            found[_correlation_name(indices, first, second)] = correlation
            rest[second] = other - correlation[..., None] * lead
        return found

    def project(self, indices: Indices, values: Values, length: int, noise: Noise) -> Values:
        """Return the next `length` values of each index."""
        p = {scalar.name: values[scalar.name][..., None] for scalar in self.scalars(indices)}
        shocks, paths = [], {}
        for position, index in enumerate(indices):
            last = values[index.name][..., -1:]
            shocks.append(noise((*last.shape[:-1], length)))
            loadings = _loadings(indices, position, p)
            changes = sum(loading * shock for loading, shock in zip(loadings, shocks, strict=True))
            paths[index.name] = last + np.cumsum(p[f"{index.name}_drift"] + changes, axis=-1)
        return paths


def _correlation_name(indices: Indices, first: int, second: int) -> str:
    partial = "partial_" if first else ""
    return f"{indices[first].name}_{indices[second].name}_{partial}correlation"


def _loadings(indices: Indices, position: int, p: Values) -> list[Array]:
    """Return one row of the Cholesky factor of the covariance."""
    left, row = p[f"{indices[position].name}_volatility"], []
    for earlier in range(position):
        correlation = p[_correlation_name(indices, earlier, position)]
        row.append(left * correlation)
        left = left * math.sqrt(1 - correlation**2)
    return [*row, left]


def _unit(series: np.ndarray) -> np.ndarray:
    return series / np.maximum(np.linalg.norm(series, axis=-1, keepdims=True), 1e-300)
