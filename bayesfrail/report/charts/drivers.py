"""What drives a forecast and its uncertainty, and what that means for a portfolio."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import by_population, expectancy_name, table_end
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.charts import common
from bayesfrail.report.charts.chart import DARK_TO_LIGHT, GREY, INK, Chart, HeatMap, colour
from bayesfrail.report.charts.common import pick
from bayesfrail.simulate import decomposition
from bayesfrail.valuation.result import Valuation

_MEAN_PATHS = 200
_SMOOTHING = 11
_ROUGHEST_TREND = 1.0
"""An observed trend with a larger standard error, in percent a year, is not drawn."""


def mean_frailty(result: Fit | Forecast, population: str | None) -> Chart:
    """Chart the mean frailty of survivors by year and age."""
    fit = common.fit_of(result)
    chart = Chart("Year", "Age", common.heading(fit, population))
    if isinstance(result, Forecast):
        cells = result.mean_frailty(samples=_MEAN_PATHS).mean("sample", skipna=False)
    else:
        cells = fit.mean_frailty
    cells = pick(cells, population)
    least = min(float(cells.min()), 0.99)
    chart.heat_map = HeatMap(cells, "Mean frailty of survivors", DARK_TO_LIGHT, least, 1.0)
    if isinstance(result, Forecast):
        common.mark_forecast(chart, fit)
    return chart


def improvement_rates(
    forecast: Forecast, ages: Sequence[int] | None, population: str | None
) -> Chart:
    """Chart the yearly fall in the death rate at some ages, and the baseline's part in it."""
    fit = common.need_forecast(forecast)
    if len(forecast.years) < 3:
        raise ArgumentError("This plot needs three forecast years or more. Use forecast.extend.")
    ages = common.chosen(ages, common.spread_ages(fit, 3), fit.data.ages, "ages")
    quiet = decomposition.thinned(replace(forecast.paths, noise=()), min(_MEAN_PATHS, fit.samples))
    parts = decomposition.improvement_parts(quiet, ages).sel(year=forecast.years[1:])
    parts = parts.mean("sample", skipna=False)
    if fit.model.background is None:  # A misfit's trends, by age, then belong with the baseline.
        parts["baseline"] = parts["total"] - parts["selection"]
    if follows_cohorts(fit):
        width = min(_SMOOTHING, len(parts["year"]) - 1)
        parts = parts.rolling(year=width, center=True).mean()
    total, baseline = (100 * pick(parts[name], population) for name in ("total", "baseline"))
    seen = pick(fit.data.without_years(fit.formula.shock_years).rates, population)
    split = not np.allclose(total, baseline, equal_nan=True)
    chart = Chart("Year", "Fall in death rate (% a year)", common.heading(fit, population))
    chart.horizontal(0)
    for i, age in enumerate(ages):
        chart.line(total["year"], total.sel(age=age), colour(i), f"Age {age}")
        if split:
            chart.line(total["year"], baseline.sel(age=age), colour(i), dash="--", width=1)
        for years, fall in _trends(seen.sel(age=age)):
            chart.line(years, [fall, fall], colour(i), width=3, opacity=0.5)
    chart.line((), (), GREY, "Observed trend", width=3, opacity=0.5)
    if split:
        chart.line((), (), GREY, "Baseline alone", dash="--", width=1)
    common.mark_forecast(chart, fit)
    return chart


def follows_cohorts(fit: Fit) -> bool:
    """Return whether single cohorts leave their own marks on the forecast."""
    selected = fit.model.frailty is not None and fit.model.selection == "cohort"
    return selected or "cohort" in fit.draws.dims or fit.model.misfit is not None


def _trends(rates: xr.DataArray) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the ends of stretches of about 15 years, and the trend in each, in percent a year."""
    for rows in np.array_split(np.arange(len(rates)), max(1, round(len(rates) / 15))):
        years, values = rates["year"].values[rows], rates.values[rows]
        known = ~np.isnan(values)
        if known.sum() >= 5 and (values[known] > 0).all():
            line, errors = np.polyfit(years[known], -100 * np.log(values[known]), 1, cov=True)
            if errors[0, 0] <= _ROUGHEST_TREND**2:
                yield years[known][[0, -1]], line[0]


def uncertainty_shares(fit: Fit, shares: xr.DataArray, population: str | None) -> Chart:
    """Chart each source's share (source, [population,] year) of a variance."""
    values = 100 * np.nan_to_num(pick(shares, population).values)
    years, tops = shares["year"].values, values.cumsum(axis=0)
    edges = np.append(years, years[-1] + 1) - 0.5
    chart = Chart("Year", "Share of the variance (%)", common.heading(fit, population))
    chart.x_range, chart.y_range = (edges[0], edges[-1]), (0, 100)
    for i, source in enumerate(shares["source"].values):
        if values[i].max() > 1e-6:
            chart.steps(edges, tops[i] - values[i], tops[i], colour(i), str(source).capitalize(), 1)
    return chart


def frailty_effect(fit: Fit, gain: xr.DataArray, age: int, level: float) -> Chart:
    """Chart the life expectancy (sample, [population,] year) that frailty adds."""
    chart = Chart("Year", "With frailty less without (years)", common.heading(fit))
    chart.horizontal(0)
    name = expectancy_name(age, table_end(fit.data)).capitalize()
    for i, (group, draws) in enumerate(by_population(gain)):
        chart.fan(draws, colour(i), level, group or name)
    return chart


def portfolio_value(valuation: Valuation) -> Chart:
    """Chart a portfolio's value over the paths, and each measure of its summary."""
    chart = Chart(
        "Value (% of the best estimate)", "Paths", valuation.portfolio.name, whole_x=False
    )
    values = 100 * valuation.value.values / valuation.best_estimate
    chart.histogram(values, colour(0), bins=40, range=(values.min() - 0.01, values.max() + 0.01))
    looks = ((INK, "-"), (colour(1), "--"), (colour(2), "-."))
    for (measure, _, margin), (tint, dash) in zip(valuation.summary().values, looks, strict=False):
        chart.vertical(100 * (1 + margin), tint, measure.capitalize(), dash=dash, width=1.5)
    return chart
