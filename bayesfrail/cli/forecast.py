"""`bayesfrail forecast`: another forecast from a saved fit."""

from pathlib import Path

import typer

from bayesfrail.cli import options as o, results
from bayesfrail.cli.output import Output


def forecast(
    context: typer.Context,
    file: o.SavedFile,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    jump_off: o.JumpOff = None,
    samples: o.Samples = None,
    seed: o.SavedSeed = None,
    level: o.Level = o.DEFAULT_LEVEL,
    at_ages: o.AtAges = None,
    interest: o.Interest = o.DEFAULT_INTEREST,
    portfolio: o.PortfolioFile = None,
    out: o.Out = Path("forecast"),
    overwrite: o.Overwrite = False,
    save_paths: o.SavePaths = False,
) -> None:
    """Forecast from a saved fit, and write what `run` writes, without sampling again.

    Example: `bayesfrail forecast results/fit.nc --horizon 80 --interest 2%`
    """
    o.check_horizon(horizon)
    fit, _ = results.open_saved(file, out)
    basis = results.read_basis(
        fit.data, at_ages=at_ages, level=level, interest=interest, portfolio=portfolio
    )
    inputs = [file, portfolio, interest]
    with Output(out, results.FORECAST_FILES, overwrite=overwrite, inputs=inputs) as output:
        summary = results.summarise_forecast(
            fit, basis, horizon=horizon, jump_off=jump_off, samples=samples, seed=seed
        )
        results.write_everything(summary, output, results.rerun_command(context), paths=save_paths)
    results.finish(fit)
