"""Elementwise functions that take NumPy arrays and PyTensor variables alike.

A formula written with these serves the PyMC graph and the NumPy forecast.
"""

import sys
from functools import cache
from typing import Any

import numpy as np

Array = Any
"""A number, a NumPy array or a PyTensor variable."""

_SERIES_BELOW = 1e-4


def is_symbolic(*values: Array) -> bool:
    """Return whether any of the values is a PyTensor variable."""
    return any(map(_is_symbolic_type, map(type, values)))


@cache
def _is_symbolic_type(kind: type) -> bool:
    return kind.__module__.startswith(("pytensor", "pymc"))


def namespace(*values: Array) -> Any:
    """Return `pytensor.tensor` if any of the values is symbolic, and `numpy` otherwise."""
    return sys.modules["pytensor.tensor"] if is_symbolic(*values) else np


def exp(x: Array) -> Array:
    """Return eˣ."""
    return namespace(x).exp(x)


def log(x: Array) -> Array:
    """Return the natural logarithm."""
    return namespace(x).log(x)


def log1p(x: Array) -> Array:
    """Return log(1 + x), accurate near zero."""
    return namespace(x).log1p(x)


def expm1(x: Array) -> Array:
    """Return eˣ − 1, accurate near zero."""
    return namespace(x).expm1(x)


def sqrt(x: Array) -> Array:
    """Return the square root."""
    return namespace(x).sqrt(x)


def where(condition: Array, yes: Array, no: Array) -> Array:
    """Return `yes` where the condition holds and `no` elsewhere."""
    return namespace(condition, yes, no).where(condition, yes, no)


def softplus(x: Array) -> Array:
    """Return log(1 + eˣ) without overflow."""
    return namespace(x).softplus(x) if is_symbolic(x) else np.logaddexp(0.0, x)


def gammaln(x: Array) -> Array:
    """Return the logarithm of the Gamma function."""
    if is_symbolic(x):
        return namespace(x).gammaln(x)
    from scipy import special

    return special.gammaln(x)


def log1p_ratio(x: Array) -> Array:
    """Return log(1 + x) / x, with its limit and a finite gradient at zero."""
    small = abs(x) < _SERIES_BELOW
    safe = where(small, 1.0, x)
    return where(small, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), log1p(safe) / safe)


def expm1_ratio(x: Array) -> Array:
    """Return (eˣ − 1) / x, with its limit and a finite gradient at zero."""
    small = abs(x) < _SERIES_BELOW
    safe = where(small, 1.0, x)
    return where(small, 1 + x * (1 / 2 + x * (1 / 6 + x / 24)), expm1(safe) / safe)
