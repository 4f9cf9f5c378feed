"""Bayesian mortality forecasts with frailty.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that
`import bayesfrail` and `bayesfrail --help` are instant.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    name.name: f"{__name__}.{line.module}" if line.module else __name__
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")).body
    if isinstance(line, ast.ImportFrom)
    for name in line.names
}
# A star import leaves the top-level modules out, since `math` would hide Python's own.
__all__ = [name for name, home in _HOMES.items() if home != __name__]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesfrail' has no attribute {name!r}")
    home = import_module(_HOMES[name])
    return vars(home)[name] if name in vars(home) else import_module(f"{home.__name__}.{name}")


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
