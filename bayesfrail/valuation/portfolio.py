"""A portfolio of pensions, read from a file or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.readers import vocabulary
from bayesfrail.data.readers.named_columns import NamedColumns
from bayesfrail.errors import DataError
from bayesfrail.files import PathLike
from bayesfrail.simulate.closure import OLDEST_AGE
from bayesfrail.valuation.portfolio_file import read_portfolio, stated_sex


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Pensions for life. Make one with `Portfolio.read` or `Portfolio.from_frame`.

    `members` has a row for each row given, with `age`, `start_age`, the row's whole yearly
    `amount`, and `population` (empty if none was given). `sha256` is the digest of its file,
    `notes` say how that was read, and `by_sex` whether `population` comes from a column of sexes.
    """

    members: pd.DataFrame
    name: str = "portfolio"
    sha256: str = ""
    notes: tuple[str, ...] = ()
    by_sex: bool = False

    @classmethod
    def read(cls, path: PathLike, **options: Any) -> "Portfolio":
        """Read a table in any format that `bf.read` takes, with the columns of `from_frame`.

        Args:
            path: The file.
            options: `columns` gives headers by role, as in `{"amount": "Rente"}`, and `ignore`
                lists the headers to leave out. `decimal`, `encoding` and `sheet` are as in
                `bf.read`.
        """
        return cls._from_columns(read_portfolio(path, **options))

    @classmethod
    def from_frame(
        cls, table: pd.DataFrame, *, name: str = "portfolio", **options: Any
    ) -> "Portfolio":
        """Check a table with a whole `age` and a yearly `amount` in each row.

        Optional columns: `count` (lives, each with that amount), `start_age` (when a deferred
        pension starts; blank if in payment), and `population` or `sex`. Any other is named in a
        warning, or refused if it could change the value. `options` are those of `read`.
        """
        portfolio = cls._from_columns(read_portfolio(table, name=name, **options))
        members = portfolio.members
        return replace(portfolio, members=members.set_axis(table.index[members.index - 1]))

    @classmethod
    def _from_columns(cls, table: NamedColumns) -> "Portfolio":
        starts = ages = table.numbers("age", whole=True, small=True)
        amounts = table.numbers("amount")
        if "count" in table:
            amounts = amounts * table.numbers("count")
        if not 0 < amounts.sum() < np.inf:
            raise DataError(f"The amounts in {table.name} add up to {amounts.sum():g}. Check them.")
        if "start_age" in table:
            starts = np.maximum(ages, table.numbers("start_age", whole=True, small=True, blank=0))
        table.refuse(starts >= OLDEST_AGE, f"ages must be below {OLDEST_AGE}.")
        group = next((role for role in ("population", "sex") if role in table), None)
        members = {
            "age": ages.astype(int),
            "start_age": starts.astype(int),
            "amount": amounts,
            "population": np.asarray(table.labels(group)) if group else stated_sex(table),
        }
        frame = pd.DataFrame(members, index=table.rows)
        return cls(frame, table.name, table.sha256, tuple(table.notes), group == "sex")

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
        standard = given.map({label: _canonical(label) for label in given.unique()})
        if populations:
            exact = given.map({name: i for i, name in enumerate(populations)})
            loose = standard.map({_canonical(p): i for i, p in enumerate(populations)})
            places = exact.fillna(loose)
            choices = ", ".join(populations)
            remedy = f"the column 'population' or 'sex' must hold one of: {choices}."
            _refuse_rows(self.members, places.isna().to_numpy(), self.name, remedy)
            return places.to_numpy(dtype=int)
        groups = set(standard.unique())
        if self.by_sex and groups != {""}:
            unknown = ~standard.isin(("male", "female")).to_numpy()
            reason = f"the sex {given.iloc[np.argmax(unknown)]!r} is not known. Write M or F."
            _refuse_rows(self.members, unknown, self.name, reason)
        one_sex = sex in ("male", "female")
        other_sex = one_sex and bool(groups & ({"male", "female"} - {sex}))
        if other_sex or (len(groups) > 1 and (sex is None or not groups <= {"male", "female"})):
            raise DataError(
                f"{self.name} has members marked {', '.join(map(repr, sorted(groups)))}, but the "
                f"rates are those of one population{f' ({sex})' if sex else ''}. Value each group "
                "on its own forecast, fit the groups together, or remove the column."
            )
        return np.zeros(len(given), dtype=int)


def _canonical(label: str) -> str:
    return vocabulary.standard_sex(label).lower()


def _refuse_rows(table: pd.DataFrame, bad: np.ndarray, name: str, reason: str) -> None:
    if bad.any():
        more = f" and {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
        raise DataError(f"{name}, row {table.index[np.argmax(bad)]}{more}: {reason}")
