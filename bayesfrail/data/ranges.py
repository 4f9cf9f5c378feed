"""The grid of years and ages: its limits, its ranges and how to name parts of it."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, DataError, LimitError

Range = tuple[int, int]
OLDEST_AGE = 130


def check_cells(populations: int, years: int, ages: int, where: str = "The data") -> None:
    """Refuse a grid beyond `limits.MAX_CELLS`."""
    cells = populations * years * ages
    if cells > limits.MAX_CELLS:
        raise LimitError(
            f"{where} spans {populations:,} × {years:,} × {ages:,} = {cells:,} cells (populations "
            f"× years × ages), above the limit of {limits.MAX_CELLS:,}. Look for a mistyped "
            "year, or read fewer populations."
        )


def spans(values: Iterable[int], most: int = 6) -> str:
    """Write whole numbers as runs: '1914-1918, 1940'."""
    numbers = np.unique(np.fromiter(values, dtype=int))
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1) if numbers.size else []
    words = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return listing(words, most)


def listing(words: Iterable[object], most: int = 12) -> str:
    """Join words with commas, cutting a long list short."""
    items = [str(word) for word in words]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def count(number: int, noun: str) -> str:
    """Write '1 cell' or '2 cells'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_range(name: str, value: Any) -> Range:
    """Return (first, last) from a pair, a `range` or consecutive whole numbers."""
    try:
        items = [] if isinstance(value, str) else list(value)
    except TypeError:
        items = []
    whole = all(
        isinstance(item, Real) and not isinstance(item, bool) and float(item).is_integer()
        for item in items
    )
    if not items or not whole or (len(items) != 2 and np.any(np.diff(items) != 1)):
        example = "(1980, 2010)" if name == "years" else "(0, 90)"
        raise ArgumentError(
            f"{name} must be a first and a last whole number, such as {example}, not {value!r}."
        )
    first, last = int(items[0]), int(items[-1])
    if first > last:
        raise ArgumentError(f"{name} {first}-{last} run backwards. Give {last}-{first}.")
    return first, last


def window(name: str, value: Any, have: Sequence[int] | np.ndarray, origin: str) -> slice:
    """Return the labels of a requested range as a slice, if it lies within what we `have`."""
    if value is None:
        return slice(None)
    first, last = as_range(name, value)
    if first < have[0] or last > have[-1]:
        raise DataError(
            f"{name.capitalize()} {first}-{last} are not all in {origin}, which covers {name} "
            f"{have[0]}-{have[-1]}. Choose {name} within that range."
        )
    return slice(first, last)


def axis(name: str, values: Any, size: int) -> np.ndarray:
    """Return `size` consecutive whole numbers, given in full or as (first, last)."""
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not np.all(np.isfinite(numbers) & (numbers == np.round(numbers))):
        raise DataError(f"{name} must be whole numbers. bf.read understands labels like '100+'.")
    if len(numbers) == 2 and numbers[1] - numbers[0] + 1 == size:
        numbers = np.arange(numbers[0], numbers[1] + 1)
    if len(numbers) != size:
        given = f"{numbers[0]:.0f}-{numbers[1]:.0f}" if len(numbers) == 2 else f"{len(numbers)}"
        raise DataError(
            f"The arrays have {size} {name}, but {name} {given} were given. Arrays are "
            "(year, age): transpose them if ages run down the rows."
        )
    if np.any(np.diff(numbers) != 1):
        raise DataError(
            f"{name} must rise in steps of one, not {spans(numbers.astype(int))}. Fill a missing "
            "year or age with NaN. For age bands and periods, use MortalityData.from_bands."
        )
    if name == "ages" and size and (numbers[0] < 0 or numbers[-1] > OLDEST_AGE):
        raise DataError(
            f"Ages {numbers[0]:.0f}-{numbers[-1]:.0f} are not within 0-{OLDEST_AGE}. Check that "
            "years and ages are not swapped."
        )
    return numbers.astype(np.int64)


def first_cell(mask: xr.DataArray) -> tuple[dict[str, Any], str]:
    """Return the labels of the first true cell of `mask`, and its name in words."""
    index = np.argwhere(mask.values)[0]
    labels = {str(dim): mask[dim].values[i].item() for dim, i in zip(mask.dims, index, strict=True)}
    return labels, ", ".join(f"{dim} {label}" for dim, label in labels.items())


def labels_where(mask: xr.DataArray, dim: str) -> np.ndarray:
    """Return the years or ages at which `mask` has a true cell."""
    others = tuple(i for i, name in enumerate(mask.dims) if name != dim)
    return mask[dim].values[mask.values.any(axis=others)]
