"""Open every source, and settle what each of its tables holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.count_table import Source
from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import (
    file_formats,
    header,
    hmd_files,
    number_formats,
    plausibility,
    vocabulary,
)
from bayesfrail.data.readers.column_roles import check_mapping
from bayesfrail.data.readers.file_formats import names
from bayesfrail.data.readers.folders import Entry, check_bytes, list_files
from bayesfrail.data.readers.records import Table, understand
from bayesfrail.data.readers.sheet import Sheet
from bayesfrail.errors import ArgumentError, DataError, require_choice, suggest

_OBJECTS = (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")
_MOST_FILES = 8
RENAME = "Put deaths, exposure, rates or population in each file's name"


class IncompleteError(DataError):
    """What was read is sound, but a choice or another file is needed to go on."""


@dataclass
class Inputs:
    """The tables found, their files, and the remarks so far. `doubts` are notes worth a warning."""

    tables: list[Table] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    editions: dict[str, str] = field(default_factory=dict)

    def doubt(self, note: str) -> None:
        """Record an interpretation that the user should check."""
        self.notes.append(note)
        self.doubts.append(note)


def read_inputs(
    sources: Sequence[Any],
    *,
    country: Any = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Any = None,
) -> Inputs:
    """Read the tables of `sources`; the options are those of `bf.read`."""
    named, decimal = check_mapping(columns, header.ROLES), number_formats.decimal_mark(decimal)
    found, wanted, workbooks = Inputs(), names("sheet", sheet), False
    for number, (quantity, item) in enumerate(_items(sources, names("country", country)), 1):
        is_file = isinstance(item, Entry)
        pages, source = file_formats.open_sheets(
            item,
            sheet=sheet,
            encoding=encoding,
            has_table=lambda rows: bool(header.find(rows, named)),
            name=None if is_file else f"{type(item).__name__} {number}",
        )
        path = item.path if is_file else ""
        found.sources += [source] * is_file
        workbooks |= any(page.format == "workbook" for page in pages)
        for table in _tables(pages, path, named, decimal, found, strict=bool(wanted)):
            _label(table, path, quantity, found)
            if table.labels("quantity") == ["other"] and len(pages) > 1:
                found.notes.append(f"{table.name} holds no deaths or exposures and was left out.")
                continue
            found.tables.append(table)
            found.notes += table.notes + table.doubts
            found.doubts += table.doubts
    if not found.tables:
        raise DataError(f"{' '.join(found.notes)} Give deaths and exposures.")
    if wanted and not workbooks:
        raise ArgumentError("sheet= (--sheet) applies to xlsx workbooks only. Leave it out.")
    headers = [name for table in found.tables for name in table.header.names]
    for role, name in named.items():
        if not any(header.is_named(known, name) for known in headers):
            raise DataError(
                f"No column {name!r} (for {role}) in {listing(t.name for t in found.tables)}. "
                f"{suggest(name, list(dict.fromkeys(filter(None, headers)))[:20])}"
            )
    _settle_unlabelled(found)
    _settle_totals(found)
    return found


def _items(sources: Sequence[Any], countries: list[str]) -> list[tuple[str | None, Any]]:
    """Return each file or object to read, with the quantity that the user says it holds."""
    given: list[tuple[str | None, Any]] = []
    for source in sources:
        if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
            for quantity in source:
                require_choice("quantity", quantity, header.ROLES[4:])
            given += source.items()
        else:
            given += [(None, s) for s in (source if isinstance(source, list | tuple) else [source])]
    if not given:
        raise ArgumentError("Give a file or a folder to read. bf.example_data() needs none.")
    items: list[tuple[str | None, Any]] = []
    pool: list[Entry] = []
    collections = []
    for quantity, source in given:
        if isinstance(source, _OBJECTS):
            items.append((quantity, source))
            continue
        entries, is_collection = list_files(source)
        if is_collection:
            pool += entries
            collections.append(str(getattr(source, "name", None) or source))
        else:
            items.append((quantity, entries[0]))
    if collections:
        chosen = _choose(pool, listing(collections), countries)
        check_bytes(listing(collections), sum(entry.size for entry in chosen), unzipped=True)
        items += [(None, entry) for entry in chosen]
    return items


def _choose(pool: list[Entry], where: str, countries: list[str]) -> list[Entry]:
    """Pick from folders and zips the HMD files of some countries, or else their few tables."""
    by_path = {entry.path: entry for entry in pool}
    codes = hmd_files.codes(by_path)
    if len(codes) > 1 and not countries:
        raise IncompleteError(
            f"{where} holds several countries: {listing(codes, 60)}. Choose with "
            f'country="{codes[0]}" (--country {codes[0]}).'
        )
    known = {hmd_files.PLACES.get(code, code).upper(): code for code in codes} | {
        c: c for c in codes
    }
    for country in countries if codes else ():
        if country.upper() not in known:
            raise DataError(
                f"{where} has no files for country {country!r}. Choose from: {listing(codes, 60)}."
            )
    wanted = [known[country.upper()] for country in countries] if codes and countries else codes
    owners: Sequence[str | None] = wanted
    if paths := [path for code in owners or [None] for path in hmd_files.best_files(by_path, code)]:
        return [by_path[path] for path in paths]
    tables = [e for e in pool if e.name.lower().endswith(_SUFFIXES)]
    tables = [e for e in tables if not e.name.lower().startswith(("readme", "licen"))]
    if not 0 < len(tables) <= _MOST_FILES:
        raise DataError(
            f"{where} holds no HMD files such as USA.Deaths_1x1.txt, and {len(tables) or 'no'} "
            "other tables. Name the files to read."
        )
    return tables


def _tables(
    pages: list[Sheet],
    path: str,
    named: Mapping[str, str],
    decimal: str | None,
    found: Inputs,
    strict: bool,
) -> list[Table]:
    """Understand each sheet of a file, passing over a workbook's sheets of notes."""
    pages = [block for page in pages for block in header.blocks(page, named)]
    heads = [header.find(page.rows, named) for page in pages]
    if not any(heads) or (strict and not all(heads)):
        page = max(
            (page for page, head in zip(pages, heads, strict=True) if not head),
            key=lambda page: len(page.rows),
        )
        hmd_files.identify(page.name, path, "")
        raise header.not_found(page, named)
    tables = []
    for page, head in zip(pages, heads, strict=True):
        if head:
            tables.append(understand(page, head, named, decimal))
        elif page.rows:
            found.notes.append(f"{page.name} has no table by year and age and was left out.")
    return tables


def _label(table: Table, path: str, quantity: str | None, found: Inputs) -> None:
    """Fill in what the columns leave unsaid from the title, the sheet's name or the file's."""
    about = hmd_files.identify(table.name, path, table.title)
    table.code, table.place = about.code, about.place
    if about.edition:
        found.editions[table.name] = about.edition
    table.is_hmd = bool(about.place or hmd_files.from_name(path))
    records, head = table.records, table.header
    hints = [table.corner, *table.sheet.hints, PurePosixPath(path).stem, table.title]
    if ", sheet " in table.name:  # A workbook's name speaks for all of its sheets.
        hints[-2:] = hints[:-3:-1]
    first = vocabulary.text(table.sheet.rows[head.first_data_row][0])
    hints += [first] * first.startswith("ESTAT:")  # Eurostat's name for the data set.
    if not table.labels("quantity"):
        said = next(filter(None, map(vocabulary.quantity_in, hints)), None)
        if not quantity and said in (None, "rate") and any(map(vocabulary.is_probability, hints)):
            said = "other"
        if said == "other" and ", sheet " not in table.name:
            raise DataError(
                f"{table.name} holds probabilities of death (qx), not counts or central rates. "
                "Give the deaths behind them, or the rates -log(1 - qx)."
            )
        by_sex = [vocabulary.key(name) for name in head.names][2:] == ["female", "male", "total"]
        if records["side"].any() or (said == "head_count" and by_sex):
            said = "january_population"
        records["quantity"] = quantity or about.quantity or said or ""
    elif quantity and quantity not in table.labels("quantity"):
        if len(table.labels("quantity")) > 1 or table.labels("quantity") != ["head_count"]:
            held = listing(vocabulary.QUANTITIES.get(q, q) for q in table.labels("quantity"))
            raise DataError(f"{table.name} was given as {quantity}, but its header says {held}.")
        records["quantity"] = quantity
    if not table.labels("sex"):
        sexes = list(dict.fromkeys(filter(None, map(vocabulary.sex_in, hints))))
        if len(sexes) > 1:
            raise DataError(
                f"{table.name} speaks of both {sexes[0]}s and {sexes[1]}s in its name and title, "
                "but has no sex column. Correct the one that is wrong."
            )
        records["sex"] = sexes[0] if sexes else ""
    ages = records["age"].unique()
    if table.has_bare_ages and ages[0] == ages.min() == 1 and head.across == "age":
        found.doubt(f"{table.name}: the columns count from 1 and were read as ages. Check that.")
    elif table.has_bare_ages and ages[0] == ages.min() == 1:
        raise DataError(
            f"{table.name}: the first column has no header and counts from 1, so it may hold "
            "row numbers and not ages. If they are ages, write 'age' above them."
        )


def _settle_totals(found: Inputs) -> None:
    """Take a table called Persons or Total, beside those of males and females, for both sexes."""
    sexed = {q for table in found.tables if table.labels("sex") for q in table.labels("quantity")}
    for table in found.tables:
        said = set(vocabulary.tokens(f"{table.name} {table.title}"))
        beside = not table.labels("sex") and sexed & set(table.labels("quantity"))
        if beside and not table.code and said & {"total", "persons", "both"}:
            table.records["sex"] = "total"


def _settle_unlabelled(found: Inputs) -> None:
    """Tell deaths from exposures by their size, in a pair of tables that do not say."""
    unknown = [table for table in found.tables if not table.labels("quantity")]
    if not unknown:
        return
    known = {quantity for table in found.tables for quantity in table.labels("quantity")}
    refusal = DataError(
        f"Nothing says what the numbers in {listing(table.name for table in unknown)} are. "
        f"{RENAME}, or in Python write bf.read({{'deaths': ..., 'exposure': ...}}). Deaths and "
        "exposures are both needed."
    )
    if len(found.tables) != 2 or len(known) > 1:
        raise refusal
    rate_like = [plausibility.like_rates(table.records["value"].to_numpy()) for table in unknown]
    if not known and not any(rate_like):
        unknown.sort(key=lambda table: np.nan_to_num(table.records["value"].mean()))
        roles = ["deaths", "exposure"]
    elif known <= {"deaths", "rate"} and known and not rate_like[0]:
        roles = ["exposure"]
    elif known and not known & {"deaths", "rate"}:
        roles = ["rate" if rate_like[0] else "deaths"]
    else:
        raise DataError(
            f"{unknown[rate_like.index(True)].name} looks like death rates, not counts. {RENAME}; "
            "rates go with exposures."
        )
    for table, role in zip(unknown, roles, strict=True):
        table.records["quantity"] = role
        other = next(t for t in found.tables if t is not table)
        if role == "exposure" and table.records["year"].max() == other.records["year"].max() + 1:
            raise DataError(
                f"{table.name} does not say what it holds, and runs one year beyond {other.name}: "
                f"it may be exposures or the population on 1 January. {RENAME}."
            )
    taken = (f"{t.name} as {vocabulary.QUANTITIES[r]}" for t, r in zip(unknown, roles, strict=True))
    found.doubt(f"No title or name says which is which: took {' and '.join(taken)}, by size.")
