"""The weights of the frailty variance: its prior, times its tempered skill inside the window."""

import numpy as np
from scipy import special

from bayesfrail.data.count_table import as_single_years
from bayesfrail.errors import BayesfrailError
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.findings import SkillResult
from bayesfrail.fitting.mle.em import fit_laws
from bayesfrail.fitting.mle.estimator import maximum_likelihood
from bayesfrail.fitting.mle.missing_years import bridge_gaps
from bayesfrail.model.count_families import Poisson
from bayesfrail.model.observation import Observation
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.shocks import Shocks
from bayesfrail.simulate.blocks import posterior_mean
from bayesfrail.simulate.paths import Paths, choose_projection

_TRIED = np.linspace(-3.0, 3.0, 7)
_WEIGHED = np.linspace(-3.0, 3.0, 121)
"""The variances that are back-tested, and those that are weighed, as the prior's normal scores."""

_FEWEST_FITTED = 5


def weigh(formula: RateFormula) -> SkillResult:
    """Return the weights for a model whose variance is a `ForecastSkill`."""
    skill = formula.model.skill
    assert skill is not None
    tried, variance = (skill.prior.quantile(special.ndtr(scores)) for scores in (_TRIED, _WEIGHED))
    deviance, used = np.zeros(len(tried)), []
    for origin in _origins(formula, skill.origins) if skill.evidence else ():
        try:
            with np.errstate(all="ignore"):
                found = _deviances(formula, origin, tried, skill.horizon)
        except (BayesfrailError, np.linalg.LinAlgError):
            continue  # The years to this origin are too few or too sparse for the model.
        if np.isfinite(found).sum() > 2:
            deviance += found
            used.append(origin)

    score = np.zeros(len(variance))
    if used and (known := np.isfinite(deviance) & (deviance > 0)).sum() > 2:
        from scipy.interpolate import CubicSpline

        curve = CubicSpline(_TRIED[known], np.log(deviance[known]), extrapolate=False)(_WEIGHED)
        score = -skill.evidence / 2 * np.expm1(curve - np.nanmin(curve))
    else:
        used = []
    log_prior = -(_WEIGHED**2) / 2
    weight = special.softmax(log_prior + np.nan_to_num(score, nan=-np.inf))
    return SkillResult(variance, special.softmax(log_prior), score, weight, used)


def _origins(formula: RateFormula, count: int) -> list[int]:
    years = formula.grid.years[formula.observation.counted_years]
    held_out = np.rint(np.arange(1, count + 1) * (len(years) // 2) / count).astype(int)
    return sorted({int(years[-1 - n]) for n in held_out if 0 < n <= len(years) - _FEWEST_FITTED})


def _deviances(
    formula: RateFormula, origin: int, variances: np.ndarray, horizon: int
) -> np.ndarray:
    """Return the deviance of each variance's central forecast of the window after `origin`."""
    names = formula.data.populations
    by_year = [dict(zip(formula.grid.years, own, strict=True)) for own in formula.year_weights]
    tables = dict(zip(names, by_year, strict=True)) if names else by_year[0]
    shocks = Shocks(detect=False, weights=tables)
    model = formula.model.replace(counts=Poisson(), likelihood="pseudo", shocks=shocks)
    whole = as_single_years(formula.data)
    data = whole.select(years=(formula.grid.years[0], origin))
    history = formula.history and as_single_years(formula.history)
    earlier, found = RateFormula(model, data, history), {}
    for place, variance in enumerate(variances):
        values = _most_likely(earlier, float(variance))
        if values is None:
            break  # Larger variances are no easier to fit, and a failure is slow.
        found[place] = values
    deviances = np.full(len(variances), np.nan)
    if not found:
        return deviances

    # The variances are forecast together, as if they were draws of one posterior.
    rows = list(found.values())
    joined = {name: np.concatenate([row[name] for row in rows], axis=1) for name in rows[0]}
    draws = earlier.as_samples(earlier.label_values(joined, ("chain", "draw")))
    scales = model.misfit.typical_scales() if model.misfit else None
    projection = choose_projection(earlier, draws, posterior_mean(earlier, draws), scales)
    last = min(origin + horizon, formula.grid.years[-1])
    rates = Paths(projection, draws, last - origin, 0, (), model.jump_off).block(slice(None))
    # At an age with under a death a year, a fit without priors is too wild to judge anything by.
    judged = earlier.observation.deaths.mean(axis=1, keepdims=True) >= 1
    weights = formula.observation.weights[:, len(data.years) :][:, : last - origin]
    later = Observation(whole.select(years=(origin + 1, last)), weights=weights * judged)
    deviances[list(found)] = later.deviances(rates).sum(axis=(1, 2, 3))
    return deviances


def _most_likely(formula: RateFormula, variance: float) -> dict[str, np.ndarray] | None:
    """Return the Poisson estimate given the variance, each value (1, 1, ...), if there is one."""
    given = {"frailty_variance": np.array(variance)}
    if any(scalar.estimated for scalar in formula.frailty_scalars):
        model = formula.model.with_frailty_variance(variance)
        found = maximum_likelihood(RateFormula(model, formula.data, formula.history))
        if any(notice.code == "convergence" for notice in found.notices):
            return None
        return {**found.values, "frailty_variance": np.full((1, 1), variance)}
    values, converged = fit_laws(formula, given)
    if not converged:
        return None
    return dict(Estimate.point(formula, bridge_gaps(formula, values)[0]).values)
