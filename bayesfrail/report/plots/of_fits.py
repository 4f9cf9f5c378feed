"""Plots of a fit. Most also take a forecast, and then run on into the future."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.charts import drivers, fan_charts, fit as of_fit
from bayesfrail.report.charts.common import fit_of
from bayesfrail.report.charts.on_axes import draw


def age_profile(
    result: Fit | Forecast,
    years: Sequence[int] | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot death rates by age in some years, by default the first and last fitted and forecast."""
    return draw(fan_charts.rates_by_age(result, years, level, population), ax)


def mean_frailty(
    result: Fit | Forecast, *, population: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the mean frailty of survivors by year and age. It is 1 where nobody has yet died."""
    return draw(drivers.mean_frailty(result, population), ax)


def parameter(
    result: Fit | Forecast, name: str, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot a parameter by age, year or cohort, such as "a" or "k", with its band.

    Given a forecast, an index runs on into the future. Its band there includes the uncertainty
    of the drift, and dashed lines show the interval without it.
    """
    return draw(of_fit.parameter(result, name, level), ax)


def prior_posterior(
    result: Fit | Forecast, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the prior and the posterior of a parameter that is one number; by default the first.

    A point estimate is a vertical line. A prior that lies flat near zero is much the wider one.
    """
    return draw(of_fit.prior_posterior(result, name), ax)


def residuals(
    result: Fit | Forecast, *, population: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the Poisson deviance residuals by year and age. Grey cells are outside the fit."""
    return draw(of_fit.residuals(fit_of(result), population), ax)


def predictive_check(
    result: Fit | Forecast,
    by: str = "age",
    *,
    level: float = 0.9,
    samples: int = 100,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot how far the deaths lie from the fit, beside how far deaths simulated from it lie.

    The distance is the root mean square of (deaths − fitted) / √fitted at each "age" or in each
    "year". Dots above the band are deaths that scatter more than the model allows.
    """
    return draw(of_fit.predictive_check(fit_of(result), population, level, by, samples), ax)
