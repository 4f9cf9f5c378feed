"""The algebra of a stationary ARMA series with unit innovations, from partial autocorrelations.

Any partial autocorrelations between −1 and 1 give a stationary autoregression, and likewise an
invertible moving average. Each one is an array (..., 1), in NumPy or PyTensor.
"""

from collections.abc import Sequence

import numpy as np

from bayesfrail import math
from bayesfrail.math import Array


def predictors(partials: Sequence[Array]) -> list[list[Array]]:
    """Return the coefficients of the best predictor from the last 0, 1, ..., p values."""
    orders: list[list[Array]] = [[]]
    for partial in partials:
        last = orders[-1]
        orders.append([a - partial * b for a, b in zip(last, last[::-1], strict=True)] + [partial])
    return orders


def moving_average(partials: Sequence[Array]) -> list[Array]:
    """Return θ in x = e + θ₁ e₋₁ + ..., the sign convention of R and statsmodels."""
    return [-value for value in predictors([-partial for partial in partials])[-1]]


def whiten(series: Array, ar: Sequence[Array], ma: Sequence[Array], length: Array) -> Array:
    """Return each value less its best prediction from all earlier ones, (..., length)."""
    if ma:
        factor = _cholesky(ar, ma, length)
        return _diagonal(factor) * _solve(factor, series[..., None])[..., 0]
    errors = series
    for lag, coefficient in enumerate(_coefficients(ar, length), start=1):
        errors = errors - coefficient * (series @ _band(length, length, lag))
    return errors


def error_scale(ar: Sequence[Array], ma: Sequence[Array], length: Array) -> Array:
    """Return the standard deviation of each of the errors of `whiten`, (..., length)."""
    if ma:
        return _diagonal(_cholesky(ar, ma, length))
    variance, step = math.namespace(length).ones(length), math.namespace(length).arange(length)
    for order, partial in enumerate(ar):
        variance = variance / (1 - partial**2 * (step <= order))
    return math.sqrt(variance)


def colour(errors: np.ndarray, ar: Sequence[Array], ma: Sequence[Array]) -> np.ndarray:
    """Return the series whose prediction errors these are: the inverse of `whiten`."""
    factor = _cholesky(ar, ma, errors.shape[-1])
    return (factor @ (errors / _diagonal(factor))[..., None])[..., 0]


def continued(
    series: np.ndarray, ar: Sequence[Array], ma: Sequence[Array], shocks: np.ndarray
) -> np.ndarray:
    """Return the values after `series` (..., step) that these standard normal `shocks` give.

    A Kalman filter makes this exact: the draws carry what remains unknown of past innovations.
    """
    known, leading = series.shape[-1], shocks.shape[:-1]
    size = max(len(ar), len(ma) + 1)
    transition = np.zeros((*leading, size, size)) + np.eye(size, k=1)
    impulse = np.zeros((*leading, size, 1))
    impulse[..., 0, :] = 1.0
    for row, coefficient in enumerate(predictors(ar)[-1]):
        transition[..., row, :1] = coefficient
    for row, coefficient in enumerate(moving_average(ma), start=1):
        impulse[..., row, :] = coefficient
    added = impulse @ impulse.mT
    state, spread = np.zeros_like(impulse), _stationary(transition, added)
    future = np.empty(shocks.shape)
    for step in range(known + shocks.shape[-1]):
        variance = spread[..., :1, :1]
        if step < known:
            error = series[..., step, None, None] - state[..., :1, :]
        else:
            error = np.sqrt(variance) * shocks[..., step - known, None, None]
            future[..., step - known] = (state[..., :1, :] + error)[..., 0, 0]
        gain = spread[..., :, :1] / variance
        state = transition @ (state + gain * error)
        spread = transition @ (spread - gain @ spread[..., :1, :]) @ transition.mT + added
    return future


def _stationary(transition: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Return the covariance S with S = T S Tᵀ + added."""
    leading, cells = added.shape[:-2], added.shape[-1] ** 2
    both = np.einsum("...ij,...kl->...ikjl", transition, transition)
    system = np.eye(cells) - both.reshape(*leading, cells, cells)
    return np.linalg.solve(system, added.reshape(*leading, cells, 1)).reshape(added.shape)


def _coefficients(ar: Sequence[Array], length: Array) -> list[Array]:
    """Return for each lag its coefficient at each step; early steps use shorter predictors."""
    xp = math.namespace(length)
    orders, order_at = predictors(ar), xp.minimum(xp.arange(length), len(ar))
    return [
        sum(
            orders[order][lag] * (abs(order_at - order) < 1)
            for order in range(lag + 1, len(orders))
        )
        for lag in range(len(ar))
    ]


def _cholesky(ar: Sequence[Array], ma: Sequence[Array], length: Array) -> Array:
    """Return the Cholesky factor of the covariance: a moving average of an autoregression."""
    longer = length + len(ma)
    mixing = _band(length, longer, len(ma))
    for lag, coefficient in enumerate(moving_average(ma), start=1):
        mixing = mixing + coefficient[..., None] * _band(length, longer, len(ma) - lag)
    if ar:
        differencing = identity = _band(longer, longer, 0)
        for lag, coefficient in enumerate(_coefficients(ar, longer), start=1):
            differencing = differencing - coefficient[..., None] * _band(longer, longer, -lag)
        mixing = mixing @ _solve(differencing, identity)
        mixing = mixing * error_scale(ar, (), longer)[..., None, :]
    return math.namespace(mixing).linalg.cholesky(mixing @ mixing.mT)


def _band(rows: Array, columns: Array, offset: int) -> Array:
    """Return ones on the diagonal that lies `offset` places to the right of the main one."""
    return math.namespace(rows).eye(rows, columns, offset)


def _solve(lower: Array, right: Array) -> Array:
    if math.is_symbolic(lower, right):
        linalg = math.namespace(lower, right).linalg
        return linalg.solve_triangular(lower, right, lower=True, b_ndim=2)
    return np.linalg.solve(lower, right)


def _diagonal(matrix: Array) -> Array:
    return math.namespace(matrix).diagonal(matrix, axis1=-2, axis2=-1)
