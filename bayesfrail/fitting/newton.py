"""Maximisation from gradients alone: Newton's method, with BFGS steps between Hessians."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bayesfrail.parallel import on_threads

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Returns a log density and its gradient."""

_STEPS_PER_HESSIAN = 30
_STEPS_PER_BLOCKS = 150
_FIRST_SCALE = 0.01
_PROBE = 1e-4
# Log densities are sums of large terms that cancel, so smaller changes are rounding.
_NOISE = 1e-6


class Maximum(NamedTuple):
    """Where a search ended. `root` @ `root`.T is the inverse of the curvature there."""

    point: np.ndarray
    value: float
    root: np.ndarray
    converged: bool


def maximise(
    objective: Objective,
    start: np.ndarray,
    tolerance: float,
    root: np.ndarray | None = None,
    max_hessians: int = 100,
    blocks: Sequence[np.ndarray] = (),
) -> Maximum:
    """Climb until a Newton step would be shorter than `tolerance` standard deviations.

    `root` is that of a maximum nearby, if one is known. With `blocks` of coordinates, the curvature
    is measured within each, and the BFGS steps make up for the ties between them.
    """

    def ascend(point: np.ndarray, root: np.ndarray, tolerance: float) -> np.ndarray:
        if not blocks:
            return climb(objective, point, root, tolerance)
        from scipy import sparse

        return climb(objective, point, sparse.csr_array(root), tolerance, _STEPS_PER_BLOCKS)

    point = start if root is None else ascend(start, root, tolerance / 4)
    root = _FIRST_SCALE * np.eye(len(start)) if root is None else root
    value, gradient = objective(point)
    for _ in range(max_hessians if np.isfinite(value) else 0):
        if (measured := _measured(objective, point, root, blocks)) is None:
            break
        root, definite = measured
        if definite and np.linalg.norm(gradient @ root) < tolerance:
            return Maximum(point, value, root, True)
        further = ascend(point, root, tolerance / 4 if definite else 0.0)
        if further is point:
            break
        point, (value, gradient) = further, objective(further)
    return Maximum(point, value if np.isfinite(value) else -np.inf, root, False)


def climb(
    objective: Objective,
    point: np.ndarray,
    root: Any,
    tolerance: float,
    steps: int = _STEPS_PER_HESSIAN,
) -> np.ndarray:
    """Return a higher point, after some BFGS steps that start from the curvature of `root`."""
    value, gradient = objective(point)
    slope = gradient @ root
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(steps):
        step = _direction(slope, history)
        if not step @ slope > tolerance**2:
            break
        for _ in range(40):
            trial = point + root @ step
            new_value, gradient = objective(trial)
            if new_value > value + 1e-4 * (step @ slope) - _NOISE and np.isfinite(gradient).all():
                break
            step = step / 3
        else:
            break
        new_slope = gradient @ root
        change = slope - new_slope
        if step @ change > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
            history.append((step, change))
        point, value, slope = trial, new_value, new_slope
    return point


def curvature(objective: Objective, point: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Return −rootᵀ H root for the Hessian H, from gradients along the columns of `root`."""
    probes = _PROBE / np.maximum(np.abs(root).max(axis=0) / 10, 1)
    gradient = objective(point)[1]
    changes = np.array([gradient - objective(point + step)[1] for step in (root * probes).T])
    # Each entry is measured twice. The longer probe is the less touched by rounding.
    weighted = probes[:, None] * (changes @ root)
    return (weighted + weighted.T) / np.add.outer(probes**2, probes**2)


def is_finite(objective: Objective, point: np.ndarray) -> bool:
    """Return whether the objective and its gradient are finite at `point`."""
    return bool(np.isfinite(np.append(*objective(point))).all())


def restricted(objective: Objective, point: np.ndarray, free: np.ndarray) -> Objective:
    """Return the objective in the `free` coordinates, the others being held as in `point`."""

    def part(values: np.ndarray) -> tuple[float, np.ndarray]:
        whole = point.copy()
        whole[free] = values
        value, gradient = objective(whole)
        return value, gradient[free]

    return part


def _direction(slope: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    shares = []
    for step, change in reversed(history):
        shares.append(step @ slope / (step @ change))
        slope = slope - shares[-1] * change
    for (step, change), share in zip(history, reversed(shares), strict=True):
        slope = slope + (share - change @ slope / (step @ change)) * step
    return slope


def _measured(
    objective: Objective, point: np.ndarray, root: np.ndarray, blocks: Sequence[np.ndarray]
) -> tuple[np.ndarray, bool] | None:
    """Return `_refined` for the curvature at `point`, or None if that is not finite."""
    if not blocks:
        whitened = curvature(objective, point, root)
        return _refined(root, whitened) if np.isfinite(whitened).all() else None

    def within(block: np.ndarray) -> tuple[np.ndarray, bool] | None:
        part = restricted(objective, point, block)
        return _measured(part, point[block], root[np.ix_(block, block)], ())

    whole, definite = np.zeros_like(root), True
    for block, found in zip(blocks, on_threads(within, blocks), strict=True):
        if found is None:
            return None
        whole[np.ix_(block, block)], definite = found[0], definite and found[1]
    return whole, definite


def _refined(root: np.ndarray, whitened: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the root of the new curvature, made positive if need be, and whether it was."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(whitened)), 1e-12))
    scaled = whitened * np.outer(scale, scale)
    try:
        factor, definite = linalg.cholesky(scaled), True
    except linalg.LinAlgError:
        sizes, vectors = linalg.eigh(scaled)
        factor = linalg.cholesky(vectors * np.maximum(np.abs(sizes), 1e-4) @ vectors.T)
        definite = False
    return linalg.solve_triangular(factor, (root * scale).T, trans="T").T, definite
