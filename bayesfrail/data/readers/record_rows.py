"""Tell the records of a table from its rows of totals, its footnotes and repeats of its header."""

import numpy as np

from bayesfrail.data.ranges import count, spans
from bayesfrail.data.readers import dates, number_formats, vocabulary
from bayesfrail.data.readers.column_roles import Columns, has_units
from bayesfrail.data.readers.sheet import Sheet
from bayesfrail.errors import DataError

_FOOTNOTES = 50  # Rows at the end of a table among which they are looked for.


def records(
    sheet: Sheet,
    header: int,
    names: list[str],
    places: dict[str, int],
    wanted: Columns,
    decimal: str | None,
) -> tuple[np.ndarray, list[str]]:
    """Return the rows that hold records, and notes on the others."""
    rows = np.flatnonzero(sheet.cells.filled.any(axis=1))
    rows = np.setdiff1d(
        rows[rows > header + has_units(sheet, header)], sheet.repeats_of(header), assume_unique=True
    )
    needed = [places[role] for role in wanted.required] or list(places.values())[:1]
    end = len(rows)
    while end > max(len(rows) - _FOOTNOTES, 0) and _is_footnote(sheet, rows[end - 1], places):
        end -= 1
    left_out = {"footnotes": rows[end:]}
    rows = rows[:end]
    spare = [j for j in range(min(len(names), sheet.width)) if not wanted.waives(names[j])]
    totals = _totals(sheet, rows, needed, spare, decimal, wanted)
    left_out["totals"], rows = rows[totals], rows[~totals]
    if not len(rows):
        raise DataError(f"{sheet.name} has a header but no rows, so it holds no table. Add some.")
    sheet.check_widths(rows, names, max(places.values()))
    notes = [
        f"{sheet.name}: left out {count(len(found), 'row')} of {what} "
        f"(row {spans(sheet.numbers[found], 3)})."
        for what, found in left_out.items()
        if len(found)
    ]
    return rows, [*sheet.notes, *notes]


def _is_footnote(sheet: Sheet, i: int, places: dict[str, int]) -> bool:
    """Whether a row at the end starts with words and has no record's number."""
    row = sheet.row(i)
    filled = [cell for cell in row if cell]
    if filled[0][0].isdigit() and not (len(filled) == 1 and len(filled[0].split()) > 3):
        return False
    if len(filled) == 1:
        return not (number_formats.is_number(filled[0].lstrip("£$€")) or any(dates.read(filled[0])))
    used = [row[j] for j in places.values() if j < len(row)]
    prose = len(filled[0].split()) > 2 and not sheet.cells.filled[i - 1].any()
    if vocabulary.is_footnote(filled[0]) or (prose and len(filled) == 2):
        return sum(map(number_formats.is_number, used)) < 2
    return not any(char.isdigit() for cell in filled[1:] for char in cell) and prose


def _totals(
    sheet: Sheet,
    rows: np.ndarray,
    needed: list[int],
    columns: list[int],
    decimal: str | None,
    wanted: Columns,
) -> np.ndarray:
    """Mark the rows of totals. The name of a member or an employer may also be 'Total'."""
    cells = sheet.cells[np.ix_(rows, columns)]
    labelled = cells.matches(vocabulary.TOTAL)
    lacking = ~sheet.cells.filled[np.ix_(rows, needed)].all(axis=1)
    lacking |= labelled[:, np.isin(columns, needed)].any(axis=1)
    complete = labelled & ~lacking[:, None]
    is_name = complete.sum(axis=0) > max(2, len(rows) // 50)
    is_name |= (complete & ~cells.matches(r"^(grand |sub[ -]?)?totals?:?$")).any(axis=0)
    labelled = labelled[:, ~is_name].any(axis=1)
    totals = labelled & lacking
    doubtful = labelled & ~lacking
    doubtful[-1:] |= (lacking[-1:] | complete[-1:].any(axis=1)) & ~totals[-1:]
    if doubtful[-1:].any() and _adds_up(sheet, rows[~totals & ~doubtful], rows[-1], decimal):
        totals[-1] = True
    if (unproven := labelled & ~totals).any():
        raise DataError(
            f"{sheet.name}, row {sheet.numbers[rows[np.argmax(unproven)]]} is labelled as a total "
            "but is filled in like a record. Remove the row if it is a total; if not, leave out "
            f"the label's column with ignore= ({wanted.flag_for('ignore', 'HEADER')})."
        )
    return totals


def _adds_up(sheet: Sheet, rows: np.ndarray, total: int, decimal: str | None) -> bool:
    """Whether a row has the sum of two or more other `rows` in one of its columns."""
    for j in np.flatnonzero(sheet.cells.filled[total]) if len(rows) > 1 else ():
        cells = sheet.cells[np.append(rows, total), j].without(number_formats.CURRENCIES)
        for mark in decimal or ".,":
            values = number_formats.parse(cells, mark).values
            if values[-1] > 0 and np.isclose(values[:-1].sum(), values[-1], rtol=1e-6):
                return True
    return False
