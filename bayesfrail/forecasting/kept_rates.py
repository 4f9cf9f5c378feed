"""A forecast's rates: kept in memory while they are few, and otherwise simulated in blocks."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, ForecastWarning
from bayesfrail.simulate.paths import Paths
from bayesfrail.valuation.path_blocks import Rows, cells_of

KEPT_VALUES = 40_000_000
"""Rates (320 MB) that are kept unasked, so that the next quantity need not simulate them again."""


class KeptRates:
    """The rates of `paths` to any horizon.

    Attributes:
        given: Rates of the first years that came from a file. They win over simulated ones.
    """

    def __init__(self, paths: Paths, given: xr.DataArray | None = None) -> None:
        self._paths = self._latest = paths
        self.given: xr.DataArray | None = given
        self._whole = self._longest = given

    def start_with(self, given: xr.DataArray | None) -> None:
        """Take the first years from `given`, and warn now if the paths do not continue them."""
        if given is not None:
            self.given = self._longest = given.isel(year=slice(self._paths.horizon))
            self.whole()

    def whole(self) -> xr.DataArray:
        """Return the rates up to the horizon, (sample, [population,] year, age), and keep them."""
        if self._whole is None:
            self._whole = self._keep(self._paths.horizon).isel(year=slice(self._paths.horizon))
        return self._whole

    def block(self, rows: Rows, years: range, first_age: int) -> xr.DataArray:
        """Return the rates of these paths and years from `first_age` on."""
        grid = self._paths.grid
        if years[0] < grid.years[0]:
            raise ArgumentError(
                f"The forecast starts in {grid.years[0]}, so it has no rates for {years[0]}. "
                "Earlier years are in .observed and .fitted."
            )
        horizon = int(years[-1] - grid.years[0] + 1)
        enough = max(horizon, self._paths.horizon)
        kept = self._longest
        if kept is not None and horizon <= kept.sizes["year"]:
            return cells_of(kept, rows, years, first_age)
        del kept  # A longer run may take its place in memory.
        if self._size(enough) <= KEPT_VALUES or not isinstance(rows, slice):
            return cells_of(self._keep(enough), rows, years, first_age)
        paths = self._latest
        if paths.horizon != horizon:
            paths = self._latest = replace(self._paths, horizon=horizon)
        rates = paths.formula.label_cells(paths.block(rows), "rate", ("sample",), paths.grid)
        rates = rates.assign_coords(sample=np.arange(rows.start, rows.stop))
        return cells_of(self._continuing(rates, rows), slice(None), years, first_age)

    def _size(self, horizon: int) -> int:
        populations, _, ages = self._paths.grid.shape
        return self._paths.draws.sizes["sample"] * populations * horizon * ages

    def _keep(self, horizon: int) -> xr.DataArray:
        """Return the rates to `horizon` or beyond. The longest run so far is kept."""
        kept = self._longest
        if kept is None or kept.sizes["year"] < horizon:
            limits.check_size("The forecast", self._size(horizon), "Forecast with fewer samples.")
            kept = self._longest = self.given
            paths = replace(self._paths, horizon=horizon)
            kept = self._longest = self._continuing(paths.rates(), slice(None))
        return kept

    def _continuing(self, rates: xr.DataArray, rows: slice) -> xr.DataArray:
        """Return the simulated `rates` of `rows`, with the `given` ones in their first years."""
        if self.given is None:
            return rates
        given = self.given.values[rows]
        known = given.shape[-2]
        if not np.allclose(rates.values[..., known - 1, :], given[..., -1, :], 1e-6, 0, True):
            warnings.warn(
                f"These paths cannot be drawn again, so the years after "
                f"{self.given['year'].values[-1]} do not continue them. Other versions of "
                "bayesfrail or NumPy may have made them. Forecast again from the fit: "
                "bf.forecast(forecast.fit).",
                ForecastWarning,
                stacklevel=2,
            )
        rates.values[..., :known, :] = given
        return rates
