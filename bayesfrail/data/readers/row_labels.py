"""The rows under a header that hold data, and the year, age, sex and population of each."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import count, listing, spans
from bayesfrail.data.readers import dates, headings, vocabulary
from bayesfrail.data.readers.ages_and_years import AXES, OPEN
from bayesfrail.data.readers.header import Header
from bayesfrail.data.readers.sheet import Sheet, each
from bayesfrail.errors import DataError

_EXAMPLES = {"year": "1980", "age": "65, '65 years', '60-64' or '100+'"}
_NUMBER = r"^[+-]?\d[\d., '’\pZ]*(e[+-]?\d+)?$"
_MOST_CAPTIONS = 5000


class RowLabels(NamedTuple):
    """The `rows` of data in a sheet, and their `labels` as written, by role.

    `unknown` are the rows of unstated age or year, and `footnotes` the text under the table.
    """

    rows: np.ndarray
    labels: dict[str, pd.Categorical]
    unknown: np.ndarray
    footnotes: str


def find(sheet: Sheet, header: Header, notes: list[str]) -> RowLabels:
    """Return the rows of data. Any other row must be a total or plain text."""
    filled = sheet.cells.filled.sum(axis=1)
    filled[: header.row + header.height] = 0
    for line in range(header.height):
        filled[sheet.repeats_of(header.row + line)] = 0
    body = np.flatnonzero(filled)
    labels = {kind: sheet.column(j)[body].labels() for kind, j in header.keys.items()}
    axes = [axis for axis in AXES if axis in labels]
    is_caption = filled[body] == 1
    _fill_merged(sheet, header, labels, axes, is_caption, notes)
    if "year" in header.fixed and header.fixed["year"] is None:
        labels["year"] = _captions(
            sheet, body, is_caption, lambda text: text * bool(AXES["year"](text))
        )
        axes.append("year")
    unread = {axis: ~each(labels[axis], partial(_is_label, axis)) for axis in axes}
    is_data = ~is_caption
    for mask in unread.values():
        is_data &= ~mask
    if not axes:  # Only its numbers tell a row of data from a footnote.
        cells = sheet.cells[np.ix_(body, list(header.columns))]
        is_data &= cells.matches(f"{_NUMBER}|^:$").any(axis=1)
    totals = np.zeros(len(body), bool)
    for kind in {"sex", "population"} & set(labels):
        blank = is_data & (labels[kind] == "") & any(labels[kind].categories)
        totals[blank] = sheet.cells[body[blank]].matches(vocabulary.TOTAL).any(axis=1)
    is_data &= ~totals
    unknown = _other_rows(sheet, header, body, labels, unread, totals)
    if not is_data.any():
        raise DataError(f"{sheet.name} has a header but no rows of data. Export it again.")
    end = np.flatnonzero(is_data)[-1] + 1
    is_caption[end:] = False
    for kind, meaning in (("sex", _sex_of_caption), ("quantity", _quantity_of_caption)):
        if kind not in labels and not any(kind in found for found in header.columns.values()):
            found = _captions(sheet, body, is_caption, meaning)
            labels |= {kind: found} if any(found.categories) else {}
    for rows, what in ((body[totals], "totals"), (body[unknown], "unstated age or year")):
        if len(rows):
            notes.append(
                f"{sheet.name}: left out {count(len(rows), 'row')} of {what} "
                f"(row {spans(sheet.numbers[rows], 3)})."
            )
    sheet.check_widths(body[is_data], header.names, max([*header.columns, *header.keys.values()]))
    _keep_totals_of_breakdowns(sheet, header, body, is_data, labels, notes)
    labels = {kind: found[is_data].remove_unused_categories() for kind, found in labels.items()}
    _check_groups(sheet, header, body[is_data], labels)
    below = (" ".join(sheet.row(i)) for i in body[end:][~(totals | unknown)[end:]][:60])
    return RowLabels(body[is_data], labels, body[unknown], "\n".join(below))


def _is_label(axis: str, label: str) -> bool:
    return AXES[axis](label) is not None


def _is_row_label(axis: str, label: str) -> bool:
    return _is_label(axis, label) or vocabulary.is_total(label) or vocabulary.is_unknown(label)


def _other_rows(
    sheet: Sheet,
    header: Header,
    body: np.ndarray,
    labels: dict[str, pd.Categorical],
    unread: dict[str, np.ndarray],
    totals: np.ndarray,
) -> np.ndarray:
    """Add to `totals`, and return the rows of unstated age or year. Refuse any other numbers."""
    unknown = np.zeros(len(body), bool)
    rest = np.flatnonzero(np.any([unknown, *unread.values()], axis=0))
    numbers = sheet.cells[np.ix_(body[rest], list(header.columns))].matches(_NUMBER).sum(axis=1)
    is_year_caption = (sheet.cells.filled[body[rest]].sum(axis=1) == 1) & ("year" in header.fixed)
    rest, numbers = (
        rest[(numbers > 0) & ~is_year_caption],
        numbers[(numbers > 0) & ~is_year_caption],
    )
    for axis, mask in unread.items():
        unknown[rest] |= (mask & each(labels[axis], vocabulary.is_unknown))[rest]
        totals[rest] |= (mask & each(labels[axis], vocabulary.is_total))[rest]
        blank = rest[(labels[axis] == "")[rest]]
        totals[blank] |= sheet.cells[body[blank]].matches(vocabulary.TOTAL).any(axis=1)
    totals &= ~unknown
    for place in np.flatnonzero(~(totals | unknown)[rest]):
        i = rest[place]
        first = next(filter(None, sheet.row(body[i])))
        if i == len(body) - 1 and not any(labels[axis][i] for axis in unread):
            totals[i] = True
        elif not (vocabulary.is_footnote(first) and numbers[place] == 1):
            axis = next(axis for axis, mask in unread.items() if mask[i])
            label, cause = labels[axis][i][:60], ""
            if axis == "age" and any(dates.read(label) + dates.read(f"{label} 2000")):
                cause = " A spreadsheet may have made a date of a band such as 1-4."
            raise DataError(
                f"{sheet.name}, row {sheet.numbers[body[i]]}: {label!r} is not understood as the "
                f"{axis}.{cause} Write it like {_EXAMPLES[axis]}, or remove the row."
            )
    return unknown


def _carried_down(labels: pd.Categorical) -> pd.Categorical:
    source = np.where(labels != "", np.arange(len(labels)), 0)
    return labels[np.maximum.accumulate(source)]


def _fill_merged(
    sheet: Sheet,
    header: Header,
    labels: dict[str, pd.Categorical],
    axes: list[str],
    is_caption: np.ndarray,
    notes: list[str],
) -> None:
    """Carry down a label that is written only on the first row of each block."""
    for kind, found in labels.items():
        others = [axis for axis in axes if axis != kind]
        if kind == "open" or not others or "" not in found.categories:
            continue
        data = each(labels[others[-1]], partial(_is_row_label, others[-1])) & ~is_caption
        carried = _carried_down(found)
        if data.any() and carried[np.argmax(data)] and np.mean((found == "")[data]) >= 0.5:
            found[data] = carried[data]
            name = header.name(header.keys[kind])
            notes.append(f"{sheet.name}: blank cells under '{name}' take the label above them.")


def _captions(
    sheet: Sheet, body: np.ndarray, is_caption: np.ndarray, meaning: Callable[[str], str]
) -> pd.Categorical:
    """Label each row by the last caption above it that has a `meaning`."""
    places = np.flatnonzero(is_caption)[:_MOST_CAPTIONS]
    said = [meaning("".join(sheet.row(i))) for i in body[places]]
    names = list(dict.fromkeys(["", *said]))
    codes = np.zeros(len(body), np.int16)
    codes[places] = [names.index(name) for name in said]
    return _carried_down(pd.Categorical.from_codes(codes, names))


def _sex_of_caption(caption: str) -> str:
    sex = vocabulary.standard_sex(caption)
    return sex if sex in ("male", "female", "total") else headings.sex_in(caption) or ""


def _quantity_of_caption(caption: str) -> str:
    return caption if "quantity" in headings.value_header(caption) else ""


def _keep_totals_of_breakdowns(
    sheet: Sheet,
    header: Header,
    body: np.ndarray,
    is_data: np.ndarray,
    labels: dict[str, pd.Categorical],
    notes: list[str],
) -> None:
    """Where another column splits each cell, as by cause or nationality, keep its totals only."""
    for j in (j for j in header.unused if j < sheet.width and labels):
        is_total = is_data & sheet.column(j)[body].matches(vocabulary.TOTAL)
        if 0 < is_total.sum() < is_data.sum():
            cells = pd.DataFrame({kind: found.codes for kind, found in labels.items()})
            if len(cells[is_total].drop_duplicates()) == len(cells[is_data].drop_duplicates()):
                is_data &= is_total
                notes.append(
                    f"{sheet.name}: kept the rows that are totals over '{header.name(j)}'."
                )


def _check_groups(
    sheet: Sheet, header: Header, rows: np.ndarray, labels: dict[str, pd.Categorical]
) -> None:
    """Refuse a blank sex or population, and a sex that is not understood beside one that is."""

    def refuse(kind: str, label: str, remedy: str) -> DataError:
        number = sheet.numbers[rows[np.argmax(labels[kind] == label)]]
        name = header.name(header.keys[kind])
        return DataError(f"{sheet.name}, row {number}, column '{name}': {remedy}")

    for kind in {"sex", "population"} & set(header.keys):
        if "" in labels[kind].categories and any(labels[kind].categories):
            raise refuse(kind, "", f"the {kind} is blank. Fill it in, or remove the row.")
    known = sexes(labels["sex"]) if "sex" in header.keys else {}
    odd = [
        label
        for label, sex in known.items()
        if not re.fullmatch("(?i)(fe)?male|total|u|x|other|divers", sex)
        and not vocabulary.is_unknown(label)
    ]
    if odd and {"male", "female"} & set(known.values()):
        remedy = f"the sex {odd[0]!r} is not understood among {listing(known)}."
        raise refuse("sex", odd[0], f"{remedy} Write male, female or total.")


def sexes(labels: pd.Categorical) -> dict[str, str]:
    """Return the standard word for each label. Some initials are clear only as a pair."""
    known = {label: vocabulary.standard_sex(label) for label in labels.categories}
    initials = {label.upper(): label for label in known}
    for male, female in ("HF", "MK"):
        if male in initials and female in initials:
            known |= {initials[male]: "male", initials[female]: "female"}
    return known


def axis_columns(axis: str, found: list[Any], codes: Any) -> dict[str, np.ndarray]:
    """Return the first and last year or age at each of `codes`, which index `found`."""
    names = ("age", "last_age") if axis == "age" else ("year", "last_year", "side", "day")
    table = np.array(found, np.int16)
    return {name: table[:, k][codes] for k, name in enumerate(names)}


def as_frame(found: RowLabels, header: Header) -> pd.DataFrame:
    """Return what the labels of each row mean."""
    meant: dict[str, Any] = {}
    everywhere = np.zeros(len(found.rows), np.int8)
    for kind, label in header.fixed.items():
        if kind in AXES and label:
            meant |= axis_columns(kind, [label], everywhere)
    for kind, labels in found.labels.items():
        if kind in AXES:
            meant |= axis_columns(kind, list(map(AXES[kind], labels.categories)), labels.codes)
        elif kind == "sex":
            meant[kind] = pd.Categorical(labels.map(sexes(labels), na_action=None))
        elif kind != "open":
            meant[kind] = labels
    if "open" in found.labels and "age" in meant:
        is_open = each(found.labels["open"], lambda flag: flag.lower() in ("true", "t", "1", "yes"))
        meant["last_age"][is_open] = OPEN
    return pd.DataFrame(meant, index=range(len(found.rows)))
