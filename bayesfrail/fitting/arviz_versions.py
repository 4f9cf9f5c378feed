"""What differs between ArviZ 0, which PyMC 5 uses, and ArviZ 1, which PyMC 6 uses."""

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


def arviz_group(idata: Any, name: str) -> xr.Dataset:
    """Return one group of either container, or an empty Dataset if it has none of that name."""
    group = getattr(idata, name, None)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group or xr.Dataset()
