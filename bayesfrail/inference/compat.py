"""Everything that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import xarray as xr


@contextmanager
def quiet_imports() -> Iterator[None]:
    """Hide ArviZ 0's announcement of ArviZ 1, which it makes when it is imported."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        yield


def arviz_object(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return the groups in the container that the installed ArviZ works on."""
    if not metadata.version("arviz").startswith("0."):
        return xr.DataTree.from_dict(dict(groups))
    with quiet_imports():
        import arviz
    return arviz.InferenceData(**groups)
