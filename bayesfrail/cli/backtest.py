"""`bayesfrail backtest`: forecasts from past origins, scored against what then happened."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayesfrail.cli import options as o
from bayesfrail.cli.console import print_table, say
from bayesfrail.cli.data_options import DataFlags
from bayesfrail.cli.output import finish, open_folder

if TYPE_CHECKING:
    import pandas as pd

    from bayesfrail.evaluation.backtest.result import Backtest

_USUAL_MODELS = ("recommended", "lee-carter")
_FILES = (
    "backtest.csv",
    "backtest.png",
    "backtest_by_age.csv",
    "backtest_by_horizon.csv",
    "backtest_life_expectancy.csv",
    "backtest.json",
)
_COLUMNS = {
    "coverage_50": ("In 50%", ".0%"),
    "coverage_80": ("In 80%", ".0%"),
    "coverage_90": ("In 90%", ".0%"),
    "crps": ("CRPS", ".4f"),
    "log_score": ("Log score", ".2f"),
    "bias": ("Bias", "+.3f"),
}
_BAND = 5

Horizon = Annotated[
    int, o.option("--horizon", "YEARS", "Years to score after each origin.", "Data")
]
Samples = Annotated[int, o.option("--samples", "N", "Paths from each origin.", "Forecast")]


def backtest(
    *,
    source: DataFlags,
    origins: o.Origins = None,
    window: o.Window = None,
    horizon: Horizon = 15,
    model: o.ModelNames = None,
    changes: o.ModelFlags,
    fitting: o.JobFitFlags,
    samples: Samples = 1000,
    out: o.Out = Path("results"),
    overwrite: o.Overwrite = False,
    pool: o.WorkerFlags,
) -> None:
    """Forecast from past years, and score that against what happened.

    Example: `bayesfrail backtest --origins 1995,2005 --window 31 --method mle`. Without --model it
    tests recommended and lee-carter. --years covers both the fitted and the scored years.
    """
    from bayesfrail.evaluation.backtest.backtest import backtest
    from bayesfrail.report.plots.backtest import write_sheet

    settings = o.fit_settings(fitting)
    models = o.load_models(model or _USUAL_MODELS, **vars(changes))
    chosen = o.parse_origins(origins)
    settings |= {"window": window, "horizon": o.check_horizon(horizon), "samples": samples}
    with open_folder(out, _FILES, overwrite=overwrite, inputs=source.files or ()) as folder:
        loaded = source.load(models.values())
        if source.years is None and chosen and window:
            # The origins and the window say which years are needed, whatever the usual ones are.
            first = max(min(chosen) - window + 1, loaded.whole.years[0])
            last = min(max(chosen) + horizon, loaded.whole.years[-1])
            if first < last:
                loaded = replace(source, years=f"{first}-{last}").load(models.values())
        data = loaded.tell()
        with pool.open() as executor:
            found = backtest(models, data, origins=chosen, executor=executor, **settings)
        _print_scores(found)
        folder.csv("backtest.csv", found.table)
        folder.csv("backtest_by_age.csv", found.summary("age"))
        folder.csv("backtest_by_horizon.csv", found.summary("horizon"))
        folder.csv("backtest_life_expectancy.csv", found.life_expectancy)
        write_sheet(found, folder.path("backtest.png"))
        record = {
            "data": data.label,
            "simulated": data.simulated,
            "sources": [file._asdict() for file in data.sources],
            "ages": [int(data.ages[0]), int(data.ages[-1])],
            **settings,
            "rates": found.summary().to_dict("records"),
            "life_expectancy": found.summary(quantity="life_expectancy").to_dict("records"),
            "fits": found.fits.to_dict("records"),
            "models": {name: tested.to_table() for name, tested in models.items()},
        }
        folder.json("backtest.json", record)
    finish(found.fits["converged"].all())


def _print_scores(found: "Backtest") -> None:
    origins = ", ".join(map(str, sorted(set(found.table["origin"]))))
    say(f"Back-test on {found.label}, fitted by {found.method} to {origins}\n", "bold")
    horizons, lives = found.table["horizon"], found.life_expectancy
    bands = {"all": found.summary()}
    for first in sorted(set((horizons - 1) // _BAND * _BAND + 1)) if horizons.max() > _BAND else ():
        last = min(first + _BAND - 1, int(horizons.max()))
        bands[f"{first}–{last}"] = found.summary(horizons=(first, last))
    _print_bands("Log death rates", bands, found.models)
    if len(lives):
        title = f"Years lived from age {lives['age'].iloc[0]} to {lives['max_age'].iloc[0]}"
        _print_bands(title, {"all": found.summary(quantity="life_expectancy")}, found.models)
    say(
        '"In 90%" is the share of outcomes inside the 90% interval. Lower CRPS and log score are '
        "better. Bias is forecast less observed."
    )


def _print_bands(title: str, bands: dict[str, "pd.DataFrame"], models: list[str]) -> None:
    shown = {name: column for name, column in _COLUMNS.items() if name in bands["all"]}
    rows = [
        [model, band, *(format(row[name], style) for name, (_, style) in shown.items())]
        for model in models
        for band, table in bands.items()
        for _, row in table[table["model"] == model].iterrows()
    ]
    print_table(["Model", "Years ahead", *(head for head, _ in shown.values())], rows, title=title)
    say()
