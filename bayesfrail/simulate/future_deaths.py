"""Future deaths at given exposures."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import DataError
from bayesfrail.model.count_families import MOST_DEATHS, Binomial
from bayesfrail.simulate.paths import Paths


def draw_deaths(paths: Paths, rates: xr.DataArray, exposure: Any, seed: int) -> xr.DataArray:
    """Return deaths on each of the paths, in the cells that `exposure` covers."""
    counts = paths.formula.model.counts
    if isinstance(exposure, MortalityData):
        exposure = exposure.initial_exposure if isinstance(counts, Binomial) else exposure.exposure
    lived = _aligned(exposure, rates.isel(sample=0, drop=True))
    if lived.shape != rates.shape[1:] or not all(lived[d].equals(rates[d]) for d in lived.dims):
        rates = rates.sel({dim: lived[dim].values for dim in lived.dims})
    missing = np.isnan(lived.values)
    exposed = np.where(missing, 0.0, lived.values)
    most = counts.expected(exposed, rates.values.max(axis=0)).max()
    if not most < MOST_DEATHS:
        raise DataError(
            f"A cell would have {most:.3g} deaths. Give exposure in person-years, and check that "
            "the forecast rates are sensible."
        )
    cells = rates.values if "population" in rates.dims else rates.values[:, None]
    drawn = counts.simulate(np.random.default_rng(seed), exposed, cells, paths.count_values)
    return rates.copy(data=np.where(missing, np.nan, drawn.reshape(rates.shape))).rename("deaths")


def _aligned(exposure: Any, cells: xr.DataArray) -> xr.DataArray:
    """Return `exposure` with the dimensions of `cells`, having checked every label and value."""
    if isinstance(exposure, pd.DataFrame | pd.Series):
        names = [axis.name for axis in exposure.axes]
        dims = names if set(names) <= set(cells.dims) else cells.dims[-exposure.ndim :]
        exposure = xr.DataArray(exposure.to_numpy(), [a.to_numpy() for a in exposure.axes], dims)
    try:
        values = np.ma.filled(np.ma.asarray(getattr(exposure, "values", exposure), float), np.nan)
    except (TypeError, ValueError):
        raise DataError("exposure must be numbers, in person-years.") from None
    if values.size == 0 or np.any(values < 0) or np.any(np.isinf(values)):
        raise DataError("exposure is empty, negative or infinite. Give person-years, or NaN.")
    if not isinstance(exposure, xr.DataArray):
        if values.shape != cells.shape[max(cells.ndim - values.ndim, 0) :]:
            raise DataError(
                f"exposure has shape {values.shape}, but the forecast's {cells.dims} is "
                f"{cells.shape}. Give that shape, one value for each age, or a DataArray whose "
                "labels say which cells are meant."
            )
        return cells.copy(data=np.broadcast_to(values, cells.shape))
    for dim, size in exposure.sizes.items():
        if dim not in cells.dims:
            raise DataError(f"exposure has a dimension '{dim}'; the forecast has {cells.dims}.")
        known = cells[dim].values.tolist()
        if dim not in exposure.coords:
            if size != len(known):
                raise DataError(f"exposure has {size} unlabelled values of {dim}. Label them.")
            continue
        labels = exposure[dim].values.tolist()
        if outside := [label for label in labels if label not in known]:
            raise DataError(
                f"exposure has {dim} {outside[0]!r}, but the forecast's run from {known[0]!r} to "
                f"{known[-1]!r}. Select the cells that the forecast covers, or extend it."
            )
        if len(set(labels)) < size:
            raise DataError(f"exposure has the same {dim} twice. Give each cell once.")
        cells = cells.sel({dim: labels})
    spread = xr.Variable(exposure.dims, values).set_dims(dict(cells.sizes))
    return cells.copy(data=spread.transpose(*cells.dims).values)
