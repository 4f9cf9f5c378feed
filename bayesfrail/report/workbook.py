"""`write_workbook`: the projected death probabilities and the headline tables, for Excel."""

import io
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from bayesfrail.errors import ForecastWarning
from bayesfrail.files import PathLike, atomic_path
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report import provenance, summary_tables, trust_checks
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
}
_LONGEST_TEXT = 32_000
_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")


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
    with atomic_path(path, overwrite=overwrite) as scratch:
        summary = as_summary(result)
        tables = {
            "Headline": pd.DataFrame(summary_tables.headline(summary.results)),
            "Projected q": _projected(summary),
            **{name.replace("_", " ").capitalize(): t for name, t in summary.tables.items()},
            "Parameters": pd.DataFrame(
                summary_tables.scalars(summary.forecast.fit, summary.assumptions.level)
            ),
        }
        sheets = [name for name in _SHEETS if name in tables]
        book = Workbook(write_only=True)
        _about(book.create_sheet("About"), summary, sheets, command)
        for name in sheets:
            _table(book.create_sheet(name), tables[name].dropna(axis=1, how="all"))
        content = io.BytesIO()
        book.save(content)
        scratch.write_bytes(content.getvalue())


def _projected(summary: Summary) -> pd.DataFrame:
    tables = tables_like(summary.forecast.fit.data, summary.forecast.central)
    with warnings.catch_warnings(action="ignore", category=ForecastWarning):
        dying = tables.death_probabilities(max_age=summary.assumptions.end)
    each = {name: one.to_pandas().T for name, one in by_population(dying)}
    table = pd.concat(each, names=["population"]).reset_index()
    return table if "population" in dying.dims else table.drop(columns="population")


def _about(sheet: Any, summary: Summary, sheets: Sequence[str], command: str | None) -> None:
    assumptions = summary.assumptions
    findings = [trust_checks.overall(summary.checks), *summary.checks]
    words = {"percent": assumptions.percent, "measure": assumptions.measure}
    made: Mapping[str, str] = {"Rerun": command or provenance.rerun(summary)}
    sections: dict[str, Iterable[tuple[str, str]]] = {
        "Mortality forecast": provenance.origins(summary).items(),
        "Can it be trusted?": [
            *((f"{c.topic.capitalize()} ({c.status})", c.message) for c in findings),
            *(("Note", note) for note in summary.notes),
        ],
        "Sheets": ((name, _SHEETS[name].format(**words)) for name in sheets),
        "Assumptions": provenance.conventions(summary).items(),
        "Provenance": [
            *((name, f"SHA-256 {digest}") for name, digest in provenance.files(summary)),
            *made.items(),
            ("Model file", summary.forecast.fit.model.to_toml()),
        ],
    }
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 28, 110
    for heading, rows in sections.items():
        sheet.append([_cell(sheet, heading, font=_BOLD)])
        for row in rows:
            sheet.append([_cell(sheet, text, alignment=_WRAPPED) for text in row])
        sheet.append([])


def _table(sheet: Any, table: pd.DataFrame) -> None:
    for number, (name, column) in enumerate(table.items(), 1):
        longest = 12 if column.dtype.kind in "fiub" else column.astype(str).str.len().max()
        width = min(max(longest, len(str(name))) + 2, 50)
        sheet.column_dimensions[get_column_letter(number)].width = width
    labels = list(table.columns).index("age") + 2 if sheet.title == "Projected q" else 1
    sheet.freeze_panes = f"{get_column_letter(labels)}2"
    sheet.append([_cell(sheet, name, font=_BOLD) for name in table.columns])
    for row in table.itertuples(index=False):
        sheet.append([_value(sheet, value) for value in row])


def _value(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return _cell(sheet, value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(sheet: Any, value: Any, **style: Any) -> Any:
    """Return a cell in which text stays text, even if it looks like a formula or is edited."""
    text = isinstance(value, str)
    if text:
        value = "".join(c if c.isprintable() or c == "\n" else " " for c in value[:_LONGEST_TEXT])
    cell = WriteOnlyCell(sheet, value)
    if text:
        cell.data_type = "s"
        cell.quotePrefix = value.lstrip().startswith(("=", "+", "-", "@"))
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell
