"""A map that is the identity below a knee, and a logarithm above it.

The log of a small variance or background rate has a long lower tail, and above it a wall, where
the data begin to object. NUTS diverges on the wall. Before this map it is a gentle slope.
"""

import numpy as np

_NO_KNEE = 40.0
_WORTHWHILE = 0.01


def soft_log(plain: np.ndarray, knees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the softened values, and the log of the map's slope at each."""
    softplus = np.logaddexp(0, plain - knees)
    softened = knees + np.log(softplus)
    return softened, plain - softened - softplus


def inverse_soft_log(softened: np.ndarray, knees: np.ndarray) -> np.ndarray:
    """Return the values that `soft_log` takes to these."""
    softplus = np.exp(softened - knees)
    return knees + softplus + np.log(-np.expm1(-softplus))


def best_knee(draws: np.ndarray) -> float:
    """Return the knee under which the draws are most like a softened normal."""
    knees = np.r_[draws.max() + _NO_KNEE, draws.mean() + draws.std() * np.linspace(-1, 3, 17)]
    plain = inverse_soft_log(draws[:, None], knees)
    cost = np.log(plain.std(axis=0)) + soft_log(plain, knees)[1].mean(axis=0)
    cost[0] -= _WORTHWHILE
    return float(knees[np.nanargmin(cost)])
