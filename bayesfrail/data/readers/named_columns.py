"""Tables with one row for each record, such as portfolios, yield curves and member files."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import dates, file_formats, number_formats, record_rows, vocabulary
from bayesfrail.data.readers.column_roles import Columns
from bayesfrail.data.readers.number_formats import CURRENCIES, State
from bayesfrail.data.readers.sheet import Cells, Sheet, each
from bayesfrail.errors import ArgumentError, DataError, DataWarning

_INDEX = r"column \d|Unnamed: 0|X|index"


@dataclass
class NamedColumns:
    """The records of a table, by the role of each column. Make one with `read_columns`.

    Attributes:
        sheet: The whole table.
        names: The header of every column.
        places: The column of each role.
        positions: The rows of `sheet` that hold records.
        title: All that stands above the header.
        notes: How the table was interpreted.
    """

    sheet: Sheet
    columns: Columns
    names: list[str]
    places: dict[str, int]
    positions: np.ndarray
    title: str
    sha256: str
    decimal: str | None
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.positions)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    @property
    def name(self) -> str:
        """The file, and the sheet if it has several."""
        return self.sheet.name

    @property
    def rows(self) -> np.ndarray:
        """The number of each record's row in the file."""
        return self.sheet.numbers[self.positions]

    @property
    def headers(self) -> dict[str, str]:
        """The header of each role."""
        return {role: self.names[j] for role, j in self.places.items()}

    @cached_property
    def unused(self) -> list[str]:
        """The headers of the columns that have content but no role, and were not waived."""
        found = []
        for j, name in enumerate(self.names):
            if j in self.places.values() or self.columns.waives(name):
                continue
            cells = self.sheet.column(j)[self.positions]
            is_index = j < min(self.places.values()) and re.fullmatch(_INDEX, name)
            if cells.filled.any() and not (is_index and _are_row_names(self.sheet, cells)):
                found.append(name)
        return found

    def cells(self, role: str) -> Cells:
        """Return the cells of a role, or of the column with this header."""
        j = self.places[role] if role in self.places else self.names.index(role)
        return self.sheet.column(j)[self.positions]

    def labels(self, role: str) -> pd.Categorical:
        """Return the text of a role, or of the column with this header; "" where blank."""
        return self.cells(role).labels()

    def is_blank(self, role: str) -> np.ndarray:
        """Say which cells are blank, or marked as missing."""
        return number_formats.parse(self.cells(role)).states == State.MISSING

    def has_dates(self, role: str) -> bool:
        """Whether a column holds dates rather than plain numbers, going by its first cells."""
        cells = self.cells(role)
        return any(any(dates.read(text)) for text in cells[cells.filled][:1000].tolist())

    def refuse(self, faulty: np.ndarray, reason: str, role: str | None = None) -> None:
        """Raise `DataError` for the first of the `faulty` records, if there is one.

        With a `role`, the `reason` goes on from the cell, as in "is negative. Correct it."
        """
        if not faulty.any():
            return
        first, others = int(np.argmax(faulty)), int(faulty.sum()) - 1
        where = f"{self.name}, row {self.rows[first]}" + f" and {others:,} more" * bool(others)
        if role:
            header, cell = self.headers.get(role, role), self._shown(role, first)
            reason = f"{header} {reason}" if not cell else f"{header} {cell!r} {reason}"
        raise DataError(f"{where}: {reason}")

    def _shown(self, role: str, record: int) -> str | None:
        cell = self.cells(role)[[record]].tolist()[0][:60]
        is_formula_error = re.fullmatch(r"#[A-Z/0]+[!?]?", cell)
        return None if self.columns.private and not is_formula_error else cell

    def numbers(
        self,
        role: str,
        *,
        whole: bool = False,
        signed: bool = False,
        blank: float | None = None,
        percent: bool = False,
        small: bool = False,
    ) -> np.ndarray:
        """Return a column as numbers, or refuse the first cell that is not one.

        Args:
            role: The role, or a header.
            whole: Whether fractions are refused.
            signed: Whether negative numbers are allowed.
            blank: The value of a missing cell; by default it is refused.
            percent: Whether 3% is allowed, and read as 0.03.
            small: Whether the numbers are below 1,000, as ages and rates are, so that 1.250 is
                not ambiguous.
        """
        cells = self.cells(role)
        symbols = cells.labels(_currency) if cells.matches(CURRENCIES).any() else None
        if symbols is not None and len(set(symbols.categories) - {""}) > 1:
            other = (symbols != symbols[symbols != ""][0]) & (symbols != "")
            self.refuse(other, "is in another currency than the rows above. Convert it.", role)
        hundredths = cells.matches("%$") & percent
        cells = cells.without(CURRENCIES + "|%$" * percent)
        found = number_formats.parse(cells, self.decimal, signed=signed, strict=True)
        if (found.states == State.AMBIGUOUS).any() and not found.decimal:
            mark = ("," if cells.matches(",").any() else ".") if small or percent else None
            if mark or self._proven_mark == ("," if cells.matches(r"\.").any() else "."):
                found = number_formats.parse(cells, mark or self._proven_mark, signed=signed)
        elif (small or percent) and found.decimal:
            found = number_formats.parse(cells, found.decimal, signed=signed)
        if found.faulty.any():
            first = int(np.argmax(found.faulty))
            state, flag = found.states[first], self.columns.flag_for("decimal", "MARK")
            reason = number_formats.fault(state, self._shown(role, first), found.decimal, flag)
            if state == State.NEGATIVE:
                reason = "is below zero. Give a number that is not negative."
            self.refuse(
                found.states == state, reason.replace(", or write NA if it is unknown", ""), role
            )
        if found.inferred:
            self.doubt(
                f"{self.name}: the mark in {self.headers.get(role, role)} was read as standing "
                "between thousands, since all smaller numbers there are whole. If not, give "
                f"decimal= ({self.columns.flag_for('decimal', 'MARK')})."
            )
        values, missing = found.values, found.states == State.MISSING
        if blank is None:
            self.refuse(missing, "is missing. Fill it in, or remove the row.", role)
        if whole:
            self.refuse(values % 1 > 0, "must be a whole number. Correct it.", role)
        values[hundredths] = np.round(values[hundredths] / 100, 15)
        values[missing] = blank
        return values

    @cached_property
    def _proven_mark(self) -> str | None:
        """The decimal mark that the columns in use prove together."""
        cells = self.sheet.cells[np.ix_(self.positions, list(self.places.values()))]
        found = number_formats.parse(cells.without(f"{CURRENCIES}|%$"), signed=True)
        return None if (found.states == State.OTHER_MARK).any() else found.decimal

    def sexes(self, role: str) -> pd.Categorical:
        """Return a column as "male" and "female", and refuse any other label."""
        labels = self.cells(role).labels(vocabulary.standard_sex)
        known = each(labels, lambda label: label in ("male", "female"))
        self.refuse(~known, "is not a known sex. Write male or female, or M or F.", role)
        return labels

    def dates(self, role: str, *, order: str | None = None, blank: bool = False) -> np.ndarray:
        """Return a column as days. With `blank`, a missing cell is NaT and is not refused.

        `order` is "dmy" or "mdy"; by default it is the one that the table's dates prove.
        """
        if order not in (None, "dmy", "mdy"):
            raise ArgumentError(f"The order of dates is 'dmy' or 'mdy', not {order!r}.")
        labels, missing = self.labels(role), self.is_blank(role)
        written = [dates.read(label) for label in labels.categories]
        if not blank:
            self.refuse(missing, "is missing. Fill it in, or remove the row.", role)
        unread = ~np.array([any(one) for one in written])[labels.codes] & ~missing
        self.refuse(unread, "is not a date with a four-digit year. Write it as 2024-12-31.", role)
        if not order and any(one.dmy != one.mdy for one in written):
            order = self._proven_order
        days = np.array([one.under(order) for one in written], "datetime64[D]")[labels.codes]
        reason = "does not have day and month in the order of the other dates. Correct it."
        if not order:
            reason = "may have the day or the month first. Give the order of the dates."
        self.refuse(np.isnat(days) & ~missing, reason, role)
        return days

    @cached_property
    def _proven_order(self) -> str | None:
        columns = (self.labels(role) for role in self.places if self.has_dates(role))
        return dates.proven_order(dates.read(x) for labels in columns for x in labels.categories)

    def check_unused(self, matters: Callable[[str, Cells], bool] | None = None) -> None:
        """Name the unused columns in a warning, or refuse them if one of them `matters`."""
        stopping = [name for name in self.unused if matters and matters(name, self.cells(name))]
        if stopping:
            free = [role for role in self.columns.roles if role not in self.places]
            mapping = f"If one holds {listing(free)}, {self.columns.how_to_name('ROLE')}. "
            harmless = [repr(name) for name in self.unused if name not in stopping]
            raise DataError(
                f"{self.name} has columns that would not be used but could change the result: "
                f"{listing(map(repr, stopping), 40)}. {mapping * bool(free)}Leave out those that "
                f"do not matter with ignore={stopping!r} "
                f"({self.columns.flag_for('ignore', ','.join(stopping))})."
                + f" Also not used: {listing(harmless, 40)}."
                * bool(harmless)
            )
        if self.unused:
            self.doubt(f"{self.name}: columns not used: {listing(map(repr, self.unused), 200)}.")

    def doubt(self, note: str) -> None:
        """Warn of an interpretation that the user should check, and keep it in `notes`."""
        if note not in self.notes:
            self.notes.append(note)
            warnings.warn(note, DataWarning, stacklevel=4)


def _currency(cell: str) -> str:
    found = re.search(CURRENCIES, cell, re.IGNORECASE)
    return found[0].upper() if found else ""


def _are_row_names(sheet: Sheet, cells: Cells) -> bool:
    """Whether an unnamed first column is the index that pandas and R write."""
    values = number_formats.parse(cells).values
    return sheet.format in ("DataFrame", "R", "Parquet") or (
        values[0] in (0, 1) and bool(np.all(np.diff(values) > 0))
    )


def read_columns(
    source: Any,
    roles: Mapping[str, Sequence[str]],
    required: Sequence[str] = (),
    *,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    name: str | None = None,
    private: bool = False,
    flag: str | None = None,
) -> NamedColumns:
    """Find a table by its headers, and leave out its titles, footnotes and rows of totals.

    Args:
        source: A path or an open file in any format, or a DataFrame.
        roles: For each role, the other headers that mean it. Case, spaces, punctuation and words
            in brackets do not count.
        required: The roles that the table must have.
        columns: The user's own headers, by role.
        ignore: Headers of columns to leave out.
        decimal: "." or ",".
        encoding: Of a text file.
        sheet: Of a workbook, or the name of an object in an R file.
        name: What messages call the table.
        private: Whether to keep the content of every cell out of all messages.
        flag: The command's flag that takes these options as KEY=VALUE, for the messages.
    """
    wanted = Columns.of(roles, required, columns, ignore, private, flag)
    decimal = number_formats.decimal_mark(decimal)
    pages, file = file_formats.open_sheets(
        source, sheet=sheet, encoding=encoding, has_table=wanted.has_table, name=name
    )
    file_formats.check_has_sheets(sheet, pages)
    page, row = wanted.find(pages)
    names, places = wanted.assign(page, row)
    positions, notes = record_rows.records(page, row, names, places, wanted, decimal)
    others = [repr(other.page) for other in pages if other is not page and other.cells.filled.any()]
    if others:
        notes.append(f"{file.name}: the sheets {listing(others)} were not used.")
    title = page.title(row)
    return NamedColumns(page, wanted, names, places, positions, title, file.sha256, decimal, notes)
