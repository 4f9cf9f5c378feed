"""`bayesfrail calibrate`: simulation-based calibration of a model."""

from contextlib import nullcontext
from typing import Annotated

from bayesfrail.cli import options as o
from bayesfrail.cli.console import print_verdict
from bayesfrail.cli.data_options import DataFlags
from bayesfrail.cli.output import finish, open_folder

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
    *,
    source: DataFlags,
    model: o.ModelName = o.DEFAULT_CHECKED_MODEL,
    frailty: o.Frailty = None,
    simulate_from: SimulateFrom = None,
    keep_priors: KeepPriors = False,
    replicates: Replicates = 200,
    draws: Draws = 400,
    significance: Significance = 0.01,
    fitting: o.SeedFlag,
    pool: o.WorkerFlags,
    out: o.OptionalOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Check a model's posterior on populations simulated from it.

    The data gives the exposures; a small window is quick. The exit status is 0 if the true values
    rank uniformly among the posterior draws, and 3 if not.
    """
    from bayesfrail.evaluation import calibration

    chosen = o.load_model(model, frailty=frailty)
    other = None if simulate_from is None else o.load_model(simulate_from)
    inputs = source.files or ()
    opened = open_folder(out, _FILES, overwrite=overwrite, inputs=inputs) if out else nullcontext()
    with opened as folder:
        data = source.load([chosen]).tell()
        with pool.open() as executor:
            result = calibration.calibrate(
                chosen,
                data,
                replicates=replicates,
                simulate_from=other,
                narrow_priors=not keep_priors,
                significance=significance,
                draws=draws,
                seed=o.check_seed(fitting.seed),
                executor=executor,
            )
        print_verdict(result)
        if folder is not None:
            from bayesfrail.report.plots.calibration import rank_histograms

            folder.csv("calibrate_ranks.csv", result.ranks.reset_index())
            rank_histograms(result).savefig(folder.path("calibrate_ranks.png"), dpi=120)
            record = {"title": result.title, "passed": result.passed, "seed": fitting.seed}
            details = {"significance": significance, "quantities": result.table.to_dict("index")}
            more = {"model": result.model.to_toml(), "lost": result.lost, "notes": result.notes}
            folder.json("calibrate.json", record | details | more)
    finish(result.passed)
