"""A forecast's reference and long-term rate, in words."""

from bayesfrail.data.ranges import count
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.reference.reference import BUILT_IN


def reference_used(fit: Fit) -> str:
    """Name the reference that the fit used, with its credit; nothing if it used none."""
    if fit.model.reference is None or not (fit.reference and fit.reference.reference_year):
        return ""
    pool, year = fit.model.reference.contents, fit.reference.reference_year
    size = count(len(pool.members or ()), "population")
    if pool.name == BUILT_IN:
        size = "twelve western populations"
    credit = f" {pool.credit}" if pool.credit else ""
    return f"“{pool.name}”, a pool of {size}, used up to {year}.{credit}"


def long_term_source(forecast: Forecast) -> str:
    """Say where the long-term rate of a model with a `Spread` comes from."""
    fit = forecast.fit
    if forecast.paths.long_term_rate is not None:
        return "an assumption made for this forecast"
    if fit.model.reference is None or not (fit.reference and fit.reference.reference_year):
        return "the history in these data"
    return f"the history of a pool of reference populations up to {fit.reference.reference_year}"
