"""The few facts by which a forecast shows itself in a terminal or a notebook."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ForecastWarning
from bayesfrail.simulate.closure import MAX_AGE, can_close
from bayesfrail.valuation.quantiles import interval_ends

if TYPE_CHECKING:
    from bayesfrail.forecasting.result import Forecast

HEADLINE_AGE = 65


def table_end(data: MortalityData) -> int:
    """Return the exact age that tables can run to: 110, or the end of a window of young ages."""
    first, last = map(int, data.ages[[0, -1]])
    if data.open_age is not None or can_close(first, last):
        return max(MAX_AGE, first + 1)
    return last + 1


def headline_age(data: MortalityData) -> int:
    """Return 65 if the tables hold it and run on into old age, or else their first age."""
    first = int(data.ages[0])
    return max(HEADLINE_AGE, first) if table_end(data) >= MAX_AGE else first


def expectancy_name(age: int, end: int) -> str:
    """Return what the years lived from `age` to the table's `end` should be called."""
    if end < MAX_AGE:
        return f"years lived from {age} to {end}"
    return f"life expectancy at {age or 'birth'}"


def by_population(values: xr.DataArray) -> list[tuple[str, xr.DataArray]]:
    """Return each population's name and values; a single population has the name ""."""
    if "population" not in values.dims:
        return [("", values)]
    return [(str(n), values.sel(population=n, drop=True)) for n in values["population"].values]


def interval(draws: xr.DataArray, level: float = 0.9, digits: int = 2) -> str:
    """Return the median of `draws` and their central interval, as in "19.20 (18.61 to 19.83)"."""
    low, high, middle = np.quantile(draws.values, [*interval_ends(level), 0.5])
    if not np.isfinite(middle):
        return "not available"
    ends = f" ({low:z.{digits}f} to {high:z.{digits}f})" if high > low else ""
    return f"{middle:z.{digits}f}{ends}"


def uncertainty_held(forecast: "Forecast") -> str:
    """Return the kinds of uncertainty in the paths, as words."""
    noise = forecast.paths.noise
    held = {
        "parameters": forecast.fit.samples > 1,
        "process": "process" in noise,
        "misfit": "misfit" in noise and forecast.fit.model.misfit is not None,
    }
    return ", ".join(name for name, present in held.items() if present) or "none"


def describe(forecast: "Forecast") -> tuple[str, dict[str, str]]:
    """Return a title and facts."""
    fit, data, years = forecast.fit, forecast.fit.data, forecast.years
    facts = {
        "data": f"{data.label}, {data.years[0]}–{data.years[-1]}",
        "cells": f"{years[0]}–{years[-1]}, ages {data.ages[0]}–{data.ages[-1]}",
        "fit": f"{fit.method}, {fit.diagnostics}",
        "paths": f"{forecast.samples:,}, seed {forecast.paths.seed}",
        "uncertainty": uncertainty_held(forecast),
    }
    age, end = headline_age(data), table_end(data)
    facts["period"] = f"{expectancy_name(age, end)}: median (90% interval)"
    with warnings.catch_warnings(action="ignore", category=ForecastWarning):
        for year in dict.fromkeys(years[[0, -1]].tolist()):
            draws = forecast.life_expectancy(age, years=year, max_age=end)
            each = (f"{name} {interval(one)}".strip() for name, one in by_population(draws))
            facts[f"  in {year}"] = "; ".join(each)
    return f"Forecast of {fit.model.name or 'a model'}", facts
