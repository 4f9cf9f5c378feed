"""`bayesfrail validate`: the paper's algorithm, MAP and the posterior, side by side."""

from contextlib import ExitStack
from typing import Annotated

import typer

from bayesfrail.cli import data_options as d, options as o
from bayesfrail.cli.console import note
from bayesfrail.cli.output import Output
from bayesfrail.cli.verdicts import DEFAULT_MODEL, print_verdict
from bayesfrail.errors import ArgumentError

_FILES = ("validate_estimates.csv", "validate_checks.csv", "validate.json")
_TOLERANCE = "Change a limit: parameters, rates, deviance, posterior_sd or prior_level. Repeatable."

Tolerances = Annotated[list[str] | None, o.option("--tolerance", "NAME=X", _TOLERANCE, "Fit")]


def validate(
    files: d.Files = None,
    sex: d.Sex = None,
    country: d.Country = None,
    population: d.Population = None,
    years: d.Years = None,
    ages: d.Ages = None,
    model: o.ModelName = DEFAULT_MODEL,
    frailty: o.Frailty = None,
    tolerance: Tolerances = None,
    draws: o.Draws = None,
    chains: o.Chains = None,
    seed: o.Seed = o.DEFAULT_SEED,
    out: o.OptionalOut = None,
    overwrite: o.Overwrite = False,
    columns: d.Columns = None,
    decimal: d.Decimal = None,
    encoding: d.Encoding = None,
    sheet: d.Sheet = None,
) -> None:
    """Check that maximum likelihood, MAP and the posterior agree.

    The exit status is 0 if every check is within its limit, and 3 if not.
    """
    from bayesfrail.evaluation import validation, validation_checks

    limits = validation_checks.tolerances(dict(map(_parse_tolerance, tolerance or ())))
    settings = o.fit_settings(seed=seed, draws=draws, chains=chains)
    sampler = {name: settings[name] for name in ("seed", "draws", "chains") if name in settings}
    chosen = o.load_model(model, frailty=frailty)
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
        result = validation.validate(chosen, data, tolerances=limits, **sampler)
        print_verdict(result)
        if out is not None:
            output.csv("validate_estimates.csv", result.table.reset_index())
            output.csv("validate_checks.csv", result.checks)
            record = {"title": result.title, "passed": result.passed, "seed": seed}
            differences = result.differences.to_dict("index")
            details = {"tolerances": limits, "differences": differences, "notes": result.notes}
            output.json("validate.json", record | details)
    if not result.passed:
        raise typer.Exit(o.EXIT_DOUBTFUL)


def _parse_tolerance(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        return name.strip().replace("-", "_"), float(number)
    except ValueError:
        raise ArgumentError(
            f"--tolerance takes a name and a number, as in rates=1e-3, not {text!r}."
        ) from None
