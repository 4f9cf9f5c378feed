"""Settle what each column under a header holds."""

from collections.abc import Mapping
from typing import Any

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import number_formats, vocabulary
from bayesfrail.data.readers.header import AXES, COHORT, Header, cell, is_named
from bayesfrail.data.readers.sheet import HEAD, Sheet
from bayesfrail.errors import DataError

COLUMNS_REMEDY = "name the columns with columns={'deaths': ...} (--column deaths=HEADER)"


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
            if not found and all(
                vocabulary.text(cell(row, j))[:1].isalpha() for row in body if row
            ):
                del columns[j]  # Such as Eurostat's freq, which is A for annual.
    # Beside a column called exposure, ex is a life expectancy and initial exposure is spare.
    spare = [
        j for j in columns if "initial" in names[j].lower() or len(vocabulary.key(names[j])) < 4
    ]
    for j in [] if header.across else spare:
        if any(found == columns[j] for k, found in columns.items() if k not in spare):
            del columns[j]
    if any("quantity" in found for found in columns.values()):
        keys.pop("quantity", None)
        header.columns = columns = {j: found for j, found in columns.items() if "quantity" in found}
    if not columns:
        # One column of numbers under a name of its own, which the file's name may explain.
        first = sheet.rows[header.first_data_row]
        rest = [j for j, name in enumerate(names) if name and j not in keys.values()]
        rest = [j for j in rest if number_formats.is_number(cell(first, j))]
        if len(rest) == 1 and vocabulary.key(names[rest[0]]) not in ("qx", "q", "lx", *COHORT):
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
        joined: dict[int, dict[str, Any]] = {}
        group: dict[str, Any] = {}
        groups = [vocabulary.value_header(cell(sheet.rows[upper], j)) for j in range(width)]
        for j in range(width):
            group = groups[j] if cell(sheet.rows[upper], j) != "" else group
            own = vocabulary.value_header(cell(sheet.rows[lower], j))
            if own and group and not set(own) & set(group) and j not in header.keys.values():
                joined[j] = own | group
        axes = {header.across} - {None}
        joined = {j: found for j, found in joined.items() if set(found) & set(AXES) == axes}
        if joined and sum(map(bool, groups)) > 1:
            header.columns = joined
            rows = sheet.rows[upper : max(lower, header.row) + 1]
            header.names = [
                " ".join(filter(None, (vocabulary.text(cell(row, j)) for row in rows)))
                for j in range(width)
            ]
            header.row, header.height = upper, len(rows)
            return


def _label_columns(sheet: Sheet, header: Header, chosen: Mapping[str, int]) -> None:
    """Find the columns that name each row's population, and each row's quantity."""
    body = [r for r in sheet.rows[header.first_data_row :] if len(r) > max(header.keys.values())]
    options = []
    for j, name in enumerate(header.names):
        role = (
            "population"
            if chosen.get("population") == j
            else vocabulary.KEYS.get(vocabulary.key(name))
        )
        free = j not in header.keys.values() and (j not in chosen.values() or role == "population")
        if not free or role not in ("population", "quantity"):
            continue
        labels = {cell(row, j) for row in body} - {""}
        sample = list(labels)[:200]
        if role == "quantity":
            if any(vocabulary.quantity_in(vocabulary.text(label)) for label in sample):
                header.keys.setdefault("quantity", j)
        elif labels:
            # 'Population' is a count of people or the name of a group.
            numeric = any(number_formats.is_number(label) for label in sample)
            exposed = any(found.get("quantity") == "exposure" for found in header.columns.values())
            if j in header.columns and numeric and (not exposed or len(labels) > len(body) / 10):
                continue
            # 'Group' and 'state' may just describe rows that are all of one population.
            cells = (tuple(cell(row, k) for k in header.keys.values()) for row in body)
            loose = vocabulary.key(name) in ("group", "state") and chosen.get("population") != j
            if loose and len(labels) > 1 and len(set(cells)) == len(body):
                continue
            header.columns.pop(j, None)
            options.append((chosen.get("population") == j, len(labels), -j))
    if options:
        header.keys["population"] = -max(options)[2]


def _check(sheet: Sheet, header: Header, told: bool) -> None:
    where = f"{sheet.name}, row {sheet.numbers[header.row]}"
    short = {vocabulary.key(name) for name in header.names}
    held = {vocabulary.key(header.names[j]) for j in header.columns}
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
