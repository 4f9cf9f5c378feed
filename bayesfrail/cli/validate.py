"""`bayesfrail validate`: the paper's algorithm, MAP and the posterior, side by side."""

from contextlib import nullcontext
from typing import Annotated

from bayesfrail.cli import options as o
from bayesfrail.cli.console import print_verdict
from bayesfrail.cli.data_options import DataFlags
from bayesfrail.cli.output import finish, open_folder
from bayesfrail.errors import ArgumentError

_FILES = ("validate_estimates.csv", "validate_checks.csv", "validate.json")
_TOLERANCE = "Change a limit: parameters, rates, deviance, posterior_sd or prior_level. Repeatable."

Tolerances = Annotated[list[str] | None, o.option("--tolerance", "NAME=X", _TOLERANCE, "Fit")]


def validate(
    *,
    source: DataFlags,
    model: o.ModelName = o.DEFAULT_CHECKED_MODEL,
    frailty: o.Frailty = None,
    tolerance: Tolerances = None,
    fitting: o.SamplerFlags,
    out: o.OptionalOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Check that maximum likelihood, MAP and the posterior agree.

    The exit status is 0 if every check is within its limit, and 3 if not.
    """
    from bayesfrail.evaluation import validation, validation_checks

    limits = validation_checks.tolerances(dict(map(_parse_tolerance, tolerance or ())))
    sampler = o.fit_settings(fitting)
    del sampler["method"]
    chosen = o.load_model(model, frailty=frailty)
    inputs = source.files or ()
    opened = open_folder(out, _FILES, overwrite=overwrite, inputs=inputs) if out else nullcontext()
    with opened as folder:
        data = source.load([chosen]).tell()
        result = validation.validate(chosen, data, tolerances=limits, **sampler)
        print_verdict(result)
        if folder is not None:
            folder.csv("validate_estimates.csv", result.table.reset_index())
            folder.csv("validate_checks.csv", result.checks)
            record = {"title": result.title, "passed": result.passed, "seed": fitting.seed}
            differences = result.differences.to_dict("index")
            details = {"tolerances": limits, "differences": differences, "notes": result.notes}
            folder.json("validate.json", record | details)
    finish(result.passed)


def _parse_tolerance(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        return name.strip().replace("-", "_"), float(number)
    except ValueError:
        raise ArgumentError(
            f"--tolerance takes a name and a number, as in rates=1e-3, not {text!r}."
        ) from None
