"""The options that several commands share, and their defaults. Data options have their own file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, require_choice

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from bayesfrail.components.model import Model

DEFAULT_MODEL = "recommended"
DEFAULT_HORIZON = 50
DEFAULT_SEED = 1


def option(flag: str, metavar: str | None, text: str, panel: str) -> Any:
    """Describe one flag, under the heading `panel` of the help."""
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


_MODEL = "A preset from `bayesfrail models`, or a TOML model file."
_FRAILTY = "none, gamma, inverse-gaussian or stable. Fix the variance as in gamma:0.73."
_METHOD = "nuts (full posterior), map (its mode) or mle (maximum likelihood)."

ModelName = Annotated[str, option("--model", "NAME", _MODEL, "Model")]
ModelNames = Annotated[
    list[str] | None, option("--model", "NAME", f"{_MODEL} Repeatable.", "Model")
]
Frailty = Annotated[str | None, option("--frailty", "LAW", _FRAILTY, "Model")]
ShockYears = Annotated[
    str | None,
    option("--shock-years", "YEARS", "Years to keep out of the trend, as in 2020-2022.", "Model"),
]

Method = Annotated[str, option("--method", "METHOD", _METHOD, "Fit")]
Priors = Annotated[str, option("--priors", "KIND", "default, or flat with --method map.", "Fit")]
Draws = Annotated[int | None, option("--draws", "N", "Draws per chain. Default: 1000.", "Fit")]
Tune = Annotated[int | None, option("--tune", "N", "Tuning steps per chain.", "Fit")]
Chains = Annotated[int | None, option("--chains", "N", "Number of chains. Default: 4.", "Fit")]
Seed = Annotated[int, option("--seed", "N", "The same seed gives the same result.", "Fit")]

Horizon = Annotated[int, option("--horizon", "YEARS", "Years to forecast.", "Forecast")]
JumpOff = Annotated[
    str | None,
    option("--jump-off", "RATES", "Rates to start from. Default: the model's choice.", "Forecast"),
]
Samples = Annotated[
    int | None, option("--samples", "N", "Forecast paths. Default: one per draw.", "Forecast")
]

Out = Annotated[Path, option("--out", "DIR", "Folder for the results.", "Output")]
OptionalOut = Annotated[Path | None, option("--out", "DIR", "Folder for the results.", "Output")]
Overwrite = Annotated[bool, option("--overwrite", None, "Replace earlier results.", "Output")]

Workers = Annotated[
    int | None, option("--workers", "N", "Local processes. Default: one per core.", "Workers")
]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster instead.", "Workers")
]


def load_model(name: str, **changes: Any) -> "Model":
    """Return the model that --model names, with the `frailty`, `jump_off` and `shock_years`."""
    from bayesfrail.batching.choices import choose_model

    return choose_model(name, **changes)


def load_models(names: Sequence[str], **changes: Any) -> dict[str, "Model"]:
    """Return the models of a repeated or comma-separated --model, by preset or file name."""
    models: dict[str, Model] = {}
    for text in names:
        for name in [text] if Path(text).is_file() else map(str.strip, text.split(",")):
            label = Path(name).stem
            if label in models:
                raise ArgumentError(f"Two models are called '{label}'. Drop or rename one.")
            models[label] = load_model(name, **changes)
    return models


def fit_settings(
    *,
    method: str = "nuts",
    priors: str = "default",
    seed: int = DEFAULT_SEED,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
) -> dict[str, Any]:
    """Check the flags of a fit at once, and return those in use as keywords for `fit`."""
    require_choice("--method", method, ("nuts", "map", "mle"))
    require_choice("--priors", priors, ("default", "flat"))
    settings: dict[str, Any] = {"method": method, "seed": check_seed(seed)}
    if priors != "default":
        settings["priors"] = priors
    for name, value, low, high in (
        ("draws", draws, 1, limits.MAX_DRAWS),
        ("tune", tune, 0, limits.MAX_DRAWS),
        ("chains", chains, 1, limits.MAX_CHAINS),
    ):
        if value is not None:
            settings[name] = limits.whole_number(f"--{name}", value, low, high)
    return settings


def check_seed(seed: int) -> int:
    """Return the value of --seed, if every generator and file can hold it."""
    return limits.whole_number("--seed", seed, 0, 2**32 - 1)


def check_horizon(horizon: int) -> int:
    """Return the value of --horizon, if it is within the limit."""
    return limits.whole_number("--horizon", horizon, 1, limits.MAX_HORIZON)


@contextmanager
def open_workers(workers: int | None, scheduler: str | None) -> Iterator["Executor | None"]:
    """Open the executor that --workers or --scheduler asks for."""
    from bayesfrail.batching.workers import open_executor

    with open_executor(workers=workers, scheduler=scheduler) as executor:
        yield executor
