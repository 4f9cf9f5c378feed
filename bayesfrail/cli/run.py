"""`bayesfrail run`: from data files to a fit, a forecast and a report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesfrail import limits
from bayesfrail.cli import data_options as d, interrupt, options as o, results
from bayesfrail.cli.console import note
from bayesfrail.cli.output import Output

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData


def run(
    context: typer.Context,
    files: d.Files = None,
    sex: d.Sex = None,
    country: d.Country = None,
    population: d.Population = None,
    years: d.Years = None,
    ages: d.Ages = None,
    model: o.ModelName = o.DEFAULT_MODEL,
    frailty: o.Frailty = None,
    shock_years: o.ShockYears = None,
    method: o.Method = "nuts",
    priors: o.Priors = "default",
    draws: o.Draws = None,
    tune: o.Tune = None,
    chains: o.Chains = None,
    target_accept: o.TargetAccept = None,
    cores: o.Cores = None,
    seed: o.Seed = o.DEFAULT_SEED,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    jump_off: o.JumpOff = None,
    samples: o.Samples = None,
    level: o.Level = o.DEFAULT_LEVEL,
    at_ages: o.AtAges = None,
    interest: o.Interest = o.DEFAULT_INTEREST,
    portfolio: o.PortfolioFile = None,
    out: o.Out = Path("results"),
    overwrite: o.Overwrite = False,
    save_paths: o.SavePaths = False,
    columns: d.Columns = None,
    decimal: d.Decimal = None,
    encoding: d.Encoding = None,
    sheet: d.Sheet = None,
) -> None:
    """Fit a model, forecast, and write the tables and the report.

    Example: `bayesfrail run USA.Deaths_1x1.txt USA.Exposures_1x1.txt --sex male`
    """
    from bayesfrail.fitting.fit import fit

    sampler: dict[str, Any] = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
    settings = o.fit_settings(
        method=method, priors=priors, seed=seed, target_accept=target_accept, **sampler
    )
    chosen = o.load_model(model, frailty=frailty, jump_off=jump_off, shock_years=shock_years)
    inputs = [*(files or ()), portfolio, interest]
    with Output(
        out, ("fit.nc", *results.FORECAST_FILES), overwrite=overwrite, inputs=inputs
    ) as output:
        data, _, notes = d.load_data(
            files,
            models=[chosen],
            sex=sex,
            country=country,
            population=population,
            years=years,
            ages=ages,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )
        _check_forecast(data, horizon, samples, settings)
        basis = results.read_basis(
            data, at_ages=at_ages, level=level, interest=interest, portfolio=portfolio
        )
        for text in notes:
            note(text)

        fitted = fit(chosen, data, **settings)
        interrupt.check()
        fitted.save(output.path("fit.nc"))
        output.keep("fit.nc")

        summary = results.summarise_forecast(fitted, basis, horizon=horizon, samples=samples)
        command = results.rerun_command(
            context,
            years=f"{data.years[0]}-{data.years[-1]}",
            ages=f"{data.ages[0]}-{data.ages[-1]}",
            model=model,
            seed=seed,
        )
        results.write_everything(summary, output, command, paths=save_paths)
    results.finish(fitted)


def _check_forecast(
    data: "MortalityData", horizon: int, samples: int | None, settings: dict[str, Any]
) -> None:
    """Refuse now a forecast that would be refused after the fit."""
    from bayesfrail.fitting.methods import Options

    if samples is None:
        sampler = Options(**settings)
        samples = sampler.chains * sampler.draws if sampler.method == "nuts" else 1
    paths = limits.whole_number("--samples", samples, 1, limits.MAX_DRAWS)
    cells = o.check_horizon(horizon) * data.deaths.size // len(data.years)
    limits.check_size("The forecast", paths * cells, "Lower --samples or --horizon.")
