"""The rates that one generation meets: the diagonals of a table by year and age."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesfrail.actuarial.closure import MAX_AGE, close_rates
from bayesfrail.actuarial.rates import age_in, in_blocks, span
from bayesfrail.errors import ArgumentError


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
    steps = np.arange(length)
    rows = np.arange(stop - start + 1)[:, None] + steps

    def diagonals(block: xr.DataArray) -> xr.DataArray:
        closed = close_rates(block, max_age).sel(age=slice(age, None)).transpose(..., "year", "age")
        frame = closed.sel(year=slice(start, stop))
        return frame.copy(data=closed.to_numpy()[..., rows, steps])

    return in_blocks(rates.sel(year=slice(start, stop + length - 1)), diagonals)
