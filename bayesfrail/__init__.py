"""Bayesian mortality forecasts with frailty.

Names are imported on first use, so that `import bayesfrail` and `bayesfrail --help` are instant.
Each subpackage lists its public names in its own `api` module.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# In the order of the data flow, so that a name never imports a layer above its own.
_HOMES = (
    "errors",
    "data.api",
    "components.api",
    "inference.api",
    "projection.api",
    "fitting.api",
    "evaluation.api",
    "batching.api",
    "report.api",
    "_names_paper",
    "_names_family",
    "_names_recommended",
)


def __getattr__(name: str) -> Any:
    if name in ("math", "actuarial", "limits", "errors"):
        return import_module(f"bayesfrail.{name}")
    if not name.startswith("_"):
        for home in _HOMES:
            try:
                module = import_module(f"bayesfrail.{home}")
            except ModuleNotFoundError as e:
                if e.name and e.name.startswith("bayesfrail"):
                    continue
                raise
            if name in getattr(module, "__all__", dir(module)):
                return getattr(module, name)
    raise AttributeError(f"module 'bayesfrail' has no attribute {name!r}")
