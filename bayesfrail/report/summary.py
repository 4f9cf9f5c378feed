"""`summarise`: the headline figures of a forecast, which every output file shows."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayesfrail.data.display import window_span
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError
from bayesfrail.files import PathLike
from bayesfrail.forecasting.headline_figures import (
    by_population,
    expectancy_name,
    interval,
    long_term_in_words,
)
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.frailty import PREFIX
from bayesfrail.report import improvement, parameter_table, summary_tables, trust_checks
from bayesfrail.report.assumptions import Assumptions, choose_assumptions
from bayesfrail.report.reference_words import reference_used
from bayesfrail.report.summary_draws import Results, compute
from bayesfrail.valuation.interest import Interest
from bayesfrail.valuation.portfolio import Portfolio

_WIDTH = 100
_MOST_POPULATIONS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The result of `bf.summarise`. Print it, or pass it to `write_report` and `write_workbook`.

    Attributes:
        forecast: What is summarised.
        assumptions, results: The choices made and the draws computed. Not part of the stable API.
    """

    forecast: Forecast
    assumptions: Assumptions
    results: Results

    @cached_property
    def checks(self) -> list[trust_checks.Check]:
        """Whether the forecast can be trusted: each finding's `topic`, `status` and `message`."""
        return trust_checks.checks(self.forecast)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know, such as what could not be computed and why."""
        return (*trust_checks.remarks(self.forecast), *self.results.notes)

    @property
    def years(self) -> list[int]:
        """The years shown: 1, 10, 25 and 50 years ahead if the forecast has them, and its last."""
        return self.results.years

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Tidy tables: "rates", "life_expectancy", and those of the other figures that apply."""
        return summary_tables.tables(self.results)

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain values, for JSON."""
        return summary_tables.plain(self.results, self.checks, self.notes)

    def row(self) -> dict[str, Any]:
        """Return the headline figures in one flat dictionary, for a table of many forecasts.

        The life expectancy is the period one of the last `year`. With several populations, each
        figure's name ends in the population's.
        """
        assumptions, cohort, year = self.assumptions, self.results.cohort, self.years[-1]
        row: dict[str, Any] = {"verdict": trust_checks.overall(self.checks).status}
        for scalar in self.forecast.fit.formula.frailty_scalars:
            row[scalar.name] = float(self.forecast.fit.estimates[scalar.name])
        row |= {"age": assumptions.age, "max_age": assumptions.end, "year": year}
        draws = {"life_expectancy": self.results.period["forecast"].sel(year=year)}
        if cohort is not None:
            draws["annuity"] = cohort["annuity"]
        for quantity, values in draws.items():
            for name, one in by_population(values.sel(age=assumptions.age)):
                figures = summary_tables.spread(one, assumptions.level)
                for end, key in (("", "median"), ("_lower", "lower"), ("_upper", "upper")):
                    row[quantity + end + (name and f"_{name}")] = figures[key]
        return row

    def __repr__(self) -> str:
        title, facts = self._title(), self._facts()
        indent = " " * (max(map(len, facts)) + 4)
        for name, text in facts.items():
            wrapped = (textwrap.wrap(line, _WIDTH - len(indent)) for line in text.split("\n"))
            facts[name] = f"\n{indent}".join(piece for line in wrapped for piece in line)
        lines = text_table(title, facts).split("\n")
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._facts()).replace("\n", "<br>")

    def _title(self) -> str:
        return f"Mortality forecast: {self.forecast.fit.data.label}"

    def _facts(self) -> dict[str, str]:
        forecast, assumptions, results = self.forecast, self.assumptions, self.results
        fit, data, first = forecast.fit, forecast.fit.data, self.years[0]
        facts = {
            "data": window_span(data) + " (simulated)" * data.simulated,
            "model": f"{fit.model.name or 'unnamed'}, {trust_checks.METHODS[fit.method]}",
            "diagnostics": str(fit.diagnostics),
        }
        for row in parameter_table.rows(fit, assumptions.level):
            if row.name.startswith(PREFIX):
                ends = f"; {assumptions.percent} interval {row.interval}" * bool(row.interval)
                facts[row.name.replace("_", " ")] = f"{row.value} ({row.found.lower()}{ends})"
        facts["forecast"] = (
            f"{first}–{self.years[-1]}, {forecast.samples:,} paths, seed {forecast.paths.seed}; "
            f"medians and {assumptions.percent} intervals"
        )
        period = results.period
        last = period["observed"].sel(age=assumptions.age).isel(year=-1)
        lines = [f"{assumptions.measure}, in years", *self._lines(last, f"{first - 1} observed")]
        for year in self.years:
            lines += self._lines(period["forecast"].sel(age=assumptions.age, year=year), str(year))
        for age in assumptions.period_ages:
            if age < assumptions.age:
                draws = period["forecast"].sel(age=age).isel(year=-1)
                name = f"{expectancy_name(age, assumptions.end)} in {self.years[-1]}"
                lines += self._lines(draws, name)
        facts["period"] = "\n".join(lines)
        if results.cohort is not None:
            cohort = results.cohort.sel(age=assumptions.age)
            lines = [f"aged {assumptions.age} on 1 January {first}"]
            lines += self._lines(cohort["life_expectancy"], "life expectancy")
            lines += self._lines(
                cohort["annuity"], f"annuity due at {assumptions.interest.describe()}"
            )
            facts["cohort"] = "\n".join(lines)
        if (long_term := forecast.long_term_improvement) is not None:
            facts["long-term rate"] = long_term_in_words(long_term)
        if pool := reference_used(fit):
            facts["reference"] = pool
        if results.trends:
            facts["improvement"] = "\n".join(self._trend_lines())
        if results.valuation is not None:
            shown = list(results.valuation.facts().items())[:3]
            facts["portfolio"] = "\n".join(f"{name}: {text}" for name, text in shown)
        facts["verdict"] = trust_checks.overall(self.checks).message
        facts |= {check.topic: check.message for check in self.checks if check.status != "pass"}
        return facts | ({"notes": "\n".join(self.notes)} if self.notes else {})

    def _trend_lines(self) -> list[str]:
        ages = improvement.round_ages(self.forecast.fit.data, 6)
        lines = [f"fall in death rates in % a year, at ages {', '.join(map(str, ages))}"]
        for (source, first, last), trend in self.results.trends.items():
            for name, falls in by_population(trend)[:_MOST_POPULATIONS]:
                shown = ", ".join(improvement.percentages(falls.sel(age=ages)))
                lines.append(f"{first}–{last} {source}{name and ', ' + name}: {shown}")
        return lines

    def _lines(self, draws: xr.DataArray, label: str) -> list[str]:
        each = [
            f"{n} {interval(v, self.assumptions.level)}".strip() for n, v in by_population(draws)
        ]
        line = f"{label}: {'; '.join(each)}"
        return [line] if len(line) <= _WIDTH - 22 else [f"{label}:", *(f"  {one}" for one in each)]


def summarise(
    forecast: Forecast,
    *,
    ages: int | Sequence[int] | None = None,
    level: float = 0.9,
    interest: Interest = 0.03,
    portfolio: Portfolio | pd.DataFrame | PathLike | None = None,
) -> Summary:
    """Work out a forecast's headline figures, and whether they can be trusted.

    Args:
        forecast: The result of `bf.forecast`.
        ages: Where to give life expectancies and annuities; the first is the headline. By default
            65, then 0, 60 and 80, as far as the data has them.
        level: The probability of the central intervals.
        interest: A yearly rate such as 0.03, a `YieldCurve`, or spot rates by term.
        portfolio: Pensions to value, as for `Forecast.portfolio_value`.
    """
    if not isinstance(forecast, Forecast):
        raise ArgumentError(
            f"A summary is made from a forecast, not {type(forecast).__name__}. "
            "Pass bf.forecast(fit)."
        )
    data = forecast.fit.data
    assumptions = choose_assumptions(
        data, ages=ages, level=level, interest=interest, portfolio=portfolio
    )
    return Summary(forecast, assumptions, compute(forecast, assumptions))


def as_summary(result: Forecast | Summary) -> Summary:
    """Return a summary as it is, or that of a forecast with the default choices."""
    return result if isinstance(result, Summary) else summarise(result)
