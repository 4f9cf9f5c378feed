"""A random walk whose drift itself wanders."""

import operator
from dataclasses import KW_ONLY, replace
from functools import cache

import numpy as np

from bayesfrail import math
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.dynamics.base import Filter, Indices, Noise, StepBuilder
from bayesfrail.model.dynamics.random_walk import RandomWalk
from bayesfrail.model.parameters import (
    AsData,
    Parameter,
    Scalar,
    Setting,
    Values,
    as_is,
    check_setting,
)

_LARGEST_CHANGE = 10.0


class ChangingDrift(RandomWalk):
    """A `RandomWalk` whose drift is a random walk too, so that recent years set the trend.

    `drift` is the drift in the last fitted year, from which it goes on changing in forecasts.
    The drifts of several indices change with the same correlation as the indices.

    Attributes:
        change: The standard deviation of the yearly change in a drift, as a share of its index's
            `volatility`; a number or a prior. The drift reflects about the last 1 / `change`
            years, and zero gives the plain random walk.
    """

    _: KW_ONLY
    change: Setting = priors.LogNormal(-3.0, 0.8)

    def check(self) -> None:
        """Require a change of at least zero."""
        super().check()
        check_setting("change", self.change, 0.0)

    def scalars(self, indices: Indices) -> tuple[Scalar, ...]:
        """Return the scalars of the random walk, and one `change` for all of the indices."""
        change = Scalar(_name(indices), self.change, by_population=indices[0].by_population)
        return (*super().scalars(indices), change)

    def build(
        self, indices: Indices, p: Values, steps: StepBuilder, as_data: AsData = as_is
    ) -> None:
        """Declare the changes, with the path of the drift integrated out."""
        name, (variances, axes) = _name(indices), _spectrum(indices[0].length - 1)
        wider = math.sqrt(1 + p[name] ** 2 * as_data(f"{name}_variances", variances))
        rotation = Filter(
            (as_data(f"{name}_axes", axes),), operator.matmul, lambda x, axes: x @ axes.T
        )

        def wandering(index: Parameter, mean: Array, scale: Array, filter: object = None) -> Array:
            return steps(index, mean, scale * wider, rotation)

        super().build(indices, p, wandering)

    def estimate(self, indices: Indices, values: Values) -> dict[str, np.ndarray]:
        """Return `change` by restricted maximum likelihood, and the rest by least squares."""
        scalars = {scalar.name: scalar for scalar in self.scalars(indices)}
        changes = np.stack([np.diff(values[index.name], axis=-1) for index in indices], axis=-2)
        variances, axes = _spectrum(changes.shape[-1])
        drifts = [scalars[f"{index.name}_drift"] for index in indices]
        free = np.array([[drift.estimated] for drift in drifts])
        given = np.array([[drift.typical] for drift in drifts])

        def profile(change: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Return the loss (...), the drifts (..., index, 1) and the independent errors."""
            wider = np.sqrt(1 + np.asarray(change)[..., None, None] ** 2 * variances)
            rotated, ones = changes @ axes / wider, axes.sum(axis=0) / wider
            weight = (ones**2).sum(axis=-1, keepdims=True)
            drift = np.where(free, (rotated * ones).sum(axis=-1, keepdims=True) / weight, given)
            errors = rotated - drift * ones
            freedom = changes.shape[-1] - free.mean()
            loss = freedom * np.linalg.slogdet(errors @ errors.mT)[1]
            loss += 2 * len(indices) * np.log(wider).sum(axis=(-2, -1))
            return loss + free.sum() * np.log(weight[..., 0, 0]), drift, errors

        change = np.full(changes.shape[:-2], scalars[_name(indices)].typical)
        if scalars[_name(indices)].estimated:
            trials = np.append(0.0, np.geomspace(1e-3, _LARGEST_CHANGE, 1000))
            change = trials[np.argmin([profile(trial)[0] for trial in trials], axis=0)]
        _, drift, errors = profile(change)
        found = {_name(indices): change}
        found |= {scalar.name: drift[..., n, 0] for n, scalar in enumerate(drifts)}
        found |= self.spread(indices, list(np.moveaxis(errors, -2, 0)))
        return {name: value for name, value in found.items() if scalars[name].estimated}

    def project(self, indices: Indices, values: Values, length: int, noise: Noise) -> Values:
        """Return the next `length` values of each index."""
        change = values[_name(indices)][..., None]

        def wandering(shape: tuple[int, ...]) -> np.ndarray:
            return noise(shape) + change * np.cumsum(noise(shape), axis=-1)

        return super().project(indices, values, length, wandering)

    def derived(self, indices: Indices, values: Values) -> list[tuple[Parameter, Array]]:
        """Return "<index>_expected_drift": each year's drift, as expected given the parameters."""
        variances, axes = _spectrum(indices[0].length - 1)
        signal = values[_name(indices)][..., None] ** 2 * variances
        found = []
        for index in indices:
            last = values[f"{index.name}_drift"][..., None]
            centred = np.diff(values[index.name], axis=-1) - last
            path = last + (centred @ axes * signal / (1 + signal)) @ axes.T
            named = replace(index, name=f"{index.name}_expected_drift", constraints=())
            found.append((named, np.concatenate([path[..., :1], path], axis=-1)))
        return found


def _name(indices: Indices) -> str:
    return (
        f"{indices[0].name}_drift_change"
        if len(indices) == 1
        else f"{indices[0].along}_drift_change"
    )


@cache
def _spectrum(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of a unit random walk run back from the last step."""
    back = np.arange(steps)[::-1]
    variances, axes = np.linalg.eigh(np.minimum.outer(back, back).astype(float))
    return np.maximum(variances, 0.0), axes
