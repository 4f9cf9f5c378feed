"""What the plots of fits and forecasts share beyond the house style."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.plots import style
from bayesfrail.valuation.quantiles import interval_ends

BAND_PATHS = 500
"""Paths behind a band that has to be computed afresh."""

GREY = "#6B6B6B"
_LONGEST_TITLE = 70


def fit_of(result: Fit | Forecast) -> Fit:
    """Return a fit, or a forecast's fit."""
    if not isinstance(result, Fit | Forecast):
        raise ArgumentError(f"This plot takes a fit or a forecast, not {type(result).__name__}.")
    return result.fit if isinstance(result, Forecast) else result


def need_forecast(result: Forecast) -> Fit:
    """Return a forecast's fit, or raise an error if this is no forecast."""
    if not isinstance(result, Forecast):
        raise ArgumentError(
            f"This plot takes a forecast, not {type(result).__name__}. Pass bf.forecast(fit)."
        )
    return result.fit


def title(fit: Fit, population: str | None = None) -> str:
    """Return whose mortality is shown, as safe text."""
    label = fit.data.label
    label = label if len(label) <= _LONGEST_TITLE else label[:_LONGEST_TITLE] + "…"
    marked = fit.data.simulated and "simulated" not in label.lower()
    return style.plain(label + f" ({population})" * bool(population) + " (simulated)" * marked)


def key(ax: Axes, heading: str, columns: int = 3) -> Axes:
    """Put the heading, and the legend if there is one, above the axes, clear of the data."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        ax.set_title(heading, loc="left", fontsize="medium")
        return ax
    style.legend(
        ax,
        handles=handles,
        labels=[label.removeprefix("\N{ZERO WIDTH SPACE}") for label in labels],
        title=heading,
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.2,
        borderpad=0,
        columnspacing=1.1,
        handlelength=1.5,
        handletextpad=0.5,
        labelspacing=0.25,
    )
    return ax


def series_name(name: str) -> str:
    """Return a user's text as a legend label, which matplotlib hides if it starts with "_"."""
    return "\N{ZERO WIDTH SPACE}" + style.plain(name[:24])


def band(
    ax: Axes, draws: xr.DataArray, tint: str, level: float, label: str | None = None, **line: Any
) -> None:
    """Draw the median of `draws` inside its central interval."""
    interval_ends(level)
    style.fan(ax, draws, tint, widths=(level,), label=label, **line)


def mark_forecast(ax: Axes, fit: Fit) -> None:
    """Mark the end of the data on an axis of years, and shade years treated as shocks."""
    ax.axvline(fit.data.years[-1] + 0.5, color=GREY, linewidth=0.7, linestyle=":")
    for year in fit.formula.shock_years:
        ax.axvspan(year - 0.5, year + 0.5, color=GREY, alpha=0.15, linewidth=0)


def spread_ages(fit: Fit, count: int) -> list[int]:
    """Return up to `count` round ages that end near the oldest fitted one, adults if possible."""
    ages = fit.data.ages[: -1 if fit.data.open_age is not None else None]
    ages = ages[(ages >= 20) & (ages <= 100)] if np.sum((ages >= 20) & (ages <= 100)) > 9 else ages
    step = 20 if len(ages) > 20 * (count - 1) else 10 if len(ages) > 25 else 5
    rounded = ages[ages % min(step, 10) == 0][::-1][:: max(step // 10, 1)][:count]
    return sorted(rounded.tolist()) if len(rounded) > 1 else sorted({int(ages[0]), int(ages[-1])})


def heat_map(ax: Axes, cells: xr.DataArray, unit: str, **options: Any) -> None:
    """Draw values (year, age) with years across and ages up, beside a colour bar."""
    years, ages = cells["year"].values, cells["age"].values
    extent = (years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5)
    values = cells.transpose("age", "year").values
    image = ax.imshow(
        values, origin="lower", extent=extent, aspect="auto", interpolation="none", **options
    )
    ax.grid(False)
    ax.set_facecolor("#BDBDBD")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    clipped = "both" if np.nanmax(np.abs(values)) > options.get("vmax", np.inf) else "neither"
    ax.figure.colorbar(image, ax=ax, label=unit, extend=clipped, pad=0.03)


def chosen(
    given: int | Sequence[int] | None, default: list[int], known: Any, what: str
) -> list[int]:
    """Return the ages or years asked for, each of which must be among those `known`."""
    wanted = default if given is None else np.atleast_1d(given).tolist()
    if not wanted or any(one not in known.tolist() for one in wanted):
        raise ArgumentError(f"{what} must be a list from {known[0]} to {known[-1]}, not {given!r}.")
    return list(dict.fromkeys(map(int, wanted)))
