"""The steps of indices, standardised by what prior and data together say of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesfrail.math import Array


class StepNoncentring(NamedTuple):
    """A normal approximation to the steps of a group of indices, given all before them in x.

    Each index's steps are its anchor + `axes` @ t. Along one axis the prior ties the group's t
    together, with scales that are the model's over `scale`. The likelihood has `precision`
    (index, index, axis) and precision-weighted mean `pull` + `coupling` @ (what comes before).
    q is t standardised by both. So steps that the data determine are centred, and those that they
    do not are non-centred.
    """

    axes: Any
    inverse_axes: Any
    scale: Any
    prior_weight: Any
    precision: Any
    pull: Any
    coupling: Any

    @classmethod
    def identity(cls, indices: int, size: int, before: int) -> "StepNoncentring":
        """Return the noncentring under which q is t, and t is the steps less their anchor."""
        eye, zeros = np.eye(size), np.zeros((indices, size))
        precision = np.eye(indices)[..., None] + zeros
        return cls(eye, eye, np.ones(size), 0.0, precision, zeros, np.zeros((*zeros.shape, before)))

    def by_population(self, count: int) -> "StepNoncentring":
        """Return it with `axes` and their inverse as each population's block of the diagonal."""
        size, each = len(self.axes) // count, np.arange(count)
        axes, inverse = (
            matrix.reshape(count, size, count, size)[each, :, each]
            for matrix in (self.axes, self.inverse_axes)
        )
        return self._replace(axes=axes, inverse_axes=inverse)


DIMENSIONS = StepNoncentring(2, 2, 1, 0, 3, 2, 3)


class StepPrior(NamedTuple):
    """One index's t is Normal(`mean` + Σ `loadings` × the t of earlier ones, `scale`²)."""

    mean: Array
    scale: Array
    loadings: Sequence[Array]


def leading_product(matrix: Array, vector: Array) -> Array:
    """Return the product with as many of the vector's first elements as the matrix has columns."""
    return matrix @ pt.as_tensor(vector)[: matrix.shape[1]]


def destandardise(
    noncentring: StepNoncentring, priors: Sequence[StepPrior], q: Sequence[Array], before: Array
) -> tuple[list[Array], Array, list[Array]]:
    """Return each index's t, the log Jacobian, and the prior's precision-weighted means."""
    count = len(priors)
    precision = [[noncentring.precision[i, k] for k in range(i + 1)] for i in range(count)]
    prior_pulls: list[Array] = [0.0] * count
    for prior in priors:
        row, weight = [*(-loading for loading in prior.loadings), 1.0], prior.scale**-2
        for i, entry in enumerate(row):
            prior_pulls[i] += entry * weight * prior.mean
            for k in range(i + 1):
                precision[i][k] += noncentring.prior_weight * weight * entry * row[k]
    pulls = [
        noncentring.prior_weight * prior_pulls[i]
        + noncentring.pull[i]
        + leading_product(noncentring.coupling[i], before)
        for i in range(count)
    ]
    # Integrate out the later indices, then take each one given the earlier ones.
    for j in reversed(range(count)):
        for i in range(j):
            ratio = precision[j][i] / precision[j][j]
            pulls[i] -= ratio * pulls[j]
            for k in range(i + 1):
                precision[i][k] -= ratio * precision[j][k]
    steps: list[Array] = []
    for (*shared, own), pull, standard in zip(precision, pulls, q, strict=True):
        for entry, earlier in zip(shared, steps, strict=True):
            pull -= entry * earlier
        steps.append(pull / own + standard / pt.sqrt(own))
    return steps, -sum(pt.log(row[-1]).sum() for row in precision) / 2, prior_pulls
