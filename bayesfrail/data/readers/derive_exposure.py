"""Deaths and exposures: as given, from rates, or from population counts."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import Range, count, listing, spans
from bayesfrail.data.readers import (
    gridding,
    partial_years,
    plausibility,
    population_counts,
    table_contents,
)
from bayesfrail.data.readers.ages_and_years import OPEN
from bayesfrail.data.readers.gridding import Matrix
from bayesfrail.data.readers.inputs import AT_RISK, EVENTS, Inputs
from bayesfrail.data.readers.sources import IncompleteError
from bayesfrail.data.readers.vocabulary import QUANTITIES
from bayesfrail.errors import DataError


def choose(series: pd.DataFrame, found: Inputs, who: str = "") -> tuple[str, str]:
    """Return the best pair of quantities among `series`."""
    held = set(series["quantity"])
    for at_risk in AT_RISK:
        for events in EVENTS:
            if {events, at_risk} <= held:
                return events, at_risk
    files = listing(table.name for table in found.tables)
    what = " and ".join(words for quantity, words in QUANTITIES.items() if quantity in held)
    if held & set(EVENTS):
        lacking, file = "exposures", "Exposures_1x1.txt, or Population.txt"
    else:
        lacking, file = "deaths", "Deaths_1x1.txt"
    remedy = f"Add the file of {lacking} (HMD: {file})"
    headers = [t.header for t in found.tables if not t.header.across]
    if unused := [head.names[j] for head in headers for j in head.unused if head.names[j]]:
        role = "deaths" if lacking == "deaths" else "exposure"
        remedy += (
            f", or if they are in one of the columns {listing(map(repr, unused), 6)}, name it with "
            f"columns={{'{role}': ...}} (--column {role}=HEADER)"
        )
    raise IncompleteError(f"{files}: found {what or 'nothing'} but no {lacking}{who}. {remedy}.")


def assemble(
    series: pd.DataFrame, found: Inputs, window: Mapping[str, Range], who: str, **details: Any
) -> MortalityData:
    """Make the data of one sex and population from its series."""
    events, at_risk = choose(series, found, who)
    above, below = (series[series["quantity"] == quantity] for quantity in (events, at_risk))
    top = partial_years.leave_out(gridding.build(above, found, window), above, found)
    if at_risk == "head_count":
        bottom = population_counts.exposure(below, top, events, found, window)
    else:
        bottom = gridding.build(below, found, window)
    top, bottom = _align(top, bottom, events, found)
    top = _note_thousands(top, bottom, above, below, found)
    is_initial = at_risk == "exposure" and _is_initial(below, found)
    if events == "rate":
        plausibility.check_rates(top.values, top.name)
        if is_initial:
            raise DataError(
                f"{bottom.name} gives initial exposure, which does not go with central death "
                "rates. Give the deaths instead of the rates."
            )
        top = top._replace(values=np.where(bottom.values == 0, 0.0, top.values * bottom.values))
        found.notes.append(f"Deaths are the rates in {top.name} times the exposures.")
    unnamed = all(found.tables[i].has_bare_ages for i in above["table"])
    _check(top, bottom, found, window, unnamed, is_observed=events == "deaths")
    _check_editions(pd.concat([above, below]), found)
    if is_initial:
        details["exposure_type"] = "initial"
        found.doubt(f"{bottom.name} gives initial exposure, and was read as that.")
    return _as_data(top, bottom, found, window, details | {"territory_changes": bottom.changes})


def _as_data(
    top: Matrix, bottom: Matrix, found: Inputs, window: Mapping[str, Range], details: dict[str, Any]
) -> MortalityData:
    years, ages, arrays = top.years, top.ages, (top.values, bottom.values)
    if np.diff(years).max() > 1 or np.diff(ages)[: -1 if top.is_open else None].max(initial=1) > 1:
        periods, bands = (
            [(int(a), None if b == OPEN + 1 else int(b) - 1) for a, b in pairwise(edges)]
            for edges in (years, ages)
        )
        return MortalityData.from_bands(*arrays, years=periods, ages=bands, **details)
    open_age = int(ages[-2]) if top.is_open else None
    if not top.is_open and bottom.is_whole and plausibility.hides_open_group(arrays[1], ages[:-1]):
        open_age = int(ages[-2])
        if window.get("age", (0, open_age))[1] >= open_age:
            found.doubt(
                f"Age {open_age} is not marked with + in {bottom.name}, but seems to include all "
                f"higher ages. It was read as the open group {open_age}+."
            )
    labels: dict[str, Any] = {"years": years[:-1], "ages": ages[:-1], "open_age": open_age}
    return MortalityData.from_arrays(top.values, bottom.values, **labels, **details)


def _check(
    top: Matrix,
    bottom: Matrix,
    found: Inputs,
    window: Mapping[str, Range],
    unnamed: bool,
    is_observed: bool,
) -> None:
    """Refuse numbers that cannot be deaths and exposures, and doubt those that are odd."""
    deaths, exposure, ages = top.values, bottom.values, top.ages[:-1]
    middle = ages + (np.minimum(np.diff(top.ages), 11) - 1) / 2
    single = bool(np.all(np.diff(ages) == 1))
    if np.nanmin(deaths, initial=np.inf) in (1, 2):
        absent = ~top.listed & top.listed.any(axis=1, keepdims=True) & (exposure != 0)
        if absent.any():
            found.doubt(
                f"{top.name} has no zeros, and no row for {count(int(absent.sum()), 'cell')}, read "
                "as missing. If nobody died there, add the rows with 0: leaving them out "
                "overstates mortality."
            )
    if unnamed and single and plausibility.lacks_infancy(deaths, exposure, ages):
        found.doubt(
            f"The ages in {top.name} count from 0, but its rates do not fall after infancy. If "
            "those are column or row numbers, put the ages in their place."
        )
    if single:
        plausibility.check_infants(exposure, ages, bottom.name)
    labels = {"year": top.years[:-1], "age": ages}
    asked = {axis: slice(*ends) for axis, ends in window.items()}
    pair = [xr.DataArray(x, labels, ("year", "age")).sel(asked) for x in (deaths, exposure)]
    for doubt in (
        plausibility.check_counts(deaths, exposure, middle, top.name, bottom.name),
        plausibility.check_cells(pair[0], pair[1], top.name),
        plausibility.check_noise(deaths, exposure, top.name) if single and is_observed else None,
        partial_years.check_last(pair[0], pair[1], top.name),
    ):
        if doubt:
            found.doubt(doubt)


def _check_editions(series: pd.DataFrame, found: Inputs) -> None:
    editions = {found.tables[i].name: found.tables[i].edition for i in series["table"]}
    if len(set(editions.values()) - {None}) > 1:
        dates = " and ".join(f"{name} ({date})" for name, date in editions.items())
        found.doubt(f"{dates} are of different editions. Download both again so that they match.")


def _note_thousands(
    top: Matrix, bottom: Matrix, above: pd.DataFrame, below: pd.DataFrame, found: Inputs
) -> Matrix:
    """Say what was multiplied by 1,000. The UN's CSV files may have deaths in units."""
    scaled = {m.name for m, series in ((top, above), (bottom, below)) if series["scale"].max() > 1}
    unsaid = table_contents.is_wpp(found.tables[above["table"].iloc[0]]) and top.name in scaled
    if unsaid and np.nansum(top.values) > 0.5 * np.nansum(bottom.values):
        top, scaled = top._replace(values=top.values / 1000), scaled - ({top.name} - {bottom.name})
    for name in sorted(scaled):
        found.doubt(f"{name} seems to count in thousands, and was multiplied by 1,000.")
    return top


def _is_initial(series: pd.DataFrame, found: Inputs) -> bool:
    """Whether a header or a name calls the exposure initial: lives at the start of the year."""
    table, said = found.tables[series["table"].iloc[0]], series["caption"].iloc[0]
    if not re.search("(?i)initial|central", said):
        said = " ".join(table_contents.captions(table))
    return "initial" in said.lower() and "central" not in said.lower()


def _align(top: Matrix, bottom: Matrix, events: str, found: Inputs) -> tuple[Matrix, Matrix]:
    """Keep the years and ages that both have, adding up the finer to the bands of the other."""
    same_end = top.ages[-2] == bottom.ages[-2]
    if same_end and {top.ages[-1], bottom.ages[-1]} == {OPEN + 1, top.ages[-2] + 1}:
        top, bottom = (m._replace(ages=np.append(m.ages[:-1], OPEN + 1)) for m in (top, bottom))
    for place, axis in enumerate(("years", "ages")):
        own = [getattr(matrix, axis) for matrix in (top, bottom)]
        edges = np.intersect1d(*own)
        cover = (
            f"{QUANTITIES[events]} in {top.name} cover {_extent(own[0])}, exposures from "
            f"{bottom.name} {_extent(own[1])}"
        )
        finer = [np.diff(np.searchsorted(one, edges)).max(initial=1) > 1 for one in own]
        if events == "rate" and finer[0] and edges[-1] == OPEN + 1:
            edges = edges[:-1]  # Rates cannot be added up to an open group.
            finer[0] = np.diff(np.searchsorted(own[0], edges)).max(initial=1) > 1
        if len(edges) < 2:
            raise DataError(f"No {axis} in common: {cover}. Give files that overlap.")
        if events == "rate" and finer[0]:
            raise DataError(
                f"The rates in {top.name} are finer than the {axis} of {bottom.name}. Give deaths."
            )
        if not np.array_equal(*own):
            added = ", adding up to the wider groups" * any(finer)
            found.notes.append(f"Kept the common {axis} {_extent(edges)}{added}: {cover}.")
        top, bottom = (_added_up(matrix, place, edges) for matrix in (top, bottom))
    return top, bottom._replace(is_whole=bool(same_end))


def _extent(edges: np.ndarray) -> str:
    is_open = edges[-1] == OPEN + 1
    return spans(range(edges[0], edges[-2] + 1 if is_open else edges[-1])) + "+" * int(is_open)


def _added_up(matrix: Matrix, axis: int, edges: np.ndarray) -> Matrix:
    name = ("years", "ages")[axis]
    places = np.searchsorted(getattr(matrix, name), edges)
    values, listed = (
        np.add.reduceat(array.take(range(places[-1]), axis), places[:-1], axis)
        for array in (matrix.values, matrix.listed)
    )
    changed: dict[str, Any] = {name: edges, "values": values, "listed": listed > 0}
    return matrix._replace(**changed)
