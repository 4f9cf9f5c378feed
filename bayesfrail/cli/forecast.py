"""`bayesfrail forecast` and `bayesfrail report`: results from a saved fit, without sampling."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfrail.cli import options as o
from bayesfrail.cli.console import say, step
from bayesfrail.cli.output import finish, open_folder, rerun_command
from bayesfrail.errors import ArgumentError, StorageError
from bayesfrail.files import atomic_path

if TYPE_CHECKING:
    from bayesfrail.fitting.result import Fit
    from bayesfrail.forecasting.result import Forecast
    from bayesfrail.report.folder import ResultsFolder
    from bayesfrail.report.image_process import ImageProcess
    from bayesfrail.report.summary import Summary

_File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A fit.nc or a forecast.nc.", show_default=False)
]
_Horizon = Annotated[
    int | None,
    o.option("--horizon", "YEARS", f"Years to forecast. Default: {o.DEFAULT_HORIZON}.", "Forecast"),
]


@dataclass(frozen=True)
class PathFlags:
    """How to draw the paths from a saved fit, as keywords of `bf.forecast`."""

    jump_off: o.JumpOff = None
    samples: o.Samples = None
    seed: Annotated[
        int | None, o.option("--seed", "N", "Seed of the paths. Default: the fit's.", "Forecast")
    ] = None


def forecast(
    context: typer.Context,
    file: _File,
    *,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    paths: PathFlags,
    views: o.ViewFlags,
    valuation: o.ValuationFlags,
    out: o.Out = Path("forecast"),
    overwrite: o.Overwrite = False,
    save_paths: o.SavePaths = False,
) -> None:
    """Forecast from a saved fit, and write what `run` writes, without sampling again.

    Example: `bayesfrail forecast results/fit.nc --horizon 80 --interest 2%`
    """
    from bayesfrail.report.folder import FORECAST_FILES

    o.check_horizon(horizon)
    fit, _ = _open_saved(file, out)
    assumptions = valuation.check(fit.data)
    inputs = [file, valuation.portfolio, valuation.interest]
    with (
        open_folder(out, FORECAST_FILES, overwrite=overwrite, inputs=inputs) as folder,
        open_image_process() as image,
    ):
        summary = summarise_forecast(
            fit, assumptions, horizon=horizon, **vars(paths), **views.keywords()
        )
        write_results(summary, folder, image, rerun_command(context), paths=save_paths)
    finish(fit.diagnostics.converged)


def report(
    context: typer.Context,
    file: _File,
    *,
    horizon: _Horizon = None,
    paths: PathFlags,
    views: o.ViewFlags,
    valuation: o.ValuationFlags,
    out: o.Out = Path("report"),
    overwrite: o.Overwrite = False,
) -> None:
    """Write the report and the workbook of a saved fit or forecast, without sampling again.

    Example: `bayesfrail report results/fit.nc --portfolio members.csv`
    """
    from bayesfrail.report.folder import REPORT_FILES
    from bayesfrail.report.summary import summarise

    fit, saved = _open_saved(file, out)
    flags = {"horizon": horizon, **vars(paths), **views.keywords()}
    given = {name: value for name, value in flags.items() if value is not None}
    if saved is not None and given:
        raise ArgumentError(
            f"{file} is a finished forecast, so --{next(iter(given)).replace('_', '-')} cannot "
            "apply. Leave the flag out, or make a new one with `bayesfrail forecast`."
        )
    assumptions = valuation.check(fit.data)
    with open_folder(out, REPORT_FILES, overwrite=overwrite) as folder:
        if saved is None:
            summary = summarise_forecast(fit, assumptions, **given)
        else:
            summary = summarise(saved, **assumptions)
        _write_documents(summary, folder, rerun_command(context))
        say(f"\n{summary}")
    finish(fit.diagnostics.converged)


def summarise_forecast(fit: "Fit", assumptions: dict[str, Any], **settings: Any) -> "Summary":
    """Forecast with the `settings` of `bf.forecast`, and summarise on these `assumptions`."""
    from bayesfrail import forecast, summarise

    with step("Forecasting..."):
        return summarise(forecast(fit, **settings), **assumptions)


def open_image_process(cores: int | None = None) -> "ImageProcess":
    """Start the process for fan_chart.png now, if there is a core for it."""
    from bayesfrail.parallel import usable_cores
    from bayesfrail.report.image_process import ImageProcess

    return ImageProcess(ahead=min(cores or 2, usable_cores()) > 1)


def write_results(
    summary: "Summary", folder: "ResultsFolder", image: "ImageProcess", command: str, *, paths: bool
) -> None:
    """Write every file of a forecast, with its sample `paths` if asked, and print the summary."""
    from bayesfrail.report.captioned_charts import fan_chart

    image.begin(fan_chart(summary))
    folder.tables(summary, command=command)
    if paths:
        summary.forecast.save(folder.path("forecast.nc"))
    _write_documents(summary, folder, command)
    with atomic_path(folder.path("fan_chart.png")) as scratch:
        scratch.write_bytes(image.png())
    say(f"\n{summary}")


def _write_documents(summary: "Summary", folder: "ResultsFolder", command: str) -> None:
    with step("Writing the report..."):
        from bayesfrail.report.page import write_report
        from bayesfrail.report.workbook import write_workbook

        write_report(summary, folder.path("report.html"), command=command)
        write_workbook(summary, folder.path("forecast.xlsx"), command=command)


def _open_saved(file: Path, out: Path) -> tuple["Fit", "Forecast | None"]:
    """Return the fit in a saved file, and its forecast if the file holds one."""
    from bayesfrail import Forecast, Reference, load

    saved = load(file)
    if isinstance(saved, Reference):
        raise StorageError(f"{file} holds a reference, not a fit. Use it with `run --reference`.")
    other = out.expanduser() / "fit.nc"
    if other.exists() and not other.parent.samefile(file.expanduser().parent):
        raise StorageError(
            f"{out} holds the fit of another run, which these results would seem to belong to. "
            "Choose another --out."
        )
    return (saved.fit, saved) if isinstance(saved, Forecast) else (saved, None)
