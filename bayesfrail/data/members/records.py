"""`Members`: the time for which each life was observed, and how it ended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesfrail.data import ranges
from bayesfrail.data.members.exposure import INSTANT, tabulate
from bayesfrail.data.members.groups import BAND, MOST_GROUPS, check_edges, pension_bands
from bayesfrail.data.mortality_data import MortalityData, Source
from bayesfrail.data.readers.vocabulary import key
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, DataError

By = str | Sequence[str]
CELL = ("year", "age")


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """The result of `bf.read_members`. It holds no name or identifier, and is never saved.

    Attributes:
        spells: For each row, the exact ages at `entry`, `exit` and `death` (NaN for a survivor),
            and where known the time of `birth` in years and the yearly `amount`.
        groups: For each row, its labels: `sex`, `pension_band` and the file's grouping columns.
        bands: The amounts at which the pension bands meet.
        name, sources, notes: What was read, and how it was interpreted.
        simulated: Whether the lives are made up.
    """

    spells: pd.DataFrame
    groups: pd.DataFrame
    bands: tuple[float, ...] = ()
    name: str = "members"
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.spells)

    @property
    def deaths(self) -> int:
        """The number of deaths."""
        return int(self.spells["death"].count())

    @property
    def person_years(self) -> float:
        """The whole central exposure, in years."""
        return float((self.spells["exit"] - self.spells["entry"]).sum())

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that occur, if the file gives them."""
        found = set(self.groups["sex"].unique()) if "sex" in self.groups else set()
        return tuple(sex for sex in ("male", "female") if sex in found)

    def with_bands(self, bands: Sequence[float]) -> "Members":
        """Return the same lives, in pension bands that meet at these amounts; none if empty."""
        edges, groups = check_edges(bands), self.groups.drop(columns=BAND, errors="ignore")
        if edges and "amount" not in self.spells:
            raise ArgumentError(f"{self.name} has no amounts to put in bands. Leave out bands.")
        if edges:
            groups[BAND] = pension_bands(self.spells["amount"].to_numpy(), edges)
        return replace(self, groups=groups, bands=edges)

    def select(self, **labels: str) -> "Members":
        """Keep the rows with these labels, as in `select(sex="male")`."""
        kept = np.ones(len(self), dtype=bool)
        for column, label in labels.items():
            kept &= (self.groups[self._column(column)] == str(label)).to_numpy()
        if not kept.any():
            raise DataError(f"No row of {self.name} has {labels}. Check the spelling.")
        return replace(self, spells=self.spells[kept], groups=self.groups[kept])

    def _column(self, name: str) -> str:
        """Return the grouping column that `name` means, whatever its case and spacing."""
        for column in sorted(self.groups, key=lambda column: column != name):
            if key(column) == key(name):
                return column
        raise ArgumentError(
            f"{self.name} cannot be grouped by {name!r}. Choose from: "
            f"{ranges.listing([*CELL, *self.groups], 30)}. A column that could identify a person, "
            f"by its header or by having over {MOST_GROUPS} values or few rows to each, is not "
            "kept."
        )

    def _columns(self, by: By) -> list[str]:
        """Return the labels that `by` names: "age", "year" or grouping columns, each once."""
        names = [by] if isinstance(by, str) else list(by)
        return list(dict.fromkeys(name if name in CELL else self._column(name) for name in names))

    def exposure(self, by: By = CELL) -> pd.DataFrame:
        """Return deaths and exact central exposure by "age", "year" and any grouping columns.

        Ages are at the last birthday. `deaths` and `exposure` (person-years) count lives. With
        amounts, `death_amount` and `exposure_amount` weigh each life by its amount.
        """
        labels = self._columns(by)
        if "year" in labels:
            self._require_years()
        cells = self._cells([label for label in labels if label not in CELL])
        return add_up(cells.drop(columns="exposure_amount_squared", errors="ignore"), labels)

    def _cells(self, columns: Sequence[str]) -> pd.DataFrame:
        """Return the sums of `tabulate` for each year, age and combination of these columns."""
        if not columns:
            return tabulate(self.spells, np.zeros(len(self), dtype=int)).drop(columns="group")
        grouped = self.groups.groupby(list(columns), observed=True)
        labels = grouped.size().index.to_frame(index=False)
        cells = tabulate(self.spells, grouped.ngroup().to_numpy())
        return labels.iloc[cells.pop("group")].reset_index(drop=True).join(cells)

    def to_data(self, by: str | None = None) -> MortalityData:
        """Return deaths and exposure by lives, to be fitted. `by` names the column of populations.

        Amounts have no part in it: a likelihood would take them for extra deaths.
        """
        columns = [] if by is None else [self._column(by)]
        table = self.exposure([*columns, *CELL])
        first, last = table[list(CELL)].min(), table[list(CELL)].max()
        place, names = pd.factorize(table[columns[0]]) if columns else (0, [""])
        counts = np.zeros((2, len(names), *(last - first + 1)))
        cell = (place, *(table[list(CELL)] - first).to_numpy().T)
        counts[0][cell], counts[1][cell] = table["deaths"], table["exposure"]
        sex = self.sexes[0] if len(self.sexes) == 1 else "total" if self.sexes else None
        return MortalityData.from_arrays(
            *(counts if columns else counts[:, 0]),
            years=np.arange(first["year"], last["year"] + 1),
            ages=np.arange(first["age"], last["age"] + 1),
            populations=list(names) if columns else None,
            label=self.name,
            sex=None if columns == ["sex"] and len(names) > 1 else sex,
            simulated=self.simulated,
            sources=self.sources,
            notes=self.notes,
        )

    def _require_years(self) -> None:
        """Raise `DataError` unless the lives can be placed in calendar time."""
        if "birth" not in self.spells:
            raise DataError(
                f"{self.name} gives ages but no dates, so its calendar years are unknown. Add a "
                "column of birth dates, or give start= if every life entered on one day."
            )

    def facts(self) -> dict[str, str]:
        """Return what the records hold, in words that describe no single life."""
        facts = {"rows": f"{len(self):,}", "deaths": f"{self.deaths:,}"}
        facts["exposure"] = f"{self.person_years:,.1f} person-years"
        if "birth" in self.spells:
            first, last = (self.spells["birth"] + self.spells[end] for end in ("entry", "exit"))
            facts["years"] = f"{int(first.min() + INSTANT)}–{int(last.max() - INSTANT)}"
        facts["groups"] = ranges.listing(self.groups) or "none"
        return facts | ({"notes": " ".join(self.notes)} if self.notes else {})

    def __repr__(self) -> str:
        return text_table(f"Members of {self.name}", self.facts())

    def _repr_html_(self) -> str:
        return html_table(f"Members of {self.name}", self.facts())


def add_up(cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Return the sums of `cells` for each combination of the labels `by`; one row if none."""
    sums = [c for c in cells.select_dtypes("number") if c not in CELL]
    if not by:
        return pd.DataFrame({name: [cells[name].sum()] for name in sums})
    return cells.groupby(list(by), observed=True)[sums].sum().reset_index()
