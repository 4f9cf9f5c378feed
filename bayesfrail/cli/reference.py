"""`bayesfrail reference`: learn a reference from a pool of populations, or show one."""

from pathlib import Path
from typing import Annotated

import typer

from bayesfrail.cli import data_options as d, options as o
from bayesfrail.cli.batch import Countries, Populations, listed_names
from bayesfrail.cli.console import say, step
from bayesfrail.errors import DataError

_FILES = "Data files or a folder to learn from, or a saved reference. Default: the built-in one."
_SEXES = "Default: male,female. Or one of them, or total."


def reference(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILES]...", help=_FILES, show_default=False)
    ] = None,
    *,
    sexes: Annotated[str | None, o.option("--sex", "SEX", _SEXES, "Data")] = None,
    countries: Countries = None,
    populations: Populations = None,
    years: d.Years = None,
    ages: d.Ages = None,
    name: Annotated[str, o.option("--name", "TEXT", "What results call it.", "Output")] = "own",
    credit: Annotated[str | None, o.option("--credit", "TEXT", "Whose data.", "Output")] = None,
    out: Annotated[Path, o.option("--out", "FILE", "The file to write.", "Output")] = Path(
        "reference.nc"
    ),
    overwrite: o.Overwrite = False,
    layout: d.FormatFlags,
) -> None:
    """Learn the trend of a pool of populations, for `--reference`; or show a reference.

    Example: `bayesfrail reference hmd-folder --country SWE,NOR,DNK --out nordic.nc`
    """
    from bayesfrail.batching.plan import make_plan
    from bayesfrail.batching.populations import read_populations
    from bayesfrail.model.reference.reference import Reference

    if not files or (len(files) == 1 and files[0].suffix == ".nc"):
        say(str(Reference.load(files[0]) if files else Reference()))
        return
    chosen = {"sexes": sexes, "countries": countries, "populations": populations}
    settings = {key: listed_names(text) for key, text in chosen.items()}
    plan = make_plan(files, vars(layout) | settings | {"columns": d.parse_columns(layout.columns)})
    span = {"years": d.parse_range("--years", years), "ages": d.parse_range("--ages", ages)}
    members = []
    with step("Learning the reference..."):
        for population, sex, data, fault in read_populations(plan):
            if data is None:
                raise DataError(f"{population}, {sex}: {fault}")
            # Members may cover different years, so each gives what it has of those asked for.
            own = {
                key: (max(ends[0], getattr(data, key)[0]), min(ends[1], getattr(data, key)[-1]))
                for key, ends in span.items()
                if ends
            }
            if any(first > last for first, last in own.values()):
                raise DataError(
                    f"{data.label} has none of the years or ages asked for. Leave it out."
                )
            members.append(data.select(**own))  # type: ignore[arg-type]
        pool = Reference.learn(members, name=name, credit=credit)
    pool.save(out, overwrite=overwrite)
    say(f"{pool}\n\nWrote {out}. Use it with --reference {out}.")
