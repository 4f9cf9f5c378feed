"""The rates that one generation meets: the diagonals of a table by year and age."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesfrail.errors import ArgumentError
from bayesfrail.simulate.closure import BASE_AGES, MAX_AGE, close_rates
from bayesfrail.simulate.rate_arrays import age_in, along_age, in_blocks, span


def cohort_rates(
    rates: xr.DataArray, age: int, *, years: Sequence[int] | None = None, max_age: int = MAX_AGE
) -> xr.DataArray:
    """Return the rates (..., year, age) of those who are exactly `age` on 1 January of `year`.

    They meet the rate of `age` in that year, of `age + 1` in the next, and so on to that of
    `max_age`; each calendar year is closed first. `years=(first, last)` picks the cohorts, by
    default all that `rates` (..., year, age) follows to the end. None is ever cut short.
    """
    age = age_in(age, span(rates, "age")[0], max_age)
    first_year, last_year = span(rates, "year")
    length = max_age - age + 1
    start, stop = years or (first_year, max(first_year, last_year - length + 1))
    if start < first_year or stop < start:
        raise ArgumentError(
            f"The rates cover {first_year} to {last_year}, so they hold no cohorts aged {age} "
            f"in {start} to {stop}. Choose years from {first_year} on."
        )
    if stop + length - 1 > last_year:
        raise ArgumentError(
            f"Those aged {age} in {stop} need rates up to {stop + length - 1}, but the rates end "
            f"in {last_year}. Use a forecast that reaches that far, or an earlier cohort."
        )
    youngest, oldest = span(rates, "age")
    given = min(max(oldest - age + 1, 0), length)
    rows, steps = np.arange(stop - start + 1)[:, None], np.arange(length)

    def diagonals(block: xr.DataArray) -> xr.DataArray:
        block = block.transpose(..., "year", "age")
        met = block.to_numpy()[..., rows + steps[:given], age - youngest + steps[:given]]
        if given < length:
            base = block.isel(year=slice(given, None), age=slice(-BASE_AGES, None))
            added = close_rates(base, max_age).to_numpy()[..., given - length :]
            later = steps[: length - given]
            met = np.concatenate([met, added[..., rows + later, later]], axis=-1)
        return along_age(block.isel(year=slice(len(rows))), met, age)

    return in_blocks(rates.sel(year=slice(start, stop + length - 1)), diagonals).rename(rates.name)
