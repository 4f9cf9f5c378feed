"""Settle which population each table is for, where no column says so."""

import re
from itertools import combinations
from pathlib import PurePosixPath
from typing import NamedTuple

import pandas as pd

from bayesfrail.data.readers import headings, hmd_files, vocabulary
from bayesfrail.data.readers.inputs import Inputs, is_complete
from bayesfrail.data.readers.table import Table
from bayesfrail.errors import DataError


class Named(NamedTuple):
    """The full names of HMD countries by code, and the populations that stand beside them."""

    places: dict[str, str]
    beside: list[str]


def name_tables(series: pd.DataFrame, found: Inputs) -> Named:
    """Fill in the `population` of `series` from HMD titles, or else from names of files."""
    silent = {i: t for i, t in enumerate(found.tables) if not t.labels("population")}
    keys, places = _countries({i: t for i, t in silent.items() if t.code or t.place})
    _join_spellings(series, found)
    _refuse_mismatch(found, keys, places)
    columns = {label.casefold(): label for t in found.tables for label in t.labels("population")}
    for key in list(places):
        mine = series["table"].isin([i for i in keys if keys[i] == key])
        if columns and not is_complete(series["quantity"][mine]):
            # Half of a pair, whose other half names the country in a column.
            place = places.pop(key)
            key = columns.get(key.casefold()) or columns.get(place.casefold()) or ""
        series.loc[mine, "population"] = key
    if len(found.tables) > 1:
        _name_after_files(series, {i: t for i, t in silent.items() if not t.is_hmd}, places)
    others = [label for label in series["population"].unique() if label and label not in places]
    return Named(places, others if places else [])


def other_names(found: Inputs) -> dict[str, str]:
    """Return the population that each code or shorter name stands for, as '00 Sweden' has two."""
    names = {alias: name for table in found.tables for alias, name in table.aliases.items()}
    for alias, name in list(names.items()):
        if match := re.fullmatch(r"(\d+) (.+)|([A-Z][A-Z\d_]*): ?(.+)", alias):
            names = dict.fromkeys(filter(None, match.groups()), name) | names
    return names


def _join_spellings(series: pd.DataFrame, found: Inputs) -> None:
    """Give a population one name, where one table has it as another's code or short name."""
    for table in found.tables:
        own = set(table.labels("population"))
        names = other_names(Inputs([table]))
        for i, other in enumerate(found.tables):
            theirs = set(other.labels("population"))
            if theirs & set(names) and not theirs & own:
                other.series["population"] = other.series["population"].replace(names)
                series.loc[series["table"] == i, "population"] = other.series[
                    "population"
                ].to_numpy()


def _countries(tables: dict[int, Table]) -> tuple[dict[int, str], dict[str, str]]:
    """Return each table's country code (or title, for want of one), and the full names."""
    titles = {table.place for table in tables.values() if table.place}
    coded = {table.code for table in tables.values() if table.code}
    codes = {table.place: table.code for table in tables.values() if table.code and table.place}
    keys = {i: t.code or codes.get(t.place or "") or t.place or "" for i, t in tables.items()}
    if len(coded) == len(titles) == 1:
        # A title that we have no code for cannot contradict the code of an untitled file.
        keys = dict.fromkeys(keys, coded.pop())
    places = {key: hmd_files.PLACES.get(key, key) for key in keys.values()}
    return keys, places | {keys[i]: table.place for i, table in tables.items() if table.place}


def _refuse_mismatch(found: Inputs, keys: dict[int, str], places: dict[str, str]) -> None:
    """Refuse the deaths of one population with the exposures of another."""
    if len(found.tables) != 2 or any(is_complete(t.labels("quantity")) for t in found.tables):
        return
    said, meant = [], []
    for i, table in enumerate(found.tables):
        labels = [keys[i]] if i in keys else table.labels("population")
        if len(labels) != 1:
            return
        said.append(table.place or places.get(labels[0], labels[0]))
        meant.append(hmd_files.code_of(labels[0]) or labels[0])
    titles = {
        hmd_files.code_of(table.place) or table.place for table in found.tables if table.place
    }
    # A column's own word for a country, such as NO, cannot be compared with an HMD code.
    comparable = len(keys) != 1 or set(meant) <= set(hmd_files.PLACES)
    if len(titles) > 1 or (comparable and meant[0] != meant[1]):
        each = (f"{t.name} is for {name}" for t, name in zip(found.tables, said, strict=True))
        raise DataError(
            f"The files are for different countries: {' but '.join(each)}. Give the deaths and "
            "exposures of the same population, under the same name."
        )


def _name_after_files(
    series: pd.DataFrame, tables: dict[int, Table], places: dict[str, str]
) -> None:
    """Name tables after their files or sheets, if they cannot all be of one population."""
    mine = series["table"].isin(list(tables))
    groups = series[mine].groupby("population")
    for population, part in groups:
        others = series[~series["table"].isin(part["table"].unique())]
        rivals = others[(others["population"] == population) | (population == "")]
        whole = any(is_complete(rival["quantity"]) for _, rival in rivals.groupby("population"))
        clash = any(
            _overlap([tables[i] for i in same["table"].unique()])
            for _, same in part.groupby(["quantity", "sex", "day"])
        )
        if not (whole or clash):
            continue
        names = part["table"].map({i: _own_name(table) for i, table in tables.items()})
        if all(is_complete(group["quantity"]) for _, group in part.groupby(names)):
            series.loc[part.index, "population"] = names
    for key in set(places) - set(series["population"].unique()):
        del places[key]


def _overlap(tables: list[Table]) -> bool:
    """Whether two of the tables have a year and an age in common."""
    labels = [(set(table.axis("year")), set(table.axis("age"))) for table in tables]
    return any(a[0] & b[0] and a[1] & b[1] for a, b in combinations(labels, 2))


def _own_name(table: Table) -> str:
    """Return the name of a sheet or file, less any words for what it holds."""
    stem = PurePosixPath((table.path or table.name).removesuffix(".gz")).stem
    for name in (table.sheet.page, stem):
        parts = re.findall(r"([^\W_]+)([\W_]*)", name)
        plain = [(w, gap) for w, gap in parts if not headings.quantity_in(w)]
        kept = [
            w + gap for w, gap in plain if vocabulary.standard_sex(w) not in table.labels("sex")
        ]
        if kept:
            return "".join(kept).strip(" ._-")
    return "other"
