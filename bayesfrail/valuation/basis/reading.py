"""`read_table` and `read_scale`."""

import hashlib
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import Source
from bayesfrail.data.readers import file_formats, number_formats, vocabulary
from bayesfrail.data.readers.folders import list_files
from bayesfrail.errors import ArgumentError, DataError, DataWarning, require_choice
from bayesfrail.limits import whole_number
from bayesfrail.valuation.basis import spreadsheets, xtbml
from bayesfrail.valuation.basis.base_table import HOLDS, BaseTable
from bayesfrail.valuation.basis.scale import ImprovementScale
from bayesfrail.valuation.basis.tables_in_file import (
    FoundTable,
    as_matrix,
    check_complete,
    choose,
    listing,
)

_SEXES = ("male", "female", "total")


def read_table(
    source: Any,
    *,
    year: int | None = None,
    holds: str | None = None,
    table: int | str | None = None,
    sex: str | None = None,
    per: float = 1,
    sheet: str | None = None,
    decimal: str | None = None,
) -> BaseTable:
    """Read a base table from XTbML, CSV, Excel or a DataFrame.

    Args:
        source: A path, or a DataFrame with a column `age`.
        year: The calendar year that the rates belong to. It is needed, and never guessed. Of a
            table by age and year, that year's rates are taken.
        holds: "q" for death probabilities or "m" for central rates. It is needed unless the file
            is XTbML, which holds q, or a heading such as `qx` or `mx` says which.
        table: Which of several tables or columns: its number from 1, or words of its name.
        sex: "male", "female" or "total": chooses among tables, or labels one that names none.
        per: 1000 if the rates are per thousand.
        sheet, decimal: The sheet of a workbook, and the decimal mark, as for `bf.read`.
    """
    if holds is not None:
        require_choice("holds", holds, HOLDS)
    found, origin = _tables_in(source, sheet, decimal)
    sex = _sex(sex)
    chosen = choose(found, origin.name, table, sex)
    if table is None:  # Of a whole life table, the column that is wanted.
        wanted = [[one for one in chosen if one.holds == kind] for kind in (holds or "q", "m")]
        chosen = wanted[0] or wanted[1] or chosen
    if len(chosen) > 1:
        raise _several(origin.name, found)
    (one,) = chosen
    if one.holds == "improvement" and holds is None:
        raise DataError(f"{origin.name} is an improvement scale. Read it with bf.read_scale.")
    if year is None:
        raise ArgumentError(
            f"Give the base year of '{one.name}', as in year=2012 (--base-year). Its publisher "
            "states it, and each year of error moves every rate by a year's improvement."
        )
    year = whole_number("year", year, 1600, 2500)
    if holds is None and one.holds is None:
        raise ArgumentError(
            f'{origin.name} does not say what its rates are. Give holds="q" for death '
            'probabilities, or holds="m" for central death rates (--holds).'
        )
    if holds and one.holds and holds != one.holds:
        message = f"{origin.name} is marked as holding {one.holds}, but is read as {holds}."
        warnings.warn(message, DataWarning, stacklevel=2)
    matrix = as_matrix(one.cells, one.name) / _divisor(per)
    if "year" in one.cells:
        if year not in matrix:
            first, last = matrix.columns[[0, -1]]
            raise DataError(f"{origin.name} has rates for {first} to {last}, not for {year}.")
        matrix = matrix[[year]].dropna()
    check_complete(matrix, one.name)
    select = None
    if one.select is not None:
        select = xr.DataArray(as_matrix(one.select, one.name) / per)
        select["duration"] = select["duration"] - select["duration"][0].item()
    values = xr.DataArray(matrix.iloc[:, 0].to_numpy(), {"age": matrix.index.to_numpy()})
    kind = str(holds or one.holds)
    return BaseTable(values, year, kind, one.sex or sex, one.name, select, (origin,))


def read_scale(
    source: Any,
    *,
    table: int | str | None = None,
    sex: str | None = None,
    per: float = 1,
    sheet: str | None = None,
    decimal: str | None = None,
) -> ImprovementScale:
    """Read yearly improvements in q, by age and year or by age alone, as 0.01 for 1%.

    A spreadsheet has a column for each year, or the columns `age`, `year` and `improvement`. A
    file with one scale for each sex is read whole unless `sex` is given. `per` is 100 for plain
    percentages; the other arguments are those of `read_table`.
    """
    found, origin = _tables_in(source, sheet, decimal)
    sex = _sex(sex)
    chosen = choose(found, origin.name, table, sex)
    if table is None:
        chosen = [one for one in chosen if one.holds == "improvement"] or chosen
    sexes = [one.sex or sex for one in chosen]
    if len(chosen) > 1 and (None in sexes or len(set(sexes)) < len(sexes)):
        raise _several(origin.name, found)
    arrays = []
    for one in chosen:
        if one.holds in HOLDS:
            raise DataError(f"{origin.name} holds death rates. Read it with bf.read_table.")
        matrix = as_matrix(one.cells, one.name) / _divisor(per)
        check_complete(matrix, one.name)
        arrays.append(xr.DataArray(matrix.T if "year" in one.cells else matrix["value"]))
    if len(chosen) == 1:
        scale = ImprovementScale(arrays[0], sexes[0], chosen[0].name, (origin,))
    elif all(array.coords.equals(arrays[0].coords) for array in arrays):
        rates = xr.concat(arrays, pd.Index(sexes, name="sex", dtype=object))
        scale = ImprovementScale(rates, None, origin.name, (origin,))
    else:
        raise DataError(f"The sexes in {origin.name} differ in ages or years. Choose one by sex=.")
    if np.mean(scale.rates.values < 0) > 0.9:
        warnings.warn(
            f"Nearly every rate in {origin.name} is negative, so mortality will rise. If the file "
            "writes a fall with a minus sign, read it with per=-1, or per=-100 for percentages.",
            DataWarning,
            stacklevel=2,
        )
    return scale


def _tables_in(
    source: Any, sheet: str | None, decimal: str | None
) -> tuple[list[FoundTable], Source]:
    if not isinstance(source, pd.DataFrame | pd.Series | xr.DataArray):
        entries = list_files(source)[0]
        if len(entries) != 1:
            raise DataError(f"{source} holds {len(entries)} files. Name the one to read.")
        source, raw = entries[0], entries[0].load()
        if xtbml.is_xml(raw):
            origin = Source(source.name, hashlib.sha256(raw).hexdigest())
            return xtbml.read(source.name, raw), origin
    sheets, origin = file_formats.open_sheets(
        source, sheet=sheet, has_table=lambda head: spreadsheets.header_row(head) is not None
    )
    mark = number_formats.decimal_mark(decimal)
    found = [table for page in sheets for table in spreadsheets.read(page, mark)]
    if not found:
        raise DataError(f"{origin.name} has no column `age` with rates beside it. Add a heading.")
    return found, origin


def _several(file: str, found: Sequence[FoundTable]) -> DataError:
    return DataError(
        f"{file} holds several tables: {listing(found)}. Choose one with table= (its number, or "
        "words of its name) or sex=; in the command, as in --table-option table=1."
    )


def _sex(sex: str | None) -> str | None:
    if sex is not None:
        sex = vocabulary.standard_sex(sex)
        require_choice("sex", sex, _SEXES)
    return sex


def _divisor(per: float) -> float:
    if isinstance(per, bool) or not isinstance(per, Real) or not 0 < abs(per) < np.inf:
        raise ArgumentError(f"per must be a number such as 1000, not {per!r}.")
    return float(per)
