"""The arrays of mortality data and their windows, on which checks and displays build."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import xarray as xr

from bayesfrail.data import ranges
from bayesfrail.data.bands import Bands
from bayesfrail.data.labels import part_label
from bayesfrail.errors import DataError, suggest


class Source(NamedTuple):
    """An input file: its name without the folder, and the SHA-256 digest of its bytes."""

    name: str
    sha256: str


@dataclass(frozen=True, eq=False, repr=False)
class CountTable:
    """The attributes of `MortalityData`, which describes them, and what follows from them."""

    deaths: xr.DataArray
    exposure: xr.DataArray
    label: str = "Unnamed population"
    sex: str | None = None
    simulated: bool = False
    open_age: int | None = None
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    territory_changes: tuple[int, ...] = ()
    age_bands: tuple[int, ...] = ()
    periods: tuple[int, ...] = ()
    open_band: int | None = None

    @property
    def years(self) -> np.ndarray:
        """Calendar years, consecutive."""
        return self.deaths["year"].values

    @property
    def ages(self) -> np.ndarray:
        """Ages last birthday, consecutive."""
        return self.deaths["age"].values

    @property
    def populations(self) -> tuple[str, ...]:
        """Names along the `population` dimension; empty for a single population."""
        if "population" not in self.deaths.dims:
            return ()
        return tuple(str(name) for name in self.deaths["population"].values)

    @property
    def observed(self) -> xr.DataArray:
        """True in the cells that enter a likelihood: deaths known and exposure above zero."""
        known = ~np.isnan(self.deaths.values) & (self.exposure.values > 0)
        return self.deaths.copy(data=known).rename("observed")

    @property
    def rates(self) -> xr.DataArray:
        """Deaths per person-year; NaN where not `observed`."""
        exposure = np.where(self.observed.values, self.exposure.values, np.nan)
        return self.deaths.copy(data=self.deaths.values / exposure).rename("rate")

    @property
    def initial_exposure(self) -> xr.DataArray:
        """The lives at the start of each year: person-years plus half of the deaths."""
        return (self.exposure + self.deaths.fillna(0.0) / 2).rename("initial_exposure")

    @property
    def banded(self) -> bool:
        """Whether the counts were given by age band or by period of several years."""
        return bool(self.age_bands or self.periods)

    def grouped(self) -> xr.Dataset:
        """Return `deaths` and `exposure` in the cells in which they were given.

        In place of `year` and `age`, banded data have the dimensions `period` and `age_band`,
        with labels such as "1950-1954" and "85+".
        """
        periods, ages = bands_of(self)
        coords: dict[str, Any] = {"population": list(self.populations)} if self.populations else {}
        coords |= {"period": periods.labels} if periods.wide else {"year": self.years}
        coords |= {"age_band": ages.labels} if ages.wide else {"age": self.ages}
        arrays = {"deaths": self.deaths.values, "exposure": self.exposure.values}
        if self.banded:  # Rounding undoes the last digits that splitting and adding up disturb.
            arrays = {k: periods.add_up(ages.add_up(v)).round(7) for k, v in arrays.items()}
        return xr.Dataset({name: (tuple(coords), v) for name, v in arrays.items()}, coords)

    def select(
        self,
        *,
        years: ranges.Range | None = None,
        ages: ranges.Range | None = None,
        population: str | Sequence[str] | None = None,
    ) -> Self:
        """Keep a window, both ends included, and one population or a list of them."""
        periods, bands = bands_of(self)
        labels: dict[str, Any] = {
            "year": periods.window(years, origin(self)),
            "age": bands.window(ages, origin(self)),
        }
        label, sex = self.label, self.sex
        if population is not None:
            names = [population] if isinstance(population, str) else list(dict.fromkeys(population))
            if not self.populations:
                raise DataError(f"{self.label} is a single population. Leave out population=.")
            for name in names:
                if name not in self.populations:
                    raise DataError(f"No population {name!r}. {suggest(name, self.populations)}")
            labels["population"] = population if isinstance(population, str) else names
            label, sex = part_label(label, sex, self.populations, names)
        deaths, exposure = (x.sel(labels, drop=True) for x in (self.deaths, self.exposure))
        open_age = self.open_age if self.open_age in deaths["age"].values else None
        kept = band_attributes(
            periods.within(deaths["year"].values), bands.within(deaths["age"].values)
        )
        return replace(
            self, deaths=deaths, exposure=exposure, label=label, sex=sex, open_age=open_age, **kept
        )


AnyTable = TypeVar("AnyTable", bound=CountTable)


def origin(data: CountTable) -> str:
    """Name the data and its files, for a message."""
    files = ranges.listing((source.name for source in data.sources), 4)
    return f"{data.label} ({files})" if files else data.label


def bands_of(data: CountTable) -> tuple[Bands, Bands]:
    """Return the periods and the age bands in which the counts were given."""
    periods, ages = (data.periods or data.years.tolist(), data.age_bands or data.ages.tolist())
    return (
        Bands("years", tuple(periods), int(data.years[-1])),
        Bands("ages", tuple(ages), int(data.ages[-1]), data.open_band is not None),
    )


def as_single_years(data: AnyTable) -> AnyTable:
    """Return the data as if its smooth split into single years and ages had been observed."""
    return replace(data, age_bands=(), periods=(), open_band=None) if data.banded else data


def band_attributes(periods: Bands, ages: Bands) -> dict[str, Any]:
    """Return the attributes of data that come in these periods and age bands."""
    return {
        "periods": periods.firsts if periods.wide else (),
        "age_bands": ages.firsts if ages.wide else (),
        "open_band": ages.firsts[-1] if ages.open else None,
    }
