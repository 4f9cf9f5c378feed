"""What every actuarial function asks of its death rates, and how it walks through them."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from bayesfrail.errors import ArgumentError, DataError
from bayesfrail.limits import whole_number
from bayesfrail.parallel import on_threads

BLOCK_VALUES = 1_000_000
"""Rates worked on at a time, so that temporary arrays stay at a few megabytes each."""


def span(rates: xr.DataArray, dim: str) -> tuple[int, int]:
    """Return the first and last label of `dim`, which must rise in whole steps of one."""
    if not isinstance(rates, xr.DataArray) or dim not in rates.dims or dim not in rates.coords:
        raise DataError(
            f"The death rates must be an xarray.DataArray with a labelled dimension '{dim}', "
            "such as data.rates, fit.rates or forecast.rates."
        )
    labels = rates[dim].to_numpy()
    whole = labels.size > 0 and labels.dtype.kind in "iuf" and float(labels[0]).is_integer()
    if not whole or np.any(np.diff(labels) != 1):
        raise DataError(
            f"The labels of '{dim}' must be consecutive whole numbers in rising order. "
            "Give rates by single year of age and calendar year."
        )
    return int(labels[0]), int(labels[-1])


def age_in(age: int, first: int, last: int) -> int:
    """Return `age` as an int, or raise an error unless a table of these ages holds it."""
    age = whole_number("age", age, 0)
    if not first <= age <= last:
        raise ArgumentError(
            f"Age {age} is outside the table, which covers ages {first} to {last}. "
            "Choose an age in that range, or use data that includes this age."
        )
    return age


def listed_ages(age: int | Sequence[int]) -> list[int]:
    """Return one age, or several, as a list of whole numbers that is not empty."""
    ages = list(age) if np.ndim(age) else [age]  # type: ignore[arg-type]
    if not ages:
        raise ArgumentError("The list of ages is empty. Give at least one.")
    return [whole_number("age", one, 0) for one in ages]


def values_by_age(rates: xr.DataArray) -> np.ndarray:
    """Return the rates as floats with age on the last axis; NaN passes, a negative rate not."""
    values = np.asarray(rates.transpose(..., "age").to_numpy(), dtype=float)
    if values.size and np.fmin.reduce(values, axis=None) < 0:
        raise DataError("A death rate is negative. Give rates per person-year, not their logs.")
    return values


def along_age(rates: xr.DataArray, values: np.ndarray, first: int) -> xr.DataArray:
    """Label `values` like `rates`, with age last and counted from `first`."""
    dims = [dim for dim in rates.dims if dim != "age"]
    coords = {name: label for name, label in rates.coords.items() if "age" not in label.dims}
    ages = np.arange(first, first + values.shape[-1])
    return xr.DataArray(values, dims=[*dims, "age"], coords={**coords, "age": ages})


def in_blocks(rates: xr.DataArray, compute: Callable[[xr.DataArray], xr.DataArray]) -> xr.DataArray:
    """Return `compute(rates)`, worked out for a block of samples at a time."""
    count = rates.sizes.get("sample", 1)
    step = max(1, BLOCK_VALUES * count // max(rates.size, 1))
    if step >= count:
        return compute(rates)
    bare = rates.drop_vars([name for name in rates.coords if "sample" in rates[name].dims])
    first = compute(bare.isel(sample=slice(step)))
    result = np.empty([count if dim == "sample" else size for dim, size in first.sizes.items()])
    by_sample = np.moveaxis(result, first.get_axis_num("sample"), 0)

    def fill(start: int) -> None:
        rows = slice(start, start + step)
        block = compute(bare.isel(sample=rows)) if start else first
        by_sample[rows] = block.transpose("sample", ...).to_numpy()

    on_threads(fill, range(0, count, step))
    labelled = xr.DataArray(result, first.coords, first.dims, first.name, first.attrs)
    return labelled.assign_coords(rates["sample"].coords) if "sample" in rates.coords else labelled
