"""R's .rds and .rda files: data frames, matrices, and lists of them such as a StMoMoData."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.data.readers import frames, headings, vocabulary, workbooks
from bayesfrail.data.readers.sheet import Sheet, check_size
from bayesfrail.errors import DataError, LimitError

_START = re.compile(rb"(RD[XAB][23]\r?\n)?([XB]\n\0|B\n[\x02\x03]|A\r?\n[23]\r?\n\d+\r?\n)")
_STRING_TAGS = (b"\0\x04\0\x09", b"\0\0\x80\x09", b"\0\0\x40\x09")  # ASCII, UTF-8 and Latin-1.


class _Found(NamedTuple):
    """A table, the names that lead to it, and the other members of the lists around it."""

    path: tuple[str, ...]
    table: Any
    beside: dict[str, Any]


def is_r(raw: bytes) -> bool:
    """Whether bytes, once decompressed, are objects saved by R."""
    return bool(_START.match(raw))


def read(name: str, raw: bytes, wanted: Sequence[str]) -> list[Sheet]:
    """Return a sheet for each data frame and matrix, or for those within the `wanted` objects."""
    found = list(_tables(_load(name, raw), (), {}))
    if not found:
        raise DataError(f"{name} holds no data frame or matrix. Save one with saveRDS().")
    parts = dict.fromkeys(p for one in found for p in _names(one.path))
    if chosen := set(workbooks.choose(name, list(parts), wanted)):
        found = [one for one in found if chosen & set(_names(one.path))]
    check_size(name, 0, sum(one.table.size for one in found))
    owners = [[part for part in one.path if not _meaning(part)] for one in found]
    several = len({tuple(owner) for owner in owners}) > 1
    sheets = []
    for one, owner in zip(found, owners, strict=True):
        page = "$".join(one.path)
        short = "$".join(one.path[len({other.path[:1] for other in found}) == 1 :])
        where = f"{name}, object '{short}'" if len(found) > 1 else name
        sheet = frames.from_object(where, _frame(where, one))
        stated = _stated(where, one)
        if several and "quantity" in stated and owner:
            stated["population"] = owner[-1]
        hints = [
            *one.path[::-1],
            _word(one.beside, "type") + " exposure" * (stated.get("quantity") == "exposure"),
        ]
        sheets.append(replace(sheet, format="R", hints=hints, stated=stated, page=page))
    return sheets


def _names(path: tuple[str, ...]) -> list[str]:
    """Return the names by which a table, or a list around it, may be chosen."""
    return ["$".join(path[i:j]) for i, j in combinations(range(len(path) + 1), 2)]


def _load(name: str, raw: bytes) -> Any:
    import rdata

    if sum(map(raw.count, _STRING_TAGS)) > limits.MAX_CELLS:
        raise LimitError(
            f"{name} has more than the limit of {limits.MAX_CELLS:,} cells of text for an R file. "
            "Make those columns factors or dates, or save the table with write.csv()."
        )
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _times(days, "D"),
        "POSIXct": lambda seconds, attrs: _times(seconds, "s", attrs.get("tzone", [""])[0]),
        "factor": _factor,
        "ordered": _factor,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that are read as the plain lists they are.
        parsed = rdata.parser.parse_data(raw)
        return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")


def _times(numbers: Any, unit: Any, zone: str = "") -> Any:
    times = pd.to_datetime(np.ma.filled(np.ma.asarray(numbers, float), np.nan), unit=unit)
    if zone:
        return times.tz_localize("UTC").tz_convert(str(zone)).tz_localize(None).array
    return times.round("D").array  # Midnight in a time zone that the file does not name.


def _factor(codes: Any, attrs: Mapping[str, Any]) -> pd.Categorical:
    levels = np.array([*attrs["levels"], None], object)
    return pd.Categorical(levels[np.ma.filled(codes, 0) - 1])


def _tables(item: Any, path: tuple[str, ...], beside: dict[str, Any]) -> Iterator[_Found]:
    if isinstance(item, Mapping):
        beside = beside | {str(key).lower(): value for key, value in item.items()}
        for key, value in item.items():
            yield from _tables(value, (*path, str(key)), beside)
    elif isinstance(item, list):
        for number, value in enumerate(item, 1):
            yield from _tables(value, (*path, f"[[{number}]]"), beside)
    elif isinstance(item, xr.DataArray) and item.ndim > 2:
        named = [d for d in item.coords if not str(item[d].values[0])[-1:].isdigit()]
        for label in item[named[0]].values if named else ():
            yield from _tables(item.sel({named[0]: label}, drop=True), (*path, str(label)), beside)
    elif getattr(item, "ndim", 0) == 2:
        yield _Found(path, item, beside)


def _frame(name: str, found: _Found) -> pd.DataFrame:
    """Label a matrix by its dimnames, or else by the ages and years in its list."""
    table, beside = found.table, found.beside
    if isinstance(table, pd.DataFrame):
        return table
    values = np.ma.filled(np.ma.asarray(getattr(table, "data", table), float), np.nan)
    if isinstance(table, xr.DataArray) and all(dim in table.coords for dim in table.dims):
        down, across = (table[dim].values for dim in table.dims)
        frame = pd.DataFrame(values, down, across)
    else:
        down = beside.get("ages", beside.get("age", ()))
        across = beside.get("years", beside.get("year", ()))
        if (np.size(down), np.size(across)) != values.shape:
            return pd.DataFrame(columns=["a matrix without dimnames"])
        frame = pd.DataFrame(values, np.asarray(down), np.asarray(across))
    ages = beside.get("ages", beside.get("age", ()))
    return frame.rename_axis("age") if np.size(ages) == len(frame) != frame.shape[1] else frame


def _word(members: Mapping[str, Any], key: str) -> str:
    value: Any = members.get(key)
    is_word = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "UO"
    return str(np.ravel(value)[0]) if is_word else ""


def _meaning(part: str) -> dict[str, str]:
    """Say which quantity or sex a name in a list stands for."""
    if part.upper() == "ALL" or (part.isupper() and len(part) > 1):
        return {}  # The code of a country, or of several.
    return {k: v for k, v in headings.value_header(part).items() if k in ("quantity", "sex")}


def _stated(name: str, found: _Found) -> dict[str, str]:
    """Return what the lists around a matrix say of it."""
    if isinstance(found.table, pd.DataFrame):
        return {}
    kind = _word(found.beside, "type")
    if kind in ("fertility", "migration"):
        raise DataError(f"{name} is a demogdata object of {kind}. Give one of mortality.")
    stated = {key: value for part in found.path for key, value in _meaning(part).items()}
    if kind == "mortality" and stated.get("quantity") == "head_count":
        stated["quantity"] = "exposure"  # What the demography package keeps in `pop`.
    if sex := vocabulary.SEXES.get(_word(found.beside, "series").lower()):
        stated["sex"] = sex
    if label := _word(found.beside, "label"):
        stated["label"] = label
    return stated
