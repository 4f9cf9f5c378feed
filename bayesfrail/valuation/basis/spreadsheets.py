"""Base tables and scales in CSV and Excel: a row for each age, or for each age and year."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesfrail.data.readers import ages_and_years, headings, number_formats, vocabulary
from bayesfrail.data.readers.sheet import Rows, Sheet, each
from bayesfrail.errors import DataError
from bayesfrail.valuation.basis.tables_in_file import CENTRAL_RATES, FoundTable

_KEYS = {
    **dict.fromkeys(("age", "ages", "x", "agex", "attainedage", "exactage", "ageyear"), "age"),
    **dict.fromkeys(("year", "calendaryear", "yr"), "year"),
    **dict.fromkeys(("sex", "gender"), "sex"),
}
_HOLDS = {
    **dict.fromkeys(("q", "qx", "qxt", "probability", "probabilities"), "q"),
    **dict.fromkeys(("m", "mx", "mxt", "mu", "mux", "μ", "μx"), "m"),
    **dict.fromkeys(("improvement", "improvements"), "improvement"),
}


def header_row(head: Rows) -> int | None:
    """Return the position of the row that heads a column of ages, if there is one."""
    for i, row in enumerate(head[:-1]):
        if "age" in map(_key, row) or (sum(bool(_year(cell)) for cell in row[1:]) > 1):
            return i
    return None


def read(sheet: Sheet, decimal: str | None) -> Iterator[FoundTable]:
    """Yield a table for each sex and each column of numbers; columns of years make one table."""
    top = header_row(sheet.head)
    if top is None:
        return
    names = sheet.head[top]
    years = {j: year for j, name in enumerate(names) if (year := _year(name))}
    keys = {role: j for j, name in reversed(list(enumerate(names))) if (role := _key(name))}
    if "age" not in keys:
        keys["age"] = max(min(years) - 1, 0)
    body = sheet.part(top + 1, len(sheet), "")
    labels, body = _labels(body, keys)
    others = [j for j, name in enumerate(names) if name and not _key(name) and j != keys["age"]]
    around = [sheet.title(top), *sheet.hints, sheet.name]
    if len(years) > 1 or (years and len(others) == 1):
        values = _numbers(body, list(years), names, decimal)
        by_year = [
            labels.assign(year=y, value=v) for y, v in zip(years.values(), values.T, strict=True)
        ]
        yield from _by_sex(pd.concat(by_year), sheet.name, "", around)
        return
    groups = _groups_above(sheet.head, top)
    initials = {"m", "f"} <= {name.lower() for name in names}
    for j in others:
        texts = body.column(j).labels().categories
        if any(number_formats.is_number(text.rstrip("% ")) for text in texts):
            name = vocabulary.standard_sex(names[j]) if initials else names[j]
            name = f"{groups.get(j, '')} {name}".strip()
            cells = labels.assign(value=_numbers(body, [j], names, decimal)[:, 0])
            yield from _by_sex(cells, f"{sheet.name}, {name}", name, around)


def _key(cell: str) -> str | None:
    return _KEYS.get(vocabulary.key(cell))


def _year(cell: str) -> int | None:
    span = ages_and_years.year(cell)
    return span.first if span and span.first == span.last else None


def _age(cell: str) -> int:
    """Return a single age, also from "≤ 20" or "120+" at the ends of a table; else -1."""
    found = re.fullmatch(r"(?:≤|<=)? ?(\d{1,3})(?:\.0+)? ?\+?", cell)
    return int(found[1]) if found else -1


def _labels(body: Sheet, keys: dict[str, int]) -> tuple[pd.DataFrame, Sheet]:
    """Return the age, year and sex of each row that has an age, and those rows."""
    ages = each(body.column(keys["age"]).labels(), _age, int)
    for i in np.flatnonzero(ages < 0).tolist():  # Notes and blank rows may stand among the ages.
        if any(map(number_formats.is_number, body.row(i))):
            raise DataError(
                f"{body.name}, row {body.numbers[i]} has numbers but no single age. Give one row "
                "for each year of age, under one row of headings."
            )
    kept = ages >= 0
    body = replace(
        body, cells=body.cells[kept], numbers=body.numbers[kept], widths=body.widths[kept]
    )
    labels = pd.DataFrame({"age": ages[kept]})
    if "year" in keys:
        labels["year"] = each(body.column(keys["year"]).labels(), lambda c: _year(c) or 0, int)
    if "sex" in keys:
        labels["sex"] = np.asarray(body.column(keys["sex"]).labels(vocabulary.standard_sex))
    return labels, body


def _numbers(body: Sheet, columns: list[int], names: list[str], decimal: str | None) -> np.ndarray:
    """Return these columns as numbers, (row, column), with NaN for blanks; 1.5% is 0.015."""
    body.check_widths(np.arange(len(body)), names, 0)
    cells = body.cells[:, columns]
    percent = cells.matches("%$")
    bare = replace(cells, texts=pc.replace_substring_regex(cells.texts, " ?%$", ""))
    found = number_formats.parse(bare, decimal, body.usual_decimal, signed=True)
    if found.faulty.any():
        i, j = np.argwhere(found.faulty)[0]
        cell = body.row(i)[columns[j]]
        reason = number_formats.fault(found.states[i, j], cell, found.decimal)
        raise DataError(f"{body.name}, row {body.numbers[i]}: '{cell[:40]}' {reason}")
    return np.where(percent, found.values / 100, found.values)


def _groups_above(head: Rows, top: int) -> dict[int, str]:
    """Return for each column the heading above its own, such as "Females" over three columns."""
    above = head[top - 1] if top else []
    starts = [j for j, cell in enumerate(above) if cell]
    if len(starts) < 2:
        return {}
    return {j: above[start] for start in starts for j in range(start, len(head[top]))}


def _by_sex(
    cells: pd.DataFrame, name: str, heading: str, around: list[str]
) -> Iterator[FoundTable]:
    """Yield the table of each sex. Its `heading` says what it holds, or else the text `around`."""
    cells = cells.dropna(subset="value")
    holds = _holds(heading.replace("(", " "))
    if holds is None:  # In a title, a lone letter may mean anything.
        holds = _holds(" ".join(w for w in vocabulary.tokens(" ".join(around)) if len(w) > 1))
    if "sex" not in cells:
        sex = next(filter(None, map(headings.sex_in, [heading, *around])), None)
        yield FoundTable(name, cells, sex, holds)
        return
    for sex, part in cells.groupby("sex", sort=False):
        known = sex if sex in ("male", "female", "total") else None
        yield FoundTable(f"{name}, {sex}", part.drop(columns="sex"), known, holds)


def _holds(text: str) -> str | None:
    words = vocabulary.tokens(re.sub(r"\bM\b", "", text))  # A capital M is as likely to mean men.
    found = {_HOLDS[word] for word in words if word in _HOLDS}
    found |= {"m"} if CENTRAL_RATES.search(text) else set()
    return found.pop() if len(found) == 1 else None
