"""`bayesfrail compare`: models ranked on left-out years, and their stacked forecast."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfrail.cli import data_options as d, options as o
from bayesfrail.cli.console import note, print_table, say
from bayesfrail.cli.output import Output

if TYPE_CHECKING:
    from bayesfrail.evaluation.compare.result import Comparison
    from bayesfrail.evaluation.compare.stacking import StackedForecast
    from bayesfrail.report.assumptions import Basis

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
    files: d.Files = None,
    sex: d.Sex = None,
    country: d.Country = None,
    population: d.Population = None,
    years: d.Years = None,
    ages: d.Ages = None,
    holdout: Holdout = None,
    origins: o.Origins = None,
    window: o.Window = None,
    model: o.ModelNames = None,
    frailty: o.Frailty = None,
    shock_years: o.ShockYears = None,
    method: o.Method = "nuts",
    priors: o.Priors = "default",
    draws: o.Draws = None,
    tune: o.Tune = None,
    chains: o.Chains = None,
    target_accept: o.TargetAccept = None,
    seed: o.Seed = o.DEFAULT_SEED,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    jump_off: o.JumpOff = None,
    samples: Samples = 1000,
    at_ages: o.AtAges = None,
    out: o.Out = Path("results"),
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    columns: d.Columns = None,
    decimal: d.Decimal = None,
    encoding: d.Encoding = None,
    sheet: d.Sheet = None,
) -> None:
    """Rank models on left-out years, and stack their forecasts.

    Example: `bayesfrail compare --model lee-carter,m7,plat --method mle`. Without --model it
    compares lee-carter, cbd, apc, m7 and plat-reduced.
    """
    from bayesfrail.evaluation.compare.compare import compare
    from bayesfrail.report.assumptions import choose_basis
    from bayesfrail.report.plots.comparison import draw_comparison
    from bayesfrail.report.plots.style import render

    sampler: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "target_accept": target_accept,
    }
    settings = o.fit_settings(method=method, priors=priors, seed=seed, **sampler)
    changes = {"frailty": frailty, "jump_off": jump_off, "shock_years": shock_years}
    models = o.load_models(model or _USUAL_MODELS, **changes)
    design: dict[str, Any] = {
        "holdout": holdout,
        "origins": o.parse_origins(origins),
        "window": window,
    }
    o.check_horizon(horizon)
    with Output(out, _FILES, overwrite=overwrite, inputs=files or ()) as output:
        data, _, notes = d.load_data(
            files,
            models=list(models.values()),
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
        basis = choose_basis(data, ages=o.parse_ages(at_ages))
        for text in notes:
            note(text)
        with o.open_workers(workers, scheduler) as executor:
            found = compare(models, data, samples=samples, executor=executor, **design, **settings)
            _print_ranking(found)
            output.csv("compare.csv", found.table.reset_index())
            output.csv("compare_by_year.csv", found.by_year)
            stacked = found.forecast(horizon, samples=samples, executor=executor)
        _write_forecast(stacked, basis, output)
        picture = render(lambda ax: draw_comparison(found, ax), "png")
        output.path("compare.png").write_bytes(picture)
        record = {
            "data": data.label,
            "sources": [source._asdict() for source in data.sources],
            "years": [int(data.years[0]), int(data.years[-1])],
            "ages": [int(data.ages[0]), int(data.ages[-1])],
            **design | {"holdout": found.holdout, "origins": list(found.origins)},
            **settings | {"samples": samples, "horizon": horizon},
            "weights": found.weights.to_dict(),
            "stacked_crps": found.stacked_crps,
            "notes": list(found.notes),
            "models": {name: chosen.to_table() for name, chosen in models.items()},
        }
        output.json("compare.json", record)
    final = [part.fit.diagnostics.converged for part in stacked.forecasts.values()]
    if not all([*found.table["converged"], *final]):
        raise typer.Exit(o.EXIT_DOUBTFUL)


def _print_ranking(found: "Comparison") -> None:
    (shown,) = found.formatted()
    print_table(list(shown.columns), shown.values.tolist(), title=found.title)
    say(
        f"CRPS is of log death rates; lower is better. Stacked, it is {found.stacked_crps:.4f} on "
        "the years that chose the weights.\n"
    )


def _write_forecast(stacked: "StackedForecast", basis: "Basis", output: Output) -> None:
    from bayesfrail.valuation.quantiles import quantiles

    table = quantiles(stacked.life_expectancy(list(basis.period_ages), max_age=basis.end))
    output.csv("compare_life_expectancy.csv", table)
    output.csv("compare_rates.csv", quantiles(stacked.rates))
    last = table[table["year"] == table["year"].max()]
    labels = [column for column in ("population", "year", "age") if column in last]
    print_table(
        [*map(str.capitalize, labels), "Median", "90% interval"],
        [
            (*row[labels], f"{row['q50']:.1f}", f"{row['q5']:.1f} to {row['q95']:.1f}")
            for _, row in last.astype(object).iterrows()
        ],
        title=f"Stacked period life expectancy, counted to age {basis.end}",
    )
