"""Newton steps for many small Poisson regressions at once, one for each row of a table."""

import numpy as np

TRACE = 1e-10
"""Deaths added to each cell in a likelihood's search. With them a maximum at a rate of zero is
reached at a negligible finite rate, and no other estimate moves."""

TOLERANCE = 1e-10
"""A search ends when no log rate moves by more than this."""

_LONGEST_STEP = 1.5


def with_trace(deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return the deaths with `TRACE` added wherever there is exposure."""
    return deaths + TRACE * (exposure > 0)


def line_step(deaths: np.ndarray, expected: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the changes (2, row) of intercept and slope in log rate = intercept + slope × x.

    `deaths` and `expected` are (row, cell) and `x` is (cell,). The slope takes a Newton step, and
    the intercept then makes the row's expected deaths add up. Rows without exposure stay put.
    """
    total = deaths.sum(axis=1)
    centred = x - _ratio(expected @ x, expected.sum(axis=1))[:, None]
    matched = expected * _ratio(total, expected.sum(axis=1))[:, None]
    slope = _ratio((deaths * centred).sum(axis=1), (matched * centred**2).sum(axis=1))
    slope = _bounded(slope, np.ptp(x) / 2)
    tilted = (expected * np.exp(np.outer(slope, x))).sum(axis=1)
    return np.stack([np.log(np.where(total > 0, _ratio(total, tilted), 1.0)), slope])


def slope_step(deaths: np.ndarray, expected: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the Newton change (row,) of the slope in log rate = offset + slope × x."""
    return _bounded(_ratio((deaths - expected) @ x, expected @ x**2), np.abs(x).max())


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 1e-200)


def _bounded(slope: np.ndarray, reach: float) -> np.ndarray:
    limit = _LONGEST_STEP / reach if reach > 1e-9 else 0.0
    return np.clip(slope, -limit, limit)
