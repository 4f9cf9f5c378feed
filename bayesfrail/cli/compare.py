"""`bayesfrail compare`: models ranked on left-out years, and their stacked forecast."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesfrail.cli import options as o
from bayesfrail.cli.console import print_table, say
from bayesfrail.cli.data_options import DataFlags
from bayesfrail.cli.output import finish, open_folder

if TYPE_CHECKING:
    from bayesfrail.evaluation.compare.result import Comparison
    from bayesfrail.evaluation.compare.stacking import StackedForecast
    from bayesfrail.report.assumptions import Assumptions
    from bayesfrail.report.folder import ResultsFolder

_USUAL_MODELS = ("lee-carter", "cbd", "apc", "m7", "plat-reduced")
_FILES = (
    "compare.csv",
    "compare.json",
    "compare.png",
    "compare_by_year.csv",
    "compare_life_expectancy.csv",
    "compare_rates.csv",
)
_HOLDOUT = "Years left out after each origin. Default: 10."
Holdout = Annotated[int | None, o.option("--holdout", "YEARS", _HOLDOUT, "Data")]
Samples = Annotated[int, o.option("--samples", "N", "Paths of each forecast.", "Forecast")]


def compare(
    *,
    source: DataFlags,
    holdout: Holdout = None,
    origins: o.Origins = None,
    window: o.Window = None,
    model: o.ModelNames = None,
    changes: o.ModelFlags,
    fitting: o.JobFitFlags,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    samples: Samples = 1000,
    at_ages: o.AtAges = None,
    out: o.Out = Path("results"),
    overwrite: o.Overwrite = False,
    pool: o.WorkerFlags,
) -> None:
    """Rank models on left-out years, and stack their forecasts.

    Example: `bayesfrail compare --model lee-carter,m7,plat --method mle`. Without --model it
    compares lee-carter, cbd, apc, m7 and plat-reduced.
    """
    from bayesfrail.evaluation.compare.compare import compare
    from bayesfrail.report.assumptions import choose_assumptions
    from bayesfrail.report.charts.axes_style import render
    from bayesfrail.report.plots.comparison import draw_comparison

    settings = o.fit_settings(fitting)
    models = o.load_models(model or _USUAL_MODELS, **vars(changes))
    design: dict[str, Any] = {"holdout": holdout, "window": window}
    design["origins"] = o.parse_origins(origins)
    o.check_horizon(horizon)
    with open_folder(out, _FILES, overwrite=overwrite, inputs=source.files or ()) as folder:
        loaded = source.load(models.values())
        shown = choose_assumptions(loaded.data, ages=o.parse_ages(at_ages))
        data = loaded.tell()
        with pool.open() as executor:
            found = compare(models, data, samples=samples, executor=executor, **design, **settings)
            _print_ranking(found)
            folder.csv("compare.csv", found.table.reset_index())
            folder.csv("compare_by_year.csv", found.by_year)
            stacked = found.forecast(horizon, samples=samples, executor=executor)
        _write_forecast(stacked, shown, folder)
        picture = render(lambda ax: draw_comparison(found, ax), "png")
        folder.path("compare.png").write_bytes(picture)
        record = {
            "data": data.label,
            "sources": [file._asdict() for file in data.sources],
            "years": [int(data.years[0]), int(data.years[-1])],
            "ages": [int(data.ages[0]), int(data.ages[-1])],
            **design | {"holdout": found.holdout, "origins": list(found.origins)},
            **settings | {"samples": samples, "horizon": horizon},
            "weights": found.weights.to_dict(),
            "stacked_crps": found.stacked_crps,
            "notes": list(found.notes),
            "models": {name: chosen.to_table() for name, chosen in models.items()},
        }
        folder.json("compare.json", record)
    final = [part.fit.diagnostics.converged for part in stacked.forecasts.values()]
    finish(all([*found.table["converged"], *final]))


def _print_ranking(found: "Comparison") -> None:
    (shown,) = found.formatted()
    print_table(list(shown.columns), shown.values.tolist(), title=found.title)
    say(
        f"CRPS is of log death rates; lower is better. Stacked, it is {found.stacked_crps:.4f} on "
        "the years that chose the weights.\n"
    )


def _write_forecast(
    stacked: "StackedForecast", shown: "Assumptions", folder: "ResultsFolder"
) -> None:
    from bayesfrail.valuation.quantiles import quantiles

    table = quantiles(stacked.life_expectancy(list(shown.period_ages), max_age=shown.end))
    folder.csv("compare_life_expectancy.csv", table)
    folder.csv("compare_rates.csv", quantiles(stacked.rates))
    last = table[table["year"] == table["year"].max()]
    labels = [column for column in ("population", "year", "age") if column in last]
    print_table(
        [*map(str.capitalize, labels), "Median", "90% interval"],
        [
            (*row[labels], f"{row['q50']:.1f}", f"{row['q5']:.1f} to {row['q95']:.1f}")
            for _, row in last.astype(object).iterrows()
        ],
        title=f"Stacked period life expectancy, counted to age {shown.end}",
    )
