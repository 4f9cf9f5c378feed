"""The protocol that every source of death rates meets: rates by path, handed out in blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import ThreadpoolController

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.parallel import on_threads
from bayesfrail.simulate.rate_arrays import BLOCK_VALUES, age_in
from bayesfrail.valuation.life_table import Convention
from bayesfrail.valuation.portfolio import Portfolio

KINDS = ("period", "cohort")
Rows = slice | np.ndarray
"""Consecutive paths, or the numbers of any. The second makes a forecast keep all its rates."""
Years = int | tuple[int, int] | None

PATHS_IN_BLOCK = 125
"""Blocks hold a multiple of this, the number of paths that a forecast simulates together."""

_MOST_IN_BLOCK = 6_000_000  # Rates. Only many populations make a block smaller for this.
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
    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the death rates of the paths `rows`, ([sample,] [population,] year, age).

        They cover exactly `years` and `ages`, so they are closed, and run on beyond the horizon,
        as far as those need. With `open_end` the last age stands for all above it too. Rates that
        are the same on every path have no dimension `sample`. Do not write to the result.
        Not part of the stable API.
        """

    @property
    def mean_level(self) -> Any:
        """The same paths with a scheme's level held at its mean; None if they have no level.

        Not part of the stable API.
        """
        return None

    def places(self, portfolio: Portfolio) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions among `populations` of each row's member, and spouse or −1.

        Not part of the stable API.
        """
        rates = self.populations, self.sex
        return portfolio.places(*rates), portfolio.spouse_places(*rates)

    def reduce(
        self,
        function: Callable[[xr.DataArray], xr.DataArray],
        years: range,
        ages: range,
        open_end: bool = False,
    ) -> xr.DataArray:
        """Return `function` of each `block`, joined along `sample`, which must come first.

        Not part of the stable API.
        """
        return self._over_paths(
            lambda rows: function(self.block(rows, years, ages, open_end)), len(years) * len(ages)
        )

    def _over_paths(self, function: Callable[[slice], xr.DataArray], cells: int) -> xr.DataArray:
        """Return `function` of each block of paths, joined. It uses `cells` years × ages.

        The first block runs alone, so that it can fill the caches which the others share.
        """
        samples, cells = self.samples, cells * max(len(self.populations), 1)
        size = PATHS_IN_BLOCK * max(1, BLOCK_VALUES // (cells * PATHS_IN_BLOCK))
        while size > 5 and size * cells > _MOST_IN_BLOCK:
            size //= 5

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

    @property
    def _last_year(self) -> float:
        """The last year that a cohort can be followed to."""
        return np.inf

    @property
    def _year_limits(self) -> tuple[int, int]:
        """The first and last year that may be asked for."""
        return int(self.years[0]), int(self.years[-1])

    @property
    def _first_year(self) -> int:
        """The first year that `block` serves."""
        return self._year_limits[0]

    @property
    def _valuation_year(self) -> int | None:
        """The year of a valuation that names none, if there is a natural one."""
        return int(self.years[0])

    @property
    def _origin(self) -> object:
        """What the paths come from. Scenarios of one origin can be read together, path by path."""
        return self

    @property
    def _title(self) -> str:
        return "the given rates"

    @property
    def _first_trend_year(self) -> int:
        return self._first_year

    def _trend(self, rows: Rows, years: range) -> np.ndarray:
        """Return rates ([sample,] population, year, age) whose ratios are the improvements."""
        rates = self._own_rates(rows, years).values
        return rates if self.populations else rates[..., None, :, :]

    def _own_rates(self, rows: Rows, years: range) -> xr.DataArray:
        """Return a block at the ages of `rates`, with no closure."""
        return self.block(rows, years, inclusive(*self.ages[[0, -1]]), open_end=True)

    def _convention(self, name: str, max_age: int) -> Convention:
        return Convention.of(name, max_age, sex=self.sex)

    def _ages_from(self, age: int | None, last: int) -> range:
        youngest = int(self.ages[0])
        return inclusive(age_in(youngest if age is None else age, youngest, last), last)

    def _check_reach(self, age: int, last_age: int, year: int) -> None:
        if year + last_age - age > self._last_year:
            raise ArgumentError(
                f"Those aged {age} in {year} need rates up to {year + last_age - age}, but the "
                f"rates end in {self._last_year}. Use a forecast that reaches that far, or an "
                "earlier cohort."
            )

    def _each_life(
        self,
        measure: Callable[[np.ndarray], np.ndarray],
        labels: Mapping[str, Sequence],
        ages: range,
        kind: str,
        years: Years,
        open_end: bool = False,
    ) -> xr.DataArray:
        """Return `measure` of the rates (..., age) that a life meets at `ages`, from each year.

        `measure` turns the last axis into the dimensions of `labels`.
        """
        require_choice("kind", kind, KINDS)
        ahead = len(ages) - 1 if kind == "cohort" else 0
        start, stop = year_window(years, *self._year_limits)
        if years is None:
            start = int(self.years[0])
            stop = int(max(start, min(self.years[-1], self._last_year - ahead)))
        self._check_reach(ages[0], ages[0] + ahead, stop)
        size = math.prod(map(len, labels.values())) * max(len(self.populations), 1)
        size *= self.samples * (stop - start + 1)
        limits.check_size("This table", size, "Ask for fewer years, as in years=2040.")
        named = {name: list(values) for name, values in labels.items()}

        def of_block(block: xr.DataArray) -> xr.DataArray:
            frame, rates = block.isel(year=slice(stop - start + 1), age=0, drop=True), block.values
            if ahead:
                rates = sliding_window_view(rates, len(ages), axis=-2).diagonal(0, -2, -1)
            return xr.DataArray(measure(rates), {**frame.coords, **named}, (*frame.dims, *named))

        found = self.reduce(of_block, inclusive(start, stop + ahead), ages, open_end)
        return drop_year(found, years)


def year_window(years: Years, first: int, last: int) -> tuple[int, int]:
    """Return the first and last of the `years` asked for, which must lie in this range."""
    if years is None:
        return first, last
    if np.shape(years) not in ((), (2,)):
        raise ArgumentError(f"years must be one year or (first, last), not {years!r}.")
    start, stop = (limits.whole_number("year", y, 0) for y in np.broadcast_to(years, 2).tolist())
    if not first <= start <= stop <= last:
        raise ArgumentError(
            f"years={years!r} is not within {first} to {last}. A forecast has earlier years in "
            ".observed and .fitted, and later ones after .extend(horizon)."
        )
    return start, stop


def drop_year(values: xr.DataArray, years: Years) -> xr.DataArray:
    """Return `values` without the dimension `year` if just one year was asked for."""
    return values if years is None or np.ndim(years) else values.isel(year=0)


def inclusive(first: float, last: float) -> range:
    """Return the ages or years from `first` to `last`."""
    return range(int(first), int(last) + 1)


def cells_of(rates: xr.DataArray, rows: Rows, years: range, first_age: int) -> xr.DataArray:
    """Return a view of these paths and years of `rates`, from `first_age` on."""
    year, age = (int(rates.indexes[dim][0]) for dim in ("year", "age"))
    cells = {
        "sample": rows,
        "year": slice(years.start - year, years.stop - year),
        "age": slice(max(first_age - age, 0), None),
    }
    return rates.isel(cells, missing_dims="ignore")
