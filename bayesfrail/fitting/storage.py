"""A fit as the groups of its NetCDF file, and back."""

import json
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

import xarray as xr

from bayesfrail import __version__
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.fitting.arviz_export import without_free_variables
from bayesfrail.fitting.diagnostics import Diagnostics
from bayesfrail.model.model import Model
from bayesfrail.netcdf_files import RECORD, Groups

_EXTRA = "extra_"


@cache
def _versions() -> dict[str, str]:
    found = {"bayesfrail": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "xarray", "pymc", "pytensor", "nutpie", "arviz"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def package_versions() -> dict[str, str]:
    """Return the installed version of each package that results depend on."""
    return dict(_versions())


def arviz_groups(posterior: xr.Dataset, sample_stats: xr.Dataset, data: MortalityData) -> Groups:
    """Return the groups that ArviZ knows by name."""
    arrays = data.to_dataset()
    groups = {
        "posterior": posterior.copy(),
        "sample_stats": sample_stats.copy(),
        "observed_data": arrays[["deaths"]],
        "constant_data": arrays[["exposure"]].drop_attrs(),
    }
    return {name: group for name, group in groups.items() if group.data_vars}


def fit_groups(fit: Any) -> Groups:
    """Return the attributes of a fit as NetCDF groups by name."""
    record = {
        "model": fit.model.to_toml(),
        "method": fit.method,
        "seed": str(fit.seed),
        "settings": json.dumps(dict(fit.settings)),
        "diagnostics": json.dumps(fit.diagnostics.to_dict()),
        "versions": json.dumps(dict(fit.versions)),
    }
    groups = arviz_groups(fit.posterior, fit.sample_stats, fit.data)
    groups |= {_EXTRA + name: extra for name, extra in fit.extras.items()}
    if fit.history is not None:
        groups["history"] = fit.history.to_dataset()
    return groups | {RECORD: xr.Dataset(attrs=record)}


def fit_fields(groups: Groups) -> dict[str, Any]:
    """Return the attributes of the Fit that `fit_groups` took apart."""
    record = groups[RECORD].attrs
    arrays = groups["observed_data"].assign(exposure=groups["constant_data"]["exposure"])
    history = groups.get("history")
    return {
        "model": Model.from_toml(record["model"]),
        "data": MortalityData.from_dataset(arrays),
        "method": record["method"],
        "seed": int(record["seed"]),
        "posterior": without_free_variables(groups["posterior"]),
        "diagnostics": Diagnostics.from_dict(json.loads(record["diagnostics"])),
        "sample_stats": groups.get("sample_stats", xr.Dataset()),
        "settings": json.loads(record["settings"]),
        "extras": {n.removeprefix(_EXTRA): g for n, g in groups.items() if n.startswith(_EXTRA)},
        "history": None if history is None else MortalityData.from_dataset(history),
        "versions": json.loads(record["versions"]),
    }
