"""The digest by which a batch knows that a job's results are still those of its inputs."""

import hashlib
import json
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import xarray as xr

from bayesfrail.batching.jobs import Job
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.forecasting.load_saved import load
from bayesfrail.valuation.interest import as_curve

_DESCRIPTIONS = ("label", "sources", "notes")
"""The attributes of data that change no figure."""


def fingerprint(job: Job) -> str:
    """Return a digest of the values of all that a job's results depend on."""
    assumptions = {**job.assumptions, "interest": _curve(job)}
    return _digest([job.model.to_toml(), job.fit, job.forecast, assumptions, _contents(job.data)])


def is_earlier_form(job: Job, recorded: str, folder: Path) -> bool:
    """Return whether `recorded` is version 0.1.0's digest of this very job.

    That digest missed some attributes of the data, and took a curve by its printed form. So these
    are compared with what the job's own files say that it used.
    """
    fit = load(folder / "fit.nc")
    summary: dict[str, Any] = {
        "basis": {"interest": _curve(job)},
        "model": {"toml": job.model.to_toml()},
    }
    if (folder / "summary.json").exists():
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    labels = [job.data.years.tolist(), job.data.ages.tolist(), job.data.populations]
    settings = [summary["model"]["toml"], job.fit, job.forecast, job.assumptions, labels]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode())
    for cells in (job.data.deaths, job.data.exposure):
        digest.update(cells.fillna(-1).values.astype("<f8").tobytes())
    return (
        digest.hexdigest() == recorded
        and summary["basis"]["interest"] == _curve(job)
        and getattr(fit, "model", None) == job.model
        and _digest(_contents(fit.data)) == _digest(_contents(job.data))  # type: ignore[union-attr]
    )


def _curve(job: Job) -> dict[str, list[float]]:
    curve = as_curve(job.assumptions["interest"])
    return {"terms": list(curve.terms), "rates": list(curve.rates)}


def _contents(data: MortalityData) -> dict[str, Any]:
    """Return the attributes that were set, so that adding one to the class changes no digest."""
    defaults = {field.name: field.default for field in fields(data)}
    values = {name: getattr(data, name) for name in defaults if name not in _DESCRIPTIONS}
    return {
        name: value
        for name, value in values.items()
        if defaults[name] is MISSING or _digest(value) != _digest(defaults[name])
    }


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=_values).encode()).hexdigest()


def _values(item: Any) -> Any:
    """Return all that an array holds. Its printed form would be rounded and cut short."""
    if isinstance(item, xr.DataArray):
        return [{name: label.values for name, label in item.coords.items()}, item.values]
    return item.tolist() if hasattr(item, "tolist") else vars(item)
