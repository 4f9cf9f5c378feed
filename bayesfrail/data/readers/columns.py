"""Settle what each column under a header holds."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import headings, number_formats, population_dates, vocabulary
from bayesfrail.data.readers.ages_and_years import AXES
from bayesfrail.data.readers.header import Header, cell, columns_named, is_cohort
from bayesfrail.data.readers.sheet import HEAD, Cells, Sheet
from bayesfrail.errors import DataError

COLUMNS_REMEDY = "name the columns with columns={'deaths': ...} (--column deaths=HEADER)"


class OtherContentError(DataError):
    """A table is sound, but holds something else than period deaths or exposures."""


def quantity_of_role(role: str) -> dict[str, Any]:
    """Say what a column holds to which the user has given a role."""
    if role == "january_population":
        return {"quantity": "head_count", "named_day": population_dates.JANUARY}
    return {"quantity": role}


def complete(sheet: Sheet, header: Header, named: Mapping[str, str]) -> dict[str, str]:
    """Settle the columns that need more than their own name: other rows, or the user's word.

    Returns the population that each label of another column stands for, such as its code.
    """
    _second_row(sheet, header)
    names, columns, keys = header.names, header.columns, header.keys
    chosen = {
        role: j
        for role, wanted in named.items()
        for j in columns_named(names, wanted)
        if role not in ("year", "age", "sex")
    }
    aliases = _label_columns(sheet, header, chosen)
    for role, j in chosen.items():
        if role != "population":
            meaning = quantity_of_role(role)
            for k in [k for k in columns if columns[k].get("quantity") == meaning["quantity"]]:
                del columns[k]
            columns[j] = meaning
    body = sheet.cells[header.first_data_row : header.first_data_row + HEAD]
    for j, found in list(columns.items()):
        if found.get("quantity") == "value":
            del found["quantity"]
            if not found and body[:, j].matches(r"^\pL").mean() > 0.9:
                del columns[j]  # Such as Eurostat's freq, which is A for annual.
    _drop_spare(header)
    if any("quantity" in found for found in columns.values()):
        keys.pop("quantity", None)
        header.columns = columns = {j: found for j, found in columns.items() if "quantity" in found}
    if not columns:
        # One column of numbers under a name of its own, which the file's name may explain.
        first = sheet.row(header.first_data_row)
        rest = [j for j in header.unused if names[j] and number_formats.is_number(cell(first, j))]
        rest = [j for j in rest if not is_cohort(names[j])]
        if len(rest) == 1 and vocabulary.key(names[rest[0]]) not in ("qx", "q", "lx"):
            columns[rest[0]] = {}
    sexes = {found.get("sex") for found in columns.values()}
    for found in columns.values():
        if "sex" in keys or not sexes & {"male", "female"}:
            if found.get("sex") == "total" or "sex" not in keys:
                found.pop("sex", None)
        else:
            found.setdefault("sex", "total")
    _check(sheet, header, {j for role, j in chosen.items() if role != "population"})
    return aliases


def _drop_spare(header: Header) -> None:
    """Of two columns with one meaning, drop the one whose header is the weaker claim to it."""
    names, columns = header.names, header.columns
    # Beside a column called exposure, ex is a life expectancy and initial exposure is spare.
    weak = [
        j for j in columns if "initial" in names[j].lower() or len(vocabulary.key(names[j])) < 4
    ]
    for spare in ([j for j in columns if headings.is_money(names[j])], weak):
        kept = [found for k, found in columns.items() if k not in spare]
        for j in [] if header.across else spare:
            if j in columns and columns[j] in kept:
                del columns[j]


def _second_row(sheet: Sheet, header: Header) -> None:
    """Join a row of group names, such as Males over Deaths and Exposure, to the header."""
    rows = sheet.head
    width = max(len(header.names), len(rows[header.first_data_row]))
    # pandas writes the names of the row labels on a third row.
    for upper in (header.row - 1, header.row, header.row - 2)[: 2 if header.columns else 3]:
        lower = upper + 1
        if upper < 0 or lower >= header.first_data_row:
            continue
        joined: dict[int, dict[str, Any]] = {}
        group: dict[str, Any] = {}
        groups = [headings.value_header(cell(rows[upper], j)) for j in range(width)]
        for j in range(width):
            group = groups[j] if cell(rows[upper], j) else group
            own = headings.value_header(cell(rows[lower], j))
            if own and group and not set(own) & set(group) and j not in header.keys.values():
                joined[j] = own | group
        axes = {header.across} - {None}
        joined = {j: found for j, found in joined.items() if set(found) & set(AXES) == axes}
        if joined and sum(map(bool, groups)) > 1:
            header.columns = joined
            lines = rows[upper : max(lower, header.row) + 1]
            header.names = [
                " ".join(filter(None, (cell(line, j) for line in lines))) for j in range(width)
            ]
            header.row, header.height = upper, len(lines)
            return


def _label_columns(sheet: Sheet, header: Header, chosen: Mapping[str, int]) -> dict[str, str]:
    """Find the columns that name each row's population, and each row's quantity."""
    body = sheet.cells[header.first_data_row :]
    body = body[np.flatnonzero(body.filled.sum(axis=1) > 1)]
    options: dict[int, pd.Categorical] = {}
    for j, name in enumerate(header.names[: sheet.width]):
        is_chosen = chosen.get("population") == j
        role = "population" if is_chosen else vocabulary.KEYS.get(vocabulary.key(name))
        # A column of words on the left of the numbers, with no header or only that of the years.
        is_bare = j < min(header.columns, default=0) and (not name or role == header.across)
        if j in header.keys.values() or (j in chosen.values() and not is_chosen):
            continue
        if role not in ("population", "quantity") and not is_bare:
            continue
        sample = set(body[:HEAD, j].tolist()) - {""}
        numeric = any(map(number_formats.is_number, sample))
        if numeric and (is_bare or _counts_people(header, j, len(sample) / len(body[:HEAD]))):
            continue
        labels = body[:, j].labels()
        names = [label for label in labels.categories if label]
        if role != "population" and any(
            "quantity" in headings.value_header(x) for x in names[:HEAD]
        ):
            header.keys.setdefault("quantity", j)
        elif names and role != "quantity":
            # 'Group' and 'state' may just describe rows that are all of one population.
            loose = (is_bare or vocabulary.key(name) in ("group", "state")) and not is_chosen
            if not loose or (not is_bare if len(names) == 1 else _has_repeats(body, header)):
                header.columns.pop(j, None)
                options[j] = labels
    if not options:
        return {}
    best = max(
        options, key=lambda j: (chosen.get("population") == j, len(options[j].categories), -j)
    )
    header.keys["population"] = best
    aliases: dict[str, str] = {}
    for labels in options.values():
        pairs = pd.DataFrame({"alias": labels, "name": options[best]}).drop_duplicates()
        aliases |= dict(pairs.drop_duplicates("alias", keep=False).to_numpy().tolist())
    return aliases


def _counts_people(header: Header, j: int, variety: float) -> bool:
    """Whether a column of numbers called Population counts people; it may also code groups."""
    exposed = any(found.get("quantity") == "exposure" for found in header.columns.values())
    return j in header.columns and (not exposed or variety > 0.2)


def _has_repeats(body: Cells, header: Header) -> bool:
    """Whether the columns that label rows so far leave some rows alike."""
    labels = pd.DataFrame({j: body[:, j].labels().codes for j in header.keys.values()})
    return not header.keys or bool(labels.duplicated().any())


def _check(sheet: Sheet, header: Header, chosen: set[int]) -> None:
    where = f"{sheet.name}, row {sheet.numbers[header.row]}"
    short = {vocabulary.key(name) for name in header.names}
    held = {vocabulary.key(header.names[j]) for j in header.columns}
    if not chosen and {"lx", "tx"} & short and held <= {"dx", "ex", "mx"}:
        raise OtherContentError(
            f"{sheet.name} is a life table: its dx are deaths among an imagined 100,000 births "
            "and its ex are life expectancies, so it holds no observed deaths or exposures. Use "
            "the deaths and exposures behind it (HMD: Deaths_1x1 and Exposures_1x1)."
        )
    if not header.columns:
        hint = "qx is a probability, not a count or a central rate. " if "qx" in short else ""
        raise OtherContentError(
            f"{where}: no column of deaths, exposures, rates or population among "
            f"{listing(filter(None, header.names))}. {hint}Rename them, or {COLUMNS_REMEDY}."
        )
    seen: dict[Any, int] = {}
    for j, found in header.columns.items():
        name = header.names[j]
        if headings.is_money(name) and j not in chosen:
            raise OtherContentError(
                f"{where}: '{name}' holds amounts, not counts. Taking each unit of money for a "
                "life would make every interval far too narrow. Give the numbers of deaths and "
                f"the years lived; if the column does hold those, {COLUMNS_REMEDY}."
            )
        if (
            not header.across
            and re.search(r"(?i)million|%|month|week|days", name)
            and found.get("quantity") != "rate"
        ):
            raise DataError(f"{where}: '{name}' is scaled. Give deaths and person-years in units.")
        other = seen.setdefault(tuple(sorted(found.items())), j)
        if other != j and not header.across:
            raise DataError(
                f"{where}: columns {other + 1} ('{header.names[other]}') and {j + 1} "
                f"('{name}') seem to hold the same thing. Remove one, or {COLUMNS_REMEDY}."
            )
