"""Going through many draws in blocks that fit in the processor's cache."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayesfrail.model.parameters import Values

_BLOCK_VALUES = 200_000


def spaced(available: int, wanted: int) -> np.ndarray:
    """Return `wanted` evenly spaced positions among `available` draws, repeating if need be."""
    return np.arange(wanted) * available // wanted


def block_rows(count: int, cells: int) -> Iterator[slice]:
    """Yield slices over `count` samples, each sample filling an array of `cells` numbers."""
    size = max(1, _BLOCK_VALUES // cells)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def blocks(draws: xr.Dataset, chosen: np.ndarray, cells: int) -> Iterator[tuple[slice, Values]]:
    """Yield positions in `chosen` and the values of those `draws`, block by block."""
    arrays = {str(name): variable.values for name, variable in draws.items()}
    for rows in block_rows(len(chosen), cells):
        yield rows, {name: array[chosen[rows]] for name, array in arrays.items()}
