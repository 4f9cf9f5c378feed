"""The options that several commands share, and their defaults. Data options have their own file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfrail import limits
from bayesfrail.errors import ArgumentError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from bayesfrail.model.model import Model

DEFAULT_MODEL = "recommended"
DEFAULT_HORIZON = 50
DEFAULT_SEED = 1
DEFAULT_LEVEL = 0.9
DEFAULT_INTEREST = "0.03"

EXIT_DOUBTFUL = 3
"""The results were written, but a fit did not converge, a job failed or a check was not met."""


def option(flag: str, metavar: str | None, text: str, panel: str) -> Any:
    """Describe one flag, under the heading `panel` of the help."""
    return typer.Option(flag, metavar=metavar or "", help=text, rich_help_panel=panel)


_MODEL = "A preset from `bayesfrail models`, or a TOML model file."
_FRAILTY = "none, gamma, inverse-gaussian or stable. Set the variance: gamma:0.73, gamma:skill."
_METHOD = "nuts (full posterior), map (its mode) or mle (maximum likelihood)."
_JUMP_OFF = "Start from the model, fitted, observed or smoothed rates. Default: as the model says."
_INTEREST = "A yearly rate, or a CSV file of term and rate."

ModelName = Annotated[str, option("--model", "NAME", _MODEL, "Model")]
ModelNames = Annotated[
    list[str] | None, option("--model", "NAME", f"{_MODEL} Repeatable.", "Model")
]
Frailty = Annotated[str | None, option("--frailty", "LAW", _FRAILTY, "Model")]
ShockYears = Annotated[
    str | None,
    option("--shock-years", "YEARS", "Years to keep out of the trend, as in 2020-2022.", "Model"),
]

_ORIGINS = "Last fitted years: 1990,2000, or 1980-2000/5 for every fifth."
Origins = Annotated[str | None, option("--origins", "YEARS", _ORIGINS, "Data")]
Window = Annotated[int | None, option("--window", "N", "Years to fit, up to each origin.", "Data")]

Method = Annotated[str, option("--method", "METHOD", _METHOD, "Fit")]
Priors = Annotated[str, option("--priors", "KIND", "default, or flat with --method map.", "Fit")]
Draws = Annotated[int | None, option("--draws", "N", "Draws per chain. Default: 1000.", "Fit")]
Tune = Annotated[int | None, option("--tune", "N", "Tuning steps per chain.", "Fit")]
Chains = Annotated[int | None, option("--chains", "N", "Number of chains. Default: 4.", "Fit")]
TargetAccept = Annotated[
    float | None, option("--target-accept", "P", "Acceptance rate; raise it on divergences.", "Fit")
]
Cores = Annotated[
    int | None, option("--cores", "N", "Chains at a time. Default: all cores.", "Fit")
]
Seed = Annotated[int, option("--seed", "N", "The same seed gives the same result.", "Fit")]

Horizon = Annotated[int, option("--horizon", "YEARS", "Years to forecast.", "Forecast")]
JumpOff = Annotated[
    str | None,
    option("--jump-off", "RATES", _JUMP_OFF, "Forecast"),
]
Samples = Annotated[
    int | None, option("--samples", "N", "Forecast paths. Default: one per draw.", "Forecast")
]
SavedFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A fit.nc or a forecast.nc.", show_default=False)
]
SavedSeed = Annotated[
    int | None, option("--seed", "N", "Seed of the paths. Default: the fit's.", "Forecast")
]

Level = Annotated[float, option("--level", "P", "Probability of the intervals.", "Valuation")]
AtAges = Annotated[
    list[str] | None,
    option("--at-age", "AGE", "Age to report on; the first leads. Repeatable.", "Valuation"),
]
Interest = Annotated[str, option("--interest", "RATE", _INTEREST, "Valuation")]
PortfolioFile = Annotated[
    Path | None, option("--portfolio", "FILE", "Value this CSV of ages and amounts.", "Valuation")
]

Out = Annotated[Path, option("--out", "DIR", "Folder for the results.", "Output")]
OptionalOut = Annotated[Path | None, option("--out", "DIR", "Folder for the results.", "Output")]
Overwrite = Annotated[bool, option("--overwrite", None, "Replace earlier results.", "Output")]
SavePaths = Annotated[
    bool, option("--save-paths", None, "Also write every path, in forecast.nc.", "Output")
]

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
    cores: int | None = None,
    target_accept: float | None = None,
) -> dict[str, Any]:
    """Check the flags of a fit at once, and return those in use as keywords for `fit`."""
    from bayesfrail.batching.choices import choose_settings

    sampler = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    return choose_settings(
        method=method, priors=priors, seed=check_seed(seed), cores=cores, **sampler
    )


def parse_origins(text: str | None) -> tuple[int, ...] | None:
    """Return the years that --origins lists."""
    from bayesfrail.batching.choices import choose_years

    return None if text is None else choose_years("--origins", text)


def parse_ages(texts: Sequence[str] | None) -> list[int] | None:
    """Return the ages of a repeated or comma-separated --at-age."""
    ages = [age.strip() for text in texts or () for age in text.split(",")]
    for age in ages:
        if not (age.isdecimal() and len(age) <= 3):
            raise ArgumentError(f"--at-age takes whole ages, as in --at-age 65,80, not {age!r}.")
    return [int(age) for age in ages] or None


def parse_interest(text: str) -> Any:
    """Return the flat rate or the yield curve that --interest gives."""
    from bayesfrail.batching.choices import choose_interest

    return choose_interest(text)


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
