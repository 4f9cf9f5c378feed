"""What makes deaths and exposures valid, and what makes a window fit to be fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data import ranges
from bayesfrail.data.bands import Bands
from bayesfrail.data.count_table import CountTable, band_attributes, bands_of, origin
from bayesfrail.data.ranges import Range, count, spans
from bayesfrail.errors import DataError

FEWEST_YEARS = 5
_NOT_NEGATIVE = "It cannot be negative or infinite: correct it, or mark it as missing with NaN."
DERIVED = "Exposure is the mean of the populations on 1 January of each year and the next"


def numbers(name: str, array: Any, dims: tuple[str, ...]) -> np.ndarray:
    """Return `array` as floats with these dimensions; masked cells become NaN."""
    if isinstance(array, xr.DataArray) and set(array.dims) == set(dims):
        array = array.transpose(*dims)
    try:
        shape = np.shape(array)
    except ValueError:
        shape = ()
    if len(shape) != len(dims) or 0 in shape:
        raise DataError(f"{name} must be a ({', '.join(dims)}) array, but has shape {shape}.")
    ranges.check_cells(shape[0] if len(shape) == 3 else 1, shape[-2], shape[-1])
    try:
        if isinstance(array, pd.DataFrame):
            return array.to_numpy(dtype=float, na_value=np.nan)
        return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers, with NaN for missing: {error}.") from error


def same_labels(name: str, array: Any, coords: Mapping[str, Any]) -> None:
    """Refuse a labelled array whose own labels say that it lies another way than `coords`."""
    own: list[Any] = []
    if isinstance(array, pd.DataFrame):
        own = list(zip(("year", "age"), array.axes, strict=True))
    elif isinstance(array, xr.DataArray):
        own = [(dim, array.indexes[dim]) for dim in ("year", "age") if dim in array.indexes]
    for dim, index in own:
        labels = pd.to_numeric(pd.Series(index.to_flat_index()), errors="coerce").to_numpy(float)
        positions = np.array_equal(labels, np.arange(len(labels)))
        if not (positions or np.isnan(labels).any() or np.array_equal(labels, coords[dim])):
            raise DataError(
                f"{name} is labelled {index[0]} to {index[-1]} where {dim}s {spans(coords[dim])} "
                "are expected. Arrays are (year, age); bf.read follows the labels instead."
            )


def frozen_arrays(deaths: Any, exposure: Any, open_age: int | None) -> dict[str, xr.DataArray]:
    """Check deaths and exposure, and return read-only copies with nothing but their labels."""
    arrays = {}
    for name, array in {"deaths": deaths, "exposure": exposure}.items():
        dims = ("population", "year", "age")[0 if np.ndim(array) == 3 else 1 :]
        if not isinstance(array, xr.DataArray) or not set(array.dims) == set(dims) <= set(
            array.coords
        ):
            raise DataError(
                f"{name} must be a DataArray labelled by year and age. "
                "MortalityData.from_arrays takes plain arrays."
            )
        values = np.array(numbers(name, array, dims), order="C")
        values.flags.writeable = False
        coords = {
            dim: np.array([str(label) for label in array[dim].values])
            if dim == "population"
            else ranges.axis(f"{dim}s", array[dim].values, array.sizes[dim])
            for dim in dims
        }
        arrays[name] = array = xr.DataArray(values, coords, dims, name=name)
        bad = (values < 0) | np.isinf(values)
        if bad.any():
            cell, words = ranges.first_cell(array.copy(data=bad))
            raise DataError(
                f"The {name} value at {words} is {array.sel(cell).item():g}. {_NOT_NEGATIVE}"
            )
    if not arrays["deaths"].coords.equals(arrays["exposure"].coords):
        raise DataError("Deaths and exposure must have the same years, ages and populations.")
    if open_age is not None and open_age != arrays["deaths"]["age"].values[-1]:
        raise DataError(f"open_age is {open_age}, but only the last age can be an open group.")
    return arrays


def banded_numbers(
    deaths: Any, exposure: Any, periods: Bands, ages: Bands, populations: Sequence[str] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return deaths and exposure by period and age band as floats, having checked each cell."""
    dims = ("population", "period", "age_band")[populations is None :]
    many = () if populations is None else (len(populations),)
    shape, found = (*many, len(periods.firsts), len(ages.firsts)), []
    ranges.check_cells(sum(many) or 1, len(periods.singles), len(ages.singles))
    ranges.axis("ages", ages.singles, len(ages.singles))
    for name, given in {"deaths": deaths, "exposure": exposure}.items():
        values = numbers(name, given, dims)
        if values.shape != shape:
            raise DataError(
                f"{name} has shape {values.shape}, but the labels call for {shape}. Give both "
                f"arrays as ({', '.join(dims)}), and list every period and age band."
            )
        for place in map(tuple, np.argwhere((values < 0) | np.isinf(values))):
            raise DataError(
                f"The {name} value in {periods.labels[place[-2]]} at age {ages.labels[place[-1]]} "
                f"is {values[place]:g}. {_NOT_NEGATIVE}"
            )
        found.append(values)
    return found[0], found[1]


def require_valid_bands(data: CountTable) -> None:
    """Raise `DataError` unless the bands and periods divide up the single ages and years."""
    Bands.starting("years", data.periods or None, data.years)
    Bands.starting("ages", data.age_bands or None, data.ages)
    if data.open_band not in (None, *data.age_bands[-1:]):
        raise DataError("Give an open age group of banded data as its last band, (85, None).")


def require_lives_for_deaths(deaths: xr.DataArray, lives: xr.DataArray) -> None:
    """Raise `DataError` where more die in a year than were alive at its start."""
    bad = deaths > lives * (1 + 1e-12)
    if bad.values.any():
        cell, words = ranges.first_cell(bad)
        raise DataError(
            f"There are {deaths.sel(cell).item():g} deaths among an initial exposure of "
            f"{lives.sel(cell).item():g} lives at {words}. It happens in {_extent(bad)}. Leave "
            "out those ages, or correct the exposure."
        )


def shared_bands(parts: Mapping[str, CountTable], years: Range) -> dict[str, Any]:
    """Return the attributes of the bands, which all `parts` must have alike in these years."""
    if any(part.periods for part in parts.values()):
        parts = {name: part.select(years=years) for name, part in parts.items()}
    first, *others = (band_attributes(*bands_of(part)) for part in parts.values())
    if any(other != first for other in others):
        raise DataError(
            f"The populations {ranges.listing(parts)} have different age bands or periods. Give "
            "them the same ones (see MortalityData.group), or fit them one at a time."
        )
    return first


def joint_window(
    parts: Mapping[str, CountTable], years: Range | None
) -> tuple[Range, Range, list[str]]:
    """Return the ages that all `parts` have, the same for `years` unless given, and notes."""
    found, notes = [], []
    for name in ("years", "ages"):
        axes = {key: getattr(part, name) for key, part in parts.items()}
        first, last = max(a[0] for a in axes.values()), min(a[-1] for a in axes.values())
        if name == "ages" and len({part.open_age == last for part in parts.values()}) > 1:
            last -= 1  # An open group in one population and a single age in another.
        each = ranges.listing(f"{key} {spans(values)}" for key, values in axes.items())
        if first > last:
            raise DataError(
                f"The populations have no {name} in common ({each}). Fit them one at a time."
            )
        if name == "years" and years is not None:
            known = np.unique(np.concatenate(list(axes.values())))
            kept = ranges.window(name, years, known, f"the data ({each})")
            first, last = kept.start, kept.stop
        elif any(len(values) != last - first + 1 for values in axes.values()):
            more = " Name the years to keep more of the longer ones." if name == "years" else ""
            notes.append(f"Kept {name} {first}-{last}, which all populations have ({each}).{more}")
        found.append((int(first), int(last)))
    return found[0], found[1], notes


def unexposed(data: CountTable) -> xr.DataArray:
    """Mark the cells with deaths but zero exposure, which no rate can explain."""
    return data.deaths.copy(data=(data.deaths.values > 0) & (data.exposure.values == 0))


def _extent(mask: xr.DataArray) -> str:
    years, ages = (spans(ranges.labels_where(mask, dim), 3) for dim in ("year", "age"))
    return f"{count(int(mask.values.sum()), 'cell')} (year {years}; age {ages})"


def notices(data: CountTable) -> tuple[str, ...]:
    """Describe the gaps and breaks of this window."""
    found = []
    missing = data.deaths.copy(data=np.isnan(data.deaths.values + data.exposure.values))
    missing.values[data.exposure.values == 0] = False
    empty = ranges.labels_where((~data.observed).all("age"), "year")
    if empty.size:
        some = " in at least one population" if data.populations else ""
        found.append(f"No data for {spans(empty)}{some}: left out of the likelihood.")
        missing = missing & data.observed.any("age")
    if missing.values.any():
        found.append(
            f"Deaths or exposure are missing in {_extent(missing)}: left out of the likelihood, "
            "not taken as zero."
        )
    nobody = (data.exposure == 0) & ~unexposed(data)
    if nobody.values.any():
        found.append(f"Exposure is zero in {_extent(nobody)}: left out of the likelihood.")
    if data.open_age is not None:
        found.append(
            f"Age {data.open_age} is the open group {data.open_age}+, which a fit would treat as "
            f"a single age. End the ages at {data.open_age - 1} to leave it out."
        )
    changes = [year for year in data.territory_changes if data.years[0] < year <= data.years[-1]]
    if changes:
        found.append(
            f"The territory changed on 1 January {spans(changes)}, which can look like a change "
            f"in mortality. Start in {changes[-1]} or later to avoid it."
        )
    return tuple(found)


def require_fittable(data: CountTable) -> None:
    """Raise `DataError`, with the cell and a remedy, for a window that cannot be fitted."""
    bad = unexposed(data)
    if bad.values.any():
        cell, words = ranges.first_cell(bad)
        youngest = ranges.labels_where(bad, "age")[0]
        narrower = f"Choose ages {data.ages[0]}-{youngest - 1}, or c"
        why = "no death rate can explain that"
        if any(note.startswith(DERIVED) for note in data.notes):
            why = "nobody of that age was counted on 1 January of that year or the next"
        raise DataError(
            f"{origin(data)} has {data.deaths.sel(cell).item():g} deaths but no exposure at "
            f"{words}: {why}. It happens in {_extent(bad)}. "
            f"{narrower if youngest > data.ages[0] else 'C'}orrect those exposures or mark them "
            "as missing."
        )
    for name in data.populations or (None,):
        part = data.select(population=name) if name else data
        years = part.years[part.observed.values.any(axis=1)]
        if len(years) < FEWEST_YEARS:
            raise DataError(
                f"{origin(part)} has data for {count(len(years), 'year')} in "
                f"{spans(part.years)}. A trend and its volatility need at least {FEWEST_YEARS} "
                "years, and 20 or more are advisable: widen the years."
            )
        if part.periods and len(known := np.intersect1d(years, part.periods)) < FEWEST_YEARS:
            raise DataError(
                f"{origin(part)} has data for {count(len(known), 'period')}. A trend and its "
                f"volatility need at least {FEWEST_YEARS}: widen the years."
            )
        if not np.any(part.deaths.values[part.observed.values] > 0):
            raise DataError(f"{origin(part)} has no deaths in this window. Choose other ages.")
    empty = data.ages[~np.isin(data.ages, ranges.labels_where(data.observed, "age"))]
    if empty.size:
        raise DataError(
            f"{origin(data)} has no exposure with known deaths at age {spans(empty)} in any of "
            f"the years {spans(data.years)}, so nothing can be estimated there. Choose ages "
            "that leave this out."
        )
