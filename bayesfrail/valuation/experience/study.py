"""`experience`: a scheme's deaths against those that a basis expects, and what they imply."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.data import ranges
from bayesfrail.data.members.groups import BAND
from bayesfrail.data.members.records import CELL, By, Members, add_up
from bayesfrail.data.readers.vocabulary import standard_sex
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, ConvergenceWarning, DataError, DataWarning
from bayesfrail.valuation.experience import expected as expectation
from bayesfrail.valuation.experience.adjusted import AdjustedBasis
from bayesfrail.valuation.experience.levels import Levels
from bayesfrail.valuation.experience.ratios import misfit_chance, with_ratios
from bayesfrail.valuation.experience.regression import ExperiencePriors, Regression
from bayesfrail.valuation.quantiles import interval_ends
from bayesfrail.valuation.scenarios import Scenarios

_OTHER_BASIS = 0.02
_UNLIKELY = 0.001


def experience(
    members: Members,
    expected: expectation.Expected,
    *,
    groups: By | None = None,
    years: ranges.Range | None = None,
    ages: ranges.Range | None = None,
    priors: ExperiencePriors | None = None,
    draws: int = 4000,
    seed: int = 1,
) -> "Experience":
    """Set the deaths of `members` against those expected on a basis.

    Args:
        members: The result of `bf.read_members`.
        expected: A basis, a forecast (whose past is its observed rates), or `MortalityData`.
        groups: The columns whose groups get their own, partly pooled, levels. By default they
            are the sex and the pension band, where the members have them.
        years, ages: The first and last to study. By default all that the basis covers.
        priors: How far the scheme may lie from the basis before its deaths are seen.
        draws, seed: Of the posterior, which is sampled when it is first needed.
    """
    if not isinstance(members, Members):
        raise ArgumentError("experience takes the result of bf.read_members, and then a basis.")
    members._require_years()
    basis = expectation.as_scenarios(expected)
    population = expectation.population_column(members, basis)
    usual = [column for column in ("sex", BAND) if column in members.groups]
    columns = members._columns(usual if groups is None else groups)
    if set(columns) & set(CELL):
        raise ArgumentError("groups takes the members' own columns. Age has the slope already.")
    window = {
        dim: ranges.as_range(f"{dim}s", span)
        for dim, span in zip(CELL, (years, ages), strict=True)
        if span is not None
    }
    study = Experience(
        members,
        basis,
        tuple(dict.fromkeys([population, *columns] if population else columns)),
        population,
        window,
        priors or ExperiencePriors(),
        limits.whole_number("draws", draws, 100, limits.MAX_DRAWS),
        limits.whole_number("seed", seed, 0),
    )
    for note in study.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return study


@dataclass(frozen=True, eq=False, repr=False)
class Experience:
    """The result of `bf.experience`: tables of actual over expected, and the scheme's posterior."""

    members: Members
    basis: Scenarios
    groups: tuple[str, ...]
    population: str | None
    window: dict[str, ranges.Range]
    priors: ExperiencePriors
    draws: int
    seed: int

    @property
    def cells(self) -> pd.DataFrame:
        """Exposure, deaths and expected deaths for each of `groups`, year and age."""
        return self._compared[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out because the basis has no rates for it."""
        return self._compared[1]

    def table(self, by: By = (), *, level: float = 0.9, age_band: int = 1) -> pd.DataFrame:
        """Return actual over expected by "age", "year" and any grouping columns, or in all.

        By lives there are `exposure`, `deaths`, `expected`, their `ratio` with its interval from
        `lower` to `upper`, and the classical `credibility`. The columns with "amount" weigh each
        life by its amount. With `age_band=5`, `age` is the first of five years.
        """
        labels, width = self.members._columns(by), limits.whole_number("age_band", age_band, 1)
        others = [label for label in labels if label not in (*CELL, *self.groups)]
        cells = self._compare([*self.groups, *others])[0] if others else self.cells
        return with_ratios(add_up(cells.assign(age=cells["age"] // width * width), labels), level)

    @property
    def posterior(self) -> xr.Dataset:
        """Draws (chain, draw) of log ratios: `level`, `slope` a decade, and each group's effect."""
        return self._sampled[0]

    def to_pymc(self) -> Any:
        """Return the PyMC model behind `posterior`."""
        return self._regression.to_pymc()

    @cached_property
    def levels(self) -> Levels:
        """The posterior as ratios to the basis, at any age and for any group."""
        ages = int(self.cells["age"].min()), int(self.cells["age"].max())
        return Levels.of(self.posterior, self._regression.central_age, ages, self.members.bands)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Return the posterior ratio to the basis at the central age, in all and for each group.

        The last row is the slope: the factor by which the ratio changes over ten years of age.
        """
        levels, ends = self.levels, interval_ends(level)
        rows = {("scheme", "all"): levels.level}
        for column, effects in levels.effects.items():
            rows |= {(column, label): levels.level + effect for label, effect in effects.items()}
        rows["slope", "ten years of age"] = levels.slope
        figures = np.quantile(np.exp(list(rows.values())), [0.5, *ends], axis=1).T
        index = pd.MultiIndex.from_tuples(rows, names=["column", "group"])
        return pd.DataFrame(figures, index, ["ratio", "lower", "upper"]).reset_index()

    @property
    def credibility(self) -> float:
        """The weight, from 0 to 1, that the level gives to the scheme's deaths over the basis."""
        return max(0.0, 1 - float(self.levels.level.var()) / self.priors.level**2)

    @property
    def converged(self) -> bool:
        """Whether the sampler passed its checks."""
        return not self._sampled[1]

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Reasons to distrust the posterior: the sampler's checks, and patterns that it misses."""
        cells, found = self.cells, list(self._sampled[1])
        ratio = self.levels.mean().of_cells(cells)
        cells = cells.assign(age=cells["age"] // 5, fitted=cells["expected"] * ratio)
        for dim, estimated, remedy in (
            ("year", 1, "Look for deaths reported late or an epidemic, and choose other years."),
            ("age", 2, "Try a table of another shape, or fewer ages."),
        ):
            sums = cells.groupby(dim)[["deaths", "fitted"]].sum().to_numpy().T
            if misfit_chance(sums[0], sums[1], estimated) < _UNLIKELY:
                found.append(
                    f"Deaths depart from the adjusted basis by {dim} more than chance explains, "
                    f"so the scheme's level is less certain than its interval says. {remedy}"
                )
        return tuple(found)

    def adjust(self, basis: expectation.Expected | None = None, **group: str) -> AdjustedBasis:
        """Return `basis`, by default the study's, with a draw of the scheme's level on each path.

        Its quantities are those of the average life, or of the `group` named, as in
        `adjust(basis, region="north")`. A portfolio is valued at each pension's own levels.
        """
        basis = self.basis if basis is None else expectation.as_scenarios(basis)
        levels = self.levels
        chosen = {self.members._column(name): str(label) for name, label in group.items()}
        levels.check_group(chosen)
        for doubt in self.doubts[len(self._sampled[1]) :]:
            warnings.warn(doubt, DataWarning, stacklevel=2)
        paths = basis.samples if basis.samples > 1 else len(levels.level)
        order = np.random.default_rng(self.seed).permutation(len(levels.level))
        offset = -self.credibility * self._departures(basis)
        levels = levels.take(np.resize(order, paths))
        return AdjustedBasis(basis, levels, offset, chosen, self._latest(), self._in_words())

    def facts(self) -> dict[str, str]:
        """Return the study in words, without sampling the posterior."""
        total, cells = self.table().iloc[0], self.cells
        facts = {f"{dim}s": f"{cells[dim].min()}–{cells[dim].max()}" for dim in CELL}
        facts["exposure"] = f"{total['exposure']:,.0f} person-years"
        facts["deaths"] = f"{total['deaths']:,.0f} actual, {total['expected']:,.1f} expected"
        for name, prefix in (("by lives", ""), ("by amounts", "amount_")):
            if f"{prefix}ratio" in total:
                ratio, low, high = (total[prefix + key] for key in ("ratio", "lower", "upper"))
                facts[name] = f"{ratio:.1%} (90% interval {low:.1%} to {high:.1%})"
        return facts

    def __repr__(self) -> str:
        return text_table(f"Experience of {self.members.name}", self.facts())

    def _repr_html_(self) -> str:
        return html_table(f"Experience of {self.members.name}", self.facts())

    @cached_property
    def _compared(self) -> tuple[pd.DataFrame, tuple[str, ...]]:
        return self._compare(self.groups)

    def _compare(self, columns: Sequence[str]) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """Return the cells of the study by these columns, and a note of any that have no rate."""
        cells = self.members._cells(columns)
        for dim, span in self.window.items():
            cells = cells[cells[dim].between(*span)]
        rate, inside = np.full(len(cells), np.nan), expectation.within(cells, self.basis)
        if inside.any():
            rate[inside] = expectation.mean_rates(cells[inside], self.basis, self.population)
        lost, cells, rate = cells[np.isnan(rate)], cells[~np.isnan(rate)], rate[~np.isnan(rate)]
        if not (cells["exposure"] * rate).sum() > 0:
            raise DataError(
                f"{self.members.name} has no exposure in the years and ages asked for at which "
                f"the basis has rates. Its years are {self.members.facts()['years']}. Choose a "
                "basis that covers them."
            )
        exposures = [column for column in cells if column.startswith("exposure")]
        expected = {c.replace("exposure", "expected"): cells[c] * rate for c in exposures}
        note = (
            f"The basis has no rates for {lost['exposure'].sum():,.1f} person-years and "
            f"{ranges.count(lost['deaths'].sum(), 'death')}, within the years "
            f"{ranges.spans(lost['year'])} and ages {ranges.spans(lost['age'])}. They are left "
            "out. Choose the years and ages to study, or a basis that covers them."
        )
        return cells.assign(**expected).reset_index(drop=True), (note,) if len(lost) else ()

    @cached_property
    def _regression(self) -> Regression:
        cells = add_up(self.cells, [*self.groups, "age"])
        for column in self.groups:
            if column != BAND:
                cells[column] = cells[column].cat.remove_unused_categories()
        if self.population:
            # A population without members gets a level too, as uncertain as the prior makes it.
            seen = set(map(standard_sex, cells[self.population].cat.categories))
            unseen = [name for name in self.basis.populations if standard_sex(name) not in seen]
            cells[self.population] = cells[self.population].cat.add_categories(unseen)
        columns = [column for column in self.groups if len(cells[column].cat.categories) > 1]
        return Regression(cells, columns, self.priors)

    @cached_property
    def _sampled(self) -> tuple[xr.Dataset, tuple[str, ...]]:
        posterior, failures = self._regression.sample(self.draws, self.seed)
        if not failures:
            return posterior, ()
        doubt = (
            f"Do not trust the scheme's level: {'; '.join(failures)}. Ask for more draws, or "
            "leave out a grouping column that repeats another."
        )
        warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
        return posterior, (doubt,)

    def _departures(self, basis: Scenarios) -> np.ndarray:
        """Return the log of each path's expected deaths in the study, over their mean.

        The same deaths mean a lower level on a path whose rates were higher in those years.
        """
        column = expectation.population_column(self.members, basis)
        cells = self._compare([column])[0] if column and column not in self.groups else self.cells
        if not expectation.within(cells, basis).all():
            return np.zeros(1)
        deaths = expectation.deaths_by_path(cells, basis, column)
        change = deaths.mean() / cells["expected"].sum() - 1
        if abs(change) > _OTHER_BASIS:
            warnings.warn(
                f"This basis expects {abs(change):.0%} {'more' if change > 0 else 'fewer'} deaths "
                "in the study's years than the one against which the scheme's level was measured, "
                "so the adjusted rates will not match the scheme's deaths. Unless you mean that, "
                "give this basis to bf.experience as well.",
                DataWarning,
                stacklevel=3,
            )
        return np.nan_to_num(np.log(deaths / deaths.mean()))

    def _latest(self) -> pd.DataFrame:
        """Return the cells of the last year, or of the one before if that is more complete."""
        year = self.cells.groupby("year")["exposure"].sum().tail(2).idxmax()
        return self.cells.loc[self.cells["year"] == year, [*self.groups, "age", "expected"]]

    def _in_words(self) -> str:
        summary, facts, levels = self.summary(), self.facts(), self.levels
        ratio, low, high = summary.iloc[0][["ratio", "lower", "upper"]]
        slope = summary["ratio"].iloc[-1] - 1
        columns = " and ".join(name.replace("_", " ") for name in levels.effects)
        return (
            f"Death rates are multiplied by {ratio:.2f} (90% interval {low:.2f} to {high:.2f}) at "
            f"age {levels.central_age:.0f}, from the deaths of {facts['years']} "
            f"({facts['deaths']}). The multiplier {'rises' if slope > 0 else 'falls'} by "
            f"{abs(slope):.1%} in ten years of age, and stays level outside ages {facts['ages']}."
            + (f" Each {columns} has its own level, drawn towards the scheme's." if columns else "")
        )
