"""Rough values from which the searches for a mode set out."""

import numpy as np

from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula


def frailty_starts(formula: RateFormula) -> list[dict[str, float]]:
    """Return the values of the estimated frailty parameters for each search."""
    return formula.model.frailty.starts() if formula.model.frailty else [{}]


def starting_values(formula: RateFormula, frailty: Values) -> dict[str, np.ndarray]:
    """Return a value for every estimated parameter, given those of frailty."""
    (deaths, exposure), grid = formula.observation.weighted_counts(), formula.grid
    values = {n: formula.filled(s, s.typical) for n, s in formula.scalars.items() if s.estimated}
    values |= {name: np.asarray(value, float) for name, value in frailty.items()}
    for law in formula.laws:
        values |= law.start(deaths, exposure, grid)
    background = formula.background(values, grid)
    if background is not None:
        deaths = deaths * np.clip(1 - background / _smoothed_rates(formula), 0.2, 1)
    if formula.model.frailty is not None:
        p = formula.model.frailty.cell_values({**formula.fixed, **values}, grid, grid)
        hazard = formula.cohort_hazard(background)
        exposure = exposure * np.exp(formula.model.frailty.log_mean_frailty(hazard, p))
    return values | formula.model.baseline.start(deaths, exposure, grid)


def _smoothed_rates(formula: RateFormula) -> np.ndarray:
    deaths, exposure = (
        a.sum(axis=-2, keepdims=True) for a in formula.observation.weighted_counts()
    )
    return (deaths + 1) / (exposure + 1)
