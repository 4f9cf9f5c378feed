"""`bayesfrail report`: the report and the workbook of a saved fit or forecast."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesfrail.cli import options as o, results
from bayesfrail.cli.console import say
from bayesfrail.cli.output import Output
from bayesfrail.errors import ArgumentError

_Horizon = Annotated[
    int | None,
    o.option("--horizon", "YEARS", f"Years to forecast. Default: {o.DEFAULT_HORIZON}.", "Forecast"),
]


def report(
    context: typer.Context,
    file: o.SavedFile,
    horizon: _Horizon = None,
    jump_off: o.JumpOff = None,
    samples: o.Samples = None,
    seed: o.SavedSeed = None,
    level: o.Level = o.DEFAULT_LEVEL,
    at_ages: o.AtAges = None,
    interest: o.Interest = o.DEFAULT_INTEREST,
    portfolio: o.PortfolioFile = None,
    out: o.Out = Path("report"),
    overwrite: o.Overwrite = False,
) -> None:
    """Write the report and the workbook of a saved fit or forecast, without sampling again.

    Example: `bayesfrail report results/fit.nc --portfolio members.csv`
    """
    from bayesfrail.report.summary import summarise

    fit, forecast = results.open_saved(file, out)
    flags = {"horizon": horizon, "jump_off": jump_off, "samples": samples, "seed": seed}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if forecast is not None and given:
        raise ArgumentError(
            f"{file} is a finished forecast, so --{next(iter(given)).replace('_', '-')} cannot "
            "apply. Leave the flag out, or make a new one with `bayesfrail forecast`."
        )
    basis = results.read_basis(
        fit.data, at_ages=at_ages, level=level, interest=interest, portfolio=portfolio
    )
    with Output(out, results.REPORT_FILES, overwrite=overwrite) as output:
        if forecast is None:
            summary = results.summarise_forecast(fit, basis, **given)
        else:
            summary = summarise(forecast, **basis)
        results.write_documents(summary, output, results.rerun_command(context))
        say(f"\n{summary}")
    results.finish(fit)
