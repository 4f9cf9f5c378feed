"""Immutable values that round-trip through plain tables, and so through TOML."""

import dataclasses
import pkgutil
import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from numbers import Real
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from bayesfrail.errors import ModelError, suggest

_CUSTOM = "custom:"
_REGISTRY: dict[str, dict[str, type["Component"]]] = {"kind": {}, "distribution": {}}


class FrozenMap(Mapping[str, Any]):
    """A hashable mapping with text keys, for settings given by name."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = {str(key): _freeze(value) for key, value in items.items()}

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass_transform(frozen_default=True)
class Component:
    """Base of every part of a model. A subclass is a frozen dataclass of its annotated fields.

    A table names the class by `kind`: the class name in lower case with hyphens, after
    "custom:" for a class defined outside bayesfrail. Classes made with `abstract=True` have none.
    """

    tag: ClassVar[str] = "kind"
    kind: ClassVar[str]

    def __init_subclass__(cls, abstract: bool = False) -> None:
        dataclasses.dataclass(frozen=True, repr=False)(cls)
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        cls.kind = words if cls.__module__.startswith("bayesfrail.") else _CUSTOM + words
        if not abstract:
            _REGISTRY[cls.tag][cls.kind] = cls

    def __post_init__(self) -> None:
        for field in _fields(self):
            object.__setattr__(self, field.name, _freeze(getattr(self, field.name)))
        self.check()

    def check(self) -> None:
        """Raise `ModelError` if a setting is not valid. Runs when the value is made."""

    def replace(self, **changes: Any) -> Self:
        """Return a copy with these settings changed."""
        _reject_unknown(type(self), changes, type(self).__name__)
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def to_table(self) -> dict[str, Any]:
        """Return the value as nested dictionaries, lists, numbers and text."""
        settings = {
            field.name: getattr(self, field.name)
            for field in _fields(self)
            if not field.metadata.get("added") or getattr(self, field.name) != field.default
        }
        plain = {name: to_plain(value) for name, value in settings.items() if value is not None}
        return {self.tag: self.kind, **plain}

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={getattr(self, field.name)!r}"
            for field in _fields(self)
            if self.tag == "distribution" or getattr(self, field.name) != field.default
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def added(default: Any) -> Any:
    """Declare a field that came after the first release.

    A table leaves it out at its default, so that older models keep the text of their files.
    """
    return dataclasses.field(default=default, metadata={"added": True})


def is_number(value: object) -> bool:
    """Return whether `value` is a finite real number, and not a truth value."""
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < np.inf  # type: ignore[operator]


def require_type(name: str, value: object, kind: type | tuple[type, ...], example: str) -> None:
    """Raise `ModelError` unless the setting `name` is an instance of `kind`."""
    if not isinstance(value, kind):
        hint = " Add () after the class name." if isinstance(value, type) else ""
        raise ModelError(f"{name} must be {example}, not {value!r}.{hint}")


def from_table(cls: type[Component], table: Mapping[str, Any], where: str) -> Any:
    """Make a `cls` from its settings; `where` names the table in messages ("" at the top)."""
    place = f"[{where}]" if where else "the model"
    _reject_unknown(cls, table, place)
    missing = [
        field.name
        for field in _fields(cls)
        if field.default is dataclasses.MISSING and field.name not in table
    ]
    if missing:
        raise ModelError(f"'{missing[0]}' is missing from {place}. Add it.")
    settings = {
        key: from_plain(value, f"{where}.{key}".lstrip(".")) for key, value in table.items()
    }
    try:
        return cls(**settings)
    except (ModelError, TypeError) as error:
        raise ModelError(f"In {place}: {error}") from None


def from_plain(value: Any, where: str) -> Any:
    """Return the value that `to_plain` wrote; `where` names it in messages."""
    if isinstance(value, list):
        return tuple(from_plain(item, where) for item in value)
    if not isinstance(value, Mapping):
        return value
    for tag, classes in _registry().items():
        if tag in value:
            kind = str(value[tag])
            if kind.startswith(_CUSTOM) and kind not in classes:
                raise ModelError(
                    f"[{where}] is a '{kind}', a class from outside bayesfrail. Files never carry "
                    "code: in Python, import or define that class first, then open the file."
                )
            if kind not in classes:
                raise ModelError(f"Unknown {tag} '{kind}' in [{where}]. {suggest(kind, classes)}")
            return from_table(classes[kind], {k: v for k, v in value.items() if k != tag}, where)
    return {key: from_plain(item, f"{where}.{key}") for key, item in value.items()}


@cache
def _registry() -> dict[str, dict[str, type[Component]]]:
    """Return the classes by tag and kind, having imported every built-in one."""
    package = import_module(__package__ or "")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        import_module(module.name)
    return _REGISTRY


def _reject_unknown(cls: type, settings: Mapping[str, Any], place: str) -> None:
    known = [field.name for field in _fields(cls)]
    for key in settings:
        if key not in known:
            remedy = suggest(key, known) if known else "It takes no settings."
            raise ModelError(f"Unknown key '{key}' in {place}. {remedy}")


def _fields(value: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(value)


def _freeze(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(_freeze(item) for item in value)
    return FrozenMap(value) if isinstance(value, Mapping) else value


def to_plain(value: Any) -> Any:
    """Return a value as nested dictionaries, lists, numbers and text."""
    if isinstance(value, Component):
        return value.to_table()
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value
