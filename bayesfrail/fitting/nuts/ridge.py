"""The curved ridge along which frailty and background trade off against the baseline.

Where the data hardly determine those, the baseline's parameters must make up for what they do to
the rates. That is close to linear in a few effects, and far from linear in the parameters.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesfrail.fitting.pymc.parameter_vector import ParameterVector

Terms = Callable[[np.ndarray], np.ndarray]
"""From the first coordinates of q, (point, bent), to functions of them, (point, term)."""

_COMPONENTS = 5
_SQUARED = 3
_REACH = 2.0


def bent_size(layout: ParameterVector) -> int:
    """Return how many coordinates, at the start of the vector, the ridge is a function of."""
    return len(layout.where(layout.frailty + layout.backgrounds))


def natural_terms(layout: ParameterVector, at: np.ndarray, anchor: np.ndarray) -> Terms:
    """Return how far each frailty parameter is from linear in its coordinate, about q = `at`.

    Under Gamma frailty the log rates are linear in the variance itself, so this is the ridge.
    """
    size = len(layout.where(layout.frailty))
    at, anchor, interval = at[:size], anchor[:size], np.isfinite(layout.high[:size])
    bounded = np.isfinite(layout.low[:size])
    share = np.where(interval, special.expit(anchor + at), 0.0)

    def terms(heads: np.ndarray) -> np.ndarray:
        grown = np.expm1(heads - at)
        return bounded * (grown / (1 + share * grown) - (heads - at))

    return terms


def ridge_terms(layout: ParameterVector, anchor: np.ndarray, x: np.ndarray) -> Terms:
    """Return the effects' principal components over draws of `x`, and their products."""
    anchor = anchor[: x.shape[1]]
    effects = _effects(layout, anchor)
    seen = effects(x - anchor)
    mean, spread = seen.mean(axis=0), seen.std(axis=0) + 1e-300
    _, sizes, axes = np.linalg.svd((seen - mean) / spread, full_matrices=False)
    kept = np.flatnonzero(sizes > 1e-3 * sizes[0])[:_COMPONENTS]
    whiten = axes[kept].T / sizes[kept] * np.sqrt(len(seen)) / spread[:, None]
    first, second = np.triu_indices(min(len(kept), _SQUARED))

    def terms(heads: np.ndarray) -> np.ndarray:
        components = (effects(heads) - mean) @ whiten
        damped = np.arcsinh(components / _REACH)  # Products must not run away beyond the draws.
        return np.concatenate([components, damped[:, first] * damped[:, second]], axis=1)

    return terms


def _effects(layout: ParameterVector, anchor: np.ndarray) -> Terms:
    """Return log mean frailty in a few cells, and the backgrounds' typical rates."""
    formula, grid, frailty = layout.formula, layout.formula.grid, layout.formula.model.frailty
    ages = len(grid.ages) - 1
    cells = (
        0,
        [0, -1, 0, -1, 0, -1],
        [ages, ages, ages * 7 // 8, ages * 3 // 4, ages // 2, ages // 4],
    )
    backgrounds = layout.where(layout.backgrounds)
    hazards = formula.observed_hazard[cells] if layout.frailty else None

    def at_cells(array: np.ndarray) -> np.ndarray:
        if np.shape(array)[-2:] == (1, 1):
            return array[..., 0, 0]
        return np.broadcast_to(array, np.shape(array)[:-3] + grid.shape)[..., *cells]

    def effects(heads: np.ndarray) -> np.ndarray:
        x = anchor + heads
        found = [np.exp(x[:, backgrounds])]
        if frailty is not None and layout.frailty:
            values = formula.fixed | layout.values(x, layout.frailty)
            p = {k: at_cells(v) for k, v in frailty.cell_values(values, grid, grid).items()}
            found.append(frailty.log_mean_frailty(hazards, p))
        return np.concatenate(found, axis=1)

    return effects
