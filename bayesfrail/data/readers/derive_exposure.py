"""Deaths and exposures: as given, from rates, or from population counts."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data import checks
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import Range, count, listing, spans
from bayesfrail.data.readers import gridding, plausibility
from bayesfrail.data.readers.gridding import Matrix
from bayesfrail.data.readers.table_contents import IncompleteError, Inputs
from bayesfrail.data.readers.vocabulary import QUANTITIES
from bayesfrail.errors import DataError

_EVENTS = ("deaths", "rate")
_AT_RISK = ("exposure", "january_population", "head_count")


def is_complete(records: pd.DataFrame) -> bool:
    """Whether `records` hold both deaths or rates, and the people at risk."""
    held = set(records["quantity"].unique())
    return bool(held & set(_EVENTS) and held & set(_AT_RISK))


def choose(records: pd.DataFrame, found: Inputs, who: str = "") -> tuple[str, str]:
    """Return the best pair of quantities among `records`."""
    held = set(records["quantity"].unique())
    for at_risk in _AT_RISK:
        for events in _EVENTS:
            if {events, at_risk} <= held:
                return events, at_risk
    files = listing(table.name for table in found.tables)
    what = " and ".join(words for quantity, words in QUANTITIES.items() if quantity in held)
    if held & set(_EVENTS):
        lacking, file = "exposures", "Exposures_1x1.txt, or Population.txt"
    else:
        lacking, file = "deaths", "Deaths_1x1.txt"
    remedy = f"Add the file of {lacking} (HMD: {file})"
    headers = [t.header for t in found.tables if not t.header.across]
    unused = [
        name
        for head in headers
        for j, name in enumerate(head.names)
        if name and j not in head.columns and j not in head.keys.values()
    ]
    if unused:
        role = "deaths" if lacking == "deaths" else "exposure"
        remedy += (
            f", or if they are in one of the columns {listing(map(repr, unused), 6)}, name it with "
            f"columns={{'{role}': ...}} (--column {role}=HEADER)"
        )
    raise IncompleteError(f"{files}: found {what or 'nothing'} but no {lacking}{who}. {remedy}.")


def assemble(
    records: pd.DataFrame, found: Inputs, window: Mapping[str, Range], who: str, **details: Any
) -> MortalityData:
    """Make the data of one sex and population from its records."""
    events, at_risk = choose(records, found, who)
    wider = dict(window)
    if "year" in window and at_risk != "exposure":
        wider["year"] = (window["year"][0], window["year"][1] + 1)
    parts = [records[records["quantity"] == quantity] for quantity in (events, at_risk)]
    for part in parts:
        _check_units(part, found)
    top, bottom = gridding.build(parts[0], found, window), gridding.build(parts[1], found, wider)
    bottom = _exposure(bottom, at_risk, top, found)
    deaths, exposure, open_age = _align(top, bottom, events, found)
    if events == "rate":
        plausibility.check_rates(deaths.values, top.name)
        if _is_initial(parts[1], found):
            raise DataError(
                f"{bottom.name} gives initial exposure, which does not go with central death "
                "rates. Give the deaths instead of the rates."
            )
        deaths = (deaths * exposure).where(exposure != 0, 0.0)
        found.notes.append(f"Deaths are the rates in {top.name} times the exposures.")
    elif at_risk == "exposure" and _is_initial(parts[1], found):
        exposure = (exposure - deaths / 2).clip(min=0)
        found.doubt(
            f"{bottom.name} gives initial exposure. Half of the deaths were taken off to make it "
            "central exposure."
        )
    _doubt_absent_rows(top, deaths, exposure, parts[0], found)
    ages = deaths["age"].values
    unnamed = all(found.tables[i].has_bare_ages for i in parts[0]["table"].unique())
    if unnamed and plausibility.lacks_infancy(deaths.values, exposure.values, ages):
        found.doubt(
            f"The ages in {top.name} count from 0, but its rates do not fall after infancy. If "
            "those are column or row numbers, put the ages in their place."
        )
    if doubt := plausibility.check_counts(
        deaths.values, exposure.values, ages, top.name, bottom.name
    ):
        found.doubt(doubt)
    asked = {axis: slice(*ends) for axis, ends in window.items()}
    if doubt := plausibility.check_cells(deaths.sel(asked), exposure.sel(asked), top.name):
        found.doubt(doubt)
    last_in_both = top.values["age"][-1] == bottom.values["age"][-1] == ages[-1]
    if open_age is None and last_in_both and plausibility.hides_open_group(exposure.values, ages):
        open_age = int(ages[-1])
        if window.get("age", (0, open_age))[1] >= open_age:
            found.doubt(
                f"Age {open_age} is not marked with + in {bottom.name}, but seems to include all "
                f"higher ages. It was read as the open group {open_age}+."
            )
    editions = {name: found.editions.get(name) for name in (top.name, bottom.name)}
    if len(set(editions.values()) - {None}) > 1:
        dates = " and ".join(f"{name} ({date})" for name, date in editions.items())
        found.doubt(f"{dates} are of different editions. Download both again so that they match.")
    return MortalityData(
        deaths, exposure, open_age=open_age, territory_changes=bottom.changes, **details
    )


def _is_initial(records: pd.DataFrame, found: Inputs) -> bool:
    """Whether a header or a name calls the exposure initial: lives at the start of the year."""
    first = records.iloc[0]
    table = found.tables[first["table"]]
    own = table.header.columns[first["column"]].get("quantity")
    said = table.header.names[first["column"]] if own else f"{table.name} {table.title}"
    return "initial" in said.lower() and "central" not in said.lower()


def _doubt_absent_rows(
    top: Matrix, deaths: xr.DataArray, exposure: xr.DataArray, records: pd.DataFrame, found: Inputs
) -> None:
    """Warn of a table that seems to have rows only where somebody died."""
    if np.nanmin(top.values.values) not in (1, 2):
        return
    listed = np.zeros(top.values.shape, bool)
    years, ages = (top.values[axis].values for axis in ("year", "age"))
    records = records[records["year"].isin(years) & records["age"].isin(ages)]
    listed[records["year"] - years[0], records["age"] - ages[0]] = True
    absent = top.values.copy(data=~listed & listed.any(axis=1, keepdims=True)).sel(deaths.coords)
    if cells := int(np.sum(absent.values & (exposure.values != 0))):
        found.doubt(
            f"{top.name} has no zeros, and no row for {count(cells, 'cell')}, read as missing. If "
            "nobody died there, add the rows with 0: leaving them out overstates mortality."
        )


def _check_units(records: pd.DataFrame, found: Inputs) -> None:
    for index, column in sorted(set(zip(records["table"], records["column"], strict=True))):
        table = found.tables[index]
        name = table.header.names[column]
        scaled = r"thousand|million|per ?(10|mille|cent)|%|(?<!\d)000|month|week|days"
        if not table.header.across and re.search(scaled, name.lower()):
            raise DataError(
                f"{table.name}, column '{name}' is scaled. Give deaths and person-years in units, "
                "and rates per person-year."
            )


def _exposure(matrix: Matrix, quantity: str, events: Matrix, found: Inputs) -> Matrix:
    """Turn population counts into person-years, and say how."""
    if quantity == "exposure":
        return matrix
    last = [s.values.dropna("year", how="all")["year"].values[-1] for s in (matrix, events)]
    if quantity == "head_count" and last[0] != last[1] + 1 and not matrix.changes:
        found.doubt(
            f"The population in {matrix.name} was taken as the mid-year population, and so as "
            "the exposure. If it is for 1 January, put 'January' in the column's or file's name."
        )
        return matrix
    if quantity == "head_count":
        found.doubt(
            f"The population in {matrix.name} runs one year beyond the deaths, so it was taken "
            "as that of 1 January. If it is mid-year, call the column or file 'exposure'."
        )
    if matrix.values.sizes["year"] < 2:
        raise DataError(f"{matrix.name} has one year. Exposure needs the next 1 January as well.")
    mean = (matrix.values + matrix.before.shift(year=-1))[:-1] / 2
    found.notes.append(
        f"{checks.DERIVED}, from {matrix.name}. That is rough in infancy and above about age 95."
    )
    if matrix.changes:
        found.notes.append(
            f"The territory changed on 1 January {spans(matrix.changes)}; each year's exposure "
            "uses its own territory at both ends."
        )
    return matrix._replace(values=mean)


def _align(
    top: Matrix, bottom: Matrix, events: str, found: Inputs
) -> tuple[xr.DataArray, xr.DataArray, int | None]:
    """Keep the years and ages that both matrices have."""
    deaths, exposure = xr.align(top.values, bottom.values, join="inner")
    open_age = None
    if deaths.size:
        last = int(deaths["age"][-1])
        if last in (top.open_age, bottom.open_age):
            if top.values["age"][-1] == bottom.values["age"][-1]:
                open_age = last
            else:  # An open group in one table and a single age in the other.
                deaths, exposure = deaths[:, :-1], exposure[:, :-1]
    for axis in ("year", "age"):
        own = [
            spans(s.values[axis].values) + ("+" if axis == "age" and s.open_age else "")
            for s in (top, bottom)
        ]
        cover = (
            f"{QUANTITIES[events]} in {top.name} cover {own[0]}, exposures from {bottom.name} "
            f"{own[1]}"
        )
        if not deaths.sizes[axis]:
            raise DataError(f"No {axis}s in common: {cover}. Give files that overlap.")
        if not np.array_equal(top.values[axis], bottom.values[axis]):
            found.notes.append(f"Kept the common {axis}s {spans(deaths[axis].values)}: {cover}.")
    return deaths, exposure, open_age
