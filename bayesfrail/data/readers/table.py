"""A sheet of deaths or exposures, understood: its numbers, and the labels of each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import columns, headings, number_formats, row_labels
from bayesfrail.data.readers.ages_and_years import AXES
from bayesfrail.data.readers.header import Header
from bayesfrail.data.readers.number_formats import Numbers
from bayesfrail.data.readers.sheet import HEAD, Sheet

_SERIES = {"quantity": "", "sex": "", "population": "", "day": 0, "named_day": 0}
_CELL = ("year", "last_year", "side", "age", "last_age")


@dataclass
class Table:
    """A sheet, understood. Its numbers stay in a block until one population is asked for.

    Attributes:
        rows: The rows of the sheet that hold data.
        numbers: Their numbers, (row, column of numbers).
        down: The labels of each row: any of `year`, `last_year`, `side`, `age` and `last_age`,
            and its `row_group`.
        across: The same for each column of numbers, with its `column_group`.
        series: A row for each pair of groups, with its `quantity`, `sex` and `population` ("" if
            not known), the `day` of the year in its labels, the `named_day` in its header, the
            `scale` by which to multiply, and the `caption` that names its quantity.
        written_years: The labels of the years, as the file has them.
        remarks: Text under the table.
        constants: The labels of unused columns that are the same on every row.
        aliases: Other names of the populations, such as their codes.
        code: The HMD's code for the population, if known.
        place: Its name in an HMD title or an R object.
        is_hmd: Whether the file has an HMD title or name.
    """

    sheet: Sheet
    header: Header
    rows: np.ndarray
    numbers: Numbers
    down: pd.DataFrame
    across: pd.DataFrame
    series: pd.DataFrame
    written_years: list[str]
    remarks: str
    constants: list[str]
    aliases: dict[str, str]
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    path: str = ""
    code: str | None = None
    place: str | None = None
    edition: str | None = None
    is_hmd: bool = False

    @property
    def name(self) -> str:
        """The file, and the sheet if there are several."""
        return self.sheet.name

    @property
    def title(self) -> str:
        """The lines above the header."""
        return self.sheet.title(self.header.row, "\n")

    @property
    def corner(self) -> str:
        """The header of the column that labels the rows of a matrix."""
        column = self.header.keys.get("age" if self.header.across == "year" else "year")
        return "" if column is None else self.header.names[column]

    @property
    def has_bare_ages(self) -> bool:
        """Whether this is a matrix whose ages are not called so, and might just count lines."""
        if self.header.across == "age":
            return bool(re.fullmatch(r"X?\d+", self.header.names[min(self.header.columns)]))
        if self.header.across != "year" or "age" not in self.header.keys:
            return False
        first = self.sheet.row(self.rows[0])[self.header.keys["age"]]
        return first.isdecimal() and bool(re.fullmatch(r"X?|Unnamed: \d+", self.corner))

    def labels(self, kind: str) -> list[str]:
        """Return the distinct values of `quantity`, `sex` or `population`, in order."""
        return [label for label in self.series[kind].unique() if label]

    def axis(self, name: str) -> np.ndarray:
        """Return the distinct values of `year`, `age`, `last_year` or `last_age`, in order."""
        return pd.unique((self.across if name in self.across else self.down)[name].to_numpy())

    def records(self, series: Any) -> pd.DataFrame:
        """Return a record for each number of a row of `series`, with its place in the sheet."""
        rows = np.flatnonzero(self.down["row_group"].to_numpy() == series.row_group)
        places = np.flatnonzero(self.across["column_group"].to_numpy() == series.column_group)
        i, j = np.tile(rows, len(places)), np.repeat(places, len(rows))
        found = {"row": self.rows[i], "column": np.array(list(self.header.columns), np.int16)[j]}
        for name in _CELL:
            labels, index = (self.across, j) if name in self.across else (self.down, i)
            found[name] = labels[name].to_numpy()[index]
        values = self.numbers.values[i, j] * series.scale
        return pd.DataFrame({**found, "value": values, "state": self.numbers.states[i, j]})

    def where(self, record: Any) -> str:
        """Name the file, row and column of a record."""
        row, column = self.sheet.numbers[int(record["row"])], int(record["column"])
        return f"{self.name}, row {row}, column '{self.header.name(column)}'"

    def written(self, record: Any, key: str | None = None) -> str:
        """Return a record's number, or its `key` such as "age", as the file has it."""
        if key and key not in self.header.keys:
            return self.header.name(int(record["column"]))
        column = self.header.keys[key] if key else int(record["column"])
        return self.sheet.cells[[int(record["row"])], column].tolist()[0][:60]


def understand(
    sheet: Sheet, header: Header, named: Mapping[str, str], decimal: str | None
) -> Table:
    """Read the rows under `header`."""
    aliases = columns.complete(sheet, header, named)
    notes = list(sheet.notes)
    found = row_labels.find(sheet, header, notes)
    down, across = row_labels.as_frame(found, header), _column_labels(header)
    by_row, by_column = _series(down, "row_group"), _series(across, "column_group")
    by_column["caption"] = [header.names[list(header.columns)[j]] for j in by_column.index]
    series = _standard(by_row.merge(by_column, how="cross", suffixes=("_of_row", "")), header)
    kinds = pd.factorize(across["quantity"])[0] if "quantity" in across else 0
    kinds = down["quantity"].cat.codes.to_numpy()[:, None] if "quantity" in down else kinds
    block = sheet.cells[np.ix_(found.rows, list(header.columns))]
    numbers = number_formats.parse(block, decimal, sheet.usual_decimal, groups=np.array(kinds))
    years = found.labels["year"].categories if "year" in found.labels else ()
    years = [header.names[j] for j in header.columns] if header.across == "year" else list(years)
    constants = _constants(sheet, header, found.rows)
    parts = (down, across, series, years, found.footnotes, constants, aliases, notes)
    table = Table(sheet, header, found.rows, numbers, *parts)
    table.doubts += _stray_columns(sheet, header, found.rows)
    if numbers.inferred:
        table.doubts.append(
            f"{sheet.name}: numbers such as {numbers.inferred} were read as whole thousands, since "
            "all smaller ones are whole. If not, name the decimal mark with decimal= (--decimal)."
        )
    unknown = sheet.cells[np.ix_(found.unknown, list(header.columns))]
    lost = np.nansum(number_formats.parse(unknown, numbers.decimal).values, axis=0)
    if lost.any() and np.any(lost > 0.01 * np.nansum(numbers.values, axis=0)):
        table.doubts.append(
            f"{sheet.name}: the rows of unstated age or year hold over 1% of a column, and were "
            "left out. Share them among the others, or the rates will be off by as much."
        )
    return table


def _column_labels(header: Header) -> pd.DataFrame:
    found = list(header.columns.values())
    labels: dict[str, Any] = {
        kind: [one.get(kind, blank) for one in found]
        for kind, blank in _SERIES.items()
        if any(kind in one for one in found)
    }
    if axis := header.across:
        labels |= row_labels.axis_columns(axis, [one[axis] for one in found], slice(None))
    return pd.DataFrame(labels, index=range(len(found)))


def _series(labels: pd.DataFrame, group: str) -> pd.DataFrame:
    """Number the groups of rows or columns that differ only in year and age; return one of each."""
    kinds = [kind for kind in _SERIES if kind in labels]
    numbers = labels.groupby(kinds, sort=False, observed=True).ngroup() if kinds else 0
    labels[group] = np.asarray(numbers, np.int32) if kinds else 0
    return labels[[*kinds, group]].drop_duplicates(group).astype(dict.fromkeys(kinds, object))


def _standard(series: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Give the series every label, and the standard words for quantities named in a column."""
    if "sex_of_row" in series:  # A column for one sex has nothing on the rows of the other.
        own = series.pop("sex_of_row")
        series["sex"] = series["sex"].where(series["sex"] != "", own)
        series = series[series["sex"] == own].reset_index(drop=True)
    if "quantity" in series and not any("quantity" in one for one in header.columns.values()):
        said = [
            {"quantity": "other"} if headings.is_money(label) else headings.value_header(label)
            for label in series["quantity"]
        ]
        series["caption"] = series["quantity"]
        series["named_day"] = [one.get("named_day", 0) for one in said]
        found = (one.get("quantity", "other").replace("value", "other") for one in said)
        series["quantity"] = [q * bool(x) for q, x in zip(found, series["caption"], strict=True)]
    blanks = _SERIES | {"population": header.fixed.get("population", ""), "scale": 1.0}
    return series.assign(**{kind: blank for kind, blank in blanks.items() if kind not in series})


def _constants(sheet: Sheet, header: Header, rows: np.ndarray) -> list[str]:
    """Return the words that an unused column repeats on every row, such as a data set's name."""
    sample = rows[:: max(len(rows) // HEAD, 1)]
    found = [set(sheet.cells[sample, j].tolist()) for j in header.unused[:50] if j < sheet.width]
    return [min(one) for one in found if len(one) == 1 and re.search(r"[^\W\d]{3}", min(one))]


def _stray_columns(sheet: Sheet, header: Header, rows: np.ndarray) -> list[str]:
    """Report the columns of a matrix whose header has digits but is no year or age."""
    stray = [
        repr(header.names[j])
        for j in (header.unused if header.across else ())
        if min(header.columns) < j < sheet.width
        and re.search(r"\d", header.names[j])
        and not set(headings.value_header(header.names[j])) - set(AXES)
        and any(map(number_formats.is_number, sheet.cells[rows[:50], j].tolist()))
    ]
    text = f"{sheet.name}: left out the columns {listing(stray, 5)}, whose header is no"
    return [f"{text} {header.across}."] if stray else []
