"""What the charts of fits and forecasts share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.charts.chart import INK, Chart

_LONGEST_HEADING = 70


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


def heading(fit: Fit, population: str | None = None) -> str:
    """Return whose mortality is shown."""
    label = fit.data.label
    label = label if len(label) <= _LONGEST_HEADING else label[:_LONGEST_HEADING] + "…"
    marked = fit.data.simulated and "simulated" not in label.lower()
    return label + f" ({population})" * bool(population) + " (simulated)" * marked


def pick(values: xr.DataArray, population: str | None) -> xr.DataArray:
    """Return the part of `values` for one population, which must be named if there are several."""
    if "population" not in values.dims:
        return values
    names = [str(name) for name in values["population"].to_numpy()]
    if population is None and len(names) > 1:
        raise ArgumentError(
            f"This plot shows one population. Add population=, one of: {', '.join(names)}."
        )
    require_choice("population", population or names[0], names)
    return values.sel(population=population or names[0], drop=True)


def observed_rates(fit: Fit) -> xr.DataArray:
    """Return the observed rates, but for the ages of an open band, whose split is a guess."""
    return fit.data.rates.where(fit.data.rates["age"] < (fit.data.open_band or np.inf))


def mark_forecast(chart: Chart, fit: Fit) -> None:
    """Mark the end of the data on an axis of years, and shade the years that were left out."""
    chart.vertical(fit.data.years[-1] + 0.5, INK, dash=":")
    for year in fit.formula.shock_years if chart.heat_map is None else ():
        chart.span(year - 0.5, year + 0.5)


def spread_ages(fit: Fit, count: int) -> list[int]:
    """Return up to `count` round ages that end near the oldest fitted one, adults if possible."""
    ages = fit.data.ages[fit.data.ages < (fit.data.open_age or fit.data.open_band or np.inf)]
    ages = ages[(ages >= 20) & (ages <= 90)] if np.sum((ages >= 20) & (ages <= 90)) > 9 else ages
    step = 20 if len(ages) > 20 * (count - 1) else 10 if len(ages) > 25 else 5
    rounded = ages[ages % min(step, 10) == 0][::-1][:: max(step // 10, 1)][:count]
    return sorted(rounded.tolist()) if len(rounded) > 1 else sorted({int(ages[0]), int(ages[-1])})


def chosen(
    given: int | Sequence[int] | None, default: list[int], known: Any, what: str
) -> list[int]:
    """Return the ages or years asked for, each of which must be among those `known`."""
    wanted = default if given is None else np.atleast_1d(given).tolist()
    if not wanted or any(one not in known.tolist() for one in wanted):
        raise ArgumentError(f"{what} must be a list from {known[0]} to {known[-1]}, not {given!r}.")
    return list(dict.fromkeys(map(int, wanted)))
