"""The map from the sampler's z to q, which makes the posterior look like a standard normal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bayesfrail.fitting.newton import Maximum
from bayesfrail.fitting.nuts.ridge import Terms
from bayesfrail.fitting.nuts.soft_log import best_knee, inverse_soft_log, soft_log
from bayesfrail.fitting.pymc.log_density import Evaluation

_PROBE = 1e-6


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """q = centre + root @ (z, terms), where `terms` depend on the first `bent` coordinates.

    The square part of `root` is lower triangular, and `terms` move only later coordinates of q, so
    their Jacobian is constant. With `knees`, the first coordinates are softened before all that.
    """

    centre: np.ndarray
    root: np.ndarray
    bent: int = 0
    terms: Terms | None = None
    knees: np.ndarray | None = None

    @classmethod
    def at_maximum(cls, maximum: Maximum) -> "Preconditioner":
        """Return the preconditioner of the normal approximation at a mode."""
        lower = np.linalg.qr(maximum.root.T, mode="r").T
        return cls(maximum.point, np.ascontiguousarray(lower, np.float32))

    def bending(self, bent: int, terms: Terms) -> "Preconditioner":
        """Return the map in which the others follow the first coordinates plus their terms."""
        root = self.root.astype(float)
        bends = root[:, :bent] @ np.linalg.inv(root[:bent, :bent])
        bends[:bent] = 0
        return Preconditioner(
            self.centre, np.hstack([root, bends]).astype(np.float32, "C"), bent, terms
        )

    def non_normality(self, call: Callable[..., Any]) -> float:
        """Return the spread of the log density about a standard normal's: 0 if it is one."""
        points = np.random.default_rng(0).standard_normal((40, len(self.centre)))
        gaps = np.array([self.log_density(call, z)[0] + z @ z / 2 for z in points])
        return float(gaps.std()) if np.isfinite(gaps).all() else np.inf

    def extended(self, z: np.ndarray) -> np.ndarray:
        """Return (z, terms) for each row of z."""
        return z if self.terms is None else np.hstack([z, self._terms(z[:, : self.bent])[0]])

    def evaluations(self, call: Callable[..., Any], z: np.ndarray) -> Iterator[Evaluation]:
        """Yield all that a bound density says of each row of z."""
        for point in self.extended(z):
            yield Evaluation.of(call(point, self.centre, self.root)[0], self.root)

    def log_density(self, call: Callable[..., Any], z: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a bound density at one z, and its gradient."""
        size = len(z)
        if self.terms is None:
            found = call(z, self.centre, self.root)[0]
            return found[0], found[1 : 1 + size]
        # The terms' slopes are by differences. NUTS is exact with any fixed rule for the gradient.
        with np.errstate(all="ignore"):
            terms, jacobian = self._terms(z[: self.bent] + self._probes)
            found = call(np.concatenate([z, terms[0]]), self.centre, self.root)[0]
            gradient, by_term = found[1 : 1 + size], found[1 + size : 1 + self.root.shape[1]]
            probed = (terms - terms[0]) @ by_term + (jacobian - jacobian[0])
            gradient[: self.bent] += probed[1:] / _PROBE
            return found[0] + jacobian[0], gradient

    def _terms(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms and the log Jacobian, for rows of the first coordinates of z."""
        assert self.terms is not None
        heads = self.centre[: self.bent] + first @ self.root[: self.bent, : self.bent].T
        if self.knees is None:
            return self.terms(heads), np.zeros(len(heads))
        softened, slopes = soft_log(heads, self.knees)
        return np.concatenate([softened - heads, self.terms(softened)], axis=1), slopes.sum(axis=1)

    @cached_property
    def _probes(self) -> np.ndarray:
        return _PROBE * np.eye(self.bent + 1, self.bent, -1)

    def learnt(
        self, z: np.ndarray, gradients: np.ndarray, bent: int, terms: Terms | None
    ) -> "Preconditioner":
        """Return a map that suits these draws and their gradients in q, each (draw, size)."""
        size = z.shape[1]
        q = self.centre + self.extended(z) @ self.root.T
        centre, root = q.mean(axis=0), np.zeros((size, size))
        knees = np.array([best_knee(draws) for draws in q[:, :bent].T])
        heads = inverse_soft_log(q[:, :bent], knees)
        centre[:bent] = heads.mean(axis=0)
        heads -= centre[:bent]
        root[:bent, :bent] = np.linalg.cholesky(heads.T @ heads / len(q))
        columns = [np.ones(len(q)), np.linalg.solve(root[:bent, :bent], heads.T).T]
        design = np.column_stack(columns + ([terms(q[:, :bent])] if terms else []))

        # Given the first coordinates, the others are near normal, with a precision that the
        # gradients reveal. A Newton step from each draw then lands on the ridge, without the noise.
        old = self.root[bent:, bent:size].astype(float)
        rest = linalg.solve_triangular(old, q[:, bent:].T, lower=True).T
        slopes = gradients[:, bent:] @ old
        scatter = np.cov((rest - design @ np.linalg.lstsq(design, rest)[0]).T)
        covariance = _between(np.atleast_2d(scatter), np.atleast_2d(np.cov(slopes.T)))
        ridge = np.linalg.lstsq(design, rest + slopes @ covariance)[0] @ old.T

        centre[bent:], root[bent:, :bent] = ridge[0], ridge[1 : 1 + bent].T
        root[bent:, bent:] = old @ np.linalg.cholesky(covariance)
        bends = linalg.block_diag(np.eye(bent), ridge[1 + bent :].T)
        return Preconditioner(
            centre, np.hstack([root, bends]).astype(np.float32, "C"), bent, terms, knees
        )


class ByPopulation:
    """q = centre + root @ z, where `root` has a block for each population and none between them."""

    def __init__(self, maximum: Maximum, blocks: list[np.ndarray]) -> None:
        self._centre, size, longest = maximum.point, len(maximum.point), max(map(len, blocks))
        self._nothing = np.zeros(0), np.zeros((size, 0), np.float32)
        self._roots = np.zeros((len(blocks), longest, longest), np.float32)
        self._slots = np.empty(size, int)  # Where each coordinate lies among the padded blocks.
        for number, block in enumerate(blocks):
            self._roots[number, : len(block), : len(block)] = maximum.root[np.ix_(block, block)]
            self._slots[block] = number * longest + np.arange(len(block))

    def evaluations(self, call: Callable[..., Any], z: np.ndarray) -> Iterator[Evaluation]:
        """Yield all that a bound density says of each row of z."""
        no_z, no_root = self._nothing
        for point in z:
            q = self._centre + self._product(self._roots, point)
            yield Evaluation.of(call(no_z, q, no_root)[0], no_root)

    def log_density(self, call: Callable[..., Any], z: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a bound density at one z, and its gradient."""
        (found,) = self.evaluations(call, z[None])
        return found.value, self._product(self._roots.mT, found.q_gradient)

    def _product(self, matrices: np.ndarray, vector: np.ndarray) -> np.ndarray:
        padded = np.zeros((*matrices.shape[:2], 1), np.float32)
        padded.flat[self._slots] = vector
        return (matrices @ padded).take(self._slots).astype(float)


def _between(covariance: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the geometric mean of a covariance and an inverse precision.

    Sampling noise in the draws and in their gradients cancels in it, exactly so for a normal.
    """
    steadying = 1e-3 * np.eye(len(covariance))
    factor = np.linalg.cholesky(covariance + steadying)
    sizes, vectors = np.linalg.eigh(factor.T @ (precision + steadying) @ factor)
    half = factor @ vectors / sizes**0.25
    return half @ half.T
