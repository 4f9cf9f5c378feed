"""What `run`, `forecast` and `report` share: the valuation flags, and the files that they write."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesfrail.cli.console import say, step
from bayesfrail.cli.options import EXIT_DOUBTFUL, parse_ages, parse_interest
from bayesfrail.cli.output import Output
from bayesfrail.errors import StorageError

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData
    from bayesfrail.fitting.result import Fit
    from bayesfrail.forecasting.result import Forecast
    from bayesfrail.report.summary import Summary

_TABLES = (
    "rates",
    "life_expectancy",
    "annuities",
    "portfolio",
    "cash_flows",
    "uncertainty",
    "frailty_effect",
)
REPORT_FILES = ("forecast.xlsx", "report.html")
FORECAST_FILES = (
    "forecast.nc",
    *(f"{name}.csv" for name in _TABLES),
    "fan_chart.png",
    *REPORT_FILES,
    "summary.json",
)


def read_basis(
    data: "MortalityData",
    *,
    at_ages: Sequence[str] | None,
    level: float,
    interest: str,
    portfolio: Path | None,
) -> dict[str, Any]:
    """Check the valuation flags against `data`, and return them as keywords for `summarise`."""
    from bayesfrail.report.assumptions import choose_basis
    from bayesfrail.valuation.portfolio import Portfolio

    basis: dict[str, Any] = {
        "ages": parse_ages(at_ages),
        "level": level,
        "interest": parse_interest(interest),
        "portfolio": portfolio and Portfolio.read(portfolio),
    }
    choose_basis(data, **basis)
    return basis


def open_saved(file: Path, out: Path) -> tuple["Fit", "Forecast | None"]:
    """Return the fit in a saved file, and its forecast if the file holds one."""
    from bayesfrail import Forecast, load

    saved = load(file)
    other = out.expanduser() / "fit.nc"
    if other.exists() and not other.parent.samefile(file.expanduser().parent):
        raise StorageError(
            f"{out} holds the fit of another run, which these results would seem to belong to. "
            "Choose another --out."
        )
    fit, forecast = (saved.fit, saved) if isinstance(saved, Forecast) else (saved, None)
    return fit, forecast


def summarise_forecast(fit: "Fit", basis: dict[str, Any], **settings: Any) -> "Summary":
    """Forecast `fit` with the `settings` of `bf.forecast`, and value the result on `basis`."""
    from bayesfrail import forecast
    from bayesfrail.report.summary import summarise

    with step("Forecasting..."):
        return summarise(forecast(fit, **settings), **basis)


def write_documents(summary: "Summary", output: Output, command: str) -> None:
    """Write the report and the workbook."""
    with step("Writing the report..."):
        from bayesfrail.report.page import write_report
        from bayesfrail.report.workbook import write_workbook

        write_report(summary, output.path("report.html"), command=command)
        write_workbook(summary, output.path("forecast.xlsx"), command=command)


def write_everything(summary: "Summary", output: Output, command: str, *, paths: bool) -> None:
    """Write every file of a forecast, with its sample `paths` if asked, and print the summary."""
    from bayesfrail.batching.results import write_tables
    from bayesfrail.report.page import write_fan_chart

    write_tables(summary, output.path, command=command)
    if paths:
        summary.forecast.save(output.path("forecast.nc"))
    write_documents(summary, output, command)
    write_fan_chart(summary, output.path("fan_chart.png"))
    say(f"\n{summary}")


def finish(fit: "Fit") -> None:
    """End with a status that a script can notice if the fit did not converge."""
    if not fit.diagnostics.converged:
        raise typer.Exit(EXIT_DOUBTFUL)


def rerun_command(context: typer.Context, **settled: object) -> str:
    """Return the command that gives the same results, with files named without their folders.

    `settled` are parameters to spell out, such as a window that was chosen by default.
    """
    words = ["bayesfrail", context.info_name or ""]
    for parameter in context.command.params:
        name, flag = parameter.name or "", parameter.opts[0]
        value = settled.get(name, context.params[name])
        if name in ("out", "overwrite", "cores") or value is None:
            continue
        if value == parameter.default and name not in settled:
            continue
        for item in value if isinstance(value, list | tuple) else [value]:
            text = str(item)
            if name in ("file", "files", "model", "interest", "portfolio"):
                text = Path(text).name or Path(text).resolve().name
            words += [flag] if item is True else [flag, text] if flag.startswith("-") else [text]
    return shlex.join(words)
