"""Whether a forecast can be trusted, in plain words."""

import re
from typing import NamedTuple

from bayesfrail.fitting.diagnostics import MAX_RHAT, MIN_ESS
from bayesfrail.forecasting.forecast import doubts
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report import track_record

METHODS = {
    "nuts": "full posterior (NUTS)",
    "map": "posterior mode (MAP)",
    "mle": "maximum likelihood",
}

FEW_PATHS = 500
_TOPICS = ("convergence", "overdispersion", "boundary", "shock", "prior")
_DOUBTS = {
    "overdispersion": "the scatter of the deaths",
    "boundary": "an estimate at the edge of its range",
    "shock": "exceptional years",
    "prior": "a prior that was ignored",
    "rates": "death rates that no population has",
    "intervals": "the intervals",
}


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
    last = fit.data.years[fit.formula.observation.last_counted]
    passes = {
        "convergence": converged,
        "overdispersion": f"The variance of the deaths is {diagnostics.dispersion:.1f} times what "
        "the model expects; 1 is ideal.",
        "boundary": "No estimate sits at the edge of its range.",
        "shock": f"The last year that counts, {last}, raised no warning of a passing shock.",
    }
    for topic in _TOPICS:
        messages = [_as_run(text, forecast) for code, text in diagnostics.notices if code == topic]
        status = "pass" if not messages else "fail" if topic == "convergence" else "caution"
        if messages or topic in passes:
            found.append(Check(topic, status, " ".join(messages) or passes[topic]))
    if absurd := doubts(forecast).get("absurd rates"):
        found.append(Check("rates", "caution", absurd))
    return [*found, _intervals(forecast)]


def left_out(forecast: Forecast) -> str:
    """Return the sources of error that the intervals leave out, in plain words."""
    fit, noise, gaps = forecast.fit, forecast.paths.noise, []
    if fit.method != "nuts" and fit.model.spread is None:
        gaps.append("error in the estimated trend")
    if isinstance(forecast.paths.long_term_rate, float):
        gaps.append("error in the long-term rate that was chosen")
    if "process" not in noise or "no spread" in doubts(forecast):
        gaps.append("random changes in the trend")
    if fit.model.misfit is None or "misfit" not in noise:
        gaps.append("the patterns that the model misses")
    return _listed(gaps)


def _intervals(forecast: Forecast) -> Check:
    record, gaps = track_record.track_record(forecast), left_out(forecast)
    few = forecast.samples < FEW_PATHS
    sentences = [
        f"They leave out {gaps}, so they may be too narrow."
        if gaps
        else "They allow for error in the estimated trend, for random changes in it, and for "
        "patterns by age and cohort that it misses.",
        "They make no separate allowance for a future pandemic or war.",
        f"With only {forecast.samples} paths their ends are rough." * few,
        track_record.in_words(forecast),
    ]
    sound = record is not None and record.held(len(forecast.years))
    sound = sound and not few and not track_record.differences(forecast.fit.data)
    return Check("intervals", "pass" if sound else "caution", " ".join(filter(None, sentences)))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def overall(found: list[Check]) -> Check:
    """Return the verdict on all of these findings."""
    if any(check.status == "fail" for check in found):
        return Check("verdict", "fail", "Do not use these figures: the fit did not converge.")
    if topics := [_DOUBTS[check.topic] for check in found if check.status == "caution"]:
        return Check("verdict", "caution", f"The fit converged. Take care over {_listed(topics)}.")
    return Check("verdict", "pass", "The fit passed all of its checks.")


def remarks(forecast: Forecast) -> list[str]:
    """Return what the fit and its data have to say that is not a check."""
    fit = forecast.fit
    said = [
        _as_run(text, forecast) for code, text in fit.diagnostics.notices if code not in _TOPICS
    ]
    others = [text for kind, text in doubts(forecast).items() if kind != "absurd rates"]
    return [*others, *said, *fit.data.notices()]


def _as_run(notice: str, forecast: Forecast) -> str:
    """Return a fit's notice, without what it says of the forecast that the user's views undo."""
    paths = forecast.paths
    if paths.excess_half_life is not None:
        fades = f"The forecast lets the excess halve every {paths.excess_half_life:g} years."
        notice = re.sub(
            r"The forecast (takes that to be gone|carries on from \d+ as if).*", fades, notice
        )
    if paths.long_term_rate is not None:
        notice = notice.replace(" The long-term rate is the reference's all the same.", "")
    return notice
