"""From draws to tidy tables."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.errors import ArgumentError
from bayesfrail.parallel import on_threads
from bayesfrail.simulate.rate_arrays import BLOCK_VALUES

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
"""The median, and the ends of the central 50%, 90% and 95% intervals."""

DRAW_DIMS = ("sample", "chain", "draw")


def interval_ends(level: float) -> tuple[float, float]:
    """Return the probabilities at the two ends of the central interval of probability `level`."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ArgumentError(f"level must be between 0 and 1, such as 0.9, not {level!r}.")
    return round((1 - level) / 2, 12), round((1 + level) / 2, 12)


def quantiles(draws: xr.DataArray | xr.Dataset, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
    """Summarise `draws` over `sample` (or `chain` and `draw`) as a tidy table.

    There is a column for each other dimension, then `mean` and one for each of `levels`, named
    by its percentage: `q2.5`, `q50`. A Dataset adds the column `quantity`. Without draws, as for
    observed data, every column holds the one value. A missing draw makes its row missing.
    """
    if isinstance(draws, xr.Dataset):
        tables = {name: quantiles(column, levels) for name, column in draws.items()}
        table = pd.concat(tables, names=["quantity"]).reset_index(level=0).reset_index(drop=True)
        return table[sorted(table.columns, key=lambda name: name not in ("quantity", *draws.dims))]
    bands = quantile_bands(draws, levels)
    labels = [dim for dim in bands.dims if dim != "level"]
    mean = draws.mean([dim for dim in DRAW_DIMS if dim in draws.dims], skipna=False)
    columns = {"mean": mean.to_numpy().ravel()}
    for level, band in zip(levels, bands.to_numpy(), strict=True):
        columns[f"q{100 * level:.10g}"] = np.ravel(band)
    if not labels:
        return pd.DataFrame(columns)
    index = pd.MultiIndex.from_product([draws[dim].to_numpy() for dim in labels], names=labels)
    return pd.DataFrame(columns, index=index).reset_index()


def quantile_bands(draws: xr.DataArray, levels: Sequence[float] = LEVELS) -> xr.DataArray:
    """Return the quantiles (level, ...) of `draws`, interpolated as by `numpy.quantile`."""
    if not isinstance(draws, xr.DataArray):
        raise ArgumentError(
            "quantiles takes labelled draws, such as forecast.life_expectancy() or forecast.rates."
        )
    if np.ndim(levels) != 1 or not all(isinstance(p, Real) and 0 <= p <= 1 for p in levels):
        raise ArgumentError(f"levels must be a list like (0.05, 0.5, 0.95), not {levels!r}.")
    over = [dim for dim in DRAW_DIMS if dim in draws.dims]
    frame = draws.isel(dict.fromkeys(over, 0), drop=True)
    values = draws.transpose(*over, ...).to_numpy().reshape(-1, frame.size)
    position = np.asarray(levels, dtype=float) * (len(values) - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    result = np.empty((frame.size, len(position)))
    # Sorting contiguous rows is several times faster than numpy.quantile across a leading axis.
    step = max(1, BLOCK_VALUES // len(values))

    def fill(start: int) -> None:
        rows = np.array(values[:, start : start + step].T, dtype=float, order="C")
        rows.sort()
        found = rows[:, below] + (position - below) * (rows[:, above] - rows[:, below])
        result[start : start + step] = np.where(np.isnan(rows[:, -1:]), np.nan, found)

    on_threads(fill, range(0, frame.size, step))
    return xr.DataArray(
        result.T.reshape(len(position), *frame.shape),
        {**frame.coords, "level": list(levels)},
        ("level", *frame.dims),
    )
