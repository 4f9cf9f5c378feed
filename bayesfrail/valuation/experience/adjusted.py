"""A basis with a scheme's own level: each path has one draw of the posterior."""

import warnings
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.members.groups import BAND, BLANK, pension_bands
from bayesfrail.data.ranges import listing, spans
from bayesfrail.data.readers.vocabulary import key, standard_sex
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import DataError, DataWarning
from bayesfrail.files import PathLike
from bayesfrail.valuation.experience.levels import Levels
from bayesfrail.valuation.path_blocks import Rows
from bayesfrail.valuation.portfolio import Portfolio, as_portfolio
from bayesfrail.valuation.result import Valuation
from bayesfrail.valuation.scenarios import Derived, Scenarios


class AdjustedBasis(Derived):
    """The result of `Experience.adjust`, with every quantity that a forecast has.

    Attributes:
        source: The basis before the adjustment.
        levels: The scheme's ratios to it, a draw for each path.
        offset: What each path adds to the log level for its own rates in the years studied.
        group: The labels of the lives that the quantities describe, by column.
        latest: The deaths that `source` expects in a recent year, by group and age.
        words: The adjustment in a few sentences.
    """

    def __init__(
        self,
        source: Scenarios,
        levels: Levels,
        offset: np.ndarray,
        group: dict[str, str],
        latest: pd.DataFrame,
        words: str,
    ) -> None:
        super().__init__(source)
        self.levels, self.offset, self.group = levels, offset, group
        self.latest, self.words = latest, words

    @property
    def samples(self) -> int:
        """The number of paths: the basis's, or the posterior's draws if the basis has none."""
        return max(self.source.samples, len(self.levels.level))

    @property
    def _columns(self) -> list[str]:
        """The columns of labels that a portfolio needs, beside its sexes and amounts."""
        derived = {"sex", *self._parts()[0][1], *[BAND] * bool(self.levels.bands)}
        return [column for column in self.levels.effects if column not in derived]

    @property
    def mean_level(self) -> "AdjustedBasis":
        """The same paths with the scheme's level, slope and groups at their posterior mean."""
        return self._replace(levels=self.levels.mean())

    @property
    def with_past(self) -> "AdjustedBasis":
        """The same scenarios, with the years before the basis's first."""
        return self._replace(source=self.source.with_past)

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the basis's rates on the paths `rows`, times the scheme's ratios."""
        has_paths = self.source.samples > 1
        block = self.source.block(rows if has_paths else slice(1), years, ages, open_end)
        rates = block.values.reshape(block.sizes.get("sample", 1), -1, len(years), len(ages))
        levels = self.levels.take(rows) if len(self.levels.level) > 1 else self.levels
        factor = np.exp(self.offset[rows] if len(self.offset) > 1 else self.offset)[:, None]
        parts = self._parts()
        paths = max(len(rates), len(levels.level))
        adjusted = np.empty((paths, len(parts), len(years), len(ages)))
        for number, (place, group) in enumerate(parts):
            ratios = factor * levels.ratios(np.array(ages), group)
            np.multiply(rates[:, place], ratios[:, None], out=adjusted[:, number])
        labels: dict[str, Any] = {
            "sample": np.arange(self.samples)[rows],
            "population": list(self.populations or [""]),
            "year": np.array(years),
            "age": np.array(ages),
        }
        single = {"sample": self.samples == 1, "population": not self.populations}
        result = xr.DataArray(adjusted, labels, tuple(labels), "rate")
        return result.isel({dim: 0 for dim, dropped in single.items() if dropped}, drop=True)

    def portfolio_value(
        self, portfolio: Portfolio | pd.DataFrame | PathLike, **options: Any
    ) -> Valuation:
        """Value each pension at the level of its own groups, as `Forecast.portfolio_value`.

        The pension band follows from the amount, and other groups from the portfolio's columns of
        the same names. A spouse is in the member's groups.
        """
        portfolio = as_portfolio(portfolio, groups=self._columns)
        return Scenarios.portfolio_value(ByGroup(self, portfolio), portfolio, **options)

    def _next_deaths(self, rng: np.random.Generator) -> np.ndarray:
        """Simulate one more year of the scheme's deaths, in all and by group, (sample, sum)."""
        columns, levels = list(self.levels.effects), self.levels
        sums: dict[tuple[str, str], np.ndarray] = {}
        for _, cells in self.latest.groupby(columns or (lambda _: 0), observed=True):
            group = {column: cells[column].iloc[0] for column in columns}
            mean = levels.ratios(cells["age"].to_numpy(), group) @ cells["expected"].to_numpy()
            deaths = rng.poisson(mean, self.samples)
            for label in (("", ""), *group.items()):
                sums[label] = sums.get(label, 0) + deaths
        return np.column_stack(list(sums.values()))

    def describe(self) -> dict[str, str]:
        """Return the basis and its adjustment in words, by topic."""
        return self.source.describe() | {"scheme's experience": self.words} | self.group

    def _replace(self, **attributes: Any) -> Self:
        """Return a copy with other `attributes`."""
        changed = copy(self)
        vars(changed).pop("rates", None)
        vars(changed).update(attributes)
        return changed

    def __repr__(self) -> str:
        return text_table("Basis adjusted to a scheme", self.describe())

    def _repr_html_(self) -> str:
        return html_table("Basis adjusted to a scheme", self.describe())

    @property
    def _origin(self) -> object:
        return self.source._origin if self.source.samples > 1 else self

    def _parts(self) -> list[tuple[int, dict[str, str]]]:
        """Return for each population its place in `source`, and its groups."""
        names = self.source.populations or (self.source.sex,)
        return [(place, self.group | self._group_of(name)) for place, name in enumerate(names)]

    def _group_of(self, population: str | None) -> dict[str, str]:
        """Return the column and label that stand for one of the basis's populations, if any."""
        for column, effects in self.levels.effects.items():
            for label in effects:
                if population and standard_sex(label) == standard_sex(population):
                    return {column: label}
        return {}


class ByGroup(AdjustedBasis):
    """The same paths, with a population for each combination of groups in a portfolio."""

    def __init__(self, basis: AdjustedBasis, portfolio: Portfolio) -> None:
        vars(self).update(vars(basis._replace()))
        shared, usual = _labels(basis, portfolio), basis._parts()
        places = basis.source.places(portfolio)
        lives = []
        for place, column in zip(places, ("population", "spouse_population"), strict=True):
            labels = shared.assign(place=place)
            if "sex" in basis.levels.effects and "sex" not in usual[0][1]:
                labels["sex"] = _sexes(portfolio.members[column])
            lives.append(labels[place >= 0])
        grouped = pd.concat(lives, ignore_index=True).groupby(list(lives[0]), observed=True)
        self._combinations = [
            (int(row.pop("place")), {name: label for name, label in row.items() if label})
            for row in grouped.size().index.to_frame().to_dict("records")
        ]
        self._combinations = [(at, group | usual[at][1]) for at, group in self._combinations]
        number = grouped.ngroup().to_numpy()
        spouses = np.full(len(shared), -1)
        spouses[places[1] >= 0] = number[len(shared) :]
        self._places = number[: len(shared)], spouses

    @property
    def populations(self) -> tuple[str, ...]:
        """A number for each combination."""
        return tuple(map(str, range(len(self._combinations))))

    def places(self, portfolio: Portfolio) -> tuple[np.ndarray, np.ndarray]:
        """Return the combination of each row's member, and of its spouse or −1."""
        return self._places

    def _parts(self) -> list[tuple[int, dict[str, str]]]:
        return self._combinations


def _sexes(labels: pd.Series) -> np.ndarray:
    sexes = {label: standard_sex(label) for label in labels.unique()}
    return labels.map({k: v * (v in ("male", "female")) for k, v in sexes.items()}).to_numpy()


def _labels(basis: AdjustedBasis, portfolio: Portfolio) -> pd.DataFrame:
    """Return each row's label in the columns that have levels; "" stands for the average."""
    members, levels = portfolio.members, basis.levels
    given = {key(header): column for header, column in portfolio.groups.items()}
    labels = pd.DataFrame(index=np.arange(len(members)))
    for column, effects in levels.effects.items():
        if column == "sex" or column in basis._parts()[0][1]:
            continue
        if column == BAND and levels.bands:
            each = (members["amount"] / members["count"]).fillna(0).to_numpy()
            labels[column] = pension_bands(each, levels.bands)
        elif key(column) in given:
            known = {"": BLANK * (BLANK in effects)} | {one.casefold(): one for one in effects}
            found = given[key(column)].astype(str).str.casefold().map(known)
            if found.isna().any():
                raise DataError(
                    f"{portfolio.name}, row {spans(members.index[found.isna().to_numpy()])}: no "
                    f"member in the study has this {column}. Give one of {listing(effects)}, or "
                    "leave it blank for the scheme's average."
                )
            labels[column] = found.to_numpy()
        else:
            warnings.warn(
                f"{portfolio.name} has no column {column!r}, so its pensions are valued at the "
                "average of those groups. Add the column to value each at its own level.",
                DataWarning,
                stacklevel=4,
            )
    return labels
