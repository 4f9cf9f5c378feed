"""Going through many draws in blocks that fit in the processor's cache."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import Parts, RateFormula

_BLOCK_VALUES = 200_000
_DRAWS_IN_MEANS = 1000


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


def posterior_mean(
    formula: RateFormula, draws: xr.Dataset, piece: Callable[[Parts], Any] = lambda p: p.rate
) -> np.ndarray:
    """Return the mean of the fitted rates, or of a `piece` of them, (population, year, age).

    It is over 1,000 evenly spaced draws, and NaN for cohorts that the model leaves out.
    """
    chosen = spaced(draws.sizes["sample"], min(draws.sizes["sample"], _DRAWS_IN_MEANS))
    total = np.zeros(formula.grid.shape)
    for rows, values in blocks(draws, chosen, total.size):
        shape = (rows.stop - rows.start, *total.shape)
        total += np.broadcast_to(piece(formula.parts(values)), shape).sum(axis=0)
    return np.where(formula.covered, total / len(chosen), np.nan)
