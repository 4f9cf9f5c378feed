"""`bayesfrail batch`: many fits in one run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfrail.cli import data_options as d, options as o
from bayesfrail.cli.console import note, print_table, say
from bayesfrail.cli.output import finish

if TYPE_CHECKING:
    import pandas as pd

_Source = Annotated[
    list[Path],
    typer.Argument(
        metavar="SOURCE",
        help="A TOML plan, a folder or zip of HMD files, or data files.",
        show_default=False,
    ),
]
_Sexes = Annotated[
    str | None,
    o.option("--sex", "SEX", "Default: male,female, one job each. male+female is joint.", "Data"),
]
Countries = Annotated[
    str | None, o.option("--country", "CODE", "HMD codes, as in USA,AUS. Default: all.", "Data")
]
Populations = Annotated[
    str | None, o.option("--population", "NAME", "Names in a table. Default: all.", "Data")
]
_Overwrite = Annotated[
    bool, o.option("--overwrite", None, "Replace jobs whose data or settings changed.", "Output")
]


def batch(
    context: typer.Context,
    source: _Source,
    *,
    sexes: _Sexes = None,
    countries: Countries = None,
    populations: Populations = None,
    years: d.Years = None,
    ages: d.Ages = None,
    origins: o.Origins = None,
    window: o.Window = None,
    models: o.ModelNames = None,
    changes: o.ModelFlags,
    fitting: o.JobFitFlags,
    horizon: o.Horizon = o.DEFAULT_HORIZON,
    samples: o.Samples = None,
    views: o.ViewFlags,
    shown: o.SummaryFlags,
    pool: o.WorkerFlags,
    out: o.Out = Path("batch"),
    overwrite: _Overwrite = False,
    layout: d.FormatFlags,
) -> None:
    """Fit and forecast many populations, sexes, models and origins.

    Flags replace the keys of a plan. Run the same command again to resume after an interruption.

    Example: `bayesfrail batch hmd-folder --model lee-carter,recommended --origins 2000,2010`
    """
    from bayesfrail.batching.batch_folder import TABLE
    from bayesfrail.batching.running import batch as run_batch

    flags = {
        **context.params,
        "sexes": listed_names(sexes),
        "countries": listed_names(countries),
        "populations": listed_names(populations),
        "years": d.parse_range("--years", years),
        "ages": d.parse_range("--ages", ages),
        "models": o.load_models(models or ()),
        "at_ages": o.parse_ages(shown.at_ages),
        "interest": o.parse_interest(shown.interest, shown.interest_options),
        "columns": d.parse_columns(layout.columns),
    }
    settings: dict[str, Any] = {
        name: value
        for name, value in flags.items()
        if name not in ("source", "workers", "scheduler", "out", "overwrite", "interest_options")
        and getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"
    }
    with pool.open() as executor:
        table = run_batch(source, out, executor=executor, overwrite=overwrite, **settings)
    _show(table)
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    say(f"\n{counts}. Wrote in {out}: {TABLE}, jobs/")
    finish((table["status"] == "ok").all())


def listed_names(text: str | None) -> list[str]:
    """Return the names in a list with commas."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def _show(table: "pd.DataFrame") -> None:
    rows = []
    for row in table.astype(object).where(table.notna(), None).to_dict("records"):
        window = ["", ""]
        if row["first_year"] is not None:
            window = [f"{row['first_year']}-{row['origin']}"]
            window.append(f"{row['first_age']}-{row['last_age']}")
        rows.append([row["job"], *window, row["status"], _headline(row)])
        if row["status"] != "ok":
            note(f"{row['job']}: {row['message']}", row["status"].capitalize())
    print_table(["Job", "Years", "Ages", "Status", "Period life expectancy"], rows)


def _headline(row: dict[Any, Any]) -> str:
    """Describe the life expectancy in a row; a joint fit has one for each population."""
    lines = []
    for key, median in row.items():
        name = key.removeprefix("life_expectancy")
        if name != key and median is not None and f"life_expectancy_lower{name}" in row:
            lower, upper = (row[f"life_expectancy_{end}{name}"] for end in ("lower", "upper"))
            ages = f"{row['age']:.0f}" + (f"-{row['max_age']:.0f}" if row["max_age"] < 110 else "")
            label = f"{name[1:]} at {ages} in {row['year']:.0f}".lstrip()
            lines.append(f"{label}: {median:.2f} ({lower:.2f} to {upper:.2f})")
    return "\n".join(lines)
