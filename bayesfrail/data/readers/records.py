"""Turn a sheet into one record for each number, with its labels and its place in the file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import count, listing, spans
from bayesfrail.data.readers import number_formats, vocabulary
from bayesfrail.data.readers.columns import complete
from bayesfrail.data.readers.header import AXES, Header, cell
from bayesfrail.data.readers.sheet import Sheet
from bayesfrail.errors import DataError

_FOOTNOTE = re.compile(r"(sources?|notes?|footnotes?)\b|[*#©]|[\[(]\w[\])]", re.IGNORECASE)
_EXAMPLES = {"year": "1980", "age": "65, '65 years' or '100+'"}


@dataclass
class Table:
    """A sheet, understood.

    `records` has `row` and `column` (places in the sheet), `quantity`, `sex` and `population`
    ("" where the table does not say), `year`, `last_year`, `side`, `age`, `last_age`, `value`,
    `fault` (why the cell is not a usable number) and `mark` (how it was marked as missing).
    `code` and `place` are the HMD's code and name for the population, if known; `is_hmd` says
    that the file has an HMD title or name.
    """

    sheet: Sheet
    header: Header
    records: pd.DataFrame
    title: str
    decimal: str
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    code: str | None = None
    place: str | None = None
    is_hmd: bool = False

    @property
    def name(self) -> str:
        """The file, and the sheet if there are several."""
        return self.sheet.name

    @property
    def corner(self) -> str:
        """The header of the column that labels the rows of a matrix."""
        return self.header.names[
            self.header.keys["age" if self.header.across == "year" else "year"]
        ]

    @property
    def has_bare_ages(self) -> bool:
        """Whether this is a matrix whose ages are not called so, and might just count lines."""
        if self.header.across == "age":
            return bool(re.fullmatch(r"X?\d+", self.header.names[min(self.header.columns)]))
        return self.header.across == "year" and bool(re.fullmatch(r"X?|Unnamed: \d+", self.corner))

    def labels(self, kind: str) -> list[str]:
        """Return the distinct values of `quantity`, `sex` or `population`, in order."""
        return [label for label in self.records[kind].unique() if label]

    def where(self, record: Any) -> str:
        """Name the file, row and column of a record."""
        row, column = self.sheet.numbers[record["row"]], self.header.names[record["column"]]
        return f"{self.name}, row {row}, column '{column}'"

    def written(self, record: Any, key: str | None = None) -> str:
        """Return a record's number, or its `key` such as "age", as the file has it."""
        if key and key not in self.header.keys:
            return self.header.names[record["column"]]
        column = self.header.keys[key] if key else record["column"]
        return vocabulary.text(cell(self.sheet.rows[record["row"]], column))[:60]


def _each(function: Callable[[Any], Any], cells: list[Any]) -> list[Any]:
    known = {label: function(label) for label in set(cells)}
    return [known[label] for label in cells]


def understand(
    sheet: Sheet, header: Header, named: Mapping[str, str], decimal: str | None
) -> Table:
    """Read the rows under `header`."""
    complete(sheet, header, named)
    notes = list(sheet.notes)
    rows, labels = _data_rows(sheet, header, notes)
    columns = list(header.columns)
    records: dict[str, Any] = {
        "row": np.tile(rows, len(columns)),
        "column": np.repeat(columns, len(rows)),
    }
    for kind in ("quantity", "sex", "population", "year", "age"):
        dtype = int if kind in AXES else object
        down = np.array(labels.get(kind, [""] * len(rows)), dtype) if kind != header.across else ()
        parts = [
            np.array([found[kind]], dtype).repeat(len(rows), axis=0) if kind in found else down
            for found in header.columns.values()
        ]
        joined = np.concatenate(parts)
        if kind in AXES:
            records[kind], records[f"last_{kind}"] = joined[:, 0], joined[:, 1]
            if kind == "year":
                records["side"] = joined[:, 2]
        else:
            records[kind] = joined
    cells = sheet.cells[records["row"], records["column"]]
    groups = pd.factorize(records["quantity"])[0]
    numbers = number_formats.parse(cells, decimal, sheet.usual_decimal, groups=groups)
    records["value"] = numbers.values
    records["fault"], records["mark"] = np.full((2, len(cells)), "", object)
    gaps = np.flatnonzero(numbers.states)
    for i, state, text in zip(gaps, numbers.states[gaps], cells[gaps].tolist(), strict=True):
        if state == number_formats.State.MISSING:
            records["mark"][i] = text
        else:
            records["fault"][i] = number_formats.fault(state, text, numbers.decimal)
    frame = pd.DataFrame({k: pd.Series(v, dtype=v.dtype) for k, v in records.items()})
    lines = (
        (sheet.separator or " ").join(vocabulary.text(c) for c in row if c != "")
        for row in sheet.rows[: header.row]
    )
    title, doubts = " ".join(filter(None, lines)), _stray_columns(sheet, header, rows)
    if re.search(r"\bthousands\b|^WPP\d", f"{sheet.name} {title}", re.IGNORECASE):
        doubts.append(f"{sheet.name} seems to count in thousands. If so, multiply it by 1,000.")
    if numbers.inferred:
        doubts.append(
            f"{sheet.name}: numbers such as {numbers.inferred} were read as whole thousands, since "
            "all smaller ones are whole. If not, name the decimal mark with decimal= (--decimal)."
        )
    return Table(sheet, header, frame, title, numbers.decimal or ".", notes, doubts)


def _stray_columns(sheet: Sheet, header: Header, rows: list[int]) -> list[str]:
    """Report the columns of a matrix whose header has digits but is no year or age."""
    stray = [
        repr(name)
        for j, name in enumerate(header.names)
        if header.across
        and j > min(header.columns)
        and j not in {*header.columns, *header.keys.values()}
        and re.search(r"\d", name)
        and not vocabulary.value_header(name)
        and any(number_formats.is_number(cell(sheet.rows[i], j)) for i in rows[:50])
    ]
    text = f"{sheet.name}: left out the columns {listing(stray, 5)}, whose header is no"
    return [f"{text} {header.across}."] if stray else []


def _data_rows(
    sheet: Sheet, header: Header, notes: list[str]
) -> tuple[list[int], dict[str, list[Any]]]:
    """Return the rows of data and their labels. Any other row must be a total or plain text."""
    body = [
        i
        for i in range(header.row + header.height, len(sheet.rows))
        if any(c != "" for c in sheet.rows[i])
    ]
    raw = {kind: [cell(sheet.rows[i], j) for i in body] for kind, j in header.keys.items()}
    raw = {kind: _each(vocabulary.text, cells) for kind, cells in raw.items()}
    axes = [axis for axis in AXES if axis != header.across]
    _fill_merged(sheet, header, raw, axes, notes)
    parsed = {axis: _each(AXES[axis], raw[axis]) for axis in axes}
    groups = [raw[kind] for kind in ("sex", "population") if any(raw.get(kind, ()))]
    kept: list[int] = []
    skipped: dict[str, list[int]] = {"total": [], "unknown": []}
    for place, i in enumerate(body):
        row, where = sheet.rows[i], f"{sheet.name}, row {sheet.numbers[i]}"
        unread = [axis for axis in axes if not parsed[axis][place]]
        if not unread:
            if all(cells[place] for cells in groups) or not any(map(vocabulary.is_total, row)):
                kept.append(place)
            else:
                skipped["total"].append(sheet.numbers[i])  # Over the sexes or the populations.
            continue
        label = raw[unread[0]][place]
        first = vocabulary.text(next(c for c in row if c != ""))
        numeric = sum(number_formats.is_number(cell(row, j)) for j in header.columns)
        repeated = [vocabulary.text(c) for c in row] == header.names[-len(row) :]
        if not numeric or repeated or (_FOOTNOTE.match(first) and numeric == 1):
            continue
        if vocabulary.is_unknown(label):
            skipped["unknown"].append(sheet.numbers[i])
        elif any(map(vocabulary.is_total, row if not label else [label])) or (
            i == body[-1] and not any(raw[axis][place] for axis in axes)
        ):
            skipped["total"].append(sheet.numbers[i])
        else:
            raise DataError(
                f"{where}: {label[:60]!r} is not understood as the {unread[0]}. Write it like "
                f"{_EXAMPLES[unread[0]]}, or remove the row."
            )
    for kind, what in (("total", "totals"), ("unknown", "unstated age or year")):
        if found := skipped[kind]:
            notes.append(
                f"{sheet.name}: left out {count(len(found), 'row')} of {what} "
                f"(row {spans(found, 3)})."
            )
    labels = {kind: [cells[place] for place in kept] for kind, cells in (raw | parsed).items()}
    rows = [body[place] for place in kept]
    sheet.check_widths(np.array(rows), header.names, max(*header.columns, *header.keys.values()))
    _translate(sheet, header, rows, labels)
    return rows, labels


def _fill_merged(
    sheet: Sheet, header: Header, raw: dict[str, list[str]], axes: list[str], notes: list[str]
) -> None:
    """Carry down a label that is written only on the first row of each block."""
    for kind, cells in raw.items():
        others = [axis for axis in axes if axis != kind]
        if kind == "open" or not others or "" not in cells:
            continue
        data = [i for i, span in enumerate(_each(AXES[others[-1]], raw[others[-1]])) if span]
        if data and cells[data[0]] and sum(not cells[i] for i in data) >= len(data) / 2:
            last = ""
            for i in data:
                cells[i] = last = cells[i] or last
            name = header.names[header.keys[kind]]
            notes.append(f"{sheet.name}: blank cells under '{name}' take the label above them.")


def _translate(sheet: Sheet, header: Header, rows: list[int], labels: dict[str, list[Any]]) -> None:
    """Put the labels of sex, quantity and open age into standard words."""

    def refuse(kind: str, label: str, remedy: str) -> DataError:
        number = sheet.numbers[rows[labels[kind].index(label)]]
        name = header.names[header.keys[kind]]
        return DataError(f"{sheet.name}, row {number}, column '{name}': {remedy}")

    for kind in ("sex", "population"):
        if "" in labels.get(kind, ()) and any(labels[kind]):
            raise refuse(kind, "", f"the {kind} is blank. Fill it in, or remove the row.")
    if "sex" in labels:
        known = {
            label: vocabulary.SEXES.get(vocabulary.key(label))
            for label in dict.fromkeys(labels["sex"])
        }
        odd = [
            label for label, sex in known.items() if not sex and not vocabulary.is_unknown(label)
        ]
        odd = [label for label in odd if vocabulary.key(label) not in ("u", "x", "other")]
        if odd and {"male", "female"} & set(known.values()):
            remedy = f"the sex {odd[0]!r} is not understood among {listing(known)}."
            raise refuse("sex", odd[0], f"{remedy} Write male, female or total.")
        labels["sex"] = [known[label] or label for label in labels["sex"]]
    if "quantity" in labels:
        labels["quantity"] = _each(
            lambda label: vocabulary.value_header(label).get("quantity", "other"),
            labels["quantity"],
        )
    if "open" in labels and "age" in labels:
        labels["age"] = [
            span._replace(last=vocabulary.OPEN)
            if flag.lower() in ("true", "t", "1", "yes")
            else span
            for span, flag in zip(labels["age"], labels["open"], strict=True)
        ]
