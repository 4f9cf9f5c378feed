"""What keeps a model by single age smooth where the data come in age bands."""

import numpy as np

from bayesfrail.data.bands import Bands
from bayesfrail.errors import ModelError
from bayesfrail.model.parameters import Grid, Parameter
from bayesfrail.model.priors import Normal

_OWN_SCATTER = 0.005


def prior_covariance(parameter: Parameter, bands: Bands) -> np.ndarray:
    """Return the prior covariance (age, age) of a parameter by age.

    Its mean in each band keeps the prior that the model states. Within the bands it follows the
    smoothest curve through those means, give or take the bends that log death rates usually have.
    The data say little of those bends, so their uncertainty passes on to the posterior.
    """
    if not isinstance(parameter.prior, Normal):
        raise ModelError(
            f"With age bands the prior of {parameter.name} must be Normal or Smooth, not "
            f"{parameter.prior!r}, because it has to tie the ages of each band together."
        )
    curve, bends = bands.smoothing
    through_means = curve @ (bands.members / bands.widths).T
    stated = through_means @ parameter.prior.covariance(bands.singles) @ through_means.T
    return stated + parameter.unit**2 * (bends + _OWN_SCATTER**2 * np.eye(len(bends)))


def seen_share(parameter: Parameter, grid: Grid, periods: Bands, bands: Bands) -> float:
    """Return the share of a parameter's elements that data in these cells can tell apart."""
    years, ages = len(periods.firsts) / len(grid.years), len(bands.firsts) / len(grid.ages)
    return {"year": years, "age": ages, "cohort": max(years, ages), None: 1.0}[parameter.along]
