"""How far to non-centre each index, judged from the posterior's curvature."""

import numpy as np
from scipy import linalg

from bayesfrail.fitting.newton import Objective, curvature, restricted
from bayesfrail.fitting.pymc.log_density import LogDensity, Noncentring
from bayesfrail.fitting.pymc.noncentred_steps import StepNoncentring
from bayesfrail.parallel import on_threads

_PROBE_SCALE = 0.01


def fit_noncentring(density: LogDensity, x: np.ndarray, root: np.ndarray) -> Noncentring:
    """Return the noncentring at `x`, the mode for given dynamics, about which `root` is rough."""
    layout, centred = density.layout, density.centred()
    posterior = _precision(density.objective(centred), x, root, layout.populations)
    count = layout.size - len(layout.where(layout.rest))
    probes = _PROBE_SCALE * np.eye(layout.size, count)
    prior = curvature(density.objective(centred, 0.0), x, probes) / _PROBE_SCALE**2

    # Integrate out the groups from the last to the first, so that each is given the earlier ones.
    posterior, follow = _integrated(posterior, count)
    conditionals = []
    for group in reversed(layout.groups):
        first, size = layout.places[group[0]][0], len(layout.places[group[0]])
        leader = _integrated(prior[first:, first:], size)[0]
        conditionals.append(((posterior - prior)[first:], leader))
        posterior, prior = _integrated(posterior, first)[0], _integrated(prior, first)[0]

    scales = density.evaluator(centred)(x).prior_scales
    lead = len(layout.where(layout.hyperparameters))
    steps, earlier = [], np.eye(lead)
    for group, (information, leader) in zip(layout.groups, reversed(conditionals), strict=True):
        scale = scales[layout.places[group[0]] - lead]
        steps.append(_of_steps(information, leader, scale, group[0].shape[-1], earlier))
        earlier = linalg.block_diag(earlier, *[steps[-1].axes] * len(group))

    # At the anchor, which is a mode, the likelihood pulls as hard as the prior the other way.
    idle = [
        step._replace(prior_weight=0.0, precision=blank.precision)
        for step, blank in zip(steps, centred.steps, strict=True)
    ]
    pulls = density.evaluator(centred._replace(anchor=x, steps=idle))(0 * x).prior_pulls
    steps = [
        step._replace(pull=-pulls[layout.where(group) - lead].reshape(step.pull.shape))
        for step, group in zip(steps, layout.groups, strict=True)
    ]
    if layout.populations:  # These dense maps would cost more than the likelihood, for little.
        steps = [step._replace(coupling=step.coupling[..., :0]) for step in steps]
        earlier = earlier[:, :0]
    noncentring = Noncentring(x, centred.widening, steps, follow @ earlier)
    return noncentring._replace(widening=_widening(density, noncentring))


def _precision(
    objective: Objective, x: np.ndarray, root: np.ndarray, blocks: list[np.ndarray]
) -> np.ndarray:
    """Return minus the Hessian at `x`, or its `blocks` on the diagonal if there are any."""
    if not blocks:
        inverse = linalg.inv(root)
        return inverse.T @ curvature(objective, x, root) @ inverse

    def within(block: np.ndarray) -> np.ndarray:
        return _precision(restricted(objective, x, block), x[block], root[np.ix_(block, block)], [])

    whole = np.zeros_like(root)
    for block, part in zip(blocks, on_threads(within, blocks), strict=True):
        whole[np.ix_(block, block)] = part
    return whole


def _of_steps(
    information: np.ndarray, leader: np.ndarray, scale: np.ndarray, length: int, earlier: np.ndarray
) -> StepNoncentring:
    """Return a group's noncentring, without its pull.

    `information` is the likelihood's precision, in the rows of the group's steps and the columns of
    all up to its last. `leader` is the prior precision of its first index, `length` the number of
    steps in a population, and `earlier` the map from what comes before to x.
    """
    size, first = len(leader), len(earlier)
    rows = information.reshape(-1, size, information.shape[1])
    own = rows[..., first:].reshape(len(rows), size, len(rows), size)
    populations = [np.ix_(p, p) for p in np.arange(size).reshape(-1, length)]
    axes = linalg.block_diag(*(linalg.eigh(own[0, :, 0][p], leader[p])[1] for p in populations))
    sizes, vectors = np.linalg.eigh(((own @ axes) * axes[:, None]).sum(axis=1).transpose(2, 0, 1))
    precision = (vectors * np.maximum(sizes, 0)[:, None]) @ vectors.mT
    return StepNoncentring(
        axes,
        linalg.inv(axes),
        scale,
        prior_weight=1.0,
        precision=precision.transpose(1, 2, 0),
        pull=np.zeros((len(rows), size)),
        coupling=-axes.T @ rows[..., :first] @ earlier,
    )


def _widening(density: LogDensity, noncentring: Noncentring) -> np.ndarray:
    """Return the share of each drift's variance that goes with each volatility's square."""
    layout, objective = density.layout, density.objective(noncentring)
    dynamics = layout.where(layout.dynamics)
    drifts = dynamics[np.isinf(layout.low[dynamics])]
    volatilities = dynamics[np.isfinite(layout.low[dynamics]) & np.isinf(layout.high[dynamics])]
    axes = np.eye(layout.size, len(noncentring.widening))

    def precisions(q: np.ndarray) -> np.ndarray:
        return np.diag(curvature(objective, q, _PROBE_SCALE * axes[:, drifts]))

    shares = np.zeros_like(noncentring.widening)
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
