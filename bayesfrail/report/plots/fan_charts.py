"""Forecasts beside the observed history."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import (
    by_population,
    expectancy_name,
    headline_age,
    table_end,
)
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.plots import common, style
from bayesfrail.report.plots.style import INK, RATE_LABEL, colour, pick
from bayesfrail.report.summary_draws import period_expectancies
from bayesfrail.valuation.quantiles import interval_ends


def fan_chart(
    forecast: Forecast,
    age: int | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the period life expectancy at `age`, by default 65: observed, fitted and forecast.

    Several populations are drawn together unless one is named.
    """
    fit = common.need_forecast(forecast)
    age = headline_age(fit.data) if age is None else age
    period = period_expectancies(forecast, (age,), table_end(fit.data))
    if population is not None:
        period = {source: pick(values, population) for source, values in period.items()}
    return draw_fan(ax, fit, period, age, level, population)


def draw_fan(
    ax: Axes | None,
    fit: Fit,
    period: Mapping[str, xr.DataArray],
    age: int,
    level: float,
    population: str | None = None,
) -> Axes:
    """Draw `fan_chart` from life expectancies that have been computed."""
    interval_ends(level)
    name = expectancy_name(age, table_end(fit.data))
    unit = "" if name.startswith("years") else " (years)"
    ax = style.axes(ax, "Year", name.capitalize() + unit)
    sources = [by_population(period[s].sel(age=age)) for s in ("observed", "fitted", "forecast")]
    past = "Fitted" if fit.model.misfit is None else "Fit before misfit"
    widths = (level, 0.5) if level > 0.5 else (level,)
    for i, ((group, seen), (_, fitted), (_, ahead)) in enumerate(zip(*sources, strict=True)):
        tint, alone = colour(i), len(sources[0]) == 1
        if np.isfinite(seen).any():
            style.dots(ax, seen, INK if alone else tint, "Observed" if alone else None)
        common.band(ax, fitted, tint, level, past if alone else None, linewidth=0.8)
        label = "Forecast median" if alone else common.series_name(group)
        named = alone or (i == len(sources[0]) - 1 and common.GREY)
        style.fan(ax, ahead, tint, widths=widths, label=label, name_bands=named, linewidth=2)
    common.mark_forecast(ax, fit)
    return common.key(ax, f"{common.title(fit, population)}: period figures")


def rate_fan(
    forecast: Forecast,
    ages: Sequence[int] | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the death rates at some ages by year: observed as dots, then fitted and forecast."""
    fit = common.need_forecast(forecast)
    ages = common.chosen(ages, common.spread_ages(fit, 4), fit.data.ages, "ages")
    ahead, fitted, seen = (pick(r, population) for r in (forecast.rates, fit.rates, fit.data.rates))
    ax = style.axes(ax, "Year", RATE_LABEL)
    for i, age in enumerate(ages):
        style.dots(ax, seen.sel(age=age).where(seen.sel(age=age) > 0), colour(i))
        ax.plot(fit.data.years, fitted.sel(age=age), color=colour(i), linewidth=0.8)
        common.band(ax, ahead.sel(age=age), colour(i), level, f"Age {age}")
    common.mark_forecast(ax, fit)
    style.log_scale(ax)
    return common.key(ax, common.title(fit, population), 4)


def age_profile(
    result: Fit | Forecast,
    years: Sequence[int] | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot death rates by age in some years, by default the first and last fitted and forecast."""
    fit = common.fit_of(result)
    known, default = fit.data.years, fit.data.years[[0, -1]].tolist()
    if isinstance(result, Forecast):
        known, default = np.append(known, result.years), [*default, int(result.years[-1])]
    years = common.chosen(years, default, known, "years")
    seen, fitted = (
        pick(fit.data.rates, population),
        pick(fit.rate_draws(min(fit.samples, 200)), population),
    )
    ax = style.axes(ax, "Age", RATE_LABEL)
    for i, year in enumerate(years):
        if isinstance(result, Forecast) and year > fit.data.years[-1]:
            draws = pick(result.rates, population).sel(year=year)
            common.band(ax, draws, colour(i), level, f"{year}, forecast", linestyle="--")
        else:
            style.dots(ax, seen.sel(year=year).where(seen.sel(year=year) > 0), colour(i))
            common.band(ax, fitted.sel(year=year), colour(i), level, str(year), linewidth=1)
    style.log_scale(ax)
    return common.key(ax, common.title(fit, population))


def survival(
    forecast: Forecast,
    age: int | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the survival from `age` in the first forecast year, on period and on cohort rates."""
    fit = common.need_forecast(forecast)
    age, year = headline_age(fit.data) if age is None else age, int(forecast.years[0])
    curves = {
        label: pick(
            forecast.survival(age, kind=kind, years=year, max_age=table_end(fit.data)),  # type: ignore[arg-type]
            population,
        )
        for kind, label in (
            ("cohort", f"Cohort aged {age} in {year}"),
            ("period", f"Period {year}"),
        )
    }
    ax = style.axes(ax, "Age", f"Still alive (% of those aged {age})")
    for i, (label, draws) in enumerate(curves.items()):
        common.band(ax, 100 * draws, colour(i), level, label, linestyle=("-", "--")[i])
    return common.key(ax, common.title(fit, population))
