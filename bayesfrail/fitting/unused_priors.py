"""The priors that a user has stated, and that a fit without priors would pass over."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.options import Options
from bayesfrail.model.component import Component
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Chosen
from bayesfrail.model.presets import preset, presets
from bayesfrail.model.priors import Prior


def notices(model: Model, options: Options) -> Iterator[Notice]:
    """Report each prior that is neither a default nor the preset's own, if the method uses none."""
    if options.method != "mle" and options.priors != "flat":
        return
    stated, name = _stated(model), model.name.removesuffix(" (modified)")
    if stated and name in presets():
        stated = [pair for pair in stated if pair not in _stated(preset(name))]
    if stated:
        method = 'Method "mle"' if options.method == "mle" else "A fit with flat priors"
        listed = ", ".join(f"{setting} = {prior!r}" for setting, prior in stated)
        yield Notice(
            "prior",
            f'{method} uses no priors, so it ignores {listed}. Use method "nuts", or "map" with '
            "the default priors, or give a number to fix the parameter.",
        )


def _stated(model: Model) -> list[tuple[str, Prior]]:
    parts = ("baseline", "frailty", "background", "counts")
    return [pair for part in parts for pair in _priors_in(getattr(model, part), part)]


def _priors_in(value: Any, place: str) -> Iterator[tuple[str, Prior]]:
    if isinstance(value, Prior):
        yield place, value
    elif isinstance(value, Component) and not isinstance(value, Chosen):
        for field in dataclasses.fields(value):  # type: ignore[arg-type]
            if (setting := getattr(value, field.name)) != field.default:
                yield from _priors_in(setting, f"{place}.{field.name}")
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _priors_in(item, f"{place}.{key}")
    elif isinstance(value, tuple):
        for item in value:
            yield from _priors_in(item, place)
