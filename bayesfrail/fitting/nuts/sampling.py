"""method="nuts": sample, check, and try harder if the checks fail."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bayesfrail.fitting import diagnostics
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.nuts.adaptation import Sampler
from bayesfrail.fitting.nuts.chains import Effort
from bayesfrail.fitting.nuts.posterior_mode import Centre, find_centres
from bayesfrail.fitting.progress import say, waiting
from bayesfrail.fitting.pymc.graph import Graph
from bayesfrail.fitting.pymc.log_density import Density
from bayesfrail.model.rate_formula import RateFormula

if TYPE_CHECKING:
    from bayesfrail.fitting.methods import Options

EFFORTS = (Effort(120, 0.8), Effort(200, 0.93), Effort(300, 0.98), Effort(400, 0.995, 2))

_DRAWS_TO_JUDGE = 2000
_RIVAL_MASS = 0.01


def sample(formula: RateFormula, options: "Options") -> Estimate:
    """Return draws from the posterior. Only the last attempt's are kept."""
    with waiting(options.progress):
        density = Density(Graph(formula))
        best, *rivals = find_centres(density)
    sampler = Sampler(density, best, options.seed, options.cores)
    sampler.pilot(options.chains)
    efforts = _efforts(options, sampler.near_normal)
    for attempt, effort in enumerate(efforts, start=1):
        run = sampler.run(effort, options.draws, options.chains, progress=options.progress)
        values = density.layout.values(run.x.reshape(options.chains, options.draws, -1))
        posterior = formula.label_values(values, ("chain", "draw"))
        mixing, failures = diagnostics.check_chains(posterior, run.statistics["diverging"])
        short = len(run.x) < _DRAWS_TO_JUDGE and not mixing["divergences"]
        if not failures or short or attempt == len(efforts):
            break
        if options.progress:
            say(f"Sampling again with more care, as {'; '.join(failures)}.")
        sampler.learn(run)

    notices = [diagnostics.not_converged(failures)] if failures else []
    notices += _missed_modes(density, best, rivals, run.x)
    notices += diagnostics.posterior_boundaries(formula, values)
    settings = {"draws": options.draws, "chains": options.chains, "attempts": attempt}
    return Estimate(values, tuple(notices), run.statistics, mixing, settings | effort._asdict())


def _efforts(options: "Options", near_normal: bool) -> list[Effort]:
    """Return the attempts to make. A user who sets the sampler's controls gets one attempt."""
    efforts = list(EFFORTS if near_normal else EFFORTS[1:])
    if options.tune is None and options.target_accept is None:
        return efforts
    usual = efforts[0]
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
