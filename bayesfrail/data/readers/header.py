"""Find the header of a table of deaths or exposures, and its columns of years and ages."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import headings, number_formats, vocabulary
from bayesfrail.data.readers.ages_and_years import AXES
from bayesfrail.data.readers.column_roles import is_named
from bayesfrail.data.readers.sheet import Rows, Sheet
from bayesfrail.errors import DataError

ROLES = ("year", "age", "sex", "population", "deaths", "exposure", "rate", "january_population")
_RANK = {word: rank for rank, word in enumerate(vocabulary.KEYS)}
_LOOKAHEAD = 8

COHORT_REMEDY = (
    "bayesfrail needs period data, by calendar year and age last birthday (HMD: the 1x1 files)."
)


@dataclass
class Header:
    """Where a table starts, and what its columns are.

    Attributes:
        keys: The columns that label the rows, by role.
        columns: What each column of numbers holds, as `headings.value_header` says it.
        across: "year" or "age", if one of them runs along the header.
        fixed: Labels that the title or the sheet's name gives to every row. None stands for a
            year that is given by captions among the rows.
    """

    row: int
    first_data_row: int
    names: list[str]
    keys: dict[str, int]
    columns: dict[int, dict[str, Any]]
    across: str | None
    fixed: dict[str, Any]
    height: int = 1

    def name(self, column: int) -> str:
        """Return a column's header, or its number if it has none."""
        return cell(self.names, column) or f"column {column + 1}"

    @property
    def unused(self) -> list[int]:
        """The columns that neither label rows nor hold numbers."""
        taken = {*self.keys.values(), *self.columns}
        return [j for j in range(len(self.names)) if j not in taken]


def cell(row: list[str], column: int) -> str:
    """Return a cell of a row that may be short."""
    return row[column] if column < len(row) else ""


def is_cohort(name: str) -> bool:
    """Whether a header is that of years of birth."""
    short = vocabulary.key(name) in ("cohort", "yob", "generation", "kohorte")
    return short or (headings.is_by_birth_year(name) and not _role(name))


def find(rows: Rows, named: Mapping[str, str], page: str = "") -> Header | None:
    """Return the header nearest above the first row of data, or None."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    best, fixed = None, dict[str, Any]()
    for place, i in enumerate(filled):
        if best and i >= best.first_data_row:
            break
        # Under a row of years, deaths such as 1006 and 1056 must not pass for another.
        if len(rows[i]) > 1 and not (best and best.across and _is_like_data(rows[i], best)):
            best = _try(rows, i, filled[place + 1 :], named, fixed, page) or best
        fixed = fixed | _label_in_title(rows[i])
    return best


def _is_like_data(row: list[str], header: Header) -> bool:
    return all(number_formats.is_number(cell(row, j)) for j in header.columns)


def _role(name: str) -> str | None:
    """Return the role of a column that labels rows. A header may go on, as in 'Age at 1 May'."""
    if headings.day_of_age(name) or re.match(
        r"age (next|nearest|reached|atteint|in completed)", vocabulary.plain(name)
    ):
        return "age"
    return vocabulary.KEYS.get(vocabulary.key(name))


def _label_in_title(row: list[str]) -> dict[str, Any]:
    """Understand a line such as 'Age class | 65 years', with which Eurostat heads a sheet."""
    filled = [name for name in row if name]
    role = _role(filled[0]) if len(filled) == 2 else None
    if role in AXES:
        return {role: span} if (span := AXES[role](filled[1])) else {}
    is_place = role == "population" and not headings.value_header(filled[0])
    return {"population": filled[1]} if is_place and not _role(filled[1]) else {}


def blocks(sheet: Sheet, named: Mapping[str, str]) -> list[Sheet]:
    """Split a sheet of tables one under another, each with a caption such as Males or Deaths."""
    head = find(sheet.head, named, sheet.page)
    if not head:
        return [sheet]
    starts, captions = [], []
    filled = sheet.cells.filled.sum(axis=1)
    for i in sheet.repeats_of(head.row, first_column=1)[:100]:
        above = next((j for j in range(i - 1, max(i - 4, -1), -1) if filled[j]), i)
        starts.append(above if filled[above] == 1 else i)
        caption = sheet.row(starts[-1]) if starts[-1] != i else []
        captions.append(" ".join([*caption, *sheet.row(i)[:1]]))
    meanings = {(headings.quantity_in(caption), headings.sex_in(caption)) for caption in captions}
    if len(meanings) < 2:  # One table, whose header may be repeated on every page.
        return [sheet]
    edges = [0, *starts[1:], len(sheet)]
    return [sheet.part(*ends) for ends in zip(edges, edges[1:], captions, strict=False)]


def _try(
    rows: Rows, i: int, below: list[int], named: Mapping[str, str], fixed: dict[str, Any], page: str
) -> Header | None:
    names, near = rows[i], below[:_LOOKAHEAD]
    # R's write.table gives the column of row names no header.
    longer = [j for j in near if len(rows[j]) == len(names) + 1 and rows[j][-1]]
    for header in ([["", *names]] if len(longer) > len(near) / 2 else []) + [names]:
        keys = _keys(header, named)
        columns = {
            j: found
            for j, name in enumerate(header)
            if name and j not in keys.values() and (found := headings.value_header(name))
        }
        across = _across(header, keys, columns, [rows[j] for j in near], fixed)
        if numeric := [
            j for j, found in columns.items() if set(found) & set(AXES) == {across} - {None}
        ]:
            _keys_by_content(header[: min(numeric)], keys, across, [rows[j] for j in below])
        given = {role: label for role, label in fixed.items() if role not in (*keys, across)}
        if "year" not in (*keys, across, *given) and "age" in (*keys, across) and numeric:
            given |= _year_apart(page, [rows[j] for j in near[:1]])
        axes = [axis for axis in AXES if axis != across and axis not in given]
        if not all(axis in keys for axis in axes) or not (axes or across):
            continue
        for j in near:
            has_labels = all(AXES[axis](cell(rows[j], keys[axis])) for axis in axes)
            if has_labels and (axes or any(cell(rows[j], k) for k in numeric)):
                held = {k: columns[k] for k in numeric if k not in keys.values()}
                return Header(i, j, header, keys, held, across, given)
    return None


def _year_apart(page: str, first_rows: Rows) -> dict[str, Any]:
    """Find the year of a table that has no column for it in a caption, or in its sheet's name."""
    captions = [name for row in first_rows for name in row if name]
    if len(captions) == 1 and AXES["year"](captions[0]):
        return {"year": None}
    years = re.findall(r"(?<!\d)(?:1[6-9]|20)\d\d(?!\d)", page)
    return {"year": AXES["year"](page) or AXES["year"](years[0])} if len(years) == 1 else {}


def _keys(names: list[str], named: Mapping[str, str]) -> dict[str, int]:
    keys: dict[str, int] = {}
    taken = set()
    for role, wanted in named.items():
        for j in columns_named(names, wanted)[-1:]:
            taken.add(j)
            if role in ("year", "age", "sex"):
                keys[role] = j
    free = [j for j, name in enumerate(names) if name and j not in taken]
    for j in sorted(free, key=lambda j: _RANK.get(vocabulary.key(names[j]), len(_RANK))):
        role = _role(names[j]) or ""
        if role in ("year", "age", "sex", "open") and not headings.value_header(names[j]):
            keys.setdefault(role, j)
    return keys


def columns_named(names: list[str], wanted: str) -> list[int]:
    """Return the columns that have the header the user typed; one without is 'column 3'."""
    return [j for j, name in enumerate(names) if is_named(name or f"column {j + 1}", wanted)]


def _keys_by_content(
    names: list[str], keys: dict[str, int], across: str | None, body: Rows
) -> None:
    """Tell the role of a label column from its labels, where its header does not say."""
    for j in reversed([j for j in range(len(names)) if j not in keys.values()]):
        labels = [row[j] for row in body if sum(map(bool, row)) > 1 and cell(row, j)]
        labels = [label for label in labels if not vocabulary.is_total(label)]
        if not labels or is_cohort(names[j]):
            continue
        unnamed = bool(re.fullmatch(r"|Unnamed: \d+|\.\.\.\d+|X(\.\d)?", names[j]))
        distinct = list(dict.fromkeys(labels))
        sexes = {vocabulary.standard_sex(label) for label in distinct}
        worded = not any(map(number_formats.is_number, distinct))
        if sexes & {"male", "female"} and len(sexes - {"male", "female", "total"}) < len(sexes) / 2:
            if unnamed or {"male", "female"} <= sexes or min(map(len, distinct)) > 1:
                keys.setdefault("sex", j)
        elif unnamed or worded:
            for axis in (axis for axis in AXES if axis != across and axis not in keys):
                counts_rows = not across and not worded and len(distinct) == len(labels)
                if np.mean([bool(AXES[axis](x)) for x in distinct]) > 0.7 and not counts_rows:
                    keys[axis] = j
                    break


def _across(
    names: list[str],
    keys: dict[str, int],
    columns: dict[int, dict[str, Any]],
    below: Rows,
    fixed: Mapping[str, Any],
) -> str | None:
    """Say whether years or ages run along the header; if so, find the column of the other."""
    for across, down in (("year", "age"), ("age", "year")):
        labels = [j for j, found in columns.items() if across in found]
        if len(labels) < 2 or any(number_formats.is_number(name) for name in names[: labels[0]]):
            continue
        if down in fixed and down not in keys:
            keys.pop(across, None)
            return across
        # A corner cell may name the labels on its right, and R calls its row names X.
        fitting = [
            j
            for j in range(labels[0])
            if j != keys.get("sex")
            and not is_cohort(names[j])
            and any(AXES[down](cell(row, j)) for row in below)
        ]
        if across in keys and down in keys and vocabulary.key(names[keys[across]]) != "x":
            return None
        if down not in keys or (fitting and vocabulary.key(names[keys[down]]) == "x"):
            if not fitting:
                continue
            # Beside codes of regions, which may pass for ages, take the labels that vary most.
            keys[down] = max(fitting[::-1], key=lambda j: len({cell(row, j) for row in below}))
        keys.pop(across, None)
        return across
    return None


def not_found(sheet: Sheet, named: Mapping[str, str]) -> DataError:
    """Explain why a sheet has no table by year and age."""
    rows = [(n, row) for n, row in zip(sheet.numbers, sheet.head, strict=False) if any(row)]
    if not rows:
        return DataError(f"{sheet.name} is empty. Export it again.")
    scores = [(len(_keys(row, named)), sum(map(bool, row))) for _, row in rows]
    place = scores.index(max(scores))
    number, row = rows[place]
    names = [name[:40] for name in row]
    keys = _keys(names, named)
    where = f"{sheet.name}, row {number}"
    if not set(AXES) <= set(keys) and any(map(is_cohort, names)):
        return DataError(f"{where}: the data is by birth cohort. {COHORT_REMEDY}")
    if keys and place + 1 == len(rows):
        return DataError(f"{sheet.name} has a header but no rows of data. Export it again.")
    if "year" in keys and "age" in keys:
        number, row = rows[place + 1]
        year, age = (cell(row, keys[axis]) for axis in AXES)
        return DataError(
            f"{sheet.name}, row {number}: year {year!r} and age {age!r} are not a calendar year "
            "and a whole age. Write them like 1980 and 65."
        )
    lacking = [axis for axis in AXES if axis not in keys]
    return DataError(
        f"{where}: found no {' and no '.join(lacking)} column among "
        f"{listing(map(repr, filter(None, names)), 8)}. A table needs a header with year and "
        "age, or years along one edge and ages along the other. Rename the columns, or name "
        f"them with columns={{'{lacking[0]}': ...}} (--column {lacking[0]}=HEADER)."
    )
