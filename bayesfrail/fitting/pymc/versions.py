"""Everything that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

import xarray as xr


@contextmanager
def quiet_imports() -> Iterator[None]:
    """Hide ArviZ 0's announcement of ArviZ 1, which it makes when it is imported."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        yield


def import_nutpie() -> ModuleType:
    """Import nutpie, putting off its import of ArviZ 1, which takes longer than a whole fit.

    nutpie is handed a stand-in that imports ArviZ on first use. PyMC 5 has imported it already.
    """
    stand_in = ModuleType("arviz")

    def withdraw() -> None:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]

    def forward(name: str) -> Any:
        if name.startswith("__") and name != "__version__":
            raise AttributeError(name)
        withdraw()
        return getattr(import_module("arviz"), name)

    vars(stand_in)["__getattr__"] = forward
    sys.modules.setdefault("arviz", stand_in)
    try:
        with quiet_imports():
            return import_module("nutpie")
    finally:
        withdraw()


def sampler_settings() -> dict[str, Any]:
    """Return nutpie's settings for a posterior that is near a standard normal.

    Newer versions integrate the normal part exactly, which allows steps twice as long. Steps near
    π would only flip signs, and so estimate means well but intervals badly: hence the cap.
    """
    settings = {"exact_normal_trajectory": True, "max_step_size": 1.1}
    try:
        import_nutpie()._lib.PyNutsSettings.Diag(0).update(settings)
    except (AttributeError, ValueError):
        return {}
    return settings


def arviz_object(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return the groups in the container that the installed ArviZ works on."""
    if not metadata.version("arviz").startswith("0."):
        return xr.DataTree.from_dict(dict(groups))
    with quiet_imports():
        import arviz
    return arviz.InferenceData(**groups)
