"""Free coordinates for parameters that have constraints, correlated priors or dynamics."""

from typing import NamedTuple

import numpy as np

from bayesfrail.data.bands import Bands
from bayesfrail.errors import ModelError
from bayesfrail.model import within_bands
from bayesfrail.model.parameters import Parameter
from bayesfrail.model.priors import Normal, Smooth

_INITIAL_TREND = 0.05


class GaussianSpace(NamedTuple):
    """value = mean + z @ root has the constrained prior when z is standard normal."""

    mean: np.ndarray
    root: np.ndarray


def gaussian_space(
    parameter: Parameter, positions: np.ndarray, bands: Bands | None = None
) -> GaussianSpace | None:
    """Return the prior given the constraints, or None if the elements are independent."""
    prior = parameter.prior
    stated = within_bands.prior_covariance(parameter, bands) if bands and bands.wide else None
    tied = stated is not None or parameter.constraints or isinstance(prior, Smooth)
    if not isinstance(prior, Normal) or not tied:
        return None
    stated = prior.covariance(positions) if stated is None else stated
    point, basis = parameter.space(len(positions))
    weighted = np.linalg.solve(stated, basis).T
    covariance = np.linalg.inv(weighted @ basis)
    mean = point + basis @ covariance @ weighted @ (prior.mu - point)
    return GaussianSpace(mean, np.linalg.cholesky(covariance).T @ basis.T)


class IndexSpace(NamedTuple):
    """index = w @ integral + trend @ trends + level, where its differences are w @ steps.

    Attributes:
        steps: Orthonormal rows: the identity, unless constraints rule out some differences.
        integral: The index that each row of `steps` adds up to, within the constraints.
        trends: Polynomials that neither differences nor constraints determine, with a constant
            left out. Each is scaled so that its coefficient has a standard normal prior.
        has_level: Whether a constant is such a polynomial too. It is then the index's mean.
    """

    steps: np.ndarray
    integral: np.ndarray
    trends: np.ndarray
    has_level: bool


def index_space(index: Parameter, length: int, differences: int) -> IndexSpace:
    """Return the coordinates of an index whose dynamics describe its `differences`-th changes."""
    weights, _ = index.equations(length)
    _, basis = index.space(length)
    left, sizes, right = np.linalg.svd(np.diff(basis, differences, axis=0))
    rank = int((sizes > 1e-9).sum())
    if not rank:
        raise ModelError(
            f"{length} values of {index.name} are too few for its constraints and dynamics. "
            "Widen the window."
        )
    steps, integral = left[:, :rank].T, right[:rank] @ basis.T / sizes[:rank, None]
    if rank == length - differences:
        steps, integral = np.eye(rank), steps.T @ integral
    trends = right[rank:] @ basis.T
    has_level = differences > 0 and bool(np.allclose(weights.sum(axis=1), 0))
    if has_level:
        trends = np.linalg.svd(trends - trends.mean(axis=1, keepdims=True))[2][: len(trends) - 1]
    slopes = np.sqrt((np.diff(trends) ** 2).mean(axis=1, keepdims=True))
    return IndexSpace(steps, integral, trends / slopes * _INITIAL_TREND * index.unit, has_level)
