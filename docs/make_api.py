"""Write docs/api.md from the public names and their docstrings: python docs/make_api.py."""

import dataclasses
import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import bayesfrail as bf

SECTIONS = {
    "Data": "data",
    "Models": "model",
    "Fitting": "fitting",
    "Forecasts": "forecasting",
    "Valuation": "valuation",
    "Checks and comparisons": "evaluation",
    "Batches": "batching",
    "Reports and plots": "report",
    "Errors and warnings": "errors",
}
INTRODUCTION = """# API reference

Every name is reached as `bayesfrail.<name>`. `help()` on one gives its arguments, units and array
dimensions. What is listed here stays working in later releases; other modules may change.
`python docs/make_api.py` writes this page from the docstrings.
"""


def summary(value: Any) -> str:
    """Return the first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split()).replace("|", "\\|")


def arguments(value: Any) -> str:
    """Return a signature without types, and with only its plain defaults."""
    shown = []
    for parameter in inspect.signature(value).parameters.values():
        plain = isinstance(parameter.default, str | int | float | None)
        default = parameter.default if plain or parameter.default is parameter.empty else ...
        if parameter.name != "self":
            shown.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(shown)).replace("Ellipsis", "…").replace("'", '"')


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """Yield the methods and properties of a class, less those that a public base class lists."""
    public = [getattr(bf, name) for name in bf.__all__]
    bases = [base for base in cls.__mro__[1:] if base in public]
    fields = {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    for owner in cls.__mro__:
        for name, member in vars(owner).items() if "bayesfrail" in owner.__module__ else ():
            inherited = any(hasattr(base, name) for base in bases)
            docs = (str(vars(base)[name].__doc__) for base in cls.__mro__ if name in vars(base))
            unstable = any("stable API" in text for text in docs)
            if name.startswith("_") or name in fields or inherited or unstable:
                continue
            if inspect.getattr_static(cls, name) is not member:
                continue
            if isinstance(member, property | cached_property):
                yield name, member
            elif inspect.isroutine(getattr(cls, name)):
                yield name + arguments(getattr(cls, name)), getattr(cls, name)


def rows(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """Yield the table rows of one public name."""
    if isinstance(value, ModuleType):
        for inner in value.__all__:
            yield from rows(f"{name}.{inner}", getattr(value, inner))
    elif not inspect.isclass(value):
        yield f"**`{name}`**`{arguments(value)}`", summary(value)
    else:
        made_by_users = hasattr(value, "to_table") and name != "priors.Prior"
        yield f"**`{name}`**" + (f"`{arguments(value)}`" if made_by_users else ""), summary(value)
        if not made_by_users or name in ("Model", "Baseline", "Frailty", "LaplaceFrailty"):
            yield from ((f"`.{label}`", summary(member)) for label, member in members(value))


def page() -> str:
    """Return the text of the page."""
    lines = [INTRODUCTION]
    for title, home in SECTIONS.items():
        lines += [f"## {title}\n", "| Name | What it is |", "|---|---|"]
        for name in sorted(bf.__all__):
            value = getattr(bf, name)
            if inspect.getmodule(value).__name__.split(".")[1] == home:
                lines += [f"| {label} | {text} |" for label, text in rows(name, value)]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
