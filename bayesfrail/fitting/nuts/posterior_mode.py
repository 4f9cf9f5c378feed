"""Where the posterior lies: its mode in non-centred coordinates, and its curvature there."""

from typing import NamedTuple

import numpy as np

from bayesfrail.errors import FitError
from bayesfrail.fitting.newton import Maximum, Objective, maximise, restricted
from bayesfrail.fitting.nuts.noncentring import fit_noncentring
from bayesfrail.fitting.pymc.log_density import LogDensity, Noncentring
from bayesfrail.fitting.starting_values import frailty_starts, starting_values

_TOLERANCE = 0.05
_MOST_REFITS = 3
_NEAR = 0.7
_SPREAD_PAIRS = 8


class Mode(NamedTuple):
    """A `maximum` in q under a `noncentring`, its `x`, and Laplace's log of its mass."""

    noncentring: Noncentring
    maximum: Maximum
    x: np.ndarray
    log_mass: float


def find_modes(density: LogDensity) -> list[Mode]:
    """Return the distinct modes that the frailty law's starts lead to, the heaviest first."""
    layout = density.layout
    found: list[Maximum] = []
    frailty = layout.where(layout.frailty)
    for start in frailty_starts(layout.formula):
        x = layout.vector(starting_values(layout.formula, start))
        maximum = given_scales(density, x)
        if np.isfinite(maximum.value) and not any(
            np.allclose(maximum.point[frailty], other.point[frailty], atol=0.05) for other in found
        ):
            found.append(maximum)
    modes = [mode for maximum in found if (mode := _refine(density, maximum)) is not None]
    if not modes:
        raise FitError(
            "No mode of the posterior was found. Leave out the ages or years with almost no "
            "exposure, use a smaller frailty variance, or give tighter priors."
        )
    modes.sort(key=lambda mode: (not mode.maximum.converged, -mode.log_mass))
    density.verify(modes[0].x)
    return modes


def scales_of(density: LogDensity) -> np.ndarray:
    """Return the positions of the dynamics' bounded parameters, such as volatilities."""
    dynamics = density.layout.where(density.layout.dynamics)
    return dynamics[np.isfinite(density.layout.low[dynamics])]


def given_scales(density: LogDensity, x: np.ndarray) -> Maximum:
    """Return the mode of x with `scales_of` held: left free, a volatility can run to zero."""
    free = np.setdiff1d(np.arange(len(x)), scales_of(density))
    objective = restricted(density.objective(density.centred()), x, free)
    maximum = maximise(objective, x[free], _TOLERANCE, blocks=density.layout.blocks_of(free))
    point, root = x.copy(), 0.1 * np.eye(len(x))
    point[free], root[np.ix_(free, free)] = maximum.point, maximum.root
    return maximum._replace(point=point, root=root)


def _refine(density: LogDensity, conditional: Maximum) -> Mode | None:
    x, scales, mode = conditional.point, scales_of(density), None
    for _ in range(_MOST_REFITS):
        try:
            noncentring = fit_noncentring(density, x, conditional.root)
        except (np.linalg.LinAlgError, ValueError):
            break
        maximum = _noncentred_maximum(density, noncentring, mode)
        if not np.isfinite(maximum.value):
            break
        x = density.evaluator(noncentring)(maximum.point).x
        axes = (step.axes for step in noncentring.steps for _ in step.pull)
        volume = sum(np.linalg.slogdet(matrix)[1] for matrix in (maximum.root, *axes))
        mode = Mode(noncentring, maximum, x, maximum.value + volume)
        if maximum.converged and np.all(np.abs(x - noncentring.anchor)[scales] < _NEAR):
            break
    return mode


def _noncentred_maximum(
    density: LogDensity, noncentring: Noncentring, last: Mode | None
) -> Maximum:
    """Return the mode of q, or that of its density averaged over the steps if the two are apart.

    They part where the noncentring is rough, as for faint indices that are both filtered and
    correlated. The plain mode then runs to a perfect correlation, where there is little mass.
    """
    plain, origin = density.objective(noncentring), np.zeros(density.layout.size)
    if blocks := density.layout.populations:  # Hessians are dear, and the gaps are uncorrelated.
        return maximise(
            plain, origin, _TOLERANCE, last.maximum.root if last else None, blocks=blocks
        )
    maximum, scales = maximise(plain, origin, _TOLERANCE), scales_of(density)
    averaged = _over_steps(density, plain)
    if np.linalg.norm(averaged(maximum.point)[1][scales] @ maximum.root[scales]) > 1:
        other = maximise(averaged, origin, 4 * _TOLERANCE, maximum.root, max_hessians=5)
        if other.converged:
            return other
    return maximum


def _over_steps(density: LogDensity, objective: Objective) -> Objective:
    """Return the objective averaged over standard normal steps, with its height kept."""
    steps = density.layout.where(density.layout.steps)
    half = np.zeros((_SPREAD_PAIRS, density.layout.size))
    half[:, steps] = np.random.default_rng(0).choice([-1.0, 1.0], (_SPREAD_PAIRS, len(steps)))

    def averaged(q: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = zip(*map(objective, np.r_[q + half, q - half]), strict=True)
        return float(np.mean(values)) + len(steps) / 2, np.mean(gradients, axis=0)

    return averaged
