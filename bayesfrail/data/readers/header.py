"""Find the header of a table, and its columns of years and ages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import number_formats, vocabulary
from bayesfrail.data.readers.sheet import HEAD, Rows, Sheet
from bayesfrail.errors import DataError

ROLES = ("year", "age", "sex", "population", "deaths", "exposure", "rate", "january_population")
AXES = {"year": vocabulary.year, "age": vocabulary.age}
_RANK = {word: rank for rank, word in enumerate(vocabulary.KEYS)}
COHORT = {"cohort", "birthyear", "yearofbirth", "birthcohort", "yob"}
_LOOKAHEAD = 8

COHORT_REMEDY = "bayesfrail needs period data by calendar year and age (HMD: the 1x1 files)."


@dataclass
class Header:
    """The header's row, its names, the columns that label rows, and those that hold numbers."""

    row: int
    first_data_row: int
    names: list[str]
    keys: dict[str, int]
    columns: dict[int, dict[str, Any]]
    across: str | None
    height: int = 1

    @property
    def has_cohort(self) -> bool:
        """Whether a column gives the year of birth."""
        return any(vocabulary.key(name) in COHORT for name in self.names)


def cell(row: list[Any], column: int) -> Any:
    """Return a cell of a row that may be short."""
    return row[column] if column < len(row) else ""


def is_named(name: str, wanted: str) -> bool:
    """Whether a header is the one that the user typed."""
    return name.casefold() == vocabulary.text(wanted).casefold()


def find(rows: Rows, named: Mapping[str, str]) -> Header | None:
    """Return the header nearest above the first row of data, or None."""
    filled = [i for i, row in enumerate(rows[:HEAD]) if any(c != "" for c in row)]
    best = None
    for place, i in enumerate(filled):
        if best and i >= best.first_data_row:
            break
        if len(rows[i]) > 1:
            best = _try(rows, i, filled[place + 1 : place + 1 + _LOOKAHEAD], named) or best
    return best


def blocks(sheet: Sheet, named: Mapping[str, str]) -> list[Sheet]:
    """Split a sheet of tables one under another, each with a caption such as Males or Deaths."""
    head = find(sheet.rows, named)
    if not head:
        return [sheet]
    starts, captions = [], []
    rows, wanted = sheet.rows, sheet.rows[head.row][1:]
    for i in (i for i, row in enumerate(rows) if row[1:] == wanted):
        above = next((j for j in range(i - 1, max(i - 4, -1), -1) if any(rows[j])), i)
        start = above if sum(c != "" for c in rows[above]) == 1 else i
        starts.append(start)
        captions.append(" ".join(vocabulary.text(cell(rows[j], 0)) for j in (start, i)))
    meanings = {
        (vocabulary.quantity_in(caption), vocabulary.sex_in(caption)) for caption in captions
    }
    if len(meanings) < 2:  # One table, whose header may be repeated on every page.
        return [sheet]
    edges = [0, *starts[1:], len(rows)]
    return [
        sheet.part(a, b, caption) for a, b, caption in zip(edges, edges[1:], captions, strict=False)
    ]


def _try(rows: Rows, i: int, below: list[int], named: Mapping[str, str]) -> Header | None:
    names = [vocabulary.text(name) for name in rows[i]]
    # R's write.table gives the column of row names no header.
    longer = [rows[j] for j in below if len(rows[j]) == len(names) + 1 and rows[j][-1] != ""]
    for header in ([["", *names]] if len(longer) > len(below) / 2 else []) + [names]:
        keys = _keys(header, named)
        columns = {
            j: found
            for j, name in enumerate(header)
            if j not in keys.values() and (found := vocabulary.value_header(name))
        }
        across = _across(header, keys, columns, [rows[j] for j in below])
        axes = [axis for axis in AXES if axis != across]
        if not all(axis in keys for axis in axes):
            continue
        for j in below:
            if all(AXES[axis](cell(rows[j], keys[axis])) for axis in axes):
                columns = {
                    k: found
                    for k, found in columns.items()
                    if k not in keys.values() and set(found) & set(AXES) == {across} - {None}
                }
                return Header(i, j, header, keys, columns, across)
    return None


def _keys(names: list[str], named: Mapping[str, str]) -> dict[str, int]:
    keys: dict[str, int] = {}
    taken = set()
    for role, wanted in named.items():
        for j in [j for j, name in enumerate(names) if is_named(name, wanted)][-1:]:
            taken.add(j)
            if role in ("year", "age", "sex"):
                keys[role] = j
    known = [(vocabulary.key(name), j) for j, name in enumerate(names) if j not in taken]
    for _, word, j in sorted((_RANK[word], word, j) for word, j in known if word in _RANK):
        if vocabulary.KEYS[word] in ("year", "age", "sex", "open") and not vocabulary.value_header(
            names[j]
        ):
            keys.setdefault(vocabulary.KEYS[word], j)
    return keys


def _across(
    names: list[str], keys: dict[str, int], columns: dict[int, dict[str, Any]], below: Rows
) -> str | None:
    """Say whether years or ages run along the header; if so, find the column of the other."""
    for across, down in (("year", "age"), ("age", "year")):
        labels = [j for j, found in columns.items() if across in found]
        if len(labels) < 2 or any(number_formats.is_number(name) for name in names[: labels[0]]):
            continue
        # A corner cell may name the labels on its right, and R calls its row names X.
        fitting = [
            j
            for j in range(labels[0])
            if j != keys.get("sex")
            and vocabulary.key(names[j]) not in COHORT
            and any(AXES[down](cell(row, j)) for row in below)
        ]
        if across in keys and down in keys and vocabulary.key(names[keys[across]]) != "x":
            return None
        if down not in keys or (fitting and vocabulary.key(names[keys[down]]) == "x"):
            if not fitting:
                continue
            keys[down] = fitting[-1]
        keys.pop(across, None)
        return across
    return None


def not_found(sheet: Sheet, named: Mapping[str, str]) -> DataError:
    """Explain why a sheet has no table by year and age."""
    rows = [(n, row) for n, row in zip(sheet.numbers, sheet.rows[:HEAD], strict=False) if any(row)]
    if not rows:
        return DataError(f"{sheet.name} is empty. Export it again.")
    scores = [(len(_keys([vocabulary.text(c) for c in row], named)), len(row)) for _, row in rows]
    place = scores.index(max(scores))
    number, row = rows[place]
    names = [vocabulary.text(name)[:40] for name in row]
    keys = _keys(names, named)
    where = f"{sheet.name}, row {number}"
    if "year" not in keys and any(vocabulary.key(name) in COHORT for name in names):
        return DataError(f"{where}: the data is by birth cohort. {COHORT_REMEDY}")
    if keys and place + 1 == len(rows):
        return DataError(f"{sheet.name} has a header but no rows of data. Export it again.")
    if "year" in keys and "age" in keys:
        number, row = rows[place + 1]
        year, age = (vocabulary.text(cell(row, keys[axis])) for axis in AXES)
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
