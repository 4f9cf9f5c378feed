"""The map from the sampler's z to q, which makes the posterior look like a standard normal."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from bayesfrail.inference.newton import Peak

_DEGREE = 4
_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Shape:
    """q = centre + root @ (z, bends(z)).

    The square part of `root` is lower triangular. `bends` are polynomials, with these `powers`
    (term, coordinate), in the first coordinates of z. They move only later coordinates of q, so
    the Jacobian is constant. They straighten the curved ridge along which frailty trades off
    against the baseline.
    """

    centre: np.ndarray
    root: np.ndarray
    powers: np.ndarray

    @classmethod
    def at_peak(cls, peak: Peak) -> "Shape":
        """Return the shape of the normal approximation at a mode."""
        lower = np.linalg.qr(peak.root.T, mode="r").T
        return cls(peak.point, np.ascontiguousarray(lower, np.float32), np.zeros((0, 0), int))

    def extended(self, z: np.ndarray) -> np.ndarray:
        """Return (z, bends(z)), along the last axis."""
        if not len(self.powers):
            return z
        squashed = np.arcsinh(z[..., None, : self.powers.shape[1]] / _REACH) * _REACH
        return np.concatenate([z, (squashed**self.powers).prod(axis=-1)], axis=-1)

    def pulled_back(self, z: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient in z, given that in (z, bends(z))."""
        terms, bent = self.powers.shape
        if not terms:
            return gradient
        head = z[:bent] / _REACH
        lowered = np.maximum(self.powers - np.eye(bent, dtype=int)[:, None], 0)
        slopes = self.powers.T * ((np.arcsinh(head) * _REACH) ** lowered).prod(axis=-1)
        gradient[:bent] += slopes @ gradient[-terms:] / np.sqrt(1 + head**2)
        return gradient[:-terms]

    def learnt(self, z: np.ndarray, gradients: np.ndarray, bent: int) -> "Shape":
        """Return a shape that suits these draws and their gradients in q, each (draw, size)."""
        size = z.shape[1]
        q = self.centre + self.extended(z) @ self.root.T
        centre, root = q.mean(axis=0), np.zeros((size, size))
        root[:bent, :bent] = np.linalg.cholesky(np.cov(q[:, :bent].T).reshape(bent, bent))
        head = np.linalg.solve(root[:bent, :bent], (q - centre)[:, :bent].T).T
        powers = _powers(bent)
        design = Shape(centre, root, powers).extended(head)
        design = np.column_stack([np.ones(len(q)), design])

        # Given the first coordinates, the others are near normal, with a precision that the
        # gradients reveal. A Newton step from each draw then lands on the ridge, without the noise.
        old = self.root[bent:, bent:size].astype(float)
        rest = linalg.solve_triangular(old, q[:, bent:].T, lower=True).T
        slopes = gradients[:, bent:] @ old
        scatter = np.cov((rest - design @ np.linalg.lstsq(design, rest, rcond=None)[0]).T)
        covariance = _between(scatter, np.cov(slopes.T))
        ridge = np.linalg.lstsq(design, rest + slopes @ covariance, rcond=None)[0] @ old.T

        centre[bent:], root[bent:, :bent] = ridge[0], ridge[1 : 1 + bent].T
        root[bent:, bent:] = old @ np.linalg.cholesky(covariance)
        bends = np.vstack([np.zeros((bent, len(powers))), ridge[1 + bent :].T])
        return Shape(centre, np.ascontiguousarray(np.hstack([root, bends]), np.float32), powers)


def _powers(bent: int) -> np.ndarray:
    terms = [
        np.bincount(factors, minlength=bent)
        for degree in range(2, _DEGREE + 1)
        for factors in combinations_with_replacement(range(bent), degree)
    ]
    return np.array(terms, int).reshape(len(terms), bent)


def _between(covariance: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the geometric mean of a covariance and an inverse precision.

    Sampling noise in the draws and in their gradients cancels in it, exactly so for a normal.
    """
    ridge = 1e-3 * np.eye(len(covariance))
    factor = np.linalg.cholesky(covariance + ridge)
    sizes, vectors = np.linalg.eigh(factor.T @ (precision + ridge) @ factor)
    half = factor @ vectors / sizes**0.25
    return half @ half.T
