"""Rough values from which the searches for a mode set out."""

import numpy as np

from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import Surface


def frailty_starts(surface: Surface) -> list[dict[str, float]]:
    """Return the values of the estimated frailty parameters for each search."""
    return surface.model.frailty.starts() if surface.model.frailty else [{}]


def starting_values(surface: Surface, frailty: Values) -> dict[str, np.ndarray]:
    """Return a value for every estimated parameter, given those of frailty."""
    deaths, exposure, grid = surface.deaths, surface.exposure, surface.grid
    values = {n: surface.filled(s, s.typical) for n, s in surface.scalars.items() if s.estimated}
    values |= {name: np.asarray(value, float) for name, value in frailty.items()}
    for law in surface.laws:
        values |= law.start(deaths, exposure, grid)
    background = surface.background(values, grid)
    if background is not None:
        deaths = deaths * np.clip(1 - background / _smoothed_rates(surface), 0.2, 1)
    if surface.model.frailty is not None:
        p = surface.model.frailty.cell_values({**surface.fixed, **values}, grid, grid)
        hazard = surface.cohort_hazard(background)
        exposure = exposure * np.exp(surface.model.frailty.log_mean_frailty(hazard, p))
    return values | surface.model.baseline.start(deaths, exposure, grid)


def _smoothed_rates(surface: Surface) -> np.ndarray:
    deaths, exposure = (a.sum(axis=-2, keepdims=True) for a in (surface.deaths, surface.exposure))
    return (deaths + 1) / (exposure + 1)
