"""Open every source of `bf.read`, and keep the tables that hold deaths or exposures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.count_table import Source
from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import (
    file_formats,
    header,
    hmd_files,
    number_formats,
    plausibility,
    population_dates,
    table_contents,
    vocabulary,
)
from bayesfrail.data.readers.column_roles import check_mapping
from bayesfrail.data.readers.columns import OtherContentError
from bayesfrail.data.readers.folders import Entry
from bayesfrail.data.readers.sheet import HEAD, Sheet
from bayesfrail.data.readers.sources import Item, list_items
from bayesfrail.data.readers.table import Table, understand
from bayesfrail.errors import ArgumentError, DataError, suggest

RENAME = "Put deaths, exposure, rates or population in each file's name"
EVENTS = ("deaths", "rate")
AT_RISK = ("exposure", "head_count")


@dataclass
class Inputs:
    """The tables found, their files, and the remarks so far. `doubts` are notes worth a warning."""

    tables: list[Table] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def doubt(self, note: str) -> None:
        """Record an interpretation that the user should check."""
        self.notes.append(note)
        self.doubts.append(note)

    def records(self, series: pd.DataFrame) -> pd.DataFrame:
        """Return a record for each number of some `series`, which name their `table`."""
        parts = [
            self.tables[one.table].records(one).assign(table=np.int32(one.table))
            for one in series.itertuples()
        ]
        return pd.concat(parts, ignore_index=True)


def is_complete(quantities: Any) -> bool:
    """Whether there are both deaths or rates, and the people at risk."""
    return bool(set(quantities) & set(EVENTS) and set(quantities) & set(AT_RISK))


def read_inputs(
    sources: Sequence[Any],
    *,
    country: Any = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Any = None,
    population_date: str | None = None,
) -> Inputs:
    """Read the tables of `sources`; the options are those of `bf.read`."""
    named, decimal = check_mapping(columns, header.ROLES), number_formats.decimal_mark(decimal)
    day = population_dates.from_option(population_date)
    found, opened = Inputs(), list[Sheet]()
    spare: list[tuple[Sheet, DataError]] = []
    optional: list[Table] = []
    for number, item in enumerate(list_items(sources, file_formats.names("country", country)), 1):
        is_file = isinstance(item.source, Entry)
        pages, source = file_formats.open_sheets(
            item.source,
            sheet=sheet,
            encoding=encoding,
            has_table=lambda rows: bool(header.find(rows, named)),
            name=None if is_file else f"{type(item.source).__name__} {number}",
        )
        opened += pages
        read = partial(_table, item=item, named=named, decimal=decimal, day=day)
        blocks = [block for page in pages for block in header.blocks(page, named)]
        tables, others = _tables(blocks, read)
        if others and ((sheet is not None and others[0][0].page) or not (tables or item.in_folder)):
            raise _most_telling(others)
        found.sources += [source] * (is_file and bool(tables))
        found.tables += tables
        optional += tables * (item.in_folder or len(blocks) > 1)
        spare += others
    file_formats.check_has_sheets(sheet, opened)
    _leave_out(found, optional, spare)
    _check_options(found, named, day)
    for table in found.tables:
        found.notes += table.notes + table.doubts
        found.doubts += table.doubts
    _settle_unlabelled(found)
    _settle_totals(found)
    return found


def _table(
    page: Sheet, item: Item, named: Mapping[str, str], decimal: str | None, day: int
) -> Table | DataError:
    """Understand a sheet, or return the reason why it is no table of deaths or exposures."""
    path = item.source.path if isinstance(item.source, Entry) else ""
    head = header.find(page.head, named, page.page)
    if not head:
        hmd_files.identify(page.name, path, "")
        return header.not_found(page, named)
    try:
        table = understand(page, head, named, decimal)
        table.path = path
        table_contents.settle(table, item.role, day)
    except OtherContentError as error:
        return error
    if population := page.stated.get("population"):
        table.series["population"] = population
    return table


def _tables(pages: list[Sheet], read: Any) -> tuple[list[Table], list[tuple[Sheet, DataError]]]:
    """Return the tables of a file, and its other sheets. A faulty table stops the reading."""
    tables, others, faults = [], [], []
    for page in pages:
        try:
            result = read(page)
        except DataError as error:
            faults.append(error)
            continue
        if isinstance(result, Table):
            tables.append(result)
        elif page.cells.filled.any() or len(pages) == 1:
            others.append((page, result))
    if faults and tables and tables[0].sheet.page:
        sound = [table.sheet.page for table in tables][:6]
        raise DataError(
            f"{faults[0]} If that sheet is not needed, choose the others with sheet={sound!r} "
            f"(--sheet '{','.join(sound)}')."
        )
    if faults:
        raise faults[0]
    if not (tables or others):
        raise DataError(f"{pages[0].name} is empty. Export it again.")
    return tables, others


def _most_telling(others: list[tuple[Sheet, DataError]]) -> DataError:
    return max(others, key=lambda one: (isinstance(one[1], OtherContentError), len(one[0])))[1]


def _leave_out(found: Inputs, optional: list[Table], spare: list[tuple[Sheet, DataError]]) -> None:
    """Leave out the sheets of a workbook, and files of a folder, that are not needed."""
    projected = [t for t in optional if re.search(r"(?i)variant|projection", t.sheet.page)]
    unnamed = [t for t in optional if t.labels("quantity") in ([], ["other"])]
    for tables, reason, needs_pair in (
        (projected, "Projections were left out", False),
        (unnamed, "Not named as deaths or exposures, and left out", True),
    ):
        rest = [t for t in found.tables if not any(t is one for one in tables)]
        held = [q for table in rest for q in table.labels("quantity")]
        if tables and rest and (is_complete(held) or not needs_pair):
            found.tables = rest
            found.notes.append(f"{reason}: {listing((t.name for t in tables), 4)}.")
    held = [q for table in found.tables for q in table.labels("quantity") or [""]]
    refused = [error for _, error in spare if isinstance(error, OtherContentError)]
    if not found.tables or (refused and not is_complete(held) and "" not in held):
        raise _most_telling(spare)
    found.notes += [f"Left out: {str(error).partition('. ')[0]}." for error in refused[:4]]
    for page, error in spare:
        has_numbers = np.sum(page.cells[:HEAD].matches(r"^[\d.,]+$").sum(axis=1) > 1) > 10
        if has_numbers and not isinstance(error, OtherContentError) and len(found.tables) < 20:
            found.doubt(f"Left out, though it has numbers: {error}")
    if plain := [page.name for page, error in spare if not isinstance(error, OtherContentError)]:
        found.notes.append(f"No table by year and age, and left out: {listing(plain, 4)}.")


def _check_options(found: Inputs, named: Mapping[str, str], day: int) -> None:
    names = listing(table.name for table in found.tables)
    for role, name in named.items():
        if not any(header.columns_named(table.header.names, name) for table in found.tables):
            known = dict.fromkeys(name for t in found.tables for name in t.header.names if name)
            hint = suggest(name, list(known)[:20])
            raise DataError(f"No column {name!r} (for {role}) in {names}. {hint}")
    if day and not any(table.series["day"].any() for table in found.tables):
        raise ArgumentError(
            f"population_date= (--population-date) applies to population counts, but {names} "
            "holds none. Leave it out, or call the column or file 'population'."
        )


def _settle_totals(found: Inputs) -> None:
    """Take a table called Persons or Total, beside those of males and females, for both sexes."""
    sexed = {q for table in found.tables if table.labels("sex") for q in table.labels("quantity")}
    for table in found.tables:
        said = set(vocabulary.tokens(f"{table.name} {table.title}"))
        beside = not table.labels("sex") and sexed & set(table.labels("quantity"))
        if beside and not table.code and said & {"total", "persons", "both", "insgesamt"}:
            table.series["sex"] = "total"


def _settle_unlabelled(found: Inputs) -> None:
    """Tell deaths from exposures by their size, in a pair of tables that do not say."""
    unknown = [table for table in found.tables if not table.labels("quantity")]
    if not unknown:
        return
    known = {quantity for table in found.tables for quantity in table.labels("quantity")}
    if len(found.tables) != 2 or len(known) > 1:
        raise DataError(
            f"Nothing says what the numbers in {listing(table.name for table in unknown)} are. "
            f"{RENAME}, or in Python write bf.read({{'deaths': ..., 'exposure': ...}}). Deaths "
            "and exposures are both needed."
        )
    rate_like = [plausibility.like_rates(table.numbers.values) for table in unknown]
    if not known and not any(rate_like):
        unknown.sort(key=lambda table: np.nan_to_num(table.numbers.values).mean())
        roles = ["deaths", "exposure"]
    elif known <= set(EVENTS) and known and not rate_like[0]:
        roles = ["exposure"]
    elif known and not known & set(EVENTS):
        roles = ["rate" if rate_like[0] else "deaths"]
    else:
        raise DataError(
            f"{unknown[rate_like.index(True)].name} looks like death rates, not counts. {RENAME}; "
            "rates go with exposures."
        )
    for place, table in enumerate(unknown):
        if roles[place] == "exposure" and table.series["day"].any():
            roles[place] = "head_count"
        table.series["quantity"] = roles[place]
        table.series["day"] *= roles[place] == "head_count"
        other = next(t for t in found.tables if t is not table)
        beyond = table.axis("year").max() == other.axis("year").max() + 1
        if roles[place] == "exposure" and beyond:
            raise DataError(
                f"{table.name} does not say what it holds, and runs one year beyond {other.name}: "
                f"it may be exposures or the population on 1 January. {RENAME}."
            )
    taken = (f"{t.name} as {vocabulary.QUANTITIES[r]}" for t, r in zip(unknown, roles, strict=True))
    found.doubt(f"No title or name says which is which: took {' and '.join(taken)}, by size.")
