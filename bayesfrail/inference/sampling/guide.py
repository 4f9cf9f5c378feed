"""Fitting a `Guide` to the posterior's curvature."""

import numpy as np
from scipy import linalg

from bayesfrail.inference.newton import curvature
from bayesfrail.inference.sampling.density import Density, Guide, StepGuide

_PROBE_SCALE = 0.01


def fit_guide(density: Density, x: np.ndarray, root: np.ndarray) -> Guide:
    """Return the guide at `x`, the mode for given dynamics. `root` gives rough scales about it."""
    layout, unguided = density.layout, density.unguided()
    inverse = linalg.inv(root)
    posterior = inverse.T @ curvature(density.objective(unguided), x, root) @ inverse
    count = layout.size - len(layout.where(layout.rest))
    probes = _PROBE_SCALE * np.eye(layout.size, count)
    prior = curvature(density.objective(unguided, 0.0), x, probes) / _PROBE_SCALE**2

    # Integrate out the blocks from the last to the first, so that each is given the earlier ones.
    posterior, follow = _integrated(posterior, count)
    conditionals = []
    for block in reversed(layout.steps):
        first = layout.places[block][0]
        conditionals.append(((posterior - prior)[first:], prior[first:, first:]))
        posterior, prior = _integrated(posterior, first)[0], _integrated(prior, first)[0]

    here = density.evaluator(unguided)(x)
    lead = len(layout.where(layout.lead))
    steps, earlier = [], np.eye(lead)
    for block, (information, precision) in zip(layout.steps, reversed(conditionals), strict=True):
        place = layout.places[block]
        own = information[:, place[0] :]
        populations = np.arange(len(place)).reshape(-1, block.shape[-1])
        pairs = [linalg.eigh(own[np.ix_(p, p)], precision[np.ix_(p, p)]) for p in populations]
        axes = linalg.block_diag(*(vectors for _, vectors in pairs))
        inverse_axes = linalg.inv(axes)
        steps.append(
            StepGuide(
                axes,
                inverse_axes,
                scale=here.prior_scales[place - lead],
                prior_weight=1.0,
                precision=np.maximum(np.concatenate([sizes for sizes, _ in pairs]), 0),
                pull=inverse_axes @ (x[place] - here.prior_means[place - lead]),
                coupling=-axes.T @ information[:, : place[0]] @ earlier,
            )
        )
        earlier = linalg.block_diag(earlier, axes)
    guide = Guide(x, unguided.widening, steps, follow @ earlier)
    return guide._replace(widening=_widening(density, guide))


def _widening(density: Density, guide: Guide) -> np.ndarray:
    """Return the share of each drift's variance that goes with each volatility's square."""
    layout, objective = density.layout, density.objective(guide)
    dynamics = layout.where(layout.dynamics)
    drifts = dynamics[np.isinf(layout.low[dynamics])]
    volatilities = dynamics[np.isfinite(layout.low[dynamics]) & np.isinf(layout.high[dynamics])]
    axes = np.eye(layout.size, len(guide.widening))

    def precisions(q: np.ndarray) -> np.ndarray:
        return np.diag(curvature(objective, q, _PROBE_SCALE * axes[:, drifts]))

    shares = np.zeros_like(guide.widening)
    if drifts.size:
        here = precisions(np.zeros(layout.size))
        for volatility in volatilities:
            shares[drifts, volatility] = (here / precisions(-axes[:, volatility]) - 1) / np.expm1(
                -2
            )
    shares = np.clip(np.nan_to_num(shares), 0, 1)
    return shares / np.maximum(shares.sum(axis=1, keepdims=True) / 0.999, 1)


def _integrated(precision: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the precision of the first `kept` coordinates, and how the others follow them."""
    follow = -np.linalg.solve(precision[kept:, kept:], precision[kept:, :kept])
    return precision[:kept, :kept] + precision[:kept, kept:] @ follow, follow
