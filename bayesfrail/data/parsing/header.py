"""Find the header of a table, and what each of its columns is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesfrail.data.grid import listing
from bayesfrail.data.parsing import values, words
from bayesfrail.data.parsing.sheets import HEAD, Rows, Sheet
from bayesfrail.errors import DataError

ROLES = ("year", "age", "sex", "population", "deaths", "exposure", "rate", "january_population")
AXES = {"year": words.year, "age": words.age}
_RANK = {word: rank for rank, word in enumerate(words.KEYS)}
_COHORT = {"cohort", "birthyear", "yearofbirth", "birthcohort", "yob"}
_LOOKAHEAD = 8

COHORT_REMEDY = "bayesfrail needs period data by calendar year and age (HMD: the 1x1 files)."
COLUMNS_REMEDY = "name the columns with columns={'deaths': ...} (--column deaths=HEADER)"


@dataclass
class Header:
    """The header's row, its names, the columns that label rows, and those that hold numbers."""

    row: int
    first_data_row: int
    names: list[str]
    keys: dict[str, int]
    columns: dict[int, dict[str, Any]]
    across: str | None

    @property
    def has_cohort(self) -> bool:
        """Whether a column gives the year of birth."""
        return any(words.key(name) in _COHORT for name in self.names)


def cell(row: list[Any], column: int) -> Any:
    """Return a cell of a row that may be short."""
    return row[column] if column < len(row) else ""


def is_named(name: str, wanted: str) -> bool:
    """Whether a header is the one that the user typed."""
    return name.casefold() == words.text(wanted).casefold()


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


def _try(rows: Rows, i: int, below: list[int], named: Mapping[str, str]) -> Header | None:
    names = [words.text(name) for name in rows[i]]
    # R's write.table gives the column of row names no header.
    longer = [rows[j] for j in below if len(rows[j]) == len(names) + 1 and rows[j][-1] != ""]
    for header in ([["", *names]] if len(longer) > len(below) / 2 else []) + [names]:
        keys = _keys(header, named)
        columns = {
            j: found
            for j, name in enumerate(header)
            if j not in keys.values() and (found := words.value_header(name))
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
    known = [(words.key(name), j) for j, name in enumerate(names) if j not in taken]
    for _, word, j in sorted((_RANK[word], word, j) for word, j in known if word in _RANK):
        if words.KEYS[word] in ("year", "age", "sex", "open") and not words.value_header(names[j]):
            keys.setdefault(words.KEYS[word], j)
    return keys


def _across(
    names: list[str], keys: dict[str, int], columns: dict[int, dict[str, Any]], below: Rows
) -> str | None:
    """Say whether years or ages run along the header; if so, find the column of the other."""
    for across, down in (("year", "age"), ("age", "year")):
        labels = [j for j, found in columns.items() if across in found]
        if len(labels) < 2 or any(values.is_number(name) for name in names[: labels[0]]):
            continue
        # A corner cell may name the labels on its right, and R calls its row names X.
        fitting = [
            j
            for j in range(labels[0])
            if j != keys.get("sex")
            and words.key(names[j]) not in _COHORT
            and any(AXES[down](cell(row, j)) for row in below)
        ]
        if across in keys and down in keys and words.key(names[keys[across]]) != "x":
            return None
        if down not in keys or (fitting and words.key(names[keys[down]]) == "x"):
            if not fitting:
                continue
            keys[down] = fitting[-1]
        keys.pop(across, None)
        return across
    return None


def complete(sheet: Sheet, header: Header, named: Mapping[str, str]) -> None:
    """Settle the columns that need more than their own name: other rows, or the user's word."""
    _second_row(sheet, header)
    names, columns, keys = header.names, header.columns, header.keys
    chosen = {
        role: j
        for role, wanted in named.items()
        for j, name in enumerate(names)
        if is_named(name, wanted) and role not in ("year", "age", "sex")
    }
    _label_columns(sheet, header, chosen)
    for role, j in chosen.items():
        if role != "population":
            for other in [k for k, found in columns.items() if found.get("quantity") == role]:
                del columns[other]
            columns[j] = {"quantity": role}
    body = sheet.rows[header.first_data_row : header.first_data_row + HEAD]
    for j, found in list(columns.items()):
        if found.get("quantity") == "value":
            del found["quantity"]
            if not found and all(words.text(cell(row, j))[:1].isalpha() for row in body if row):
                del columns[j]  # Such as Eurostat's freq, which is A for annual.
    initial = [j for j in columns if "initial" in names[j].lower()]
    if any(f.get("quantity") == "exposure" for j, f in columns.items() if j not in initial):
        header.columns = columns = {j: f for j, f in columns.items() if j not in initial}
    if any("quantity" in found for found in columns.values()):
        keys.pop("quantity", None)
        header.columns = columns = {j: found for j, found in columns.items() if "quantity" in found}
    if not columns:
        # One column of numbers under a name of its own, which the file's name may explain.
        first = sheet.rows[header.first_data_row]
        rest = [j for j, name in enumerate(names) if name and j not in keys.values()]
        rest = [j for j in rest if values.is_number(cell(first, j))]
        if len(rest) == 1 and words.key(names[rest[0]]) not in ("qx", "q", "lx", *_COHORT):
            columns[rest[0]] = {}
    sexes = {found.get("sex") for found in columns.values()}
    for found in columns.values():
        if "sex" in keys or not sexes & {"male", "female"}:
            if found.get("sex") == "total" or "sex" not in keys:
                found.pop("sex", None)
        else:
            found.setdefault("sex", "total")
    _check(sheet, header, bool(chosen.keys() - {"population"}))


def _second_row(sheet: Sheet, header: Header) -> None:
    """Join a row of group names, such as Males over Deaths and Exposure, to the header."""
    width = max(len(header.names), len(sheet.rows[header.first_data_row]))
    # pandas writes the names of the row labels on a third row.
    for upper in (header.row - 1, header.row, header.row - 2)[: 2 if header.columns else 3]:
        lower = upper + 1
        if upper < 0 or lower >= header.first_data_row:
            continue
        joined, group = {}, {}
        groups = [words.value_header(cell(sheet.rows[upper], j)) for j in range(width)]
        for j in range(width):
            group = groups[j] if cell(sheet.rows[upper], j) != "" else group
            own = words.value_header(cell(sheet.rows[lower], j))
            if own and group and not set(own) & set(group) and j not in header.keys.values():
                joined[j] = own | group
        axes = {header.across} - {None}
        joined = {j: found for j, found in joined.items() if set(found) & set(AXES) == axes}
        if joined and sum(map(bool, groups)) > 1:
            header.columns = joined
            rows = sheet.rows[upper : max(lower, header.row) + 1]
            header.names = [
                " ".join(filter(None, (words.text(cell(row, j)) for row in rows)))
                for j in range(width)
            ]
            header.row = upper
            return


def _label_columns(sheet: Sheet, header: Header, chosen: Mapping[str, int]) -> None:
    """Find the columns that name each row's population, and each row's quantity."""
    body = [r for r in sheet.rows[header.first_data_row :] if len(r) > max(header.keys.values())]
    options = []
    for j, name in enumerate(header.names):
        role = "population" if chosen.get("population") == j else words.KEYS.get(words.key(name))
        free = j not in header.keys.values() and (j not in chosen.values() or role == "population")
        if not free or role not in ("population", "quantity"):
            continue
        labels = {cell(row, j) for row in body} - {""}
        sample = list(labels)[:200]
        if role == "quantity":
            if any(words.quantity_in(words.text(label)) for label in sample):
                header.keys.setdefault("quantity", j)
        elif labels:
            # 'Population' is a count of people or the name of a group.
            numeric = any(values.is_number(label) for label in sample)
            exposed = any(found.get("quantity") == "exposure" for found in header.columns.values())
            if j in header.columns and numeric and (not exposed or len(labels) > len(body) / 10):
                continue
            header.columns.pop(j, None)
            options.append((chosen.get("population") == j, len(labels), -j))
    if options:
        header.keys["population"] = -max(options)[2]


def _check(sheet: Sheet, header: Header, told: bool) -> None:
    where = f"{sheet.name}, row {sheet.numbers[header.row]}"
    short = {words.key(name) for name in header.names}
    held = {words.key(header.names[j]) for j in header.columns}
    if not told and {"lx", "tx"} & short and held <= {"dx", "ex", "mx"}:
        raise DataError(
            f"{sheet.name} is a life table: its dx are deaths among an imagined 100,000 births "
            "and its ex are life expectancies, so it holds no observed deaths or exposures. Use "
            "the deaths and exposures behind it (HMD: Deaths_1x1 and Exposures_1x1)."
        )
    if not header.columns:
        hint = "qx is a probability, not a count or a central rate. " if "qx" in short else ""
        raise DataError(
            f"{where}: no column of deaths, exposures, rates or population among "
            f"{listing(filter(None, header.names))}. {hint}Rename them, or {COLUMNS_REMEDY}."
        )
    seen: dict[Any, int] = {}
    for j, found in header.columns.items():
        other = seen.setdefault(tuple(sorted(found.items())), j)
        if other != j and not header.across:
            raise DataError(
                f"{where}: columns {other + 1} ('{header.names[other]}') and {j + 1} "
                f"('{header.names[j]}') seem to hold the same thing. Remove one, or "
                f"{COLUMNS_REMEDY}."
            )


def not_found(sheet: Sheet, named: Mapping[str, str]) -> DataError:
    """Explain why a sheet has no table by year and age."""
    rows = [(n, row) for n, row in zip(sheet.numbers, sheet.rows[:HEAD], strict=False) if any(row)]
    if not rows:
        return DataError(f"{sheet.name} is empty. Export it again.")
    scores = [(len(_keys([words.text(c) for c in row], named)), len(row)) for _, row in rows]
    place = scores.index(max(scores))
    number, row = rows[place]
    names = [words.text(name)[:40] for name in row]
    keys = _keys(names, named)
    where = f"{sheet.name}, row {number}"
    if "year" not in keys and any(words.key(name) in _COHORT for name in names):
        return DataError(f"{where}: the data is by birth cohort. {COHORT_REMEDY}")
    if "year" in keys and "age" in keys:
        if place + 1 == len(rows):
            return DataError(f"{sheet.name} has a header but no rows of data. Export it again.")
        number, row = rows[place + 1]
        year, age = (words.text(cell(row, keys[axis])) for axis in AXES)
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
