"""A portfolio of pensions, read from a file or a table."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesfrail.errors import DataError
from bayesfrail.files import PathLike
from bayesfrail.simulate.closure import OLDEST_AGE
from bayesfrail.valuation.input_tables import numbers, read_table, with_columns

_SEXES = {
    **dict.fromkeys(("m", "males", "men"), "male"),
    **dict.fromkeys(("f", "females", "women"), "female"),
}

# Ignoring a column with one of these names would give a wrong value without a word.
_LOOKALIKES = {
    "count": ("lives", "number", "n", "members", "weight"),
    "start_age": ("retirement_age", "pension_age", "deferral", "deferment", "start", "startage"),
    "sex": ("gender",),
}


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Pensions for life. Make one with `Portfolio.read` or `Portfolio.from_frame`.

    `members` has a row for each row given, with `age`, `start_age`, the row's whole yearly
    `amount`, and `population` (empty if none was given). `sha256` is the digest of its file.
    """

    members: pd.DataFrame
    name: str = "portfolio"
    sha256: str = ""

    @classmethod
    def read(cls, path: PathLike) -> "Portfolio":
        """Read a CSV file with the columns that `from_frame` lists."""
        file = Path(path).expanduser()
        portfolio = cls.from_frame(read_table(file), name=file.name)
        return replace(portfolio, sha256=hashlib.sha256(file.read_bytes()).hexdigest())

    @classmethod
    def from_frame(cls, table: pd.DataFrame, *, name: str = "portfolio") -> "Portfolio":
        """Check a table with a whole `age` and a yearly `amount` in each row.

        Optional columns: `count` (lives, each with that amount), `start_age` (when a deferred
        pension starts; blank if in payment), and `population` or `sex`. Others are ignored.
        """
        table = with_columns(table, ("age", "amount"), name)
        for meant, words in _LOOKALIKES.items():
            if meant not in table and (found := [word for word in words if word in table]):
                raise DataError(
                    f"{name} has a column '{found[0]}', which would be ignored. If it matters, "
                    f"give it as the column '{meant}'; otherwise remove it."
                )
        ages, amounts = numbers(table, "age", name, whole=True), numbers(table, "amount", name)
        if "count" in table:
            amounts = amounts * numbers(table, "count", name)
        if not 0 < amounts.sum() < np.inf:
            raise DataError(f"The amounts in {name} add up to {amounts.sum():g}. Check them.")
        starts = ages
        if "start_age" in table:
            filled = _text(table["start_age"]).replace("", "0").to_frame()
            starts = np.maximum(ages, numbers(filled, "start_age", name, whole=True))
        _refuse_rows(table, starts >= OLDEST_AGE, name, f"ages must be below {OLDEST_AGE}.")
        if "population" in table and "sex" in table:
            raise DataError(f"{name} has both 'population' and 'sex'. Keep the one that applies.")
        group = next((column for column in ("population", "sex") if column in table), None)
        members = {
            "age": ages.astype(int),
            "start_age": starts.astype(int),
            "amount": amounts,
            "population": _text(table[group]).to_numpy() if group else "",
        }
        return cls(pd.DataFrame(members, index=table.index), name)

    def __repr__(self) -> str:
        ages = self.members["age"]
        return (
            f"Portfolio {self.name!r}: {len(ages):,} rows, ages {ages.min()}–{ages.max()}, "
            f"{self.members['amount'].sum():,.0f} a year"
        )

    def check_ages(self, first_age: int, max_age: int) -> None:
        """Raise `DataError` unless a table from `first_age` to `max_age` holds every member."""
        members = self.members
        young = f"the rates start at age {first_age}. Fit younger ages, or remove the row."
        _refuse_rows(members, members["age"].to_numpy() < first_age, self.name, young)
        old = f"the table ends at age {max_age}. Raise max_age, or remove the row."
        _refuse_rows(members, members["start_age"].to_numpy() >= max_age, self.name, old)

    def places(self, populations: Sequence[str], sex: str | None) -> np.ndarray:
        """Return each row's position among `populations`; all 0 if the rates have just one."""
        given = self.members["population"]
        if populations:
            exact = given.map({name: i for i, name in enumerate(populations)})
            loose = given.map(_canonical).map({_canonical(p): i for i, p in enumerate(populations)})
            places = exact.fillna(loose)
            choices = ", ".join(populations)
            remedy = f"the column 'population' or 'sex' must hold one of: {choices}."
            _refuse_rows(self.members, places.isna().to_numpy(), self.name, remedy)
            return places.to_numpy(dtype=int)
        groups = {_canonical(label) for label in given.unique()}
        one_sex = sex in ("male", "female")
        other_sex = one_sex and bool(groups & ({"male", "female"} - {sex}))
        if other_sex or (len(groups) > 1 and (sex is None or not groups <= {"male", "female"})):
            raise DataError(
                f"{self.name} has members marked {', '.join(map(repr, sorted(groups)))}, but the "
                f"rates are those of one population{f' ({sex})' if sex else ''}. Value each group "
                "on its own forecast, fit the groups together, or remove the column."
            )
        return np.zeros(len(given), dtype=int)


def _text(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), "").astype(str).str.strip()


def _canonical(label: str) -> str:
    return _SEXES.get(label.lower(), label.lower())


def _refuse_rows(table: pd.DataFrame, bad: np.ndarray, name: str, reason: str) -> None:
    if bad.any():
        more = f" and {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
        raise DataError(f"{name}, row {table.index[np.argmax(bad)]}{more}: {reason}")
