"""Say how one table was understood, before any sex or window is chosen."""

import numpy as np

from bayesfrail.data.ranges import count, listing, spans
from bayesfrail.data.readers import hmd_files, population_dates, vocabulary
from bayesfrail.data.readers.ages_and_years import ABOVE, OPEN
from bayesfrail.data.readers.number_formats import State
from bayesfrail.data.readers.table import Table

_LAYOUTS = {"year": "years across", "age": "ages across", None: "a row for each year and age"}


def describe(table: Table) -> dict[str, str]:
    """Return headings, and what was found under each."""
    head, sheet, series = table.header, table.sheet, table.series
    counts = series["day"][series["quantity"] == "head_count"].unique()
    mark = "comma" if table.numbers.decimal == "," else "point"
    facts = {
        "Format": f"{sheet.format}, decimal {mark}",
        "Layout": f"{_LAYOUTS[head.across]}; header on row {sheet.numbers[head.row]}",
        "Holds": listing(vocabulary.QUANTITIES[q] for q in table.labels("quantity") if q != "other")
        + ", in thousands" * bool(series["scale"].max() > 1),
        "Counted": listing(population_dates.describe(d) if d else "not stated" for d in counts),
        "Country": table.place or hmd_files.PLACES.get(table.code or "", table.code or ""),
        "Columns": "; ".join(_used(table)),
        "Not used": listing((head.name(j) for j in head.unused if _has_content(table, j)), 40),
        "Populations": listing(table.labels("population")),
        "Sexes": listing(table.labels("sex")) or "not stated",
        "Years": _extent(table, "year"),
        "Ages": _extent(table, "age"),
        **_gaps(table),
    }
    return {heading: text for heading, text in facts.items() if text}


def _column(table: Table, column: int) -> str:
    name = table.header.name(column)
    return repr(name) if name in table.header.names else name


def _has_content(table: Table, column: int) -> bool:
    return column < table.sheet.width and bool(table.sheet.cells[table.rows, column].filled.any())


def _used(table: Table) -> list[str]:
    """Say what each column was taken for; the columns of a matrix go together."""
    head = table.header
    used = [
        f"{role} from {_column(table, j)}"
        for role, j in sorted(head.keys.items(), key=lambda x: x[1])
    ]
    used += [f"{role} from a title or caption" for role in head.fixed]
    for group, series in table.series.groupby("column_group"):
        places = np.array(list(head.columns))[table.across["column_group"] == group]
        sex = head.columns[places[0]].get("sex")
        held = (vocabulary.QUANTITIES.get(q) for q in series["quantity"].unique())
        meaning = " ".join(filter(None, (sex, " and ".join(filter(None, held)) or "numbers")))
        ends = " to ".join(_column(table, j) for j in dict.fromkeys(places[[0, -1]]))
        used.append(f"{meaning}{f' by {head.across}' * bool(head.across)} from {ends}")
    return used


def _extent(table: Table, axis: str) -> str:
    labels = table.across if axis in table.across else table.down
    pairs = labels[[axis, f"last_{axis}"]].drop_duplicates().to_numpy().tolist()
    closed = [range(first, last + 1) for first, last in pairs if last != OPEN]
    words = [spans(value for band in closed for value in band)]
    if bands := sum(len(band) > 1 for band in closed):
        words[0] += f", with {count(bands, 'band' if axis == 'age' else 'period')}"
    opened = sorted(first for first, last in pairs if last == OPEN)
    words += ["an open group" if first == ABOVE else f"{first}+" for first in opened]
    return " and ".join(filter(None, words))


def _gaps(table: Table) -> dict[str, str]:
    columns, found = np.array(list(table.header.columns)), {}
    missing, faulty = table.numbers.states == State.MISSING, table.numbers.faulty
    if missing.any():
        i, j = np.unravel_index(np.flatnonzero(missing)[:100_000], missing.shape)
        marks = table.sheet.cells[table.rows[i], columns[j]].labels().categories
        written = listing(repr(mark) if mark else "blank" for mark in marks)
        found["Missing"] = f"{count(int(missing.sum()), 'cell')} ({written})"
    if faulty.any():
        row, column = divmod(int(np.argmax(faulty)), faulty.shape[1])
        first = table.where({"row": table.rows[row], "column": columns[column]})
        found["Unusable"] = f"{count(int(faulty.sum()), 'cell')}, first {first}"
    return found
