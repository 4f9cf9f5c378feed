"""What drives a forecast and its uncertainty, and what that means for a portfolio."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import (
    by_population,
    expectancy_name,
    headline_age,
    table_end,
)
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.plots import common, style
from bayesfrail.report.plots.style import INK, colour, pick
from bayesfrail.simulate import decomposition
from bayesfrail.valuation.result import Valuation

_MEAN_PATHS = 200
_SMOOTHING = 11
_ROUGHEST_TREND = 1.0
"""An observed trend with a larger standard error, in percent a year, is not drawn."""


def mean_frailty(
    result: Fit | Forecast, *, population: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the mean frailty of survivors by year and age. It is 1 where nobody has yet died."""
    fit = common.fit_of(result)
    cells = fit.mean_frailty
    if isinstance(result, Forecast):
        cells = result.mean_frailty(samples=_MEAN_PATHS).mean("sample", skipna=False)
    cells = pick(cells, population)
    ax = style.axes(ax, "Year", "Age")
    common.heat_map(ax, cells, "Mean frailty of survivors", cmap="viridis")
    if isinstance(result, Forecast):
        ax.axvline(fit.data.years[-1] + 0.5, color=INK, linewidth=0.9, linestyle=":")
    return common.key(ax, common.title(fit, population))


def improvement_rates(
    forecast: Forecast,
    ages: Sequence[int] | None = None,
    *,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the yearly fall in the death rate at some ages, along the paths without future noise.

    Dashed lines are the baseline's improvement, before selection and background hold it back.
    Bars in the fitted years are the observed trends over stretches of about 15 years. Where
    cohort effects pass through an age, the lines are means over up to 11 years.
    """
    fit = common.need_forecast(forecast)
    if len(forecast.years) < 3:
        raise ArgumentError("This plot needs three forecast years or more. Use forecast.extend.")
    ages = common.chosen(ages, common.spread_ages(fit, 3), fit.data.ages, "ages")
    quiet = decomposition.thinned(replace(forecast.paths, noise=()), min(_MEAN_PATHS, fit.samples))
    parts = decomposition.improvement_parts(quiet, ages).sel(year=forecast.years[1:])
    if fit.model.background is None:  # A misfit's trends, by age, then belong with the baseline.
        parts["baseline"] = parts["total"] - parts["selection"]
    if follows_cohorts(fit):
        width = min(_SMOOTHING, len(parts["year"]) - 1)
        parts = parts.rolling(year=width, center=True).mean()
    total, baseline = (
        100 * pick(parts[name], population).mean("sample", skipna=False)
        for name in ("total", "baseline")
    )
    seen = pick(fit.data.without_years(fit.formula.shock_years).rates, population)
    split = not np.allclose(total, baseline, equal_nan=True)
    ax = style.axes(ax, "Year", "Fall in death rate (% a year)")
    ax.axhline(0, color=common.GREY, linewidth=0.7)
    for i, age in enumerate(ages):
        ax.plot(total["year"], total.sel(age=age), color=colour(i), label=f"Age {age}")
        if split:
            ax.plot(total["year"], baseline.sel(age=age), color=colour(i), linestyle="--", lw=1)
        for years, fall in _trends(seen.sel(age=age)):
            ax.plot(years, [fall, fall], color=colour(i), linewidth=3, alpha=0.5)
    ax.plot([], [], color=common.GREY, linewidth=3, alpha=0.5, label="Observed trend")
    if split:
        ax.plot([], [], color=common.GREY, linestyle="--", linewidth=1, label="Baseline alone")
    common.mark_forecast(ax, fit)
    return common.key(ax, common.title(fit, population))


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


def uncertainty_shares(
    forecast: Forecast,
    age: int | None = None,
    *,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each source's share of the variance of the period life expectancy, by year."""
    fit = common.need_forecast(forecast)
    age = headline_age(fit.data) if age is None else age
    shares = forecast.uncertainty_shares(age, max_age=table_end(fit.data))["share"]
    return draw_shares(ax, fit, shares, population)


def draw_shares(ax: Axes | None, fit: Fit, shares: xr.DataArray, population: str | None) -> Axes:
    """Draw `uncertainty_shares` from shares that have been computed."""
    values = 100 * np.nan_to_num(pick(shares, population).values)
    years, tops = shares["year"].values, values.cumsum(axis=0)
    edges = np.append(years, years[-1] + 1) - 0.5
    ax = style.axes(ax, "Year", "Share of the variance (%)")
    for i, source in enumerate(shares["source"].values):
        if values[i].max() > 1e-6:
            look: dict[str, Any] = {
                "fill": True,
                "color": colour(i),
                "label": str(source).capitalize(),
            }
            ax.stairs(tops[i], edges, baseline=tops[i] - values[i], **look)
    ax.set(xlim=edges[[0, -1]], ylim=(0, 100))
    return common.key(ax, common.title(fit, population))


def frailty_effect(
    forecast: Forecast,
    age: int | None = None,
    *,
    level: float = 0.9,
    without: Forecast | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the life expectancy that frailty adds, as `Forecast.frailty_effect` computes it."""
    fit = common.need_forecast(forecast)
    age = headline_age(fit.data) if age is None else age
    effect = forecast.frailty_effect(age, without=without, max_age=table_end(fit.data))
    return draw_effect(ax, fit, effect["difference"], age, level)


def draw_effect(ax: Axes | None, fit: Fit, gain: xr.DataArray, age: int, level: float) -> Axes:
    """Draw `frailty_effect` from differences that have been computed."""
    ax = style.axes(ax, "Year", "With frailty less without (years)")
    ax.axhline(0, color=common.GREY, linewidth=0.7)
    name = expectancy_name(age, table_end(fit.data)).capitalize()
    for i, (group, draws) in enumerate(by_population(gain)):
        common.band(ax, draws, colour(i), level, common.series_name(group) if group else name)
    return common.key(ax, common.title(fit))


def portfolio_value(valuation: Valuation, *, ax: Axes | None = None) -> Axes:
    """Plot a portfolio's value over the paths, with its 99.5% quantile and the flat cut."""
    if not isinstance(valuation, Valuation):
        raise ArgumentError("This plot takes the result of forecast.portfolio_value(...).")
    ax = style.axes(ax, "Value (% of the best estimate)", "Paths")
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    values = 100 * valuation.value.values / valuation.best_estimate
    counts, edges = np.histogram(values, 40, (values.min() - 0.01, values.max() + 0.01))
    ax.stairs(counts, edges, fill=True, color=colour(0), alpha=0.45)
    looks = ((INK, "-"), (colour(1), "--"), (colour(2), "-."))
    for (measure, _, margin), (tint, dashes) in zip(valuation.summary().values, looks, strict=True):
        ax.axvline(100 * (1 + margin), color=tint, linestyle=dashes, label=measure.capitalize())
    return common.key(ax, style.plain(valuation.portfolio.name), 2)
