"""`write_workbook`: the projected death probabilities and the headline tables, for Excel."""

import warnings
from collections.abc import Iterable

import pandas as pd

from bayesfrail.errors import ForecastWarning
from bayesfrail.files import PathLike
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report import conventions, parameter_table, provenance, summary_tables, trust_checks
from bayesfrail.report.excel import About, write_sheets
from bayesfrail.report.summary import Summary, as_summary
from bayesfrail.valuation.observed_and_fitted import tables_like

_SHEETS = {
    "Headline": "The figures of the report. lower and upper bound the {percent} interval.",
    "Projected q": "The chance of dying within a year, by exact age and calendar year, along the "
    "central path. A cohort follows a diagonal. Values from it differ slightly from means over "
    "the paths.",
    "Life expectancy": "In years. Columns q2.5 to q97.5 are quantiles over the paths.",
    "Annuities": "The value of 1 a year on 1 January, on cohort death rates.",
    "Portfolio": "Present values. margin is the excess over the best estimate.",
    "Cash flows": "The portfolio's expected payments, before discounting.",
    "Uncertainty": "The variance of the period {measure}, in years², by source.",
    "Parameters": "The parameters that are single numbers.",
    "Improvement": "The yearly fall in the log death rate, smoothed across ages; 0.02 is about 2%.",
}


def write_workbook(
    result: Forecast | Summary,
    path: PathLike,
    *,
    command: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write an Excel file (.xlsx) that holds numbers and text only, never a formula.

    Args:
        result: A summary from `bf.summarise`, or a forecast for the default one.
        path: The file to write.
        command: What makes the file again, for the record.
        overwrite: Whether to replace a file that exists.
    """
    summary = as_summary(result)
    parameters = parameter_table.scalars(summary.forecast.fit, summary.assumptions.level)
    tables = {
        "Headline": pd.DataFrame(summary_tables.headline(summary.results)),
        "Projected q": _projected(summary),
        **{name.replace("_", " ").capitalize(): table for name, table in summary.tables.items()},
        "Parameters": pd.DataFrame(parameters),
    }
    shown = {name: tables[name].dropna(axis=1, how="all") for name in _SHEETS if name in tables}
    write_sheets(path, about=_about(summary, shown, command), tables=shown, overwrite=overwrite)


def _projected(summary: Summary) -> pd.DataFrame:
    tables = tables_like(summary.forecast.fit, summary.forecast.central)
    with warnings.catch_warnings(action="ignore", category=ForecastWarning):
        dying = tables.death_probabilities(max_age=summary.assumptions.end)
    each = {name: one.to_pandas().T for name, one in by_population(dying)}
    table = pd.concat(each, names=["population"]).reset_index()
    return table if "population" in dying.dims else table.drop(columns="population")


def _about(summary: Summary, sheets: Iterable[str], command: str | None) -> About:
    assumptions = summary.assumptions
    findings = [trust_checks.overall(summary.checks), *summary.checks]
    words = {"percent": assumptions.percent, "measure": assumptions.measure}
    return {
        "Mortality forecast": provenance.origins(summary).items(),
        "Can it be trusted?": [
            *((f"{c.topic.capitalize()} ({c.status})", c.message) for c in findings),
            *(("Note", note) for note in summary.notes),
        ],
        "Sheets": ((name, _SHEETS[name].format(**words)) for name in sheets),
        "Assumptions": conventions.by_heading(summary).items(),
        "Provenance": [
            *((name, f"SHA-256 {digest}") for name, digest in provenance.files(summary)),
            ("Rerun", command or provenance.rerun(summary)),
            ("Model file", provenance.model_file(summary.forecast.fit)),
        ],
    }
