"""Whether a forecast can be trusted, in plain words."""

from typing import NamedTuple

from bayesfrail.fitting.diagnostics import MAX_RHAT, MIN_ESS
from bayesfrail.forecasting.result import Forecast

METHODS = {
    "nuts": "full posterior (NUTS)",
    "map": "posterior mode (MAP)",
    "mle": "maximum likelihood",
}

_FEW_PATHS = 500
_TOPICS = ("convergence", "overdispersion", "boundary", "shock")


class Check(NamedTuple):
    """One finding. `status` is "pass", "caution" or "fail"."""

    topic: str
    status: str
    message: str


def checks(forecast: Forecast) -> list[Check]:
    """Return a finding on convergence, overdispersion, boundary, shock and the intervals."""
    fit, found = forecast.fit, []
    diagnostics = fit.diagnostics
    converged = "The search for the best estimate converged."
    if diagnostics.max_rhat is not None:
        converged = (
            f"The chains agree. R-hat is at most {diagnostics.max_rhat:.3f} (limit {MAX_RHAT}), "
            f"the effective sample size at least {diagnostics.min_ess:,.0f} ({MIN_ESS} needed), "
            f"and {diagnostics.divergences or 'no'} draws diverged."
        )
    passes = {
        "convergence": converged,
        "overdispersion": f"The variance of the deaths is {diagnostics.dispersion:.1f} times what "
        "the model expects; 1 is ideal.",
        "boundary": "No estimate sits at the edge of its range.",
        "shock": f"The last year, {fit.data.years[-1]}, raised no warning of a passing shock.",
    }
    for topic in _TOPICS:
        messages = [message for code, message in diagnostics.notices if code == topic]
        status = "pass" if not messages else "fail" if topic == "convergence" else "caution"
        found.append(Check(topic, status, " ".join(messages) or passes[topic]))
    return [*found, _intervals(forecast)]


def _intervals(forecast: Forecast) -> Check:
    fit, noise, gaps = forecast.fit, forecast.paths.noise, []
    if fit.method != "nuts":
        gaps.append("error in the estimated parameters and trend (this is a point estimate)")
    if "process" not in noise:
        gaps.append("future shocks")
    if fit.model.misfit is None or "misfit" not in noise:
        gaps.append("the model's own misfit")
    message = f"They leave out {' and '.join(gaps)}, so expect them to be too narrow." * bool(gaps)
    if forecast.samples < _FEW_PATHS:
        message += f" With only {forecast.samples} paths their ends are rough."
    if message:
        return Check("intervals", "caution", message.strip())
    return Check("intervals", "pass", "They allow for parameter error, future shocks and misfit.")


def overall(found: list[Check]) -> Check:
    """Return the verdict on all of these findings."""
    if any(check.status == "fail" for check in found):
        return Check("verdict", "fail", "Do not use these figures: the fit did not converge.")
    if topics := [check.topic for check in found if check.status == "caution"]:
        listed = " and ".join(filter(None, [", ".join(topics[:-1]), topics[-1]]))
        return Check("verdict", "caution", f"The fit converged, but take care: see {listed}.")
    return Check("verdict", "pass", "The fit passed all of its checks.")


def remarks(forecast: Forecast) -> list[str]:
    """Return what the fit and its data have to say that is not a check."""
    fit = forecast.fit
    said = [message for code, message in fit.diagnostics.notices if code not in _TOPICS]
    return [*said, *fit.data.notices()]
