"""Excess mortality that is left when the window ends in a shock, and fades from there."""

import numpy as np

from bayesfrail.model.observation import Observation
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.reference.evidence import smoother

_SMOOTHING_YEARS = 5.0
_AGE_ERROR = 0.05
"""How far one age's log excess may be expected to lie from that of all ages."""


def fading_excess(
    formula: RateFormula, before: np.ndarray, after: np.ndarray, half_life: float, horizon: int
) -> np.ndarray:
    """Return the log excess in each forecast year, (population, year, age).

    It sets out from the window's last year: its actual over its ordinary deaths, smoothed over
    ages. `before` and `after` are the ordinary log rates (population, age) in the last counted
    year and in the first forecast year.
    """
    skipped = len(formula.grid.years) - 1 - formula.observation.last_counted
    ordinary = np.exp(after + (before - after) / (skipped + 1))
    rates = np.broadcast_to(ordinary[:, None], formula.grid.shape)
    deaths, exposure, _ = (cells[:, -1] for cells in Observation(formula.data).single_cells(rates))
    expected = exposure * ordinary
    overall = (deaths.sum(-1, keepdims=True) + 1) / (expected.sum(-1, keepdims=True) + 1)
    near = smoother(deaths.shape[-1], _SMOOTHING_YEARS)
    near = (near / near.max(axis=1, keepdims=True)).T
    pull = _AGE_ERROR**-2
    excess = np.log((deaths @ near + pull * overall) / (expected @ near + pull))
    return excess[:, None] * 0.5 ** (np.arange(1, horizon + 1)[:, None] / half_life)
