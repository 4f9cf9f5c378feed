"""Everything that a scheme's valuation reports, worked out once for the page and the workbook."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayesfrail.data.members.records import CELL
from bayesfrail.display import text_table
from bayesfrail.forecasting import next_year
from bayesfrail.forecasting.capital import Capital, one_year_capital, why_no_capital
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.trust_checks import Check, checks
from bayesfrail.valuation.experience.study import Experience
from bayesfrail.valuation.portfolio import Portfolio
from bayesfrail.valuation.result import Valuation, money
from bayesfrail.valuation.scenarios import Scenarios
from bayesfrail.valuation.sensitivities import sensitivities


@dataclass(frozen=True, eq=False)
class SchemeSummary:
    """A portfolio's valuation, with what it rests on. No table in it has a row for a person.

    Attributes:
        basis: The rates that were used, adjusted by `study` if there is one.
        options: The keywords of `portfolio_value`.
        level: The probability of the intervals.
        warned: The warnings that were given on the way.
    """

    basis: Scenarios
    study: Experience | None
    valuation: Valuation
    capital: Capital | None
    sensitivities: pd.DataFrame
    options: dict[str, Any]
    level: float
    warned: Sequence[str]

    @classmethod
    def of(
        cls,
        basis: Scenarios,
        portfolio: Portfolio,
        study: Experience | None,
        *,
        level: float,
        seed: int,
        warned: Sequence[str] = (),
        **options: Any,
    ) -> "SchemeSummary":
        """Value `portfolio` on `basis`, adjusted by `study`, with capital where it is possible."""
        basis = study.adjust(basis) if study else basis
        capital = None
        if not why_no_capital(basis):
            capital = one_year_capital(basis, portfolio, seed=seed, **options)
        valuation = capital.valuation if capital else basis.portfolio_value(portfolio, **options)
        changes = sensitivities(basis, valuation, **options)
        return cls(basis, study, valuation, capital, changes, options, level, warned)

    @property
    def percent(self) -> str:
        """The probability of the intervals, as text."""
        return f"{100 * self.level:g}%"

    @property
    def has_paths(self) -> bool:
        """Whether the value is uncertain."""
        return self.basis.samples > 1

    @property
    def forecasts(self) -> list[Forecast]:
        """The forecasts that the basis follows."""
        return [one for one in next_year.sources(self.basis) if isinstance(one, Forecast)]

    @property
    def simulated(self) -> bool:
        """Whether the scheme's deaths, or the population's, are made up."""
        made_up = [forecast.fit.data.simulated for forecast in self.forecasts]
        return any(made_up) or bool(self.study and self.study.members.simulated)

    @cached_property
    def checks(self) -> list[Check]:
        """The findings on each forecast and on the scheme's posterior, and then the warnings."""
        found = []
        for forecast in self.forecasts:
            whose = f" for {forecast.fit.data.label}" if self.forecasts[1:] else ""
            name = f"Forecast{whose}"
            doubts = [
                c._replace(topic=f"The forecast's {c.topic}{whose}") for c in checks(forecast)
            ]
            doubts = [check for check in doubts if check.status != "pass"]
            found += doubts or [Check(name, "pass", "The fit passed all of its checks.")]
        if study := self.study:
            status = "pass" if study.converged else "fail"
            outcome = "converged" if study.converged else "did not converge"
            message = f"The estimate of the scheme's level {outcome}."
            found.append(Check("Experience", status, message))
        else:
            message = (
                "No deaths of the scheme were studied, so its level is taken to be the basis's."
            )
            found.append(Check("Experience", "caution", message))
        if not self.forecasts:
            message = "They are fixed, so no interval allows for a change of trend."
            found.append(Check("Improvements", "caution", message))
        said = {check.message for check in found} | set(self.capital.notes if self.capital else ())
        return found + [Check("", "caution", text) for text in self.warned if text not in said]

    @property
    def sound(self) -> bool:
        """Whether every fit converged."""
        return all(check.status != "fail" for check in self.checks)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its file."""
        valuation = self.valuation
        figures = {"best estimate": valuation.best_estimate}
        if self.has_paths:
            ends = (f"{end} end of the {self.percent} interval" for end in ("lower", "upper"))
            figures |= dict(zip(ends, valuation.interval(self.level), strict=True))
        figures["duration in years"] = valuation.duration
        figures["yearly pensions"] = float(valuation.portfolio.members["amount"].sum())
        tables = {
            "liability": pd.DataFrame(figures.items(), columns=["measure", "value"]),
            "uncertainty": valuation.uncertainty(),
            "cash_flows": valuation.cash_flows(self.level),
            "sensitivities": self.sensitivities,
            "capital": self.capital.summary() if self.capital else self._without_one_year(),
        }
        if self.study:
            tables["experience"] = self._experience(self.study)
            tables["scheme_levels"] = self.study.summary(self.level)
        return tables

    def __str__(self) -> str:
        valuation = self.valuation
        facts = {"best estimate": money(valuation.best_estimate)}
        if self.has_paths:
            facts[f"{self.percent} interval"] = " to ".join(
                map(money, valuation.interval(self.level))
            )
        facts |= {name: valuation.facts()[name] for name in ("standard deviation", "duration")}
        for row in self.tables["capital"].itertuples():
            facts[row.measure] = f"+{money(row.capital)} ({row.share:.1%})"
        date = f"{valuation.date.day} {valuation.date:%B %Y}"
        text = text_table(f"Liability of {valuation.portfolio.name} on {date}", facts)
        return f"{text}\n\n{self.study!r}" if self.study else text

    def _without_one_year(self) -> pd.DataFrame:
        """Return the rows of `Capital.summary` that need no new deaths."""
        valuation = self.valuation
        table = valuation.summary().rename(columns={"margin": "share"})
        table["capital"] = table["value"] - valuation.best_estimate
        table["error"] = pd.Series({1: valuation.run_off_error}, dtype=float)
        return table.iloc[2 - self.has_paths :][["measure", "capital", "share", "error"]]

    def _experience(self, study: Experience) -> pd.DataFrame:
        """Return actual over expected in all, and by each group, five years of age, and year."""
        parts = [study.table(level=self.level).assign(column="scheme", group="all")]
        for by in (*study.groups, *reversed(CELL)):
            table = study.table(by, level=self.level, age_band=5)
            labels = table.pop(by).tolist()
            names = [f"{label}–{label + 4}" if by == "age" else str(label) for label in labels]
            parts.append(table.assign(column=by, group=names))
        table = pd.concat(parts, ignore_index=True)
        return table[["column", "group", *table.columns.drop(["column", "group"])]]
