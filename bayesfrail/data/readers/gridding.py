"""Place the records of one quantity, sex and population on a grid of single years and ages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data import ranges
from bayesfrail.data.ranges import Range, listing, spans
from bayesfrail.data.readers import number_formats, vocabulary
from bayesfrail.data.readers.header import COHORT_REMEDY, cell
from bayesfrail.data.readers.table_contents import Inputs
from bayesfrail.errors import DataError

_SINGLE = "bayesfrail needs single years and single ages (HMD: the 1x1 files)"


class Matrix(NamedTuple):
    """Values (year, age). `before` differs from them in years whose territory changed."""

    name: str
    values: xr.DataArray
    before: xr.DataArray
    open_age: int | None
    changes: tuple[int, ...]


def build(records: pd.DataFrame, found: Inputs, window: Mapping[str, Range]) -> Matrix:
    """Check and place `records`. A faulty cell outside `window` becomes missing."""
    name = listing(found.tables[i].name for i in records["table"].unique())
    what = vocabulary.QUANTITIES[records["quantity"].iloc[0]]
    inside = np.ones(len(records), bool)
    for axis, (first, last) in window.items():
        inside &= (records[f"last_{axis}"] >= first) & (records[axis] <= last)
    records = records.assign(inside=inside)
    for axis in ("year", "age"):
        records = _single(records, axis, found, name)
    _check_stray_year(records, found)
    records, open_age = _open_group(records, found, name)
    _check_cells(records, found)
    records = records[~records.duplicated(["year", "age", "side"], keep=False)]
    if records["value"].isna().all():
        raise DataError(
            f"{name} has no {what}: every cell is empty or marked as missing. If they are "
            "formulas, open and save the workbook in a spreadsheet program."
        )
    _note_marks(records, found, name)
    years, ages = (np.arange(records[a].min(), records[a].max() + 1) for a in ("year", "age"))
    ranges.check_cells(1, len(years), len(ages), name)
    sides = []
    year, age, side, value = (records[c].to_numpy() for c in ("year", "age", "side", "value"))
    for part in (side != -1, side != 1):
        array = np.full((len(years), len(ages)), np.nan)
        array[year[part] - years[0], age[part] - ages[0]] = value[part]
        sides.append(xr.DataArray(array, {"year": years, "age": ages}, ("year", "age")))
    _check_period(sides[0].values, name)
    changes = tuple(np.unique(year[side != 0]).tolist())
    return Matrix(name, sides[0], sides[1], open_age, changes)


def _single(records: pd.DataFrame, axis: str, found: Inputs, name: str) -> pd.DataFrame:
    """Drop bands that are subtotals or outside the window, and refuse the others."""
    first, last = records[axis], records[f"last_{axis}"]
    wide = (last > first) & (last != vocabulary.OPEN)
    kind = "an age band" if axis == "age" else "a period of several years"
    if wide.any():
        singles = set(first[last == first])
        bands = records[wide].drop_duplicates([axis, f"last_{axis}", "inside"])
        for _, band in bands.iterrows():
            covered = singles >= set(range(band[axis], band[f"last_{axis}"] + 1))
            if not covered and (band["inside"] or not singles):
                table = found.tables[band["table"]]
                partly = f", or choose {axis}s that leave it out" if len(singles) > 5 else ""
                raise DataError(
                    f"{table.where(band)}: {axis} {table.written(band, axis)!r} is {kind}. "
                    f"{_SINGLE}: get the data in that form{partly}."
                )
        written = (found.tables[band["table"]].written(band, axis) for _, band in bands.iterrows())
        found.notes.append(
            f"{name}: left out the grouped {axis}s {listing(dict.fromkeys(written), 4)}."
        )
        records = records[~wide]
    # Bands are often labelled by their first value alone.
    inside = records["inside"].to_numpy()
    labels = np.unique(records[axis].to_numpy()[inside | ~inside.any()])
    steps = np.diff(labels)
    twice = (steps[1:] == steps[:-1]) & (steps[1:] > 1)
    if (
        np.any(twice & (steps[1:] >= 4))
        or np.any(twice[1:] & twice[:-1])
        or (steps.size and steps.min() > 1)
    ):
        start = max(int(np.argmax(steps > 1)) - 1, 0)
        raise DataError(
            f"{name}: {axis}s go {listing(labels[start : start + 5])}, so each seems to be {kind}. "
            f"{_SINGLE}. If the {axis}s between are just missing, add their rows with NA."
        )
    return records


def _check_stray_year(records: pd.DataFrame, found: Inputs) -> None:
    """Refuse a row or two whose year lies far from all the others."""
    years, rows = np.unique(records["year"][records["inside"]], return_counts=True)
    for end, neighbour in ((0, 1), (-1, -2)) if len(years) > 2 else ():
        if abs(years[end] - years[neighbour]) > 10 and rows[end] <= np.median(rows) / 4:
            record = records[records["year"] == years[end]].iloc[0]
            raise DataError(
                f"{found.tables[record['table']].where(record)}: year {years[end]} stands alone, "
                f"far from {years[neighbour]}, and looks mistyped. Correct it, or choose years "
                "that leave it out."
            )


def _open_group(records: pd.DataFrame, found: Inputs, name: str) -> tuple[pd.DataFrame, int | None]:
    """Keep an open group only if it is above every single age."""
    is_open = records["last_age"] == vocabulary.OPEN
    known = records["value"].notna() | (records["fault"] != "")
    if not is_open.any():
        return records, None
    top = max(records["age"][is_open].max(), records["age"][~is_open & known].max() + 1)
    lower = is_open & (records["age"] < top)
    if (lower & known).any():
        groups = listing(f"{age}+" for age in np.unique(records["age"][lower]))
        found.notes.append(
            f"{name}: left out the open group {groups} in {spans(records['year'][lower])}, since "
            "the table has single ages there."
        )
    if not (is_open & ~lower).any():
        return records[~lower], None
    return records[~lower & (is_open | (records["age"] < top))], int(top)


def _check_cells(records: pd.DataFrame, found: Inputs) -> None:
    """Refuse duplicates and unusable numbers inside the window."""
    inside = records["inside"].to_numpy()
    repeats = inside & records.duplicated(["year", "age", "side"]).to_numpy()
    if repeats.any():
        second = records[repeats].iloc[0]
        same = (records["year"] == second["year"]) & (records["age"] == second["age"])
        raise _duplicate(records[same].iloc[0], second, int(repeats.sum()), found)
    if (bad := inside & (records["fault"].to_numpy() != "")).any():
        faulty = records[bad].sort_values("row", kind="stable")
        record = faulty.iloc[0]
        table = found.tables[record["table"]]
        more = f" The same goes for {ranges.count(len(faulty) - 1, 'more cell')}."
        raise DataError(
            f"{table.where(record)} (year {record['year']}, age {record['age']}): "
            f"{table.written(record)!r} {record['fault']}{more if len(faulty) > 1 else ''}"
        )


def _duplicate(first: pd.Series, second: pd.Series, total: int, found: Inputs) -> DataError:
    one, two = (found.tables[record["table"]] for record in (first, second))
    what = (
        f"{vocabulary.QUANTITIES[first['quantity']]} for year {first['year']}, age {first['age']}"
    )
    if one is not two:
        return DataError(
            f"Both {one.where(first)} and {two.where(second)} give {what}: duplicate cells. Give "
            "one table of deaths and one of exposures; choose a workbook's with sheet= (--sheet)."
        )
    rows = [one.sheet.rows[record["row"]] for record in (first, second)]
    differing = [
        name
        for j, name in enumerate(one.header.names)
        if name and j not in one.header.columns and cell(rows[0], j) != cell(rows[1], j)
    ]
    remedy = "Remove one, or add them up."
    if differing and one.header.has_cohort:
        remedy = f"The rows are Lexis triangles, split by year of birth. {COHORT_REMEDY}"
    elif differing:
        remedy += (
            f" They differ in '{differing[-1]}': if that tells groups apart, give "
            f"columns={{'population': '{differing[-1]}'}} (--column population=HEADER)."
        )
    return DataError(
        f"{one.where(second)} gives {what} again, after row {one.sheet.numbers[first['row']]} "
        f"({ranges.count(total, 'duplicate cell')} in all). {remedy}"
    )


def _note_marks(records: pd.DataFrame, found: Inputs, name: str) -> None:
    """Warn of marks for 'missing' that may hide a small number."""
    marks = set(records["mark"][records["inside"]].unique())
    if marks & number_formats.DASHES:
        found.doubt(f"{name}: a dash was read as missing. If it means none, write 0.")
    hidden = sorted(m for m in marks if m.startswith(("<", "≤")) or m.lower() == "suppressed")
    if hidden := [mark for mark in hidden if mark.lower() != "<na>"]:
        found.doubt(
            f"{name}: cells marked {listing(map(repr, hidden))} were read as missing. Where only "
            "small counts are suppressed, the rest overstate mortality: prefer ages without them."
        )


def _check_period(array: np.ndarray, name: str) -> None:
    """Refuse the staircase of missing cells that only cohort data has."""
    known = ~np.isnan(array)
    known = known[known.any(axis=1)][-12:]
    oldest = known.shape[1] - np.argmax(known[:, ::-1], axis=1)
    if len(oldest) == 12 and np.all(np.diff(oldest) == -1):
        raise DataError(
            f"{name} seems to be by birth cohort: each of its last years ends one age earlier "
            f"than the year before. {COHORT_REMEDY}"
        )
