"""The ages and words in which a forecast's main figures are shown."""

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.simulate.closure import MAX_AGE, can_close
from bayesfrail.valuation.quantiles import interval_ends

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


def long_term_in_words(long_term: xr.Dataset) -> str:
    """Return `Forecast.long_term_improvement` as a sentence, for the mean of the populations."""
    falls = long_term["improvement"]
    falls = falls.mean([dim for dim in falls.dims if dim != "age"])
    ages = [age for age in (65, 80, 90, 100) if age in falls["age"]] or falls["age"].values[-1:]
    by_age = ", ".join(f"{float(falls.sel(age=age)):.2%} at {age}" for age in ages)
    return (
        f"{float(long_term['rate']):.2%} a year before selection by frailty, which by "
        f"{int(long_term['year'])} leaves {by_age}"
    )
