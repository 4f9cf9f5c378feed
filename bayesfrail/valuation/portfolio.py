"""A portfolio of pensions, read from a file or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import vocabulary
from bayesfrail.errors import DataError
from bayesfrail.files import PathLike
from bayesfrail.valuation.portfolio_file import groups_in, members_in, read_portfolio
from bayesfrail.valuation.valuation_date import Date, as_date, exact_ages

_BLANK = {
    "age": np.nan,
    "start_age": 0,
    "amount": np.nan,
    "population": "",
    "count": 1.0,
    "escalation": np.nan,
    "guarantee": 0.0,
    "spouse_age": np.nan,
    "spouse_population": "",
    "spouse_share": 0.0,
    "member_share": 1.0,
}
_OPPOSITE = {"male": "female", "female": "male"}
_BOTH_SEXES = (
    'Use a forecast of the populations together, or join them with bf.combine({"male": ..., '
    '"female": ...}).'
)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Pensions for life. Make one with `Portfolio.read` or `Portfolio.from_frame`.

    Attributes:
        members: A row for each row given, with the columns of `from_frame`. Here `amount` is that
            of the whole row, and `population` and `spouse_population` hold the sexes too.
        name, sha256: What it is called, and the digest of its file.
        notes: How that file was read.
        by_sex: Whether `population` comes from a column of sexes.
        groups: Other columns of labels, for a basis whose level differs by group.
    """

    members: pd.DataFrame
    name: str = "portfolio"
    sha256: str = ""
    notes: tuple[str, ...] = ()
    by_sex: bool = False
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        members = self.members.assign(**{c: v for c, v in _BLANK.items() if c not in self.members})
        members["start_age"] = np.fmax(members["start_age"], members["age"])
        for column in ("age", "start_age"):
            if (members[column] % 1 == 0).all():
                members[column] = members[column].astype(int)
        unstated = (members["spouse_population"] == "") & _has_spouse(members)
        partners = {p: _OPPOSITE.get(_canonical(p), p) for p in members["population"].unique()}
        members.loc[unstated, "spouse_population"] = (
            members["population"][unstated].map(partners).to_numpy()
        )
        object.__setattr__(self, "members", members[[*_BLANK, *members.columns.drop(list(_BLANK))]])

    @classmethod
    def read(
        cls,
        path: PathLike,
        *,
        date_order: str | None = None,
        groups: Sequence[str] = (),
        **options: Any,
    ) -> "Portfolio":
        """Read a table in any format that `bf.read` takes, with the columns of `from_frame`.

        Args:
            path: The file.
            date_order: "dmy" or "mdy", if the dates do not show whether the day comes first.
            groups: Headers of columns that label the members' groups.
            options: `columns` gives headers by role, as in `{"amount": "Rente"}`, and `ignore`
                lists the headers to leave out. `decimal`, `encoding` and `sheet` are as in
                `bf.read`.
        """
        groups = [groups] if isinstance(groups, str) else groups
        table = read_portfolio(path, groups, **options)
        members = members_in(table, date_order)
        file = (table.name, table.sha256, tuple(table.notes))
        return cls(members, *file, "sex" in table, groups_in(table, groups))

    @classmethod
    def from_frame(
        cls, table: pd.DataFrame, *, name: str = "portfolio", **options: Any
    ) -> "Portfolio":
        """Check a table with an exact `age` or a `birth_date`, and a yearly `amount`, in each row.

        Optional columns are `sex` or `population`; `count` (lives, each with that amount);
        `start_age` (when a deferred pension starts); `escalation`; `guarantee` (years still
        certain); `spouse_age` or `spouse_birth_date`, `spouse_sex`, and `spouse_amount` or
        `spouse_share`; and `member_share` (what the member keeps after the spouse's death). Any
        other is named in a warning, or refused if it could change the value. `options` are those
        of `read`.
        """
        found = cls.read(table, name=name, **options)  # type: ignore[arg-type]
        rows = table.index[found.members.index - 1]
        return replace(
            found, members=found.members.set_axis(rows), groups=found.groups.set_axis(rows)
        )

    def __repr__(self) -> str:
        ages, spouses = self.members["age"], _has_spouse(self.members).sum()
        facts = [f"{len(ages):,} rows", f"{self.members['amount'].sum():,.0f} a year"]
        if ages.notna().all():
            facts.insert(1, f"ages {int(ages.min())}–{int(ages.max())}")
        return (
            f"Portfolio {self.name!r}: {', '.join(facts)}"
            + f", {spouses:,} with a spouse" * bool(spouses)
        )

    def on(self, date: Date) -> "Portfolio":
        """Return the portfolio with exact ages on `date` in place of any dates of birth."""
        members, day = self.members.copy(), as_date(date)
        for whose in ("", "spouse_"):
            if f"{whose}birth_date" in members:
                ages = members[f"{whose}age"] = exact_ages(members.pop(f"{whose}birth_date"), day)
                self._refuse(ages < 0, f"the {whose}birth_date is after the valuation date, {day}.")
        return replace(self, members=members)

    def check_ages(self, first_age: int, max_age: int) -> None:
        """Raise `DataError` unless a table from `first_age` to `max_age` holds every life."""
        members = self.members
        for whose, first, last in (
            ("", "age", "start_age"),
            ("for the spouse, ", *["spouse_age"] * 2),
        ):
            young = f"the rates start at age {first_age}. Use younger ages, or remove the row."
            self._refuse(members[first] < first_age, whose + young)
            old = f"the table ends at age {max_age}. Raise max_age, or remove the row."
            self._refuse(members[last] >= max_age, whose + old)

    def places(self, populations: Sequence[str], sex: str | None) -> np.ndarray:
        """Return each row's position among `populations`; all 0 if the rates have just one."""
        given = self.members["population"]
        if populations:
            return self._among(populations, given, "the column 'population' or 'sex'", True)
        standard = given.map({label: _canonical(label) for label in given.unique()})
        groups = set(standard.unique())
        if self.by_sex and groups != {""}:
            unknown = ~standard.isin(_OPPOSITE).to_numpy()
            label = given.iloc[np.argmax(unknown)]
            shown = f" {label!r}" if len(label) < 3 else ""  # A longer one might be a name.
            self._refuse(unknown, f"the sex{shown} is not known. Write M or F.")
        other_sex = sex in _OPPOSITE and _OPPOSITE[sex] in groups
        if other_sex or (len(groups) > 1 and (sex is None or not groups <= set(_OPPOSITE))):
            raise DataError(
                f"{self.name} has members marked {listing(map(repr, sorted(groups)))}, but the "
                f"rates are those of one population{f' ({sex})' if sex else ''}. {_BOTH_SEXES}"
            )
        return np.zeros(len(given), dtype=int)

    def spouse_places(self, populations: Sequence[str], sex: str | None) -> np.ndarray:
        """Return the same for each row's spouse, who is of the other sex unless stated; else −1.

        Not part of the stable API.
        """
        given, married = self.members["spouse_population"], _has_spouse(self.members)
        if populations:
            return np.where(married, self._among(populations, given, "spouse_sex", married), -1)
        if sex in _OPPOSITE:
            reason = f"the spouse is not marked {sex}, but the rates are for {sex}s. {_BOTH_SEXES}"
            self._refuse(married & (given != sex).to_numpy(), reason)
        return np.where(married, 0, -1)

    def _among(
        self, populations: Sequence[str], given: pd.Series, column: str, needed: Any
    ) -> np.ndarray:
        loose = {_canonical(name): i for i, name in enumerate(populations)}
        exact = {name: i for i, name in enumerate(populations)}
        found = {name: exact.get(name, loose.get(_canonical(name), -1)) for name in given.unique()}
        places = given.map(found).to_numpy(dtype=int)
        self._refuse(needed & (places < 0), f"{column} must hold one of: {', '.join(populations)}.")
        return places

    def _refuse(self, bad: Any, reason: str) -> None:
        if (bad := np.asarray(bad)).any():
            more = f" and {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
            raise DataError(f"{self.name}, row {self.members.index[bad.argmax()]}{more}: {reason}")


def as_portfolio(portfolio: Portfolio | pd.DataFrame | PathLike, **options: Any) -> Portfolio:
    """Return a `Portfolio` as it is, or make one from a table or a file with these `options`."""
    if isinstance(portfolio, pd.DataFrame):
        return Portfolio.from_frame(portfolio, **options)
    return portfolio if isinstance(portfolio, Portfolio) else Portfolio.read(portfolio, **options)


def _has_spouse(members: pd.DataFrame) -> np.ndarray:
    return ((members["spouse_share"] > 0) | (members["member_share"] < 1)).to_numpy()


def _canonical(label: str) -> str:
    return vocabulary.standard_sex(label).lower()
