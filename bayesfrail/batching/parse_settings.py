"""Models, interest and lists of years from the text of a flag or of a plan's key."""

import re
from pathlib import Path
from typing import Any

from bayesfrail import (
    ForecastSkill,
    Gamma,
    InverseGaussian,
    Model,
    Reference,
    Stable,
    preset,
    priors,
)
from bayesfrail.errors import ArgumentError, ModelError, require_choice
from bayesfrail.model.parameters import Chosen
from bayesfrail.valuation.interest import YieldCurve, as_curve

_LAWS = {"gamma": Gamma, "inverse-gaussian": InverseGaussian, "stable": Stable}


def parse_model(
    name: str | Path | Model,
    *,
    frailty: str | None = None,
    jump_off: str | None = None,
    shock_years: str | None = None,
    year_weights: str | None = None,
    reference: str | None = None,
    folder: Path = Path(),
) -> Model:
    """Return the preset `name`, or the model in that TOML file, with the changes asked for.

    `frailty` is 'none' or a law with an optional variance: 'gamma', 'gamma:0.73', 'gamma:skill'.
    `shock_years` lists years and ranges, as in '1918,2020-2022', and `year_weights` gives them
    weights, as in '2020-2021:0,2022:0.25' or 'male:2022:0.5'. `reference` is 'none' or a
    saved reference. A file is sought from `folder`.
    """
    if isinstance(name, Model):
        model = name
    elif not isinstance(name, str | Path):
        raise ModelError(f"A model is a preset's name or a TOML file, not {name!r}.")
    elif isinstance(name, Path) or name.lower().endswith(".toml") or Path(name).name != name:
        path = folder / Path(name).expanduser()
        if not path.is_file():
            raise ModelError(
                f"There is no model file {path}. Check the path, or name a preset from "
                "`bayesfrail models`."
            )
        model = Model.load(path)
    else:
        model = preset(name)
    if frailty is not None:
        model = model.replace(frailty=_frailty(frailty, model))
    if jump_off is not None:
        model = model.replace(jump_off=jump_off)
    if shock_years is not None:
        model = model.with_shock_years(parse_years("shock years", shock_years))
    if year_weights is not None:
        model = model.with_year_weights(_year_weights(year_weights))
    if reference is not None:
        alone = reference.strip().lower() == "none"
        pool = None if alone else Reference.load(folder / Path(reference).expanduser())
        model = model.replace(reference=pool)
    return model


def parse_long_term_rate(given: Any) -> Any:
    """Return a rate given as 0.015 or '1.5%', or a normal prior given as '1.5%,0.5%'."""
    if not isinstance(given, str):
        return given
    try:
        texts = [text.strip() for text in given.split(",")]
        mean, *rest = (float(t[:-1] + "e-2" if t.endswith("%") else t) for t in texts)
        if len(rest) < 2 and texts[0].endswith("%") == texts[-1].endswith("%"):
            return priors.Normal(mean, *rest) if rest else mean
    except (ValueError, ModelError):
        pass
    raise ArgumentError(
        f"Cannot read the long-term rate {given!r}. Give a rate, as in 0.015 or 1.5%, or a rate "
        "and its standard deviation, as in 1.5%,0.5%. Decimals take a point."
    )


def parse_interest(given: Any, folder: Path = Path(), **options: Any) -> float | YieldCurve:
    """Return a flat rate given as 0.03 or '3%', or the yield curve in a file from `folder`."""
    if isinstance(given, str | Path):
        text, path = str(given).strip(), folder / Path(given).expanduser()
        try:
            given = float(text[:-1] + "e-2" if text.endswith("%") else text)
        except ValueError:
            if not path.is_file():
                raise ArgumentError(
                    f"The interest {text!r} is neither a rate nor a file. Give a rate such as 0.03 "
                    "or 3%, or a CSV file with the columns term and rate."
                ) from None
            return YieldCurve.read(path, **options)
    as_curve(given)
    return given


def parse_years(what: str, text: str) -> tuple[int, ...]:
    """Return the years in text such as '1918,2020-2022', or '1980-2000/5' for every fifth."""
    years: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–]\s*(\d{1,4})(?:/([1-9]\d?))?\s*)?", part)
        span = match and range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
        if not span:
            raise ArgumentError(
                f"Cannot read the {what} {text!r}. Give years and ranges with commas "
                "between them, as in 1990,2000-2002."
            )
        years.update(span)
    return tuple(sorted(years))


def _year_weights(text: str) -> dict[Any, Any]:
    weights: dict[Any, Any] = {}
    for part in text.split(","):
        match = re.fullmatch(r"\s*(?:(.*\S)\s*:)?([\d\s–-]+):\s*(\d+\.?\d*|\.\d+)\s*", part)
        if not match:
            raise ArgumentError(
                f"Cannot read the year weights {text!r}. Give each year or range with its weight "
                "from 0 to 1, as in 2020-2021:0,2022:0.25, or male:2022:0.5 for one population."
            )
        table = weights.setdefault(match[1], {}) if match[1] else weights
        table |= dict.fromkeys(parse_years("year weights", match[2]), float(match[3]))
    return weights


def _frailty(text: str, model: Model) -> Any:
    law, colon, variance = (part.strip() for part in text.lower().replace("=", ":").partition(":"))
    require_choice("frailty", law, ["none", *_LAWS])
    if law == "none" and not colon:
        return None
    if law != "none":
        present = getattr(model.frailty, "variance", None)
        if not colon:
            return _LAWS[law](variance=present) if isinstance(present, Chosen) else _LAWS[law]()
        if variance == "skill":
            return _LAWS[law](variance=ForecastSkill())
        if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", variance):
            return _LAWS[law](variance=float(variance))
    raise ArgumentError(
        f"Cannot read the frailty {text!r}. Give a law alone to estimate its variance, as in "
        "gamma; gamma:0.73 to fix it; or gamma:skill to weigh it by forecast skill."
    )
