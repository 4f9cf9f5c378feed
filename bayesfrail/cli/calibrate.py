"""`bayesfrail calibrate`: simulation-based calibration of a model."""

from contextlib import ExitStack
from typing import Annotated

import typer

from bayesfrail.cli import data_options as d, options as o
from bayesfrail.cli.console import note
from bayesfrail.cli.output import Output
from bayesfrail.cli.verdicts import DEFAULT_MODEL, print_verdict

_FILES = ("calibrate_ranks.csv", "calibrate_ranks.png", "calibrate.json")

SimulateFrom = Annotated[
    str | None, o.option("--simulate-from", "NAME", "Draw deaths from this other model.", "Model")
]
KeepPriors = Annotated[
    bool, o.option("--keep-priors", None, "Do not centre the default priors on the data.", "Model")
]
Replicates = Annotated[int, o.option("--replicates", "N", "Simulated populations to fit.", "Fit")]
Draws = Annotated[int, o.option("--draws", "N", "Draws of each replicate's chain.", "Fit")]
Significance = Annotated[
    float, o.option("--significance", "P", "The chance that a calibrated model fails.", "Fit")
]


def calibrate(
    files: d.Files = None,
    sex: d.Sex = None,
    country: d.Country = None,
    population: d.Population = None,
    years: d.Years = None,
    ages: d.Ages = None,
    model: o.ModelName = DEFAULT_MODEL,
    frailty: o.Frailty = None,
    simulate_from: SimulateFrom = None,
    keep_priors: KeepPriors = False,
    replicates: Replicates = 200,
    draws: Draws = 400,
    significance: Significance = 0.01,
    seed: o.Seed = o.DEFAULT_SEED,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.OptionalOut = None,
    overwrite: o.Overwrite = False,
    columns: d.Columns = None,
    decimal: d.Decimal = None,
    encoding: d.Encoding = None,
    sheet: d.Sheet = None,
) -> None:
    """Check a model's posterior on populations simulated from it.

    The data gives the exposures; a small window is quick. The exit status is 0 if the true values
    rank uniformly among the posterior draws, and 3 if not.
    """
    from bayesfrail.evaluation import calibration

    chosen = o.load_model(model, frailty=frailty)
    source = None if simulate_from is None else o.load_model(simulate_from)
    which = {"sex": sex, "country": country, "population": population, "years": years, "ages": ages}
    how = {"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    with ExitStack() as stack:
        if out is not None:
            output = stack.enter_context(
                Output(out, _FILES, overwrite=overwrite, inputs=files or ())
            )
        data, _, notes = d.load_data(files, models=[chosen], **which, **how)  # type: ignore[arg-type]
        for text in notes:
            note(text)
        with o.open_workers(workers, scheduler) as executor:
            result = calibration.calibrate(
                chosen,
                data,
                replicates=replicates,
                simulate_from=source,
                narrow_priors=not keep_priors,
                significance=significance,
                draws=draws,
                seed=o.check_seed(seed),
                executor=executor,
            )
        print_verdict(result)
        if out is not None:
            from bayesfrail.report.plots.calibration import rank_histograms

            output.csv("calibrate_ranks.csv", result.ranks.reset_index())
            rank_histograms(result).savefig(output.path("calibrate_ranks.png"), dpi=120)
            record = {"title": result.title, "passed": result.passed, "seed": seed}
            details = {"significance": significance, "quantities": result.table.to_dict("index")}
            more = {"model": result.model.to_toml(), "lost": result.lost, "notes": result.notes}
            output.json("calibrate.json", record | details | more)
    if not result.passed:
        raise typer.Exit(o.EXIT_DOUBTFUL)
