"""Forecasts beside the observed history."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import by_population, expectancy_name, table_end
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.charts import common
from bayesfrail.report.charts.chart import GREY, INK, RATE_LABEL, Chart, colour
from bayesfrail.report.charts.common import pick
from bayesfrail.report.earlier_forecast import EarlierForecast

_FITTED_DRAWS = 200


def life_expectancy(
    fit: Fit,
    period: Mapping[str, xr.DataArray],
    age: int,
    level: float,
    population: str | None = None,
) -> Chart:
    """Chart the "observed", the "forecast" and any "fitted" life expectancies in `period`."""
    name = expectancy_name(age, table_end(fit.data))
    unit = "" if name.startswith("years") else " (years)"
    heading = f"{common.heading(fit, population)}: period figures"
    chart = Chart("Year", name.capitalize() + unit, heading)
    each = {source: dict(by_population(values.sel(age=age))) for source, values in period.items()}
    groups = list(each["forecast"])
    for i, group in enumerate(groups):
        tint, alone, seen = colour(i), len(groups) == 1, each["observed"][group]
        if np.isfinite(seen).any():
            name = "From grouped data" if fit.data.banded else "Observed"
            chart.dots(seen["year"], seen, INK if alone else tint, name if alone else None)
        if "fitted" in each:
            past = "Fitted" if fit.model.misfit is None else "Fit before misfit"
            chart.fan(each["fitted"][group], tint, level, past if alone else None, width=0.8)
        named = tint if alone else GREY if group == groups[-1] else None
        label = "Forecast median" if alone else group
        chart.fan(each["forecast"][group], tint, level, label, inner=True, named=named, width=2)
    common.mark_forecast(chart, fit)
    return chart


def rates_by_year(
    forecast: Forecast, ages: Sequence[int] | None, level: float, population: str | None
) -> Chart:
    """Chart the death rates at some ages: observed, fitted and forecast."""
    fit = common.need_forecast(forecast)
    ages = common.chosen(ages, common.spread_ages(fit, 4), fit.data.ages, "ages")
    fitted, seen = (pick(rates, population) for rates in (fit.rates, common.observed_rates(fit)))
    years, span = range(forecast.years[0], forecast.years[-1] + 1), range(min(ages), max(ages) + 1)
    ahead = forecast.reduce(lambda block: pick(block, population).sel(age=ages), years, span, True)
    chart = Chart("Year", RATE_LABEL, common.heading(fit, population), log=True)
    for i, age in enumerate(ages):
        chart.dots(fit.data.years, seen.sel(age=age), colour(i))
        chart.line(fit.data.years, fitted.sel(age=age), colour(i), width=0.8)
        chart.fan(ahead.sel(age=age), colour(i), level, f"Age {age}")
    common.mark_forecast(chart, fit)
    return chart


def rates_by_age(
    result: Fit | Forecast, years: Sequence[int] | None, level: float, population: str | None
) -> Chart:
    """Chart the death rates in some years, by default the first and last fitted and forecast."""
    fit = common.fit_of(result)
    known, ages = fit.data.years, fit.data.ages
    default = known[[0, fit.formula.observation.last_counted]].tolist()
    if isinstance(result, Forecast):
        known, default = np.append(known, result.years), [*default, int(result.years[-1])]
    years = common.chosen(years, default, known, "years")
    seen = pick(common.observed_rates(fit), population)
    fitted = pick(fit.rate_draws(min(fit.samples, _FITTED_DRAWS)), population)
    chart = Chart("Age", RATE_LABEL, common.heading(fit, population), log=True)
    for i, year in enumerate(years):
        if isinstance(result, Forecast) and year > fit.data.years[-1]:
            cells = range(year, year + 1), range(ages[0], ages[-1] + 1)
            draws = result.reduce(lambda block: pick(block, population)[:, 0], *cells, True)
            chart.fan(draws, colour(i), level, f"{year}, forecast", dash="--")
        else:
            chart.dots(ages, seen.sel(year=year), colour(i))
            chart.fan(fitted.sel(year=year), colour(i), level, str(year), width=1)
    return chart


def survival(forecast: Forecast, age: int, level: float, population: str | None) -> Chart:
    """Chart the survival from `age` in the first forecast year, on cohort and on period rates."""
    fit, year = forecast.fit, int(forecast.years[0])
    chart = Chart("Age", f"Still alive (% of those aged {age})", common.heading(fit, population))
    kinds = (("cohort", f"Cohort aged {age} in {year}", "-"), ("period", f"Period {year}", "--"))
    for i, (kind, label, dash) in enumerate(kinds):
        alive = forecast.survival(age, kind=kind, years=year, max_age=table_end(fit.data))  # type: ignore[arg-type]
        chart.fan(100 * pick(alive, population), colour(i), level, label, dash=dash)
    return chart


def earlier_forecast(earlier: EarlierForecast, level: float, population: str | None) -> Chart:
    """Chart the forecast from ten years earlier, with the ten years before and after it."""
    origin, fit = int(earlier.fit.data.years[-1]), earlier.fit
    chart = Chart("Year", earlier.measure.capitalize(), common.heading(fit, population))
    seen = pick(earlier.observed, population).sel(year=slice(origin - 10, None))
    chart.dots(seen["year"], seen, label="Outcome", width=2)
    label = f"Forecast from {origin}"
    chart.fan(pick(earlier.drawn, population), colour(0), level, label, named=colour(0), width=2)
    chart.vertical(origin + 0.5, INK, dash=":")
    for year in seen["year"].values[~pick(earlier.counted, population).sel(year=seen["year"])]:
        chart.span(year - 0.5, year + 0.5)
    return chart
