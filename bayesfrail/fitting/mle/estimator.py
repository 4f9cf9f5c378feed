"""method="mle": the paper's estimators, from the choice of algorithm to the notices."""

import numpy as np

from bayesfrail.errors import ArgumentError, FitError, ModelError
from bayesfrail.fitting.diagnostics import NO_MAXIMUM, Notice, point_boundaries
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.mle import switching
from bayesfrail.fitting.mle.missing_years import bridge_gaps
from bayesfrail.fitting.mle.profile import Point, Profile
from bayesfrail.model.count_families import Binomial, Poisson
from bayesfrail.model.rate_formula import RateFormula

_SAME_DEVIANCE = 0.01


def maximum_likelihood(formula: RateFormula, algorithm: str = "profile") -> Estimate:
    """Return the maximum likelihood estimate; with frailty and background, the plug-in one."""
    best, *others = maxima(formula, algorithm)
    values, notices = bridge_gaps(formula, best.values)
    notices += tuple(point_boundaries(formula, {**formula.fixed, **values}))
    if not best.converged:
        notices += (NO_MAXIMUM,)
    names = Profile(formula).names
    if len(names) > 1 and "frailty_variance" in names and values["frailty_variance"] == 0:
        idle = " and ".join(name for name in names if name != "frailty_variance")
        notices += (Notice("note", f"With no variance, {idle} has no effect: ignore its value."),)
    for other in others:
        if other.converged and other.deviance > best.deviance + _SAME_DEVIANCE:
            where = ", ".join(f"{n} = {other.values[n]:.4g}" for n in names)
            worse = other.deviance - best.deviance
            message = (
                f"There is a lower local maximum at {where}, worse by {worse:,.1f} in deviance."
            )
            notices += (Notice("note", message),)
    settings = {"algorithm": algorithm}
    if formula.model.frailty is not None and formula.model.backgrounds:
        settings["estimator"] = "plug-in"
    return Estimate.point(formula, values, notices=notices, settings=settings)


def maxima(formula: RateFormula, algorithm: str = "profile") -> list[Point]:
    """Return the maximum reached from each of the frailty law's starts, the best first."""
    require_paper_model(formula)
    frailty, found = formula.model.frailty, []
    for start in frailty.starts() if frailty else [{}]:
        profile = Profile(formula)
        if algorithm == "profile":
            found.append(profile.search(start))
        elif formula.model.backgrounds and profile.names:
            raise ArgumentError(
                "Switching is for models without background: with one, it does not end at the "
                'maximum of the profile likelihood. Use algorithm "profile".'
            )
        else:
            found.append(switching.search(profile, start))
    found.sort(key=lambda point: point.deviance - _SAME_DEVIANCE * point.converged)
    if np.isinf(found[0].deviance):
        raise FitError(
            "The likelihood is not finite at any starting value. Leave out the ages with almost "
            "no exposure, or use a smaller frailty variance."
        )
    return found


def require_paper_model(formula: RateFormula) -> None:
    """Raise `ModelError` unless the paper's algorithms can maximise this model's likelihood."""
    model = formula.model
    remedy = 'Use method "map" with flat priors, which maximises any likelihood'
    if formula.data.banded:
        raise ModelError(
            "The paper's algorithms fit each single year and age to its own deaths, and these data "
            'come in age bands or periods. Use method "nuts" or "map", whose priors keep the model '
            "smooth within them."
        )
    if isinstance(model.counts, Binomial) and model.backgrounds:
        raise ModelError(
            f"The paper's EM algorithm for a background needs Poisson deaths. {remedy}."
        )
    if not isinstance(model.counts, Poisson | Binomial):
        raise ModelError(
            f'Method "mle" is for Poisson deaths, and this model has {type(model.counts).__name__} '
            f"counts. {remedy}, or a Poisson preset such as lee-carter."
        )
    if model.likelihood == "exact" and model.frailty is not None:
        raise ModelError(
            f'Method "mle" maximises the pseudo-likelihood, not the exact one. {remedy}, or set '
            'likelihood to "pseudo".'
        )
