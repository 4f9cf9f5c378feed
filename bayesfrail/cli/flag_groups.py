"""Groups of flags: a command's parameter whose type is a dataclass stands for all its fields."""

import functools
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from inspect import Parameter, Signature, signature
from typing import Any, get_args

_PANELS = (None, "Data", "Model", "Fit", "Forecast", "Valuation", "Output", "Workers")


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` as Typer needs it, with one parameter for each flag."""
    groups: dict[str, Any] = {}
    flags: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flags += signature(groups[name]).parameters.values()
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def call(**given: Any) -> None:
        grouped = {
            name: group(**{field.name: given.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**given, **grouped)

    flags = [flag.replace(kind=Parameter.KEYWORD_ONLY) for flag in sorted(flags, key=_place)]
    call.__signature__ = Signature(flags)  # type: ignore[attr-defined]
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return call


def _place(flag: Parameter) -> int:
    """Return the place of a flag's heading in the help. Other headings follow the usual ones."""
    *_, described = get_args(flag.annotation) or [None]
    panel = getattr(described, "rich_help_panel", None)
    return _PANELS.index(panel) if panel in _PANELS else len(_PANELS)
