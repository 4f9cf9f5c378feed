"""A model chosen in words, as the commands' flags and a batch plan do."""

import re
from pathlib import Path
from typing import Any

from bayesfrail.components.api import Gamma, InverseGaussian, Model, Stable, preset
from bayesfrail.errors import ArgumentError, ModelError, require_choice

_LAWS = {"gamma": Gamma, "inverse-gaussian": InverseGaussian, "stable": Stable}


def choose_model(
    name: str,
    *,
    frailty: str | None = None,
    jump_off: str | None = None,
    shock_years: str | None = None,
    folder: Path = Path(),
) -> Model:
    """Return the preset `name`, or the model in that TOML file, with the changes asked for.

    `frailty` is 'none' or a law with an optional fixed variance, as in 'gamma:0.73'.
    `shock_years` lists years and ranges, as in '1918,2020-2022'. A file is sought from `folder`.
    """
    if name.lower().endswith(".toml") or Path(name).name != name:
        path = folder / Path(name).expanduser()
        if not path.is_file():
            raise ModelError(
                f"There is no model file {path}. Check the path, or name a preset from "
                "`bayesfrail models`."
            )
        model = Model.load(path)
    else:
        model = preset(name)
    changes: dict[str, Any] = {}
    if frailty is not None:
        changes["frailty"] = _frailty(frailty)
    if jump_off is not None:
        changes["jump_off"] = jump_off
    if shock_years is not None:
        changes["shocks"] = _years(shock_years)
    return model.replace(**changes) if changes else model


def _frailty(text: str) -> Any:
    law, colon, variance = text.strip().lower().replace("=", ":").partition(":")
    require_choice("frailty", law, ["none", *_LAWS])
    if not colon:
        return None if law == "none" else _LAWS[law]()
    if law == "none" or not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", variance.strip()):
        raise ArgumentError(
            f"Cannot read the frailty {text!r}. Give a law alone to estimate its variance, or "
            "with a variance of at least 0 to fix it, as in gamma:0.73."
        )
    return _LAWS[law](variance=float(variance))


def _years(text: str) -> tuple[int, ...]:
    years: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–]\s*(\d{1,4})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise ArgumentError(
                f"Cannot read the shock years {text!r}. Give years and ranges with commas "
                "between them, as in 1918,2020-2022."
            )
        years.update(span)
    return tuple(sorted(years))
