"""The flags that several commands share, and their defaults. Data flags have their own file."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from bayesfrail import limits
from bayesfrail.cli.data_options import parse_table_options
from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.options import DEFAULT_SEED, FLAGS, fit_keywords

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from bayesfrail.data.mortality_data import MortalityData
    from bayesfrail.model.model import Model

DEFAULT_MODEL = "recommended"
DEFAULT_CHECKED_MODEL = "lee-carter-gamma"
DEFAULT_HORIZON = 50

EXIT_DOUBTFUL = 3
"""The results were written, but a fit did not converge, a job failed or a check was not met."""


def option(flag: str, metavar: str | None, text: str, panel: str) -> Any:
    """Describe one flag, under the heading `panel` of the help."""
    return typer.Option(flag, metavar=metavar or "", help=text, rich_help_panel=panel)


_MODEL = "A preset from `bayesfrail models`, or a TOML model file."
_FRAILTY = "none, gamma, inverse-gaussian or stable. Set the variance: gamma:0.73, gamma:skill."
_SHOCK_YEARS = "Years to keep out of the trend, as in 2020-2022."
_REFERENCE = "A pool from `bayesfrail reference` in place of the built-in one, or none."
_LONG_TERM_RATE = (
    "The yearly improvement that the trend fades into, before selection: 1.5%, or 1.5%,0.5% with "
    "a standard deviation. Default: the reference's."
)
_EXCESS_HALF_LIFE = "Let the excess mortality of a last year that is left out fade at this pace."
_WEIGHTS = "Weights of years in the fit, as in 2020:0,2022:0.25."
_JUMP_OFF = "Start from the model, fitted, observed or smoothed rates. Default: as the model says."
_ORIGINS = "Last fitted years: 1990,2000, or 1980-2000/5 for every fifth."
_INTEREST = "A yearly rate, or a file of term and rate."
_TABLE = "How to read that file: ROLE=HEADER, ignore=HEADER, decimal=, or sheet=NAME. Repeatable."

ModelName = Annotated[str, option("--model", "NAME", _MODEL, "Model")]
ModelNames = Annotated[
    list[str] | None, option("--model", "NAME", f"{_MODEL} Repeatable.", "Model")
]
Frailty = Annotated[str | None, option("--frailty", "LAW", _FRAILTY, "Model")]
Origins = Annotated[str | None, option("--origins", "YEARS", _ORIGINS, "Data")]
Window = Annotated[int | None, option("--window", "N", "Years to fit, up to each origin.", "Data")]
Horizon = Annotated[int, option("--horizon", "YEARS", "Years to forecast.", "Forecast")]
JumpOff = Annotated[str | None, option("--jump-off", "RATES", _JUMP_OFF, "Forecast")]
Samples = Annotated[
    int | None, option("--samples", "N", "Forecast paths. Default: one per draw.", "Forecast")
]
AtAges = Annotated[
    list[str] | None,
    option("--at-age", "AGE", "Age to report on; the first leads. Repeatable.", "Valuation"),
]
Interest = Annotated[str, option("--interest", "RATE", _INTEREST, "Valuation")]
Level = Annotated[float, option("--level", "P", "Probability of the intervals.", "Valuation")]
Out = Annotated[Path, option("--out", "DIR", "Folder for the results.", "Output")]
OptionalOut = Annotated[Path | None, option("--out", "DIR", "Folder for the results.", "Output")]
Overwrite = Annotated[bool, option("--overwrite", None, "Replace earlier results.", "Output")]
SavePaths = Annotated[
    bool, option("--save-paths", None, "Also write every path, in forecast.nc.", "Output")
]


@dataclass(frozen=True)
class ModelFlags:
    """Changes to the model that --model names, as keywords of `load_model`."""

    frailty: Frailty = None
    shock_years: Annotated[str | None, option("--shock-years", "YEARS", _SHOCK_YEARS, "Model")] = (
        None
    )
    year_weights: Annotated[str | None, option("--year-weights", "LIST", _WEIGHTS, "Model")] = None
    reference: Annotated[str | None, option("--reference", "FILE", _REFERENCE, "Model")] = None
    jump_off: JumpOff = None


@dataclass(frozen=True)
class ViewFlags:
    """The user's own views of the future."""

    long_term_rate: Annotated[
        str | None, option("--long-term-rate", "RATE", _LONG_TERM_RATE, "Forecast")
    ] = None
    excess_half_life: Annotated[
        float | None, option("--excess-half-life", "YEARS", _EXCESS_HALF_LIFE, "Forecast")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the flags as keywords of `bf.forecast`."""
        from bayesfrail.batching.parse_settings import parse_long_term_rate

        return vars(self) | {"long_term_rate": parse_long_term_rate(self.long_term_rate)}


@dataclass(frozen=True)
class SummaryFlags:
    """What a summary shows."""

    level: Level = 0.9
    at_ages: AtAges = None
    interest: Interest = "0.03"
    interest_options: Annotated[
        list[str] | None, option("--interest-option", "KEY=VALUE", _TABLE, "Valuation")
    ] = None


@dataclass(frozen=True)
class ValuationFlags(SummaryFlags):
    """What a summary shows, with the pensions to value."""

    portfolio: Annotated[
        Path | None, option("--portfolio", "FILE", "Value this table of pensions.", "Valuation")
    ] = None
    portfolio_options: Annotated[
        list[str] | None, option("--portfolio-option", "KEY=VALUE", _TABLE, "Valuation")
    ] = None

    def check(self, data: "MortalityData") -> dict[str, Any]:
        """Check the flags against `data`, and return them as keywords for `summarise`."""
        from bayesfrail.report.assumptions import choose_assumptions
        from bayesfrail.valuation.portfolio import Portfolio

        options = parse_table_options("--portfolio-option", self.portfolio_options)
        keywords: dict[str, Any] = {
            "ages": parse_ages(self.at_ages),
            "level": self.level,
            "interest": parse_interest(self.interest, self.interest_options),
            "portfolio": self.portfolio and Portfolio.read(self.portfolio, **options),
        }
        choose_assumptions(data, **keywords)
        return keywords


@dataclass(frozen=True)
class WorkerFlags:
    """Where many fits run."""

    workers: Annotated[
        int | None, option("--workers", "N", "Local processes. Default: one per core.", "Workers")
    ] = None
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster instead.", "Workers")
    ] = None

    def open(self) -> AbstractContextManager["Executor | None"]:
        """Open the executor that the flags ask for."""
        from bayesfrail.batching.workers import open_executor

        return open_executor(workers=self.workers, scheduler=self.scheduler)


def fit_flags(names: Iterable[str]) -> Any:
    """Return a group with a flag for each of these options of a fit; see `fit_settings`."""
    flags = []
    for name in names:
        kind, about, default = FLAGS[name].type, FLAGS[name].metadata, FLAGS[name].default
        if about["sampler"]:
            kind, default = kind | None, None  # type: ignore[operator]
        flag = option(f"--{name.replace('_', '-')}", about["metavar"], about["help"], "Fit")
        flags.append((name, Annotated[kind, flag], DEFAULT_SEED if name == "seed" else default))
    return make_dataclass("FitFlags", flags, frozen=True)


FitFlags: TypeAlias = fit_flags(FLAGS)  # type: ignore[valid-type]
JobFitFlags: TypeAlias = fit_flags(name for name in FLAGS if name != "cores")  # type: ignore[valid-type]
SamplerFlags: TypeAlias = fit_flags(["draws", "chains", "seed"])  # type: ignore[valid-type]
SeedFlag: TypeAlias = fit_flags(["seed"])  # type: ignore[valid-type]


def fit_settings(flags: Any) -> dict[str, Any]:
    """Check a group from `fit_flags` at once, and return the flags in use as keywords for `fit`."""
    check_seed(flags.seed)
    return fit_keywords(**vars(flags))


def load_model(name: str, **changes: Any) -> "Model":
    """Return the model that --model names, with the changes that `ModelFlags` lists."""
    from bayesfrail.batching.parse_settings import parse_model

    return parse_model(name, **changes)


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


def parse_origins(text: str | None) -> tuple[int, ...] | None:
    """Return the years that --origins lists."""
    from bayesfrail.batching.parse_settings import parse_years

    return None if text is None else parse_years("--origins", text)


def parse_ages(texts: Sequence[str] | None) -> list[int] | None:
    """Return the ages of a repeated or comma-separated --at-age."""
    ages = [age.strip() for text in texts or () for age in text.split(",")]
    for age in ages:
        if not (age.isdecimal() and len(age) <= 3):
            raise ArgumentError(f"--at-age takes whole ages, as in --at-age 65,80, not {age!r}.")
    return [int(age) for age in ages] or None


def parse_interest(text: str, pairs: Sequence[str] | None = None) -> Any:
    """Return the flat rate or the yield curve that --interest gives."""
    from bayesfrail.batching import parse_settings

    return parse_settings.parse_interest(text, **parse_table_options("--interest-option", pairs))


def check_seed(seed: int) -> int:
    """Return the value of --seed, if every generator and file can hold it."""
    return limits.whole_number("--seed", seed, 0, 2**32 - 1)


def check_horizon(horizon: int) -> int:
    """Return the value of --horizon, if it is within the limit."""
    return limits.whole_number("--horizon", horizon, 1, limits.MAX_HORIZON)
