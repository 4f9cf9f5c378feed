"""The steps of a fit: the weights of σ², the estimate, the shock years and the misfit."""

from dataclasses import replace

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesfrail.fitting import shock_notices, variance_mixture, variance_weights
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.methods import Options, as_fit, estimate
from bayesfrail.fitting.mle.negative_binomial import overdispersed_likelihood
from bayesfrail.fitting.result import Fit
from bayesfrail.model.count_families import NegativeBinomial
from bayesfrail.model.misfit.conditioning import Course
from bayesfrail.model.rate_formula import RateFormula

_THREADS = ThreadpoolController()
_SHORT_WINDOW = 15


def fit_formula(formula: RateFormula, options: Options) -> Fit:
    """Return the fit of a model laid over its data."""
    with _THREADS.limit(limits=1):
        if formula.model.skill:
            found = variance_mixture.mix(
                formula, variance_weights.weigh(formula), options, _estimate
            )
        else:
            found = _estimate(formula, options)
        of_shocks, extras = shock_notices.findings(formula)
        notices = (*found.notices, *of_shocks, *_limits(formula, options))
        found = replace(found, notices=notices, extras={**found.extras, **extras})
        fit = as_fit(formula, found, options)
        if formula.model.misfit is not None:
            misfit = _misfit(Course(fit, formula.model.misfit))
            object.__setattr__(fit, "extras", {**fit.extras, "misfit": misfit})
    return fit


def _estimate(formula: RateFormula, options: Options) -> Estimate:
    if options.method == "mle" and isinstance(formula.model.counts, NegativeBinomial):
        return overdispersed_likelihood(formula, options.algorithm)
    return estimate(formula, options)


def _misfit(course: Course) -> xr.Dataset:
    """Return the scales, and the last counted year's smoothed over its fitted log rate."""
    fitted = course.fit.rates.isel(year=course.formula.last_counted, drop=True)
    smoothed = course.smoothed.reshape(fitted.shape) - np.log(fitted)
    return xr.Dataset({**course.scales, "smoothed": smoothed})


def _limits(formula: RateFormula, options: Options) -> list[Notice]:
    """Say where a model with misfit, whose intervals are meant to hold, cannot promise that."""
    if formula.model.misfit is None:
        return []
    messages = []
    if options.method != "nuts":
        messages.append(
            "A point fit leaves the uncertainty of its parameters out of the forecast, and with "
            'few deaths it misjudges the volatility. Use method "nuts" for final figures.'
        )
    if (years := int(formula.counted.any(axis=(0, 2)).sum())) < _SHORT_WINDOW:
        messages.append(
            f"With {years} years of data, the trend is uncertain and the misfit's scales rest "
            "largely on their priors. Fit 20 years or more if you have them."
        )
    return [Notice("note", message) for message in messages]
