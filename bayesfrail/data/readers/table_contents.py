"""Settle what a table holds from its title and its name, where its columns do not say."""

import re
from pathlib import PurePosixPath

import numpy as np

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import (
    headings,
    hmd_files,
    number_formats,
    plausibility,
    population_dates,
    vocabulary,
)
from bayesfrail.data.readers.columns import OtherContentError, quantity_of_role
from bayesfrail.data.readers.header import COHORT_REMEDY
from bayesfrail.data.readers.number_formats import State
from bayesfrail.data.readers.population_dates import DECEMBER, JANUARY, describe
from bayesfrail.data.readers.table import Table
from bayesfrail.errors import DataError

_PUBLICATION = re.compile(
    r"updat|modif|extract|publish|releas|revis|copyright|©|creat|retriev|download|export|print"
    r"|\bstand\b|abgerufen|erstellt|uppdater|mise à jour|actualiz|\bcensus\b|\bzensus\b",
    re.IGNORECASE,
)


def settle(table: Table, role: str | None, day: int) -> None:
    """Complete the labels of `table`, given the user's `role` for it and `day` of its counts."""
    about = hmd_files.identify(table.name, table.path, " ".join(table.title.split()))
    table.code, table.edition = about.code, about.edition
    table.place = about.place
    table.is_hmd = bool(about.place or hmd_files.from_name(table.path))
    _quantity(table, role, about.quantity)
    _sex(table)
    _scale(table)
    _whole_people(table)
    _day(table, day, about.quantity)
    _check_ages(table)


def captions(table: Table) -> list[str]:
    """Return all that names the table, with the most trusted first."""
    names = [PurePosixPath(table.path).stem, table.title]
    if table.sheet.page:  # A workbook's name speaks for all of its sheets.
        names.reverse()
    return [table.corner, *table.sheet.hints, *names, *table.constants]


def _quantity(table: Table, role: str | None, of_hmd: str | None) -> None:
    series, names = table.series, captions(table)
    said = table.sheet.stated.get("quantity") or of_hmd
    said = said or next(filter(None, map(headings.quantity_in, names)), None)
    held = table.labels("quantity")
    is_qx = any(
        map(
            headings.is_probability,
            [*names[: len(names) - len(table.constants)], *series["caption"]],
        )
    )
    if is_qx and not held and not role and (said != "deaths" or _like_rates(table)):
        raise OtherContentError(
            f"{table.name} holds probabilities of death (qx), not counts or central rates. "
            "Give the deaths behind them, or the rates -log(1 - qx)."
        )
    if role:
        meaning = quantity_of_role(role)
        if held and meaning["quantity"] not in held and held != ["head_count"]:
            words = listing(vocabulary.QUANTITIES.get(q, q) for q in held)
            raise DataError(f"{table.name} was given as {role}, but its header says {words}.")
        if len(held) < 2:
            table.series = series = series.assign(**meaning)
    elif held == ["head_count"] and said == "exposure" and not series["named_day"].any():
        series["quantity"] = said
    else:
        series.loc[series["quantity"] == "", "quantity"] = said or ""
    if table.labels("quantity") == ["head_count"] and _like_rates(table) and not _thousands(table):
        raise OtherContentError(
            f"{table.name} is named as a population, but its numbers look like rates or "
            "probabilities: most are below 1. If they are central death rates, put 'rates' in "
            "its name or header; if they are probabilities, give the deaths behind them."
        )
    if not held and any(map(headings.is_money, names[: len(names) - len(table.constants)])):
        message = (
            f"{table.name} is named as holding amounts, which are not counts. Taking each unit of "
            "money for a life would make every interval far too narrow"
        )
        if not role:
            raise OtherContentError(f"{message}. Give counts of lives, or correct the name.")
        table.doubts.append(f"{message}.")
    elif headings.is_money(table.title):
        table.doubts.append(f"{table.name} speaks of amounts. Its numbers were read as lives.")


def _like_rates(table: Table) -> bool:
    return plausibility.like_rates(table.numbers.values[:10_000])


def _sex(table: Table) -> None:
    blank = table.series["sex"] == ""
    if not blank.any():
        return
    names = captions(table)
    said = [table.sheet.stated.get("sex"), *map(headings.sex_in, names)]
    sexes = list(dict.fromkeys(filter(None, said)))
    sexes = [sex for sex in sexes if sex != "total"] or sexes
    if len(sexes) > 1 and not table.sheet.page:
        raise DataError(
            f"{table.name} speaks of both {sexes[0]}s and {sexes[1]}s in its name and title, "
            "but has no sex column. Correct the one that is wrong."
        )
    if not blank.all() and (not sexes or sexes[0] in table.labels("sex")):
        sexes = ["total"]  # The rows above the captions of the two sexes.
    table.series.loc[blank, "sex"] = sexes[0] if sexes else ""


def is_wpp(table: Table) -> bool:
    """Whether a table is one of the UN's CSV files, which do not say that they are in thousands."""
    return {"LocID", "VarID"} <= set(table.header.names)


def _thousands(table: Table) -> bool:
    return is_wpp(table) or any(
        map(
            vocabulary.is_scaled,
            [*captions(table)[:1], *table.sheet.hints, table.title, *table.constants],
        )
    )


def _scale(table: Table) -> None:
    series = table.series
    scaled = series["caption"].map(vocabulary.is_scaled).astype(bool)
    scaled = (scaled if scaled.any() else scaled | _thousands(table)) & (
        series["quantity"] != "rate"
    )
    if table.labels("quantity") == ["rate"]:
        said = " ".join([table.title, *series["caption"].unique()])
        if re.search(r"(?i)per ?(1[,. ]?000|100[,. ]?000|thousand|mille|cent)|[%‰]", said):
            raise DataError(f"{table.name} is scaled. Give deaths per person-year as its rates.")
    if scaled.any():
        if re.search(r"(?i)million", table.title):
            raise DataError(f"{table.name} seems to count in millions. Give it in units.")
        series.loc[scaled, "scale"] = 1000.0


def _whole_people(table: Table) -> None:
    """Read a table of people in which every number is like 56,370 as having no decimals."""
    unclear = table.numbers.states == State.AMBIGUOUS
    of_people = table.labels("quantity") in (["deaths"], ["head_count"])
    if (
        not of_people
        or unclear.sum() < 10
        or table.numbers.decimal
        or table.series["scale"].max() > 1
    ):
        return
    cells = table.sheet.cells[np.ix_(table.rows, list(table.header.columns))]
    example = cells[unclear][:1].tolist()[0]
    if not cells.matches(r"^\d{4}").any():
        table.numbers = number_formats.parse(cells, "." if "," in example else ",")
        table.doubts.append(
            f"{table.name}: numbers such as {example} were read as whole thousands, since they "
            "count people. If not, name the decimal mark with decimal= (--decimal)."
        )


def _day(table: Table, given: int, of_hmd: str | None) -> None:
    """Leave in `day` the date of each series of population counts, or 0 if nothing states it."""
    series = table.series
    counts = series["quantity"].isin(("head_count", ""))
    labelled = set(series["day"][series["quantity"] == "deaths"]) - {0, JANUARY, DECEMBER}
    if len(labelled) == 1:
        table.doubts.append(f"{table.name}: each date was read as the calendar year that it is in.")
    series.loc[~counts, "day"] = 0
    if not counts.any():
        return
    if given:
        stated = series["named_day"].where(series["named_day"] != 0, series["day"])
        several = (
            counts & (stated != given) & (stated[counts].nunique() > 1) & (stated == given).any()
        )
        table.series = series.assign(day=np.where(counts, given, 0))[~several]
        return
    lines = [line for name in captions(table) for line in name.split("\n")]
    in_title = {JANUARY} if of_hmd == "head_count" else _days_in(lines)
    in_title = in_title or _days_in(table.remarks.split("\n")) & {
        JANUARY,
        population_dates.MID_YEAR,
        DECEMBER,
    }
    for i in series.index[counts]:
        label, named = series.at[i, "day"], series.at[i, "named_day"]
        said = {named} if named else in_title
        if (
            label not in (0, JANUARY)
            and len(said) == 1
            and label not in said
            and (named or series["day"].nunique() == 1)
        ):
            raise DataError(
                f"{table.name} is said to be counted {describe(min(said))}, but is labelled as "
                f"counted {describe(label)}. Say which with {population_dates.REMEDY}."
            )
        if len(said) > 1 and not label:
            raise DataError(
                f"{table.name} speaks of counts {' and '.join(map(describe, sorted(said)))}. Say "
                f"which it holds with {population_dates.REMEDY}."
            )
        # A year is often saved as a date, which is then 1 January.
        is_year = label == 0 or (label == JANUARY and series["day"].nunique() == 1)
        series.at[i, "named_day"] = min(said) if is_year and len(said) == 1 else label
    series["day"] = series["named_day"].where(counts, 0)


def _days_in(lines: list[str]) -> set[int]:
    """Return the days that lines speak of, other than those of publication."""
    parts = (_PUBLICATION.split(line)[0] for line in lines)
    days = set()
    for part in parts:
        found = population_dates.split(part)[0]
        of_counts = headings.quantity_in(part) == "head_count" or not re.search(r"\d{4}", part)
        days |= found if of_counts or re.search(r"(?i)\bmid", part) else set()
    return days


def _check_ages(table: Table) -> None:
    """Refuse ages that are not the age last birthday at death, or on the day of a count."""
    head, series = table.header, table.series
    names = [
        *captions(table),
        *(head.names[j] for j in head.keys.values()),
        *series["caption"].unique(),
    ]
    lines = [line for name in names for line in name.split("\n") if line]
    lines += [line for line in table.remarks.split("\n") if headings.day_of_age(line)]
    counts = series["day"] if table.labels("quantity") == ["head_count"] else None
    for line in lines:
        day, by_birth = headings.day_of_age(line), headings.is_by_birth_year(line)
        on_day = counts is not None and counts.isin((day or DECEMBER, 0 if day else -1)).all()
        if (day or by_birth) and on_day:  # On the day of a count, that is the age last birthday.
            series["day"] = day or DECEMBER
            continue
        if day or by_birth:
            raise OtherContentError(
                f"{table.name} says {line[:80]!r}, so it is by birth cohort, or by the age on one "
                "day of the year. Read as age last birthday, that shifts every rate by half a "
                f"year and can double infant mortality. {COHORT_REMEDY} For exposure, the "
                "population by age on 1 January or 31 December will do."
            )
        if re.search(r"(?i)next.?birthday", line):
            raise DataError(f"{table.name} is by age next birthday. Subtract 1 from its ages.")
        if re.search(r"(?i)age.{0,3}nearest|nearest.?(birthday|age)", line):
            table.doubts.append(
                f"{table.name} is by age nearest birthday, so its rate at age x is that of exact "
                "age x, and not x + 1/2 as life tables and annuities will take it to be."
            )
    ages = table.axis("age")
    if table.has_bare_ages and ages[0] == ages.min() == 1:
        if head.across == "year":
            raise DataError(
                f"{table.name}: the first column has no header and counts from 1, so it may hold "
                "row numbers and not ages. If they are ages, write 'age' above them."
            )
        table.doubts.append(
            f"{table.name}: the columns count from 1 and were read as ages. Check that."
        )
