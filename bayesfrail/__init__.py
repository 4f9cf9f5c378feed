"""Bayesian mortality forecasts with frailty.

Names are imported on first use, so that `import bayesfrail` and `bayesfrail --help` are instant.
Each subpackage lists its public names in its own `api` module.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesfrail import limits, math
    from bayesfrail.batching.api import *
    from bayesfrail.components.api import *
    from bayesfrail.data.api import *
    from bayesfrail.errors import *
    from bayesfrail.evaluation.api import *
    from bayesfrail.fitting.api import *
    from bayesfrail.inference.api import *
    from bayesfrail.projection.api import *
    from bayesfrail.report.api import *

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
    "report.api",
    "batching.api",
)
_MODULES = ("errors", "limits", "math", "parallel")


def __getattr__(name: str) -> Any:
    homes = (import_module(f"bayesfrail.{home}") for home in _HOMES)
    if name == "__all__":
        return [public for home in homes for public in home.__all__]
    if name in _MODULES:
        return import_module(f"bayesfrail.{name}")
    for home in () if name.startswith("_") else homes:
        if name in home.__all__:
            return getattr(home, name)
    raise AttributeError(f"module 'bayesfrail' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "limits", "math", "__version__"]
