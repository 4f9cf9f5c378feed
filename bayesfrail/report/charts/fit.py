"""The parameters of a fit, and how well it describes its data."""

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.priors import Prior
from bayesfrail.report.charts import common
from bayesfrail.report.charts.chart import GREY, INK, RED_TO_BLUE, Chart, HeatMap, colour
from bayesfrail.report.charts.common import pick
from bayesfrail.report.parameter_table import has_priors
from bayesfrail.valuation.quantiles import interval_ends, quantile_bands

_AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}


def curves(fit: Fit) -> list[str]:
    """Return the names of the parameters that run along age, year or cohort."""
    return [str(name) for name, draws in fit.draws.items() if draws.dims[-1] in _AXES]


def parameter(result: Fit | Forecast, name: str, level: float) -> Chart:
    """Chart a parameter by age, year or cohort, and in a forecast an index's future."""
    fit = common.fit_of(result)
    require_choice("parameter", name, curves(fit))
    draws, known_drift = fit.draws[name], None
    along = str(draws.dims[-1])
    if isinstance(result, Forecast) and along != "age" and name in (indices := result.indices()):
        last = draws[along].values[-1]
        future = result.indices(drift_uncertainty=False)[name].sel({along: slice(last, None)})
        draws = indices[name]
        if not np.allclose(future, draws.sel({along: slice(last, None)})):
            known_drift = quantile_bands(future, interval_ends(level))
    chart = Chart(_AXES[along], name, common.heading(fit))
    for i, (group, one) in enumerate(by_population(draws)):
        chart.fan(one, colour(i), level, group or None)
    if known_drift is not None:
        for i, (_, ends) in enumerate(by_population(known_drift)):
            for end in ends:
                chart.line(end[along], end, colour(i), width=0.8, dash="--")
        chart.area((), (), (), GREY, f"{level:.0%} interval")
        chart.line((), (), GREY, "If drift is known", width=0.8, dash="--")
    if along == "year":
        common.mark_forecast(chart, fit)
    return chart


def comparable(fit: Fit) -> list[str]:
    """Return the parameters that are single numbers and have a prior, frailty's first."""
    skill = ["frailty_variance"] * (fit.skill is not None and len(fit.skill.origins) > 0)
    scalars = fit.formula.scalars.values() if has_priors(fit) else ()
    return list(dict.fromkeys([*skill, *(s.name for s in scalars if isinstance(s.setting, Prior))]))


def prior_posterior(result: Fit | Forecast, name: str | None) -> Chart:
    """Chart the prior and the posterior of a parameter that is one number."""
    fit = common.fit_of(result)
    if not (names := comparable(fit)):
        raise ArgumentError('This fit used no priors. Fit with method "nuts" or "map".')
    name = names[0] if name is None else name
    require_choice("parameter with a prior", name, names)
    chart = Chart(name, "Probability density", common.heading(fit), whole_x=False)
    if name == "frailty_variance" and fit.skill is not None:
        skill = fit.extras["skill"]
        grid, prior, weight = (skill[column].values for column in ("variance", "prior", "weight"))
        density = prior / np.gradient(grid)
        chart.x_range = (0, grid[np.argmax(np.minimum(prior.cumsum(), weight.cumsum()) > 0.99)])
        chart.line(grid, weight / np.gradient(grid), colour(0), "Weighted by skill")
    else:
        law, values = fit.formula.scalars[name].setting, fit.draws[name].values
        low, high = values.min(), values.max()
        if low == high or fit.samples == 1:
            low, high = min(low, law.quantile(0.05)), max(high, law.quantile(0.9))
        grid = np.linspace(low - 0.3 * (high - low), high + 0.3 * (high - low), 300)
        grid = grid[(grid > law.support[0]) & (grid < law.support[1])]
        density = law.density(grid)
        for i, (group, draws) in enumerate(by_population(fit.draws[name])):
            if fit.samples > 1:
                chart.histogram(draws, colour(i), group or "Posterior", density=True)
            else:
                chart.vertical(draws.item(), colour(i), group or "Estimate", width=1.5)
    chart.line(grid, density, INK, "Prior", dash="--", width=1.2)
    chart.y_range = (0, None)
    return chart


def residuals(fit: Fit, population: str | None) -> Chart:
    """Chart the deviance residuals by year and age."""
    seen = fit.formula.observation
    cells = pick(fit.rates.copy(data=seen.repeat(fit.residuals.values)), population)
    reach = max(3.0, float(np.nanquantile(np.abs(cells), 0.98)))
    heat_map = HeatMap(cells, "Deviance residual", RED_TO_BLUE[::-1], -reach, reach)
    return Chart("Year", "Age", common.heading(fit, population), heat_map=heat_map)


def predictive_check(
    fit: Fit, population: str | None, level: float, by: str = "age", samples: int = 100
) -> Chart:
    """Chart how far the deaths lie from the fit, beside how far simulated ones lie."""
    require_choice("dimension", by, ("age", "year"))
    simulated = fit.posterior_predictive(limits.whole_number("samples", samples, 2))
    observation, counted = fit.formula.observation, simulated[0].notnull().values
    expected = np.where(
        counted, observation.expected(fit.rates.values).reshape(counted.shape), np.nan
    )

    def distance(deaths: xr.DataArray) -> xr.DataArray:
        by_year = observation.repeat((deaths.values - expected) ** 2 / expected)
        dims = (*deaths.dims[:-2], "year", "age")
        squares = pick(xr.DataArray(by_year, fit.rates.coords, dims), population)
        over = "year" if by == "age" else "age"
        return (squares.sum(over) / squares.count(over).where(lambda n: n > 0)) ** 0.5

    drawn, seen = distance(simulated), distance(fit.data.grouped()["deaths"])
    chart = Chart(_AXES[by], "Typical residual (Poisson: 1)", common.heading(fit, population))
    chart.fan(drawn, colour(0), level, "Simulated from the fit", width=1)
    chart.dots(seen[seen.dims[0]], seen, label="Observed")
    chart.y_range = (0, None)
    return chart
