"""One fit as a job, to be made in this process or another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.fitting.fit import fit
from bayesfrail.fitting.result import Fit
from bayesfrail.model.model import Model
from bayesfrail.parallel import job_cores


class FitJob(NamedTuple):
    """A model, its data, and the other arguments of `fit`."""

    model: Model
    data: MortalityData
    settings: Mapping[str, Any]


def fit_job(job: FitJob) -> Fit:
    """Make the fit."""
    return fit(job.model, job.data, **job.settings, cores=job_cores(), progress=False)
