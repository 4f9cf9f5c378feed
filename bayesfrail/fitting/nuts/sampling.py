"""method="nuts": sample, check, and try harder if the checks fail."""

from collections.abc import Iterator

import numpy as np

from bayesfrail.fitting import diagnostics
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.nuts.adaptation import Sampler
from bayesfrail.fitting.nuts.posterior_mode import Mode, find_modes
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.progress import say, waiting
from bayesfrail.fitting.pymc.graph import Graph
from bayesfrail.fitting.pymc.log_density import LogDensity
from bayesfrail.fitting.pymc.nutpie_chains import Tuning
from bayesfrail.model.rate_formula import RateFormula

ATTEMPTS = (Tuning(120, 0.8), Tuning(200, 0.93), Tuning(300, 0.98), Tuning(400, 0.995, 2))

_DRAWS_TO_JUDGE = 2000
_RIVAL_MASS = 0.01


def sample(formula: RateFormula, options: Options) -> Estimate:
    """Return draws from the posterior. Only the last attempt's are kept."""
    density = LogDensity(Graph(formula), options.progress)
    with waiting(options.progress, "finding the mode"):
        best, *rivals = find_modes(density)
    sampler = Sampler(density, best, options.seed, options.cores)
    sampler.pilot(options.chains)
    attempts = _attempts(options, sampler.near_normal)
    first = min(options.first_attempt, len(attempts))
    for attempt, tuning in enumerate(attempts[first - 1 :], start=first):
        run = sampler.run(tuning, options.draws, options.chains, progress=options.progress)
        values = density.layout.values(run.x.reshape(options.chains, options.draws, -1))
        posterior = formula.label_values(values, ("chain", "draw"))
        mixing, failures = diagnostics.check_chains(posterior, run.statistics["diverging"])
        short = len(run.x) < _DRAWS_TO_JUDGE and not mixing["divergences"]
        if not failures or short or attempt == len(attempts):
            break
        if options.progress:
            say("These draws fell short of the checks. Sampling again with more care.")
        sampler.learn(run)

    notices = [diagnostics.not_converged(failures)] if failures else []
    notices += _missed_modes(density, best, rivals, run.x)
    notices += diagnostics.posterior_boundaries(formula, values)
    settings = {"draws": options.draws, "chains": options.chains, "attempts": attempt}
    return Estimate(values, tuple(notices), run.statistics, mixing, settings | tuning._asdict())


def _attempts(options: Options, near_normal: bool) -> list[Tuning]:
    """Return the attempts to make. A user who sets the sampler's controls gets one attempt."""
    attempts = list(ATTEMPTS if near_normal else ATTEMPTS[1:])
    if options.tune is None and options.target_accept is None:
        return attempts
    usual = attempts[0]
    return [Tuning(options.tune or usual.tune, options.target_accept or usual.target_accept)]


def _missed_modes(
    density: LogDensity, best: Mode, rivals: list[Mode], x: np.ndarray
) -> Iterator[Notice]:
    """Report another mode of some weight whose frailty parameters no chain came near."""
    layout = density.layout
    for rival in rivals:
        outside = (rival.x < x.min(axis=0)) | (rival.x > x.max(axis=0))
        weighty = rival.maximum.converged and rival.log_mass - best.log_mass > np.log(_RIVAL_MASS)
        if weighty and outside[layout.where(layout.frailty)].any():
            values = layout.values(rival.x)
            at = ", ".join(f"{b.parameter} = {values[b.parameter]:.3g}" for b in layout.frailty)
            yield Notice(
                "convergence",
                f"Do not trust this fit: the posterior has a second mode, at {at}, that no chain "
                "visited. Choose between the modes with a narrower prior, or fix those parameters.",
            )
