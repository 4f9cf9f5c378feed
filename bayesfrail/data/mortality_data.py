"""MortalityData: deaths and exposures, and the ways to make and change them."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.data import checks, display, ranges
from bayesfrail.data.bands import Bands
from bayesfrail.data.count_table import CountTable, Source, band_attributes, bands_of
from bayesfrail.data.default_window import HasAges, Window, default_window
from bayesfrail.data.labels import joint_label
from bayesfrail.data.ungrouping import ungroup
from bayesfrail.errors import ArgumentError, DataError, DataWarning, require_choice

_OF_BANDS = ("age_bands", "periods", "open_band")
_INITIAL = "The exposure was given as initial: person-years are the lives less half of the deaths."

THINNED = "simulated: thinned"
"""What marks the label of data that were thinned, and so keep the real years' shocks."""


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData(CountTable):
    """Deaths and central exposures by calendar year and age last birthday. Immutable.

    Make one with `bf.read`, `from_arrays`, `from_bands` or `bf.example_data`.

    Counts that were given by age band or period are split smoothly into single years here, and
    `grouped` returns them as given. A likelihood sees only the totals that were given.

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
        age_bands, periods: The first age of each band and year of each period; empty if single.
        open_band: The first age of the last band, if that holds all older ages too.
    """

    def __post_init__(self) -> None:
        values = {
            "sources": tuple(Source(*source) for source in self.sources),
            "notes": tuple(self.notes),
            "territory_changes": tuple(int(year) for year in self.territory_changes),
            "age_bands": tuple(int(age) for age in self.age_bands),
            "periods": tuple(int(year) for year in self.periods),
            **checks.frozen_arrays(self.deaths, self.exposure, self.open_age),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        checks.require_valid_bands(self)

    @classmethod
    def from_arrays(
        cls,
        deaths: Any,
        exposure: Any,
        *,
        years: Any,
        ages: Any,
        populations: Sequence[str] | None = None,
        exposure_type: str = "central",
        **details: Any,
    ) -> "MortalityData":
        """Make data from arrays that are (year, age), or (population, year, age).

        `years` and `ages` are every label in order, or (first, last). NaN or a masked cell is
        missing. `details` are the other attributes, such as `label`, `sex` and `open_age`.
        With `exposure_type` "initial", `exposure` holds the lives at the start of each year, and
        half of the deaths are taken off to give person-years.
        """
        require_choice("exposure_type", exposure_type, ("central", "initial"))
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
        data = cls(deaths, exposure, **details)
        if exposure_type == "central":
            return data
        checks.require_lives_for_deaths(data.deaths, data.exposure)
        central = data.exposure - data.deaths.fillna(0.0) / 2
        return replace(data, exposure=central, notes=(*data.notes, _INITIAL))

    @classmethod
    def from_bands(
        cls,
        deaths: Any,
        exposure: Any,
        *,
        years: Any,
        ages: Any,
        populations: Sequence[str] | None = None,
        **details: Any,
    ) -> "MortalityData":
        """Make data from arrays by period and age band, ([population,] period, band).

        `years` and `ages` list the bands, each a number or (first, last), with None as the last
        age of an open group: `ages=[0, (1, 4), (5, 9), (10, None)]`. `exposure` is all of the
        person-years lived in a cell. `details` are as in `from_arrays`.
        """
        if details.get("exposure_type", "central") != "central":
            raise DataError("Bands and periods need person-years, not initial exposures.")
        periods, bands = Bands.parse("years", years), Bands.parse("ages", ages)
        totals = checks.banded_numbers(deaths, exposure, periods, bands, populations)
        details |= {"years": periods.singles, "ages": bands.singles, "populations": populations}
        details |= band_attributes(periods, bands)
        return cls.from_arrays(*ungroup(*totals, periods, bands), **details)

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
        bands = checks.shared_bands(dict(zip(parts, members, strict=True)), years)
        sexes = {member.sex for member in members}
        every = np.arange(years[0], years[1] + 1)
        ranges.check_cells(len(members), len(every), len(members[0].ages))
        return cls.from_arrays(
            np.stack([member.deaths.reindex(year=every).values for member in members]),
            np.stack([member.exposure.reindex(year=every).values for member in members]),
            years=years,
            ages=ages,
            populations=list(parts),
            label=label or joint_label({name: part.label for name, part in parts.items()}),
            sex=sexes.pop() if len(sexes) == 1 else None,
            simulated=any(member.simulated for member in members),
            open_age=members[0].open_age,
            sources=tuple(dict.fromkeys(s for member in members for s in member.sources)),
            notes=(*dict.fromkeys(note for member in members for note in member.notes), *notes),
            territory_changes=sorted({y for member in members for y in member.territory_changes}),
            **bands,
        )

    def default_window(
        self,
        *models: HasAges,
        years: ranges.Range | None = None,
        ages: ranges.Range | None = None,
    ) -> Window:
        """Choose `years` and `ages` to suit the `models`, keeping whichever is given; say why."""
        if not all(hasattr(model, "usual_ages") for model in models):
            raise ArgumentError("default_window takes models, such as bf.preset('makeham').")
        return default_window(self, models, years, ages)

    def group(
        self, *, ages: Iterable[int] | None = None, years: Iterable[int] | None = None
    ) -> "MortalityData":
        """Add single years up into the bands that start at these `ages` and `years`.

        The last band runs to the end of the data, and is open if that is an `open_age`.
        """
        if self.banded:
            raise DataError(f"{self.label} is in bands already. Group the data by single year.")
        periods = Bands.starting("years", years, self.years)
        bands = Bands.starting("ages", ages, self.ages)
        # Where nobody was at risk nobody died, even if the deaths are not given.
        deaths = self.deaths.where(self.exposure != 0, self.deaths.fillna(0.0))
        died, lived = (periods.add_up(bands.add_up(x.values)) for x in (deaths, self.exposure))
        bands = bands if self.open_age is None else bands.opened()
        return self._with_totals(died, lived, periods, bands, open_age=None)

    def thin(self, fraction: float, *, seed: int | None = None) -> "MortalityData":
        """Simulate a smaller population: each death is kept with probability `fraction`."""
        if not isinstance(fraction, Real) or not 0 < fraction <= 1:
            raise ArgumentError(f"fraction must be above 0 and at most 1, not {fraction!r}.")
        rng = np.random.default_rng(seed)
        given = self.grouped()
        part, whole = np.modf(np.nan_to_num(given["deaths"].values))
        kept = rng.binomial(whole.astype(np.int64), fraction) + rng.binomial(1, part * fraction)
        deaths = np.where(np.isnan(given["deaths"].values), np.nan, kept)
        label = f"{self.label} ({THINNED} to 1 in {1 / fraction:,.6g})"
        exposure = given["exposure"].values * fraction
        return self._with_totals(deaths, exposure, *bands_of(self), label=label, simulated=True)

    def with_deaths(self, deaths: Any) -> "MortalityData":
        """Return a copy, labelled simulated, with other `deaths` by cell. Gaps stay gaps."""
        given = self.grouped()
        old, exposure = given["deaths"].values, given["exposure"].values
        new = checks.numbers("deaths", deaths, tuple(map(str, given["deaths"].dims)))
        if new.shape != old.shape:
            raise DataError(f"deaths must have shape {old.shape}, not {new.shape}.")
        new = np.where(np.isnan(old + exposure), np.nan, np.where(exposure > 0, new, 0.0))
        label = self.label if self.simulated else f"{self.label} (simulated deaths)"
        return self._with_totals(new, exposure, *bands_of(self), label=label, simulated=True)

    def without_years(self, years: int | Iterable[int]) -> "MortalityData":
        """Mask the deaths of each listed year, so that it leaves the likelihood.

        `years` is one year or a list of them, not a range: (2020, 2022) keeps 2021. A period
        that holds a listed year is masked whole.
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
        listed = bands_of(self)[0].whole(listed)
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
        if not self.banded:  # Versions that know nothing of bands can then read it.
            details = {k: v for k, v in details.items() if k not in _OF_BANDS}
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

    def _with_totals(
        self, deaths: np.ndarray, exposure: np.ndarray, periods: Bands, ages: Bands, **changes: Any
    ) -> "MortalityData":
        """Return a copy that holds these counts by period and age band."""
        coords = {**self.deaths.coords, "year": periods.singles, "age": ages.singles}
        died, lived = (
            xr.DataArray(cells, coords, self.deaths.dims)
            for cells in ungroup(deaths, exposure, periods, ages)
        )
        changes |= band_attributes(periods, ages)
        return replace(self, deaths=died, exposure=lived, **changes)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
