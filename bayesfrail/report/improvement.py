"""Improvement: the yearly fall in the log death rate, observed and forecast. 0.02 is about 2%."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast

RECENT_YEARS = 15
STRETCH = 10

_FEWEST_YEARS = 5
_LEAST_WIDTH, _MOST_WIDTH = 2.0, 8.0
_AMPLE_DEATHS = 50


def by_age_and_year(forecast: Forecast) -> xr.DataArray:
    """Return the smoothed improvement of the data, then of the central forecast, (..., year, age).

    Each is the slope of lines fitted to nearby years, pooled over nearby ages. The two parts are
    smoothed apart, so that neither leaks into the other. Years outside the fit are NaN, and so is
    the past of an open age band.
    """
    fit, central = forecast.fit, forecast.central
    logs, weights = _observed(fit)
    width = smoothing_width(fit)
    past = _falls(logs, weights, _kernel(len(fit.data.years), width), width)
    past[~(weights > 0).any(axis=-1)] = np.nan
    past[..., _in_open_band(fit)] = np.nan
    near = _kernel(len(forecast.years), _LEAST_WIDTH)
    future = _falls(np.log(central.values), np.ones(central.shape), near, _LEAST_WIDTH)
    return xr.concat([fit.rates.copy(data=past), central.copy(data=future)], "year")


def by_age(forecast: Forecast) -> dict[tuple[str, int, int], xr.DataArray]:
    """Return the trend ([population,] age) by source, first and last year.

    The stretches are the last 15 years that the fit counts, and the first and last ten that are
    forecast. One with too few years is left out.
    """
    fit, central = forecast.fit, forecast.central
    trends: dict[Any, xr.DataArray] = {}
    frame = central.isel(year=0, drop=True).rename("improvement")
    years, seen = fit.data.years, fit.formula.observation
    recent = seen.counted_years & (years > years[seen.last_counted] - RECENT_YEARS)
    if recent.sum() >= _FEWEST_YEARS:
        falls = _falls(*_observed(fit), recent[None, :], smoothing_width(fit))
        falls[..., _in_open_band(fit)] = np.nan
        trends["observed", *years[recent][[0, -1]].tolist()] = frame.copy(data=falls[..., 0, :])
    for years in (forecast.years[:STRETCH], forecast.years[-STRETCH:]):
        if len(years) > 1:
            logs = np.log(central.sel(year=years).values)
            falls = _falls(logs, np.ones(logs.shape), np.ones((1, len(years))), _LEAST_WIDTH)
            trends["forecast", *years[[0, -1]].tolist()] = frame.copy(data=falls[..., 0, :])
    return trends


def table(trends: dict[tuple[str, int, int], xr.DataArray]) -> pd.DataFrame:
    """Return the result of `by_age` as a tidy table."""
    series = {stretch: values.to_series() for stretch, values in trends.items()}
    return pd.concat(series, names=["source", "first_year", "last_year"]).dropna().reset_index()


def round_ages(data: MortalityData, count: int) -> list[int]:
    """Return up to `count` round ages, ending with the oldest that is not in an open group."""
    ages = data.ages[data.ages < (data.open_band or data.open_age or np.inf)]
    step = 10 if len(ages) > 5 * count else 5
    return ages[ages % step == 0][-count:].tolist() or data.ages[:1].tolist()


def percentages(falls: xr.DataArray) -> list[str]:
    """Return improvements as percentages, to one decimal."""
    return [f"{100 * v:z.1f}".replace("-", "−") if np.isfinite(v) else "–" for v in falls.values]


def smoothing_width(fit: Fit) -> float:
    """Return the years over which observed improvement is smoothed: more where deaths are few.

    Away from the first and last years, three cells of four then have a standard error of about
    0.4 percentage points or less.
    """
    deaths = fit.data.deaths.values[fit.data.observed.values]
    typical = max(float(np.quantile(deaths, 0.25)), 0.1)
    return float(np.clip(np.round(9 / typical**0.25), _LEAST_WIDTH, _MOST_WIDTH))


def _in_open_band(fit: Fit) -> np.ndarray:
    """Return the ages of which only a total was observed, which says little about any one."""
    return fit.data.ages >= (fit.data.open_band or np.inf)


def _observed(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return log rates that need no deaths in a cell, and their weights, each (..., year, age)."""
    rates = fit.rates.values
    counted = fit.formula.observation.counted.reshape(rates.shape) & ~_in_open_band(fit)
    expected = np.where(counted, rates * fit.data.exposure.values, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(rates) + fit.data.deaths.values / expected - 1
    # Ages with ample deaths count alike, or infants would swamp the children beside them.
    weights = expected / (expected.mean(axis=-2, keepdims=True) + _AMPLE_DEATHS)
    return np.where(expected > 0, logs, 0.0), weights


def _falls(logs: np.ndarray, weights: np.ndarray, near: np.ndarray, width: float) -> np.ndarray:
    """Return minus the weighted slope of `logs` for each row of year weights in `near`."""
    time = np.arange(logs.shape[-2])[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        total, t, tt, y, ty = (near @ (weights * v) for v in (1, time, time**2, logs, time * logs))
        products, squares = np.nan_to_num([ty - t * y / total, tt - t * t / total])
        ages = _kernel(logs.shape[-1], width)
        return -(products @ ages) / np.where(squares @ ages > 1e-9, squares @ ages, np.nan)


def _kernel(count: int, width: float) -> np.ndarray:
    return np.exp(-0.5 * (np.subtract.outer(np.arange(count), np.arange(count)) / width) ** 2)
