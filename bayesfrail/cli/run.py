"""`bayesfrail run`: from data files to a fit, a forecast and a report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesfrail import interrupt, limits
from bayesfrail.cli import options as o
from bayesfrail.cli.data_options import DataFlags
from bayesfrail.cli.forecast import open_image_process, summarise_forecast, write_results
from bayesfrail.cli.output import finish, open_folder, rerun_command
from bayesfrail.fitting.options import Options

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData


def run(
    context: typer.Context,
    *,
    source: DataFlags,
    model: o.ModelName = o.DEFAULT_MODEL,
    changes: o.ModelFlags,
    fitting: o.FitFlags,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    samples: o.Samples = None,
    views: o.ViewFlags,
    valuation: o.ValuationFlags,
    out: o.Out = Path("results"),
    overwrite: o.Overwrite = False,
    save_paths: o.SavePaths = False,
) -> None:
    """Fit a model, forecast, and write the tables and the report.

    Example: `bayesfrail run USA.Deaths_1x1.txt USA.Exposures_1x1.txt --sex male`
    """
    from bayesfrail.fitting.fit import fit
    from bayesfrail.forecasting.views import checked_views
    from bayesfrail.model.rate_formula import RateFormula
    from bayesfrail.report.folder import RUN_FILES

    settings = o.fit_settings(fitting)
    chosen = o.load_model(model, **vars(changes))
    inputs = [*(source.files or ()), valuation.portfolio, valuation.interest]
    with (
        open_folder(out, RUN_FILES, overwrite=overwrite, inputs=inputs) as folder,
        open_image_process(fitting.cores) as image,
    ):
        loaded = source.load([chosen])
        data = loaded.data
        _check_forecast(data, horizon, samples, settings)
        own_views = checked_views(RateFormula(chosen, data), **views.keywords())
        assumptions = valuation.check(data)
        loaded.tell()

        fitted = fit(chosen, data, **settings)
        interrupt.check()
        fitted.save(folder.path("fit.nc"))
        folder.keep("fit.nc")

        summary = summarise_forecast(
            fitted, assumptions, horizon=horizon, samples=samples, **own_views
        )
        window = {"years": data.years, "ages": data.ages}
        settled = {name: f"{values[0]}-{values[-1]}" for name, values in window.items()}
        command = rerun_command(context, **settled, model=model, seed=fitting.seed)
        write_results(summary, folder, image, command, paths=save_paths)
    finish(fitted.diagnostics.converged)


def _check_forecast(
    data: "MortalityData", horizon: int, samples: int | None, settings: dict[str, Any]
) -> None:
    """Refuse now a forecast that would be refused after the fit."""
    if samples is None:
        sampler = Options(**settings)
        samples = sampler.chains * sampler.draws if sampler.method == "nuts" else 1
    paths = limits.whole_number("--samples", samples, 1, limits.MAX_DRAWS)
    cells = o.check_horizon(horizon) * data.deaths.size // len(data.years)
    limits.check_size("The forecast", paths * cells, "Lower --samples or --horizon.")
