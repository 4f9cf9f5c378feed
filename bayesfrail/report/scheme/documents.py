"""The page and the workbook of a scheme's valuation."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesfrail.data.members.records import CELL
from bayesfrail.data.mortality_data import Source
from bayesfrail.files import PathLike
from bayesfrail.report.charts import scheme as charts
from bayesfrail.report.charts.svg import Picture, picture
from bayesfrail.report.excel import write_sheets
from bayesfrail.report.html_page import write_page
from bayesfrail.report.scheme import words
from bayesfrail.report.scheme.summary import SchemeSummary
from bayesfrail.valuation.result import money

TABLES = {
    "liability": "The present value of the pensions.",
    "uncertainty": "The variance of the value by source, its root (sd) and its share.",
    "experience": "Actual over expected deaths, before any adjustment. lower and upper bound the "
    "{percent} interval. Columns with 'amount' weigh each life by its pension.",
    "scheme_levels": "The posterior ratio to the basis at the central age, as valued.",
    "cash_flows": "Expected payments, undiscounted. low and high bound the {percent} interval.",
    "sensitivities": "The change in the best estimate when one assumption changes.",
    "capital": "Amounts above the best estimate. error is the standard error of the simulation.",
}
_YEARS_SHOWN = (0, 1, 2, 5, 10, 20, 30, 40)
_MOST_CHARTED_GROUPS = 8


def write_scheme_page(
    summary: SchemeSummary, path: PathLike, command: str, files: Sequence[Source] = ()
) -> None:
    """Write the valuation as one HTML file."""
    tables, study = summary.tables, summary.study
    flows = tables["cash_flows"]
    shown = {
        "uncertainty": tables["uncertainty"].query("variance > 0"),
        "flows": flows[(flows["year"] - flows["year"].min()).isin(_YEARS_SHOWN)],
        "sensitivities": tables["sensitivities"],
        "capital": tables["capital"],
    }
    if study:
        shown["experience"] = _groups(tables["experience"], tables["scheme_levels"])
    context = {
        "summary": summary,
        "valuation": summary.valuation,
        "study": study,
        "percent": summary.percent,
        "by_amounts": bool(study) and "amount_ratio" in tables["experience"],
        "cards": _cards(summary),
        "rows": {name: table.to_dict("records") for name, table in shown.items()},
        "pictures": _pictures(summary),
        "words": words,
        "files": files,
        "command": command,
    }
    write_page(path, "scheme.html", context)


def write_scheme_workbook(
    summary: SchemeSummary, path: PathLike, command: str, files: Sequence[Source] = ()
) -> None:
    """Write the valuation's words and tables as an Excel file."""
    names = {name: name.replace("_", " ").capitalize() for name in TABLES if name in summary.tables}
    simulated = [("Simulated", "The figures describe no real scheme.")] * summary.simulated
    about: dict[str, Any] = {
        f"Valuation of {summary.valuation.portfolio.name}": [
            *simulated,
            ("Pensions", words.subtitle(summary)),
            ("Interval", words.interval(summary)),
            ("Capital", words.capital(summary)),
        ],
        "Check before you sign": [
            (f"{check.topic or 'Note'} ({check.status})", check.message) for check in summary.checks
        ],
        "The basis": words.basis(summary).items(),
        "Sheets": [
            (sheet, TABLES[n].format(percent=summary.percent)) for n, sheet in names.items()
        ],
        "Provenance": [*words.origins(summary, files).items(), ("Rerun", command)],
    }
    write_sheets(path, about=about, tables={s: summary.tables[name] for name, s in names.items()})


def _cards(summary: SchemeSummary) -> list[tuple[str, ...]]:
    """Return the headline figures: a title, a detail, the figure, its unit and a line below it."""
    valuation, percent = summary.valuation, summary.percent
    unit, name = charts.unit_of(valuation.best_estimate, above=1e6)

    def short(amount: float) -> str:
        return money(amount) if unit == 1 else f"{amount / unit:,.1f}"

    figure, spread = short(valuation.best_estimate), "no interval"
    if summary.has_paths:
        low, high = (short(end) for end in valuation.interval(summary.level))
        spread = f"{percent} interval {low}\u00a0to\u00a0{high}"
    cards: list[tuple[str, ...]] = [("Liability", "Best estimate", figure, name, spread)]
    if summary.study:
        ratio, low, high = summary.tables["scheme_levels"].iloc[0][["ratio", "lower", "upper"]]
        detail = f"Estimated, at age {summary.study.levels.central_age:.0f}"
        spread = f"{percent} interval {low:.0%}\u00a0to\u00a0{high:.0%}"
        cards.append(("Scheme's death rates", detail, f"{ratio:.0%}", "of the basis", spread))
    if summary.capital:
        measure, amount, share, _ = summary.tables["capital"].iloc[0]
        stress = short(summary.tables["capital"]["capital"].iloc[-1])
        spread = f"{share:.1%} of the liability; standard formula {stress}"
        cards.append(("Capital", measure, short(amount), name, spread))
    return [
        *cards,
        ("Duration", "Mean time to payment", f"{valuation.duration:.1f}", "years", "Macaulay's"),
    ]


def _groups(experience: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """Return the experience of the scheme and of each group, beside its posterior."""
    posterior = levels.set_index(["column", "group"]).add_prefix("posterior_")
    table = experience[~experience["column"].isin(CELL)].join(posterior, on=["column", "group"])
    labels = table["column"].str.replace("_band", "").str.capitalize() + ": " + table["group"]
    return table.assign(label=["Whole scheme", *labels[1:]])


def _pictures(summary: SchemeSummary) -> dict[str, list[Picture]]:
    study, level = summary.study, summary.level
    flows = charts.cash_flows(summary.valuation, level)
    found: dict[str, list[Picture]] = {"experience": [], "capital": []}
    found["flows"] = [picture(flows, "Expected payments", "In each year, before discounting")]
    if summary.capital:
        found["capital"] = [picture(charts.capital(summary.capital), "How far the liability moves")]
    for by in ("age", "year", *study.groups) if study else ():
        assert study is not None
        if by in CELL or 1 < study.cells[by].nunique() <= _MOST_CHARTED_GROUPS:
            chart = charts.with_posterior(charts.experience(study, by, level), study, by, level)
            found["experience"].append(picture(chart, f"By {by.replace('_', ' ')}"))
    return found
