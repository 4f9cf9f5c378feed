"""The jobs of a batch. Each carries its data and returns its files, so workers share no disk."""

import hashlib
import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bayesfrail.batching.plan import MAX_JOBS, Plan
from bayesfrail.batching.populations import read_populations, window
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import DataError, LimitError
from bayesfrail.fitting.fit import fit
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.forecasting.views import VIEWS
from bayesfrail.model.model import Model
from bayesfrail.parallel import job_cores, job_seed
from bayesfrail.report.assumptions import choose_assumptions
from bayesfrail.report.folder import RUN_FILES, ResultsFolder
from bayesfrail.report.summary import summarise

Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """One fit with its forecast. The mappings are keywords of `fit`, `forecast` and `summarise`."""

    model: Model
    data: MortalityData
    fit: Mapping[str, Any]
    forecast: Mapping[str, Any]
    assumptions: Mapping[str, Any]


class Entry(NamedTuple):
    """A line of the batch's table: what identifies it, and its job or why there is none."""

    identity: Row
    job: Job | None
    error: str | None


class JobResult(NamedTuple):
    """What a job returns: its files, its figures, and the error of a step after the fit."""

    files: dict[str, bytes]
    row: Row
    error: str | None = None


def make_jobs(plan: Plan) -> dict[str, Entry]:
    """Return populations × sexes × models × origins, by the name of each one's folder."""
    models, origins = plan.load_models(), plan.origins or (None,)
    future = {"horizon": plan.horizon, "samples": plan.samples}
    future |= {name: view for name in VIEWS if (view := getattr(plan, name)) is not None}
    assumptions = {
        "ages": list(plan.at_ages) or None,
        "level": plan.level,
        "interest": plan.interest,
    }
    entries: dict[str, Entry] = {}
    taken: set[str] = set()
    for population, sex, whole, unread in read_populations(plan):
        if len(entries) + len(models) * len(origins) > MAX_JOBS:
            raise LimitError(f"The plan has over {MAX_JOBS:,} jobs. Split it into several.")
        for label, model in models.items():
            for origin in origins:
                identity: Row = {"population": population, "sex": sex, "model": label}
                name = _folder_name([population, sex, label, str(origin or "")], taken)
                identity["origin"], job, error = origin, None, unread
                try:
                    if whole is not None:
                        data = window(whole, plan, origin, model)
                        identity["origin"] = int(data.years[-1])
                        seed = job_seed(plan.fit["seed"], *identity.values())
                        job = Job(model, data, {**plan.fit, "seed": seed}, future, assumptions)
                except DataError as fault:
                    error = str(fault)
                entries[name] = Entry(identity, job, error)
    return entries


def run_job(job: Job) -> JobResult:
    """Fit, forecast and summarise. A finished fit is returned even if a later step fails."""
    choose_assumptions(job.data, **job.assumptions)
    fitted = fit(job.model, job.data, **job.fit, cores=job_cores(), progress=False)
    row: Row = {}
    error = None
    with tempfile.TemporaryDirectory() as scratch:
        with ResultsFolder(scratch, RUN_FILES) as folder:
            fitted.save(folder.path("fit.nc"))
            try:
                summary = summarise(forecast(fitted, **job.forecast), **job.assumptions)
                folder.tables(summary)
                checks = ("converged", "max_rhat", "min_ess", "divergences", "dispersion")
                row = {name: getattr(fitted.diagnostics, name) for name in checks}
                row |= {"deviance": fitted.deviance, **summary.row()}
            except Exception as fault:
                error = f"The fit was saved, but its forecast failed: {fault}"
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    return JobResult(files, row, error)


def _folder_name(parts: list[str], taken: set[str]) -> str:
    """Return a name that every file system accepts, and that no other job has in any case."""
    name = "_".join(filter(None, parts))
    safe = re.sub(r"[^A-Za-z0-9_+-]+", "-", name).strip("+-")[:100]
    if safe != name or safe.lower() in taken:
        safe += "_" + hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:8]
    taken.add(safe.lower())
    return safe
