"""The protocol that every source of death rates meets: rates by path, handed out in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesfrail.parallel import on_threads
from bayesfrail.simulate.rate_arrays import BLOCK_VALUES

PATHS_IN_BLOCK = 125
"""Blocks hold a multiple of this, the number of paths that a forecast simulates together."""

_THREADS = ThreadpoolController()


class PathBlocks(ABC):
    """Death rates by path, population, year and age, which need never be in memory all at once."""

    @property
    @abstractmethod
    def years(self) -> np.ndarray:
        """The calendar years of `rates`."""

    @property
    @abstractmethod
    def ages(self) -> np.ndarray:
        """The ages of `rates`, before any closure."""

    @property
    @abstractmethod
    def samples(self) -> int:
        """The number of paths."""

    @property
    @abstractmethod
    def sex(self) -> str | None:
        """The sex of the people, if known."""

    @property
    @abstractmethod
    def populations(self) -> tuple[str, ...]:
        """The names of the populations; empty if there is just one."""

    @abstractmethod
    def block(self, rows: slice, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the death rates of the paths `rows`, ([sample,] [population,] year, age).

        They cover exactly `years` and `ages`, so they are closed, and run on beyond the horizon,
        as far as those need. With `open_end` the last age stands for all above it too. Rates that
        are the same on every path have no dimension `sample`. Do not write to the result.
        """

    def reduce(
        self,
        function: Callable[[xr.DataArray], xr.DataArray],
        years: range,
        ages: range,
        open_end: bool = False,
    ) -> xr.DataArray:
        """Return `function` of each `block`, joined along `sample`, which must come first."""
        return self._over_paths(
            lambda rows: function(self.block(rows, years, ages, open_end)), len(years) * len(ages)
        )

    def _over_paths(self, function: Callable[[slice], xr.DataArray], cells: int) -> xr.DataArray:
        """Return `function` of each block of paths, joined. It uses `cells` years × ages.

        The first block runs alone, so that it can fill the caches which the others share.
        """
        samples, cells = self.samples, cells * max(len(self.populations), 1)
        size = PATHS_IN_BLOCK * max(1, BLOCK_VALUES // (cells * PATHS_IN_BLOCK))

        def fill(start: int) -> None:
            rows = slice(start, min(start + size, samples))
            values[rows] = function(rows).values

        # One thread for each small matrix gives the same digits on any number of cores.
        with _THREADS.limit(limits=1):
            first = function(slice(0, min(size, samples)))
            if size >= samples or "sample" not in first.dims:
                return first
            values = np.empty((samples, *first.shape[1:]))
            values[:size] = first.values
            on_threads(fill, range(size, samples, size))
        labels = {name: label for name, label in first.coords.items() if "sample" not in label.dims}
        labels = {"sample": np.arange(samples), **labels}
        return xr.DataArray(values, labels, first.dims, first.name, first.attrs)


def inclusive(first: float, last: float) -> range:
    """Return the ages or years from `first` to `last`."""
    return range(int(first), int(last) + 1)


def cells_of(rates: xr.DataArray, rows: slice, years: range, first_age: int) -> xr.DataArray:
    """Return a view of these paths and years of `rates`, from `first_age` on."""
    year, age = (int(rates.indexes[dim][0]) for dim in ("year", "age"))
    cells = {
        "sample": rows,
        "year": slice(years.start - year, years.stop - year),
        "age": slice(max(first_age - age, 0), None),
    }
    return rates.isel(cells, missing_dims="ignore")
