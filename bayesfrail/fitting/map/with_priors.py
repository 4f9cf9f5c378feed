"""method="map" with priors."""

import numpy as np
from scipy.special import ndtri

from bayesfrail.fitting.diagnostics import NO_MAXIMUM, Notice, posterior_boundaries
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.newton import Maximum, maximise, restricted
from bayesfrail.fitting.nuts.posterior_mode import Mode, find_modes, scales_of
from bayesfrail.fitting.progress import waiting
from bayesfrail.fitting.pymc.graph import Graph
from bayesfrail.fitting.pymc.log_density import LogDensity
from bayesfrail.model.rate_formula import RateFormula

_TOLERANCE = 1e-5
_COLLAPSE = 1.5


class _Collapse(Exception):
    """The search has reached a point where a volatility is on its way to zero."""


def posterior_mode(formula: RateFormula, progress: bool = False) -> Estimate:
    """Return the mode of the posterior density of the parameters as reported: no Jacobian."""
    density = LogDensity(Graph(formula), progress)
    with waiting(progress, "finding the mode"):
        mode = find_modes(density)[0]
    layout, held, notices = density.layout, np.zeros(0, int), []
    try:
        maximum = _search(density, mode, held)
    except _Collapse:
        held = scales_of(density)
        maximum = _search(density, mode, held)
        scales = [v for v in layout.dynamics if np.isin(layout.places[v], held).any()]
        names = [name for variable in scales for name in layout.free.members(variable.parameter)]
        notices.append(
            Notice(
                "note",
                "The joint mode has an index with no volatility, because the data cannot resolve "
                f"its yearly changes. So {', '.join(names)} are estimated with the indices "
                "integrated out (Laplace's approximation), and the rest at their mode given those.",
            )
        )
    if not maximum.converged:
        notices.append(NO_MAXIMUM)
    notices += posterior_boundaries(formula, layout.values(_laplace_draws(density, mode)))
    return Estimate.point(formula, layout.values(maximum.point), notices=tuple(notices))


def _search(density: LogDensity, mode: Mode, held: np.ndarray) -> Maximum:
    with_jacobian, scales = density.objective(density.centred()), scales_of(density)
    highest = -np.inf

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal highest
        (value, gradient), (extra, slope) = with_jacobian(x), density.layout.log_jacobian(x)
        if value - extra > highest:
            highest = value - extra
            if np.any(np.abs(x - mode.x)[scales] > _COLLAPSE):
                raise _Collapse
        return value - extra, gradient - slope

    x = mode.x.copy()
    free = np.setdiff1d(np.arange(len(x)), held)
    maximum = maximise(
        restricted(objective, mode.x, free),
        x[free],
        _TOLERANCE,
        blocks=density.layout.blocks_of(free),
    )
    x[free] = maximum.point
    return maximum._replace(point=x)


def _laplace_draws(density: LogDensity, mode: Mode) -> np.ndarray:
    """Return vectors in which each frailty parameter runs over its normal approximation."""
    frailty = density.layout.where(density.layout.frailty)
    scores = ndtri((np.arange(200) + 0.5) / 200)
    x = np.tile(mode.x, (len(scores), 1))
    x[:, frailty] += np.outer(scores, np.linalg.norm(mode.maximum.root[frailty], axis=1))
    return x
