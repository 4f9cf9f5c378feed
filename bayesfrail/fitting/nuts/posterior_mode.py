"""Where the posterior lies: its mode in guided coordinates, and its curvature there."""

from typing import NamedTuple

import numpy as np

from bayesfrail.errors import FitError
from bayesfrail.fitting.newton import Objective, Peak, maximise, restricted
from bayesfrail.fitting.nuts.noncentring import fit_guide
from bayesfrail.fitting.pymc.log_density import Density, Guide
from bayesfrail.fitting.starting_values import frailty_starts, starting_values

_TOLERANCE = 0.05
_MOST_GUIDES = 3
_NEAR = 0.7
_SPREAD_PAIRS = 8


class Centre(NamedTuple):
    """A mode `peak` of q under a `guide`, the `x` it stands for, and Laplace's log of its mass."""

    guide: Guide
    peak: Peak
    x: np.ndarray
    log_mass: float


def find_centres(density: Density) -> list[Centre]:
    """Return the distinct modes that the frailty law's starts lead to, the heaviest first."""
    layout = density.layout
    found: list[Peak] = []
    frailty = layout.where(layout.frailty)
    for start in frailty_starts(layout.formula):
        x = layout.vector(starting_values(layout.formula, start))
        peak = given_scales(density, x)
        if np.isfinite(peak.value) and not any(
            np.allclose(peak.point[frailty], other.point[frailty], atol=0.05) for other in found
        ):
            found.append(peak)
    centres = [centre for peak in found if (centre := _refine(density, peak)) is not None]
    if not centres:
        raise FitError(
            "No mode of the posterior was found. Leave out the ages or years with almost no "
            "exposure, use a smaller frailty variance, or give tighter priors."
        )
    centres.sort(key=lambda centre: (not centre.peak.converged, -centre.log_mass))
    density.verify(centres[0].x)
    return centres


def scales_of(density: Density) -> np.ndarray:
    """Return the positions of the dynamics' bounded parameters, such as volatilities."""
    dynamics = density.layout.where(density.layout.dynamics)
    return dynamics[np.isfinite(density.layout.low[dynamics])]


def given_scales(density: Density, x: np.ndarray) -> Peak:
    """Return the mode of x with `scales_of` held: left free, a volatility can run to zero."""
    free = np.setdiff1d(np.arange(len(x)), scales_of(density))
    objective = restricted(density.objective(density.unguided()), x, free)
    peak = maximise(objective, x[free], _TOLERANCE)
    point, root = x.copy(), 0.1 * np.eye(len(x))
    point[free], root[np.ix_(free, free)] = peak.point, peak.root
    return peak._replace(point=point, root=root)


def _refine(density: Density, conditional: Peak) -> Centre | None:
    x, scales, centre = conditional.point, scales_of(density), None
    for _ in range(_MOST_GUIDES):
        try:
            guide = fit_guide(density, x, conditional.root)
        except (np.linalg.LinAlgError, ValueError):
            break
        peak = _guided_peak(density, guide)
        if not np.isfinite(peak.value):
            break
        x = density.evaluator(guide)(peak.point).x
        axes = (step.axes for step in guide.steps for _ in step.pull)
        volume = sum(np.linalg.slogdet(matrix)[1] for matrix in (peak.root, *axes))
        centre = Centre(guide, peak, x, peak.value + volume)
        if peak.converged and np.all(np.abs(x - guide.anchor)[scales] < _NEAR):
            break
    return centre


def _guided_peak(density: Density, guide: Guide) -> Peak:
    """Return the mode of q, or that of its density averaged over the steps if the two are apart.

    They part where the guide is rough, as for faint indices that are both filtered and correlated.
    The plain mode then runs to a perfect correlation, at which there is little mass.
    """
    plain, origin = density.objective(guide), np.zeros(density.layout.size)
    peak, scales = maximise(plain, origin, _TOLERANCE), scales_of(density)
    averaged = _over_steps(density, plain)
    if np.linalg.norm(averaged(peak.point)[1][scales] @ peak.root[scales]) > 1:
        other = maximise(averaged, origin, 4 * _TOLERANCE, peak.root, max_hessians=5)
        if other.converged:
            return other
    return peak


def _over_steps(density: Density, objective: Objective) -> Objective:
    """Return the objective averaged over standard normal steps, with its height kept."""
    steps = density.layout.where(density.layout.steps)
    half = np.zeros((_SPREAD_PAIRS, density.layout.size))
    half[:, steps] = np.random.default_rng(0).choice([-1.0, 1.0], (_SPREAD_PAIRS, len(steps)))

    def averaged(q: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = zip(*map(objective, np.r_[q + half, q - half]), strict=True)
        return float(np.mean(values)) + len(steps) / 2, np.mean(gradients, axis=0)

    return averaged
