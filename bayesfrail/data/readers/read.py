"""`bf.read`: from files or tables to the data of the chosen sexes and populations."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
import xarray as xr

from bayesfrail.data import ranges
from bayesfrail.data.labels import SEXES
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import Range, listing
from bayesfrail.data.readers import derive_exposure, population_names, vocabulary
from bayesfrail.data.readers.file_formats import names
from bayesfrail.data.readers.inputs import Inputs, read_inputs
from bayesfrail.data.readers.sources import IncompleteError
from bayesfrail.errors import DataError, DataWarning, suggest

Names = str | Sequence[str] | None


def read(
    *sources: Any,
    sex: Names = None,
    country: Names = None,
    population: Names = None,
    years: Range | None = None,
    ages: Range | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Names = None,
    label: str | None = None,
    population_date: str | None = None,
) -> MortalityData:
    """Read deaths and exposures by year and age, single or in bands.

    How the input was interpreted is in the result's `notes`; a guess is also a `DataWarning`.

    Args:
        sources: In any order, HMD text files, a folder or zip of them, long tables or age-by-year
            matrices (text, workbooks, R files, Parquet), open files, or pandas or xarray objects.
            Together they hold deaths or rates, and exposures or population counts. A dict such as
            `{"deaths": a, "exposure": b}` says which is which.
        sex: "male", "female" or "total". A list gives a `population` dimension.
        country: An HMD code such as "USA", or a list of them.
        population: A name in a table's population column, or a list of them. A portfolio beside
            other data goes by the name of its file.
        years: First and last year to keep. Faulty cells outside the window are passed over.
        ages: First and last age to keep.
        columns: Headers by role: year, age, sex, population, deaths, exposure, rate or
            january_population.
        decimal: "." or ",", for numbers such as 1,234 that could be read both ways.
        encoding: Of text that is not UTF-8, UTF-16, UTF-32 or Windows-1252.
        sheet: The sheets of a workbook or objects of an R file; by default all that hold a table.
        label: The name in titles and reports.
        population_date: The day on which populations were counted: "1 January", "mid-year",
            "31 December" or another. By default it is taken from labels, titles and names.
    """
    own = len(sources) == 1 and isinstance(sources[0], xr.Dataset)
    if own and "mortality_data" in sources[0].attrs and not (sex or country or columns):
        data = MortalityData.from_dataset(sources[0])
        data = data.select(years=years, ages=ages, population=population)
        return replace(data, label=label or data.label)
    found = read_inputs(
        sources,
        country=country,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        population_date=population_date,
    )
    data = choose(
        found, sex=sex, country=country, population=population, years=years, ages=ages, warn=True
    )
    return replace(data, label=label) if label else data


def choose(
    found: Inputs,
    *,
    sex: Names = None,
    country: Names = None,
    population: Names = None,
    years: Range | None = None,
    ages: Range | None = None,
    warn: bool = False,
) -> MortalityData:
    """Build the data of the chosen sexes and populations from the tables that were read."""
    found = replace(found, notes=list(found.notes), doubts=list(found.doubts))
    window = {
        axis: ranges.as_range(f"{axis}s", value)
        for axis, value in (("year", years), ("age", ages))
        if value is not None
    }
    series = pd.concat(
        [table.series.assign(table=i) for i, table in enumerate(found.tables)], ignore_index=True
    )
    places, beside = population_names.name_tables(series, found)
    derive_exposure.choose(series, found)
    if population is None and (country is not None or (places and not beside)):
        # A portfolio's file was named for a purpose, so it joins the countries.
        wanted = [*names("country", country), *beside] if beside else country
        groups = _pick(series, found, "population", "country", wanted, places)
    else:
        groups = _pick(series, found, "population", "population", population, places)
    if len(groups) == 1:
        series = series[series["population"].isin((*groups, ""))]
    sexes = _pick(series, found, "sex", "sex", sex, {})
    parts = {}
    for group in groups:
        for one in sexes:
            name = " ".join(n for n, among in ((group, groups), (one, sexes)) if len(among) > 1)
            part = series[series["population"].isin((group, ""))]
            place = places.get(group) or group or _file_label(found)
            label = ", ".join(filter(None, (place, SEXES.get(one, one and f"sex {one}"))))
            parts[name] = data = _one_sex(part, found, window, one, label)
            ranges.check_cells(len(groups) * len(sexes), len(data.years), len(data.ages))
    if len(parts) > 1:
        data = MortalityData.combine(parts, years=years)
    for doubt in dict.fromkeys(found.doubts) if warn else ():
        warnings.warn(doubt, DataWarning, stacklevel=3)
    notes = tuple(dict.fromkeys([*found.notes, *data.notes]))
    return replace(data, sources=tuple(found.sources), notes=notes).select(years=years, ages=ages)


def _file_label(found: Inputs) -> str:
    """Name the data after its file, if there is just one."""
    if stated := {table.sheet.stated.get("label", "") for table in found.tables} - {""}:
        return min(stated)
    if len(found.sources) == 1:
        return PurePosixPath(found.sources[0].name).stem
    return MortalityData.label


def _pick(
    series: pd.DataFrame,
    found: Inputs,
    kind: str,
    option: str,
    wanted: Names,
    aliases: Mapping[str, str],
) -> list[str]:
    """Return the chosen sexes or populations, as the series name them."""
    have = [label for label in series[kind].unique() if label]
    files = listing((table.name for table in found.tables), 4)
    plural = {"sex": "sexes", "country": "countries", "population": "populations"}[option]
    others = population_names.other_names(found) if kind == "population" else {}
    known = {name.casefold(): label for name, label in others.items() if label in have}
    known |= {aliases.get(label, label).casefold(): label for label in have}
    known |= {label.casefold(): label for label in have} | {label: label for label in have}
    whole = isinstance(wanted, str) and vocabulary.text(wanted).casefold() in known
    asked = names(option, [wanted] if whole else wanted)
    if not asked:
        if len(have) > 1:
            example = "male" if "male" in have else have[0]
            raise IncompleteError(
                f"{files}: found several {plural} ({listing(have, 20)}) and none was chosen. "
                f'Choose with {option}="{example}" (--{option} {example}), or list several.'
            )
        return have or [""]
    if kind == "sex":
        if {"male", "female"} <= set(have):
            known.setdefault("total", "total")
        asked = [vocabulary.standard_sex(name) for name in asked]
        if not have:
            known = {name: name for name in SEXES}
    elif not have:
        raise DataError(
            f"{files}: no column or title names a {option}, so {asked[0]!r} cannot be chosen. "
            f"Leave {option} out, or name the column with columns={{'population': ...}} "
            "(--column population=HEADER)."
        )
    for name in asked:
        if name.casefold() not in known:
            coded = kind == "sex" and have and all(label.isdigit() for label in have)
            hint = "It is given as a code, whose meaning only you know. " if coded else ""
            hint += (
                f"Choose from: {listing(have or known)}." if kind == "sex" else suggest(name, have)
            )
            raise DataError(f"{files}: no {option} {name!r}. {hint}")
    chosen = list(dict.fromkeys(known.get(name) or known[name.casefold()] for name in asked))
    silent = [found.tables[i].name for i in series["table"][series[kind] == ""].unique()]
    if silent and len(chosen) > 1:
        raise DataError(
            f"{listing(silent)} does not say which {option} it is for, so it cannot serve "
            f"{listing(chosen)} together. Add a {option} column, or choose one."
        )
    if silent and (kind == "sex" or len(have) > 1):
        note = f"{listing(silent)}: no {option} is stated; taken as {chosen[0]}, as asked."
        (found.doubt if have else found.notes.append)(note)
    return chosen


def _one_sex(
    series: pd.DataFrame, found: Inputs, window: Mapping[str, Range], sex: str, label: str
) -> MortalityData:
    """Assemble one sex, or add up males and females where the table has no total."""
    details: dict[str, Any] = {"label": label, "sex": sex if sex in SEXES else None}
    have = set(series["sex"].unique())
    if sex == "total" and "total" not in have and {"male", "female"} <= have:
        both = MortalityData.combine(
            {one: _one_sex(series, found, window, one, label) for one in ("male", "female")}
        )
        found.notes.append("The total is the sum of males and females.")
        deaths, exposure = (x.sum("population", skipna=False) for x in (both.deaths, both.exposure))
        return replace(both, deaths=deaths, exposure=exposure, **details)
    mine = series[series["sex"].isin((sex, ""))]
    return derive_exposure.assemble(mine, found, window, f" for {label}", **details)
