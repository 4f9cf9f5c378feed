"""method="nuts": sample, check, and try harder if the checks fail."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesfrail.components.surface import Surface
from bayesfrail.inference import diagnostics
from bayesfrail.inference.diagnostics import Notice
from bayesfrail.inference.estimate import Estimate
from bayesfrail.inference.graph import Graph
from bayesfrail.inference.sampling.centre import Centre, find_centres
from bayesfrail.inference.sampling.chains import Effort, run_chains
from bayesfrail.inference.sampling.density import Density, Evaluation
from bayesfrail.inference.sampling.shape import Shape
from bayesfrail.inference.waiting import say, waiting
from bayesfrail.parallel import on_threads

if TYPE_CHECKING:
    from bayesfrail.inference.methods import Options

EFFORTS = (Effort(120, 0.8), Effort(300, 0.9), Effort(400, 0.95, 2), Effort(500, 0.99, 3))

_DRAWS_TO_JUDGE = 2000
_RIVAL_MASS = 0.01


def sample(surface: Surface, options: "Options") -> Estimate:
    """Return draws from the posterior. Only the last attempt's are kept."""
    with waiting(options.progress):
        density = Density(Graph(surface))
        best, *rivals = find_centres(density)
    layout, call, shape = density.layout, density.bind(best.guide), Shape.at_peak(best.peak)
    efforts = _efforts(options)
    seeds = np.random.SeedSequence(options.seed).generate_state(len(efforts))
    for attempt, (effort, seed) in enumerate(zip(efforts, seeds, strict=True), start=1):
        z, statistics = run_chains(
            call,
            shape,
            effort,
            seed=int(seed),
            draws=options.draws,
            chains=options.chains,
            cores=options.cores,
            progress=options.progress,
        )
        flat = z.reshape(-1, layout.size)
        x, gradients = _evaluated(call, shape, flat)
        values = layout.values(x.reshape(z.shape))
        posterior = surface.label_values(values, ("chain", "draw"))
        mixing, failures = diagnostics.check_chains(posterior, statistics["diverging"])
        short = len(flat) < _DRAWS_TO_JUDGE and not mixing["divergences"]
        if not failures or short or attempt == len(efforts):
            break
        if options.progress:
            say(f"Sampling again with more care, as {'; '.join(failures)}.")
        if len(flat) > 4 * layout.size and mixing["max_rhat"] < 1.5:
            shape = shape.learnt(flat, gradients, len(layout.where(layout.frailty)))

    notices = [diagnostics.not_converged(failures)] if failures else []
    notices += _missed_modes(density, best, rivals, x)
    notices += diagnostics.posterior_boundaries(surface, values)
    settings = {"draws": options.draws, "chains": options.chains, "attempts": attempt}
    return Estimate(values, tuple(notices), statistics, mixing, settings | effort._asdict())


def _evaluated(call: Callable[..., Any], shape: Shape, z: np.ndarray) -> np.ndarray:
    """Return x and the gradient in q of each row of z."""
    results = np.empty((2, *z.shape))

    def fill(rows: np.ndarray) -> None:
        for row, point in zip(rows, shape.extended(z[rows]), strict=True):
            found = Evaluation.of(call(point, shape.centre, shape.root)[0], shape.root)
            results[:, row] = found.x, found.q_gradient

    on_threads(fill, np.array_split(np.arange(len(z)), 4))
    return results


def _efforts(options: "Options") -> list[Effort]:
    """Return the attempts to make. A user who sets the sampler's controls gets one attempt."""
    if options.tune is None and options.target_accept is None:
        return list(EFFORTS)
    usual = EFFORTS[0]
    return [Effort(options.tune or usual.tune, options.target_accept or usual.target_accept)]


def _missed_modes(
    density: Density, best: Centre, rivals: list[Centre], x: np.ndarray
) -> Iterator[Notice]:
    """Report another mode of some weight whose frailty parameters no chain came near."""
    layout = density.layout
    for rival in rivals:
        outside = (rival.x < x.min(axis=0)) | (rival.x > x.max(axis=0))
        weighty = rival.peak.converged and rival.log_mass - best.log_mass > np.log(_RIVAL_MASS)
        if weighty and outside[layout.where(layout.frailty)].any():
            values = layout.values(rival.x)
            at = ", ".join(f"{b.parameter} = {values[b.parameter]:.3g}" for b in layout.frailty)
            yield Notice(
                "convergence",
                f"Do not trust this fit: the posterior has a second mode, at {at}, that no chain "
                "visited. Choose between the modes with a narrower prior, or fix those parameters.",
            )
