"""The paper's data figures, redrawn from a `Reproduction`. Its figure 2 is a diagram of no data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import RectBivariateSpline

from bayesfrail.evaluation.paper_reproduction import ORIGINS, PUBLISHED_VARIANCE, Reproduction
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.report.charts import axes_style as style
from bayesfrail.report.charts.chart import INK, RATE_LABEL, colour

_AGES = range(20, 101, 10)
_EXPECTANCY = "Period life expectancy at 60 (years)"
_PLAIN: dict[str, Any] = {"color": colour(0), "linewidth": 1.3}
_FRAIL: dict[str, Any] = {"color": colour(1), "linewidth": 1.3, "linestyle": "--"}
_VARIANTS = (
    (0.0, "Lee-Carter", _PLAIN),
    (PUBLISHED_VARIANCE, f"With frailty, σ² = {PUBLISHED_VARIANCE}", _FRAIL),
)


def _panels(count: int, title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11.0, 4.8) if count > 1 else (8.0, 5.6), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    credit = "US males. Data: Human Mortality Database, www.mortality.org."
    figure.supxlabel(credit, x=0.01, ha="left", fontsize="x-small", color="#666666")
    return figure, figure.subplots(1, count)


def _line(ax: Axes, series: xr.DataArray, label: str | None = None, **look: Any) -> None:
    ax.plot(series[series.dims[0]], series, label=label, **look)


def _rates_by_year(
    ax: Axes, observed: xr.DataArray, curves: Sequence[tuple[xr.DataArray, str, Any]] = ()
) -> None:
    style.axes(ax, "Year", RATE_LABEL)
    for age in _AGES:
        first = age == _AGES[0]
        style.dots(ax, observed.sel(age=age), label="Observed" if first else None)
        for rates, label, look in curves:
            _line(ax, rates.sel(age=age), label if first else None, **look)
    style.log_scale(ax)
    ends = (curves[0][0] if curves else observed).isel(year=-1)
    height = 0.0
    for age in sorted(_AGES, key=lambda age: float(ends.sel(age=age))):
        height = max(float(ends.sel(age=age)), 1.25 * height)
        ax.text(int(ends["year"]) + 1, height, f"age {age}", va="center", fontsize="x-small")
    ax.margins(x=0.09)
    if curves:
        style.legend(ax, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))


def _expectancies(ax: Axes, paper: Reproduction, variants: Sequence[Any], until: int) -> None:
    style.axes(ax, "Year", _EXPECTANCY)
    _line(ax, paper.actual_expectancy, "Observed", color=INK, linewidth=2)
    for origin in ORIGINS:
        for variance, label, look in variants:
            series = paper.expectancy(origin, variance).sel(year=slice(until))
            _line(ax, series, label if origin == ORIGINS[0] else None, **look)
        window = f"{origin - 30}–{origin}"
        ax.text(until + 1, float(series[-1]), window, va="center", fontsize="x-small")
    ax.margins(x=0.12)
    style.legend(ax)


def _index(ax: Axes, result: Fit, name: str, label: str, horizon: int) -> None:
    style.axes(ax, "Year", label)
    style.dots(ax, result.estimates[name], label="Estimate")
    paths = forecast(result, horizon, samples=4000, seed=1)
    last = int(result.data.years[-1])
    steps = np.arange(horizon + 1)
    mean = float(result.estimates[name][-1]) + steps * float(result.estimates[f"{name}_drift"])
    ax.plot(last + steps, mean, color=INK, linewidth=1.3, label="Mean forecast")
    for uncertain, words, look in (
        (False, "drift known", _PLAIN),
        (True, "drift uncertain", _FRAIL),
    ):
        future = paths.indices(drift_uncertainty=uncertain)[name].sel(year=slice(last, None))
        lower, upper = future.quantile([0.025, 0.975], "sample")
        _line(ax, lower, f"95% interval, {words}", **look)
        _line(ax, upper, **look)
    style.legend(ax)


def _contours(ax: Axes, fall: xr.DataArray) -> None:
    """Draw how far the log-likelihood falls, (variance, index), through a spline of its log."""
    offset, levels = 2e4, np.array([2e3, 1e4, 2e4, 3.5e4, 5e4, 1e5, 3e5, 1e6])
    y, x = np.sqrt(fall["frailty_variance"].values), fall["frailty_index"].values
    spline = RectBivariateSpline(y, x, np.log(fall.fillna(fall.max()).values + offset))
    y, x = (np.linspace(axis[0], axis[-1], 200) for axis in (y, x))
    lines = ax.contour(
        x, y, np.exp(spline(y, x)) - offset, levels, colors=colour(0), linewidths=0.8
    )
    ax.clabel(lines, fmt=lambda level: f"−{level:,.0f}", fontsize="x-small")


def figure_1(paper: Reproduction) -> Figure:
    """Observed rates, and four Lee-Carter forecasts of life expectancy."""
    figure, (left, right) = _panels(2, "Figure 1. Improvement has outrun Lee-Carter forecasts")
    _rates_by_year(left, paper.data.rates)
    _expectancies(right, paper, _VARIANTS[:1], 2030)
    return figure


def figure_3(paper: Reproduction) -> Figure:
    """The profile likelihood of the stable law, and three Makeham curves in 1980."""
    figure, (left, right) = _panels(2, "Figure 3. Makeham with frailty, 1950–1980")
    style.axes(left, "Index α", "Standard deviation σ", "Profile log-likelihood, less its maximum")
    left.locator_params(axis="x", integer=False)
    _contours(left, -paper.profile.log_likelihood.transpose("frailty_variance", "frailty_index"))
    for law, marker, tint in (("stable", "o", colour(1)), ("Gamma", "s", colour(2))):
        found = paper.makeham(f"makeham-{law.lower()}").estimates
        index, variance = float(found.get("frailty_index", 0)), float(found["frailty_variance"])
        label = f"Best {law}: α = {index:.3g}, σ² = {variance:.3f}"
        left.plot(index, variance**0.5, marker, color=tint, label=label, clip_on=False, zorder=5)
    style.legend(left, loc="upper right", frameon=True, framealpha=1.0)

    style.axes(right, "Age", RATE_LABEL, "1980")
    style.dots(right, paper.data.rates.sel(year=1980, age=slice(20, 100)), label="Observed")
    for name, label, look in (
        ("makeham", "Makeham", _PLAIN),
        ("makeham-gamma", "With Gamma frailty", _PLAIN | {"color": colour(2), "linestyle": "-."}),
        ("makeham-stable", "With stable frailty", _FRAIL),
    ):
        _line(right, paper.makeham(name).rates.sel(year=1980), label, **look)
    style.log_scale(right)
    style.legend(right)
    return figure


def figure_4(paper: Reproduction) -> Figure:
    """The level and slope under stable frailty, with their forecasts."""
    figure, (left, right) = _panels(2, "Figure 4. Baseline parameters under stable frailty")
    _index(left, paper.makeham("makeham-stable"), "level", "Level (log rate at age 0)", 30)
    _index(right, paper.makeham("makeham-stable"), "slope", "Slope (per year of age)", 30)
    return figure


def figure_5(paper: Reproduction) -> Figure:
    """The fit to 1980 and the forecast to 2010, under Gamma and stable frailty."""
    figure, ax = _panels(1, "Figure 5. Makeham with frailty: fitted to 1980, then forecast")
    curves = [
        (paper.rates(paper.makeham(f"makeham-{law.lower()}"), 2010), f"{law} frailty", look)
        for law, look in (("Gamma", _PLAIN), ("Stable", _FRAIL))
    ]
    _rates_by_year(ax, paper.data.rates, curves)
    ax.axvline(1980.5, color="#999999", linewidth=0.8)
    return figure


def figure_6(paper: Reproduction) -> Figure:
    """The Lee-Carter fit in 2010, and forecasts from 2000 at several variances."""
    figure, (left, right) = _panels(2, "Figure 6. Frailty changes the forecast, not the fit")
    style.axes(left, "Age", RATE_LABEL, "2010, logistic above age 90")
    style.dots(left, paper.data.rates.sel(year=2010), label="Observed")
    for variance, label, look in _VARIANTS:
        _line(left, paper.rates(paper.lee_carter(2010, variance)).sel(year=2010), label, **look)
    style.log_scale(left)
    style.legend(left)

    style.axes(right, "Year", _EXPECTANCY, "Fitted to 1970–2000")
    observed = paper.actual_expectancy.sel(year=slice(1970, None))
    _line(right, observed, "Observed", color=INK, linewidth=2)
    for variance in (0.0, 0.25, 0.5, 1.0, 1.5):
        series = paper.expectancy(2000, variance).sel(year=slice(2050))
        _line(right, series, **(_FRAIL if variance else _PLAIN))
        right.text(2051, series[-1], f"σ² = {variance:g}", va="center", fontsize="x-small")
    right.margins(x=0.12)
    style.legend(right)
    return figure


def figure_7(paper: Reproduction) -> Figure:
    """The index k with its forecast, and life expectancy from four windows."""
    figure, (left, right) = _panels(2, "Figure 7. Lee-Carter forecasts with and without frailty")
    label = f"Index k, σ² = {PUBLISHED_VARIANCE}"
    _index(left, paper.lee_carter(2010, PUBLISHED_VARIANCE), "k", label, 50)
    _expectancies(right, paper, _VARIANTS, 2060)
    return figure


def figure_8(paper: Reproduction) -> Figure:
    """The rates fitted to 2010 and forecast to 2060, with and without frailty."""
    figure, ax = _panels(1, "Figure 8. Lee-Carter: fitted to 2010, then forecast")
    curves = [(paper.rates(paper.lee_carter(2010, v)), name, look) for v, name, look in _VARIANTS]
    _rates_by_year(ax, paper.data.rates.sel(year=slice(1980, None)), curves)
    ax.axvline(2010.5, color="#999999", linewidth=0.8)
    return figure


def backtest_curve(paper: Reproduction) -> Figure:
    """f(σ²), which the paper describes but does not show."""
    figure, ax = _panels(1, "Back-test of the frailty variance: fit 1970–2000, test 2001–2010")
    style.axes(ax, "Frailty variance σ²", "f(σ²) − f(0)").locator_params(axis="x", integer=False)
    curve, best = paper.backtest.curve, paper.backtest.variance
    _line(ax, curve - curve[0], **_PLAIN)
    ax.axvline(best, label=f"Ours: {best:.3f}", color=INK, linewidth=1)
    ax.axvline(PUBLISHED_VARIANCE, label=f"Paper: {PUBLISHED_VARIANCE}", **_FRAIL)
    style.legend(ax)
    return figure


FIGURES: dict[str, Callable[[Reproduction], Figure]] = {
    draw.__name__: draw
    for draw in (
        figure_1,
        figure_3,
        figure_4,
        figure_5,
        figure_6,
        figure_7,
        figure_8,
        backtest_curve,
    )
}
