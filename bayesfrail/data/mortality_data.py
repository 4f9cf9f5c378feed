"""Deaths and exposures on a grid of single years and single ages."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesfrail.data import checks, display, ranges
from bayesfrail.data.default_window import HasAges, Window, default_window
from bayesfrail.errors import ArgumentError, DataError, DataWarning, suggest


class Source(NamedTuple):
    """An input file: its name without the folder, and the SHA-256 digest of its bytes."""

    name: str
    sha256: str


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData:
    """Deaths and central exposures by calendar year and age last birthday. Immutable.

    Make one with `bf.read`, `from_arrays` or `bf.example_data`.

    Attributes:
        deaths: Counts, which may be fractional; (year, age), or (population, year, age) for
            related populations. NaN is missing.
        exposure: Person-years, with the same dimensions.
        label: Name for titles and reports.
        sex: "male", "female", "total" or None if unknown or several.
        simulated: Whether the deaths were drawn at random rather than observed.
        open_age: The last age, if it stands for that age and all above it.
        sources: The files that were read.
        notes: How the files were interpreted.
        territory_changes: Years on whose 1 January the population's territory changed.
    """

    deaths: xr.DataArray
    exposure: xr.DataArray
    label: str = "Unnamed population"
    sex: str | None = None
    simulated: bool = False
    open_age: int | None = None
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    territory_changes: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        values = {
            "sources": tuple(Source(*source) for source in self.sources),
            "notes": tuple(self.notes),
            "territory_changes": tuple(int(year) for year in self.territory_changes),
            **checks.frozen_arrays(self.deaths, self.exposure, self.open_age),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_arrays(
        cls,
        deaths: Any,
        exposure: Any,
        *,
        years: Any,
        ages: Any,
        populations: Sequence[str] | None = None,
        **details: Any,
    ) -> "MortalityData":
        """Make data from arrays that are (year, age), or (population, year, age).

        `years` and `ages` are every label in order, or (first, last). NaN or a masked cell is
        missing. `details` are the other attributes, such as `label`, `sex` and `open_age`.
        """
        dims = ("year", "age") if populations is None else ("population", "year", "age")
        given = {"deaths": deaths, "exposure": exposure}
        deaths, exposure = (checks.numbers(name, array, dims) for name, array in given.items())
        if deaths.shape != exposure.shape:
            raise DataError(
                f"Deaths have shape {deaths.shape} but exposure has {exposure.shape}. Give both "
                f"as ({', '.join(dims)})."
            )
        coords: dict[str, Any] = {
            "year": ranges.axis("years", years, deaths.shape[-2]),
            "age": ranges.axis("ages", ages, deaths.shape[-1]),
        }
        if populations is not None:
            coords["population"] = [str(name) for name in populations]
            if len(set(coords["population"])) != len(deaths) or len(populations) != len(deaths):
                raise DataError(f"Give {len(deaths)} distinct names as populations.")
        for name, array in given.items():
            checks.same_labels(name, array, coords)
        deaths, exposure = (xr.DataArray(array, coords, dims) for array in (deaths, exposure))
        return cls(deaths, exposure, **details)

    @classmethod
    def combine(
        cls,
        parts: Mapping[str, "MortalityData"],
        *,
        years: ranges.Range | None = None,
        label: str | None = None,
    ) -> "MortalityData":
        """Stack single populations along `population`, on the years and ages that all have.

        With `years`, a population that lacks some of them has missing cells there.
        """
        members = list(parts.values()) if isinstance(parts, Mapping) else []
        if not members or any(not isinstance(m, cls) or m.populations for m in members):
            raise ArgumentError(
                "combine takes names and single populations, as in {'male': men, 'female': women}."
            )
        years, ages, notes = checks.joint_window(parts, years)
        members = [member.select(ages=ages) for member in members]
        sexes = {member.sex for member in members}
        every = np.arange(years[0], years[1] + 1)
        ranges.check_cells(len(members), len(every), len(members[0].ages))
        return cls.from_arrays(
            np.stack([member.deaths.reindex(year=every).values for member in members]),
            np.stack([member.exposure.reindex(year=every).values for member in members]),
            years=years,
            ages=ages,
            populations=list(parts),
            label=label or display.joint_label({name: part.label for name, part in parts.items()}),
            sex=sexes.pop() if len(sexes) == 1 else None,
            simulated=any(member.simulated for member in members),
            open_age=members[0].open_age,
            sources=tuple(dict.fromkeys(s for member in members for s in member.sources)),
            notes=(*dict.fromkeys(note for member in members for note in member.notes), *notes),
            territory_changes=sorted({y for member in members for y in member.territory_changes}),
        )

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

    def select(
        self,
        *,
        years: ranges.Range | None = None,
        ages: ranges.Range | None = None,
        population: str | Sequence[str] | None = None,
    ) -> "MortalityData":
        """Keep a window, both ends included, and one population or a list of them."""
        origin = checks.origin(self)
        labels: dict[str, Any] = {
            "year": ranges.window("years", years, self.years, origin),
            "age": ranges.window("ages", ages, self.ages, origin),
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
            label, sex = display.part_label(self, names)
        deaths, exposure = (x.sel(labels, drop=True) for x in (self.deaths, self.exposure))
        open_age = self.open_age if self.open_age in deaths["age"].values else None
        return replace(
            self, deaths=deaths, exposure=exposure, label=label, sex=sex, open_age=open_age
        )

    def default_window(
        self,
        *models: HasAges,
        years: ranges.Range | None = None,
        ages: ranges.Range | None = None,
    ) -> Window:
        """Choose `years` and `ages` to suit the `models`, keeping whichever is given; say why."""
        if not all(hasattr(model, "baseline") for model in models):
            raise ArgumentError("default_window takes models, such as bf.preset('makeham').")
        return default_window(self, models, years, ages)

    def thin(self, fraction: float, *, seed: int | None = None) -> "MortalityData":
        """Simulate a smaller population: each death is kept with probability `fraction`."""
        if not isinstance(fraction, Real) or not 0 < fraction <= 1:
            raise ArgumentError(f"fraction must be above 0 and at most 1, not {fraction!r}.")
        rng = np.random.default_rng(seed)
        part, whole = np.modf(np.nan_to_num(self.deaths.values))
        kept = rng.binomial(whole.astype(np.int64), fraction) + rng.binomial(1, part * fraction)
        return replace(
            self,
            deaths=self.deaths.copy(data=np.where(np.isnan(self.deaths.values), np.nan, kept)),
            exposure=self.exposure * fraction,
            label=f"{self.label} (simulated: thinned to 1 in {1 / fraction:,.6g})",
            simulated=True,
        )

    def with_deaths(self, deaths: Any) -> "MortalityData":
        """Return a copy, labelled simulated, with other `deaths`. Gaps stay gaps."""
        values = checks.numbers("deaths", deaths, tuple(map(str, self.deaths.dims)))
        if values.shape != self.deaths.shape:
            raise DataError(f"deaths must have shape {self.deaths.shape}, not {values.shape}.")
        gaps = np.where(np.isnan(self.deaths.values + self.exposure.values), np.nan, 0.0)
        return replace(
            self,
            deaths=self.deaths.copy(data=np.where(self.observed.values, values, gaps)),
            label=self.label if self.simulated else f"{self.label} (simulated deaths)",
            simulated=True,
        )

    def without_years(self, years: int | Iterable[int]) -> "MortalityData":
        """Mask the deaths of each listed year, so that it leaves the likelihood.

        `years` is one year or a list of them, not a range: (2020, 2022) keeps 2021.
        """
        listed = list(years) if isinstance(years, Iterable) else [years]
        outside = [year for year in listed if year not in self.years.tolist()]
        if outside:
            raise DataError(
                f"Cannot leave out {ranges.listing(map(repr, outside))}: the data covers "
                f"{ranges.spans(self.years)}. List years within that range."
            )
        if not listed:
            return self
        return replace(
            self,
            deaths=self.deaths.where(~self.deaths["year"].isin(listed)),
            notes=(*self.notes, f"Deaths in {ranges.spans(listed)} were left out on request."),
        )

    def notices(self) -> tuple[str, ...]:
        """Describe what a fit of this window must live with: gaps, an open age, new territory."""
        return checks.notices(self)

    def check_fit_window(self) -> None:
        """Raise `DataError` if this window cannot be fitted, and warn of each of `notices`."""
        checks.require_fittable(self)
        for notice in self.notices():
            warnings.warn(notice, DataWarning, stacklevel=2)

    def to_dataset(self) -> xr.Dataset:
        """Return everything as a Dataset that NetCDF can hold; `from_dataset` is the inverse."""
        details = {k: v for k, v in vars(self).items() if k not in ("deaths", "exposure")}
        return xr.Dataset(
            {"deaths": self.deaths.copy(), "exposure": self.exposure.copy()},
            attrs={"mortality_data": json.dumps(details, default=lambda number: number.item())},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "MortalityData":
        """Make data from a Dataset with `deaths` and `exposure`, as `to_dataset` gives."""
        try:
            details = json.loads(dataset.attrs.get("mortality_data", "{}"))
            return cls(dataset["deaths"], dataset["exposure"], **details)
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise DataError(
                f"This Dataset is not one from MortalityData.to_dataset ({error}). bf.read takes "
                "other layouts."
            ) from error

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
