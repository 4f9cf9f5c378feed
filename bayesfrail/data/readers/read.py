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
from bayesfrail.data.readers.table_contents import IncompleteError, Inputs, read_inputs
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
) -> MortalityData:
    """Read deaths and exposures by single year and age.

    How the input was interpreted is in the result's `notes`; a guess is also a `DataWarning`.

    Args:
        sources: In any order, HMD text files, a folder or zip of them, long tables or age-by-year
            matrices (CSV, TSV, xlsx, Parquet), open files, or pandas or xarray objects. Together
            they hold deaths or rates, and exposures or population counts. A dict such as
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
        sheet: The sheet or sheets of a workbook; by default all that hold a table.
        label: The name in titles and reports.
    """
    own = len(sources) == 1 and isinstance(sources[0], xr.Dataset)
    if own and "mortality_data" in sources[0].attrs and not (sex or country or columns):
        data = MortalityData.from_dataset(sources[0])
        data = data.select(years=years, ages=ages, population=population)
        return replace(data, label=label or data.label)
    found = read_inputs(
        sources, country=country, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet
    )
    data = choose(found, sex=sex, country=country, population=population, years=years, ages=ages)
    for doubt in dict.fromkeys(found.doubts):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return replace(data, label=label) if label else data


def choose(
    found: Inputs,
    *,
    sex: Names = None,
    country: Names = None,
    population: Names = None,
    years: Range | None = None,
    ages: Range | None = None,
) -> MortalityData:
    """Build the data of the chosen sexes and populations from the tables that were read."""
    window = {
        axis: ranges.as_range(f"{axis}s", value)
        for axis, value in (("year", years), ("age", ages))
        if value is not None
    }
    records = pd.concat(
        [table.records.assign(table=i) for i, table in enumerate(found.tables)], ignore_index=True
    )
    places, beside = population_names.name_tables(records, found)
    derive_exposure.choose(records, found)
    if population is None and (country is not None or (places and not beside)):
        # A portfolio's file was named for a purpose, so it joins the countries.
        wanted = [*names("country", country), *beside] if beside else country
        groups = _pick(records, found, "population", "country", wanted, places)
    else:
        groups = _pick(records, found, "population", "population", population, places)
    if len(groups) == 1:
        records = records[records["population"].isin((*groups, ""))]
    sexes = _pick(records, found, "sex", "sex", sex, {})
    parts = {}
    for group in groups:
        for one in sexes:
            name = " ".join(n for n, among in ((group, groups), (one, sexes)) if len(among) > 1)
            part = records[records["population"].isin((group, ""))]
            place = places.get(group) or group or _file_label(found)
            label = ", ".join(filter(None, (place, SEXES.get(one, one and f"sex {one}"))))
            parts[name] = data = _one_sex(part, found, window, one, label)
            ranges.check_cells(len(groups) * len(sexes), len(data.years), len(data.ages))
    if len(parts) > 1:
        data = MortalityData.combine(parts, years=years)
    notes = tuple(dict.fromkeys([*found.notes, *data.notes]))
    return replace(data, sources=tuple(found.sources), notes=notes).select(years=years, ages=ages)


def _file_label(found: Inputs) -> str:
    """Name the data after its file, if there is just one."""
    if len(found.sources) == 1:
        return PurePosixPath(found.sources[0].name).stem
    return MortalityData.label


def _pick(
    records: pd.DataFrame,
    found: Inputs,
    kind: str,
    option: str,
    wanted: Names,
    aliases: Mapping[str, str],
) -> list[str]:
    """Return the chosen sexes or populations, as the records name them."""
    have = [label for label in records[kind].unique() if label]
    files = listing((table.name for table in found.tables), 4)
    plural = {"sex": "sexes", "country": "countries", "population": "populations"}[option]
    known = {aliases.get(label, label).casefold(): label for label in have}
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
    silent = [found.tables[i].name for i in records["table"][records[kind] == ""].unique()]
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
    records: pd.DataFrame, found: Inputs, window: Mapping[str, Range], sex: str, label: str
) -> MortalityData:
    """Assemble one sex, or add up males and females where the table has no total."""
    details: dict[str, Any] = {"label": label, "sex": sex if sex in SEXES else None}
    have = set(records["sex"].unique())
    if sex == "total" and "total" not in have and {"male", "female"} <= have:
        both = MortalityData.combine(
            {one: _one_sex(records, found, window, one, label) for one in ("male", "female")}
        )
        found.notes.append("The total is the sum of males and females.")
        deaths, exposure = (x.sum("population", skipna=False) for x in (both.deaths, both.exposure))
        return replace(both, deaths=deaths, exposure=exposure, **details)
    mine = records[records["sex"].isin((sex, ""))]
    return derive_exposure.assemble(mine, found, window, f" for {label}", **details)
