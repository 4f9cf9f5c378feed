"""The tables of rates that a file holds, whatever its format, and the choice of one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import spans
from bayesfrail.data.readers import vocabulary
from bayesfrail.errors import ArgumentError, DataError
from bayesfrail.simulate.closure import OLDEST_AGE

CENTRAL_RATES = re.compile(r"central (death|mortality) rate|force of mortality", re.IGNORECASE)
"""Words which say that a table holds m."""

_LIMITS = {"age": (0, OLDEST_AGE), "duration": (0, OLDEST_AGE), "year": (1600, 2500)}
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class FoundTable:
    """Numbers as a file has them.

    Attributes:
        name: What the file calls them.
        cells: The columns `age` and `value`, and `year` or `duration` if there is a second axis.
        sex, holds: The sex, and "q", "m" or "improvement", where the file says so.
        select: The select rates that lead into these ultimate ones, by `age` at selection.
    """

    name: str
    cells: pd.DataFrame
    sex: str | None = None
    holds: str | None = None
    select: pd.DataFrame | None = None


def choose(
    found: Sequence[FoundTable], file: str, table: int | str | None, sex: str | None
) -> list[FoundTable]:
    """Return those of `found` that have this number (from 1) or these words, and this sex."""
    chosen = list(found)
    if isinstance(table, str):
        words = vocabulary.tokens(table)
        exact = [one for one in found if vocabulary.tokens(one.name) == words]
        chosen = exact or [one for one in found if set(words) <= set(vocabulary.tokens(one.name))]
    elif table is not None:
        if isinstance(table, bool) or not isinstance(table, Integral):
            raise ArgumentError(f"table must be a number or words of a name, not {table!r}.")
        chosen = chosen[table - 1 : table] if table > 0 else []
    if sex is not None:
        chosen = [one for one in chosen if one.sex == sex] or [o for o in chosen if not o.sex]
    if not chosen:
        asked = " and ".join(
            f"{k}={v!r}" for k, v in (("table", table), ("sex", sex)) if v is not None
        )
        raise DataError(f"{file} has no table for {asked}. It holds: {listing(found)}.")
    return chosen


def listing(found: Sequence[FoundTable]) -> str:
    """Return the tables' numbers and names."""
    names = [f"{number}. {one.name}" for number, one in enumerate(found[:_MOST_LISTED], 1)]
    return "; ".join(names + ["…"] * (len(found) > _MOST_LISTED))


def as_matrix(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return `cells` with a row for each age, and a column for each label of their second axis."""
    axes = [axis for axis in _LIMITS if axis in cells]
    for axis in axes:
        low, high = _LIMITS[axis]
        if not cells[axis].between(low, high).all():
            raise DataError(f"{name} has a label for {axis} outside {low} to {high}. Correct it.")
    if cells.empty:
        raise DataError(f"{name} holds no numbers. Check the file.")
    if (twice := cells[cells.duplicated(axes)]).size:
        where = ", ".join(f"{axis} {twice[axis].iloc[0]}" for axis in axes)
        raise DataError(
            f"{name} has two rates for {where}. Give each once, or tell the tables apart by a "
            "column `sex`, by their own columns or by their own sheets."
        )
    if len(axes) == 1:
        return cells.set_index("age")[["value"]].sort_index()
    return cells.pivot(index="age", columns=axes[1], values="value")


def check_complete(matrix: pd.DataFrame, name: str) -> None:
    """Refuse a matrix that skips an age or a year."""
    ages = np.arange(matrix.index[0], matrix.index[-1] + 1)
    gaps = {"age": ages[~np.isfinite(matrix.reindex(ages)).all(axis=1)]}
    if matrix.columns.name == "year":
        years = matrix.columns.to_numpy()
        gaps["year"] = np.setdiff1d(np.arange(years[0], years[-1]), years)
    for axis, missing in gaps.items():
        if missing.size:
            raise DataError(
                f"{name} lacks a rate at {axis} {spans(missing)}. Give every single {axis} from "
                "the first to the last: nothing is interpolated."
            )
