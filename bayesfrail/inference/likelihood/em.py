"""The estimates of the laws for given frailty parameters: one fit, or the paper's EM."""

import numpy as np

from bayesfrail.components.parameters import Values
from bayesfrail.components.scoring import Scored
from bayesfrail.components.surface import Surface


def fit_laws(surface: Surface, frailty: Values, start: Values | None = None) -> Scored:
    """Return the values of all laws, and `frailty`, at the fixed point of EM."""
    deaths, exposure, grid = surface.deaths, surface.exposure, surface.grid
    values = dict(start or {})
    for law in surface.laws if start is None else ():
        values |= law.start(deaths, exposure, grid)
    values |= {name: np.asarray(value) for name, value in frailty.items()}
    previous = np.zeros(grid.shape)
    for _ in range(5000):
        parts = surface.parts(values)
        total = parts.rate
        if np.max(np.abs(np.log(total) - previous)) < 1e-9:
            return Scored(values, True)
        previous = np.log(total)
        for law in surface.laws:
            factor = np.exp(parts.log_mean_frailty) if law is surface.laws[0] else 1.0
            share = factor * np.exp(law.evaluate(values, grid)) / total
            steps = 500 if len(surface.laws) == 1 else 1
            values |= law.fit(deaths * share, exposure * factor, grid, values, steps).values
    return Scored(values, False)
