"""Place the records of one quantity, sex and population on a grid of years and ages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesfrail.data import ranges
from bayesfrail.data.ranges import Range, listing
from bayesfrail.data.readers import age_groups, number_formats, vocabulary
from bayesfrail.data.readers.ages_and_years import OPEN
from bayesfrail.data.readers.header import COHORT_REMEDY, cell, is_cohort
from bayesfrail.data.readers.inputs import Inputs
from bayesfrail.data.readers.number_formats import State
from bayesfrail.errors import DataError


class Matrix(NamedTuple):
    """Values (year, age), between the edges `years` and `ages`: each start, and then the end.

    `before` differs from the values in the years of `changes` of territory, and `listed` marks
    the cells for which the file has a row. `is_whole` is false once the oldest ages are cut off.
    """

    name: str
    values: np.ndarray
    years: np.ndarray
    ages: np.ndarray
    before: np.ndarray
    listed: np.ndarray
    changes: tuple[int, ...]
    is_whole: bool = True

    @property
    def is_open(self) -> bool:
        """Whether the last age stands for all above it too."""
        return bool(self.ages[-1] > OPEN)

    def known_years(self) -> np.ndarray:
        """Return the first year of each row that has a value."""
        return self.years[:-1][~np.isnan(self.values).all(axis=1)]


def build(series: pd.DataFrame, found: Inputs, window: Mapping[str, Range]) -> Matrix:
    """Check and place the numbers of `series`. A faulty cell outside `window` becomes missing."""
    name = listing((found.tables[i].name for i in series["table"].unique()), 4)
    quantity = series["quantity"].iloc[0]
    what = vocabulary.QUANTITIES[quantity]
    records = found.records(series)
    if records["value"].isna().all() and (records["state"] == State.MISSING).all():
        raise DataError(
            f"{name} has no {what}: every cell is empty or marked as missing. If they are "
            "formulas, open and save the workbook in a spreadsheet program."
        )
    records = age_groups.open_group(records, found, name)
    inside = np.ones(len(records), bool)
    for axis, (first, last) in window.items():
        inside &= (records[f"last_{axis}"] >= first) & (records[axis] <= last)
    records = records.assign(inside=inside)
    records, years = age_groups.tile(records, "year", found, name)
    records, ages = age_groups.tile(records, "age", found, name)
    if quantity != "head_count":
        _check_steps(records, name)
    _check_stray_year(records, found)
    _check_cells(records, found, what)
    records = records[~records.duplicated(["year", "age", "side"], keep=False)]
    records = _read_marks(records, found, name, quantity)
    ranges.check_cells(1, int(years[-1] - years[0]), len(ages) - 1, name)
    i, j = np.searchsorted(years, records["year"]), np.searchsorted(ages, records["age"])
    side, value = records["side"].to_numpy(), records["value"].to_numpy()
    after, before = np.full((2, len(years) - 1, len(ages) - 1), np.nan)
    for array, part in ((after, side != -1), (before, side != 1)):
        array[i[part], j[part]] = value[part]
    listed = np.zeros(after.shape, bool)
    listed[i, j] = True
    _check_period(after, name)
    changes = tuple(np.unique(records["year"][side != 0]).tolist())
    return Matrix(name, after, years, ages, before, listed, changes)


def _check_steps(records: pd.DataFrame, name: str) -> None:
    """Refuse the years 1980, 1985, 1990, which may be periods or a choice of single years."""
    inside = records["inside"].to_numpy()
    labels = np.unique(records["year"][inside | ~inside.any()])
    if (records["year"] == records["last_year"]).all() and age_groups.has_steps(labels):
        start = max(int(np.argmax(np.diff(labels) > 1)) - 1, 0)
        raise DataError(
            f"{name}: years go {listing(labels[start : start + 5])}, so each may be a period of "
            "several years. If so, write it like 1980-1984. If the years between are just "
            "missing, add their rows with NA."
        )


def _check_stray_year(records: pd.DataFrame, found: Inputs) -> None:
    """Refuse a row or two whose year lies far from all the others."""
    years, rows = np.unique(records["year"][records["inside"]], return_counts=True)
    for end, neighbour in ((0, 1), (-1, -2)) if len(years) > 2 else ():
        if abs(years[end] - years[neighbour]) > 10 and rows[end] <= np.median(rows) / 4:
            record = _first(records[records["year"] == years[end]])
            raise DataError(
                f"{found.tables[record['table']].where(record)}: year {years[end]} stands alone, "
                f"far from {years[neighbour]}, and looks mistyped. Correct it, or choose years "
                "that leave it out."
            )


def _check_cells(records: pd.DataFrame, found: Inputs, what: str) -> None:
    """Refuse duplicates and unusable numbers inside the window."""
    inside = records["inside"].to_numpy()
    repeats = inside & records.duplicated(["year", "age", "side"]).to_numpy()
    if repeats.any():
        second = _first(records[repeats])
        same = (records["year"] == second["year"]) & (records["age"] == second["age"])
        raise _duplicate(_first(records[same]), second, int(repeats.sum()), found, what)
    if (bad := inside & (records["state"].to_numpy() >= State.TEXT)).any():
        faulty = records[bad].sort_values("row", kind="stable")
        record = _first(faulty)
        table = found.tables[record["table"]]
        written = table.written(record)
        fault = number_formats.fault(record["state"], written, table.numbers.decimal)
        more = f" The same goes for {ranges.count(len(faulty) - 1, 'more cell')}."
        raise DataError(
            f"{table.where(record)} (year {record['year']}, age {record['age']}): "
            f"{written!r} {fault}{more if len(faulty) > 1 else ''}"
        )


def _first(records: pd.DataFrame) -> dict:
    return records[:1].to_dict("records")[0]


def _duplicate(first: dict, second: dict, total: int, found: Inputs, what: str) -> DataError:
    one, two = (found.tables[record["table"]] for record in (first, second))
    what = f"{what} for year {first['year']}, age {first['age']}"
    if one is not two:
        return DataError(
            f"Both {one.where(first)} and {two.where(second)} give {what}: duplicate cells. Give "
            "one table of deaths and one of exposures; choose a workbook's with sheet= (--sheet)."
        )
    rows = [one.sheet.row(record["row"]) for record in (first, second)]
    differing = [
        one.header.name(j)
        for j in range(len(one.header.names))
        if j not in one.header.columns and cell(rows[0], j) != cell(rows[1], j)
    ]
    remedy = "Remove one, or add them up."
    if differing and any(map(is_cohort, differing)):
        remedy = f"The rows are Lexis triangles, split by year of birth. {COHORT_REMEDY}"
    elif "year" in one.header.keys and one.header.name(one.header.keys["year"]) in differing:
        remedy = "The rows are for parts of a year. Add them up to calendar years."
    elif differing:
        remedy += (
            f" They differ in '{differing[-1]}': if that tells groups apart, give "
            f"columns={{'population': '{differing[-1]}'}} (--column 'population={differing[-1]}')."
        )
    return DataError(
        f"{one.where(second)} gives {what} again, after row {one.sheet.numbers[first['row']]} "
        f"({ranges.count(total, 'duplicate cell')} in all). {remedy}"
    )


def _read_marks(records: pd.DataFrame, found: Inputs, name: str, quantity: str) -> pd.DataFrame:
    """Warn of marks for 'missing' that may hide a small number, and take dashes that mean none."""
    gaps = records[records["state"] == State.MISSING]
    marks = pd.Series("", gaps.index, object)
    for i, part in gaps.groupby("table"):
        cells = found.tables[i].sheet.cells[part["row"].to_numpy(), part["column"].to_numpy()]
        marks[part.index] = np.asarray(cells.labels())
    seen, dashes = set(marks[gaps["inside"]]), marks.index[marks.isin(number_formats.DASHES)]
    if len(dashes) and quantity != "rate" and 0 < records["value"].min() <= 3:
        records = records.assign(value=records["value"].mask(records.index.isin(dashes), 0.0))
        found.doubt(f"{name}: a dash was read as 0, since there are small counts but no zeros.")
    elif seen & number_formats.DASHES:
        found.doubt(f"{name}: a dash was read as missing. If it means none, write 0.")
    hidden = sorted(m for m in seen if m.startswith(("<", "≤")) or m.lower() == "suppressed")
    if hidden := [mark for mark in hidden if mark.lower() != "<na>"]:
        found.doubt(
            f"{name}: cells marked {listing(map(repr, hidden))} were read as missing. Where only "
            "small counts are suppressed, the rest overstate mortality: prefer ages without them."
        )
    return records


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
