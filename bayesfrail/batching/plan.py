"""A batch plan: which populations, models and origins to fit, and how."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bayesfrail import limits
from bayesfrail.batching.parse_settings import (
    parse_interest,
    parse_long_term_rate,
    parse_model,
    parse_years,
)
from bayesfrail.data.ranges import Range, as_range
from bayesfrail.errors import ArgumentError, BayesfrailError, LimitError, suggest
from bayesfrail.fitting.options import FLAGS, fit_keywords
from bayesfrail.model.model import Model

MAX_JOBS = 100_000

_LISTS = {"countries": str, "populations": str, "sexes": str, "origins": int, "at_ages": int}
_MODEL_CHANGES = ("frailty", "jump_off", "shock_years", "year_weights", "reference")
_TEXTS = (*_MODEL_CHANGES, "decimal", "encoding", "population_date")


@dataclass(frozen=True)
class Plan:
    """The keys of a plan file, checked. docs/batch.md describes each.

    Relative paths in `data`, `models` and `interest` start from `folder`, which is not a key.
    `fit` gathers the keys that are options of a fit.
    """

    data: Any = None
    countries: tuple[str, ...] = ()
    populations: tuple[str, ...] = ()
    sexes: tuple[str, ...] = ()
    models: Any = ("recommended",)
    origins: tuple[int, ...] = ()
    window: int | None = None
    years: Range | None = None
    ages: Range | None = None
    frailty: str | None = None
    jump_off: str | None = None
    shock_years: str | None = None
    year_weights: str | None = None
    reference: str | None = None
    fit: Mapping[str, Any] = field(default_factory=fit_keywords)
    horizon: int = 50
    samples: int | None = None
    long_term_rate: Any = None
    excess_half_life: float | None = None
    level: float = 0.9
    at_ages: tuple[int, ...] = ()
    interest: Any = 0.03
    columns: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    population_date: str | None = None
    sheet: Any = None
    folder: Path = Path()

    def __post_init__(self) -> None:
        if isinstance(self.origins, str):
            object.__setattr__(self, "origins", parse_years("origins", self.origins))
        for name, kind in _LISTS.items():
            object.__setattr__(self, name, _listed(name, getattr(self, name), kind))
        for name in ("years", "ages"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, as_range(name, getattr(self, name)))
        for name in _TEXTS:
            if not isinstance(getattr(self, name), str | None):
                raise ArgumentError(f"{name} must be text in quotes, not {getattr(self, name)!r}.")
        object.__setattr__(self, "interest", parse_interest(self.interest, self.folder))
        object.__setattr__(self, "long_term_rate", parse_long_term_rate(self.long_term_rate))
        if not (isinstance(self.level, int | float) and 0 < self.level < 1):
            raise ArgumentError(f"level must be a number between 0 and 1, not {self.level!r}.")
        limits.whole_number("horizon", self.horizon, 1, limits.MAX_HORIZON)
        if self.samples is not None:
            limits.whole_number("samples", self.samples, 1, limits.MAX_DRAWS)
        if self.window is not None:
            limits.whole_number("window", self.window, 1)
            if self.years is not None:
                raise ArgumentError("Give years or window, not both: each sets the first year.")
        if self.countries and self.populations:
            raise ArgumentError("Give countries or populations, not both: they choose the same.")

    def load_models(self) -> dict[str, Model]:
        """Return the models by label: a preset's name, a file's, or a key of `models`."""
        if isinstance(self.models, Mapping):
            pairs = [(str(label), model) for label, model in self.models.items()]
        else:
            given = _listed("models", self.models, str | Path | Model)
            pairs = [
                (m.name or "model" if isinstance(m, Model) else Path(m).stem, m) for m in given
            ]
        labels = [label for label, _ in pairs]
        if not labels or len(set(labels)) < len(labels):
            raise ArgumentError(f"Give one or more models with distinct names, not {labels}.")
        changes = {name: getattr(self, name) for name in _MODEL_CHANGES}
        return {label: parse_model(m, folder=self.folder, **changes) for label, m in pairs}


def make_plan(source: Any, settings: Mapping[str, Any]) -> Plan:
    """Return the plan in the TOML file `source`, or for that data. `settings` replace its keys."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if not (isinstance(source, str | Path) and str(source).lower().endswith(".toml")):
        return _plan({"data": source, **settings})
    file = Path(source).expanduser()
    try:
        plan = _plan(_read(file) | dict(settings), file.parent)
        if plan.data is None:
            raise ArgumentError('no data is named. Add a line such as data = "hmd-folder".')
        return plan
    except BayesfrailError as error:
        raise type(error)(f"{file}: {error}") from None


def _read(file: Path) -> dict[str, Any]:
    try:
        if file.stat().st_size > limits.MAX_MODEL_FILE_BYTES:
            raise LimitError("the file is over 1 MB, too large for a plan. Check the path.")
        raw = file.read_bytes()
        wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise ArgumentError(f"{error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise ArgumentError("this is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ArgumentError(
            f"this is not valid TOML: {error}. Correct that line; paths take forward slashes."
        ) from None


def _plan(keys: Mapping[str, Any], folder: Path = Path()) -> Plan:
    options = [name for name in FLAGS if name != "cores"]
    known = [key.name for key in fields(Plan) if key.name not in ("fit", "folder")] + options
    for key in keys:
        if key not in known:
            raise ArgumentError(f"Unknown key '{key}' in the plan. {suggest(key, known)}")
    fit = fit_keywords(**{key: value for key, value in keys.items() if key in options})
    others = {key: value for key, value in keys.items() if key not in options}
    return Plan(**others, fit=fit, folder=folder)


def _listed(name: str, value: Any, kind: Any) -> tuple[Any, ...]:
    """Return a list, or one item, as a tuple without repeats."""
    value = value.tolist() if hasattr(value, "tolist") else value
    items = value if isinstance(value, list | tuple | range) else [] if value is None else [value]
    if kind is int:
        items = [limits.whole_number(f"Each of {name}", item, 0) for item in items[: MAX_JOBS + 1]]
    for item in items:
        if not isinstance(item, kind):
            raise ArgumentError(f"{name} must be a list of names in quotes, but holds {item!r}.")
    return tuple(dict.fromkeys(items))
