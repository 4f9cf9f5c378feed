"""Describe the public names and the commands' flags, as plain values."""

import builtins
import dataclasses
import inspect
import re
import tomllib
from collections.abc import Mapping
from functools import reduce
from importlib import import_module
from pathlib import Path

import typer

import bayesfrail as bf

# The docs name these modules. Of what they hold, only these names are promised.
MODULES = {
    "math": ["exp", "expm1", "log", "log1p", "softplus", "sqrt", "where"],
    "limits": [name for name in dir(bf.limits) if name.startswith("MAX_")],
    "errors": [name for name in bf.__all__ if name.endswith(("Error", "Warning"))],
}
# A part of a model promises its settings. Its methods are promised only through these classes.
EXTENDED_BY_USERS = (bf.Model, bf.Baseline, bf.Frailty, bf.LaplaceFrailty, bf.priors.Prior)
UNSTABLE = "Not part of the stable API"


def public_names():
    """Yield every public name, dotted below `bayesfrail`, and whether users call it."""
    yield "__version__", False
    for module, names in MODULES.items():
        yield from ((f"{module}.{name}", module == "math") for name in names)
    for name in bf.__all__:
        yield from _with_members(name, getattr(bf, name))


def _with_members(name, value):
    if inspect.ismodule(value):
        for inner in value.__all__:
            yield from _with_members(f"{name}.{inner}", getattr(value, inner))
    elif not inspect.isclass(value):
        yield name, callable(value)
    elif issubclass(value, Exception):
        yield name, False
    else:
        yield name, not inspect.getdoc(value).startswith("The result of")
        for member in sorted(_members(value)):
            is_method = member not in _fields(value) and inspect.isroutine(getattr(value, member))
            yield f"{name}.{member}", is_method and callable(getattr(value, member))


def _members(cls):
    owners = [cls]
    if hasattr(cls, "to_table"):
        owners = [base for base in EXTENDED_BY_USERS if issubclass(cls, base)]
    found = _fields(cls) | {name for name in ("replace", "to_table") if hasattr(cls, name)}
    for owner in (base for each in owners for base in each.__mro__):
        if owner.__module__.startswith("bayesfrail"):
            found |= {n for n, v in vars(owner).items() if UNSTABLE not in str(v.__doc__)}
    for listed in re.findall(rf"^ +([\w, ]+):.*{UNSTABLE}", inspect.getdoc(cls), re.MULTILINE):
        found -= set(listed.split(", "))
    return {name for name in found - {"kind", "tag"} if not name.startswith("_")}


def _fields(cls):
    return {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()


def describe(name, called):
    """Return what a program may rely on in this name. Raise `AttributeError` if it is gone."""
    *path, last = name.split(".")
    owner = reduce(getattr, path, bf)
    if inspect.isclass(owner) and last in _fields(owner):
        return {}
    value, found = getattr(owner, last), {}
    if inspect.isclass(owner) and not called and inspect.isfunction(value):
        raise AttributeError(f"{name} was an attribute, and is now a method")
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:-1]]
        found["bases"] = {b: True for b in bases if b in bf.__all__ or hasattr(builtins, b)}
    return found | _arguments(value) if called else found


def _arguments(function):
    found = {"positions": {}, "keywords": {}, "defaults": {}, "required": []}
    for position, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            found[given.kind.name.lower()] = True
            continue
        if given.kind != given.KEYWORD_ONLY:
            found["positions"][name] = position
        if given.kind != given.POSITIONAL_ONLY:
            found["keywords"][name] = True
        if given.default is given.empty:
            found["required"].append(name)
        else:
            found["defaults"][name] = plain(given.default)
    return found


def plain(value):
    """Return a default as JSON holds it, or "…" for one that has no such form."""
    if hasattr(value, "to_table"):
        return value.to_table()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value if isinstance(value, str | int | float | None) else "…"


def command_line():
    """Return the Typer application behind the installed command."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    return import_module(project["project"]["scripts"]["bayesfrail"].partition(":")[0]).app


def flags():
    """Return each flag and argument of each command, by names such as "run --sex"."""
    root, found = typer.main.get_command(command_line()), {}
    for name, command in {"bayesfrail": root, **root.commands}.items():
        required, position = [], 0
        for given in command.params:
            spellings = [*given.opts, *given.secondary_opts]
            if given.param_type_name == "argument":
                position += 1
                spellings = [f"argument {position}"]
            required += spellings[:1] if given.required else []
            facts = {"default": plain(given.default), "switch": getattr(given, "is_flag", False)}
            facts |= {"repeats": True} if given.multiple or given.nargs == -1 else {}
            found |= {f"{name} {spelling}": facts for spelling in spellings}
        found[name] = {"required": required}
    return found
