"""What an age-period-cohort model cannot tell apart, and so what its constraints must fix."""

from typing import NamedTuple

import numpy as np

from bayesfrail.model.baselines.base import crude_log_rates
from bayesfrail.model.parameters import Grid

_NEGLIGIBLE = 1e-11


def hidden_cohort_effects(
    fixed: np.ndarray, cohort_loading: np.ndarray, static: bool, grid: Grid
) -> np.ndarray:
    """Return a basis (pattern, cohort) of the cohort effects that the other terms can imitate.

    Adding such a pattern to the cohort index, and its imitation's negative to the period indices
    of the `fixed` loadings (term, age) and to the `static` age term, changes no rate. Requiring
    the index to be orthogonal to every pattern therefore identifies it and costs no fit. For the
    standard models the patterns are the polynomials of the usual constraints.
    """
    ages, cohorts = len(grid.ages), len(grid.cohorts)
    loading = cohort_loading / np.abs(cohort_loading).max()
    gram = np.zeros((ages + cohorts,) * 2)
    for births in grid.births:
        (kept,) = np.nonzero(np.isin(births, grid.cohorts))
        terms = np.hstack([np.eye(len(kept)), np.diag(loading[kept])])
        spanned = orthonormal(fixed[:, kept])
        rest = terms - spanned.T @ (spanned @ terms)
        columns = np.concatenate([kept, ages + births[kept] - grid.cohorts[0]])
        gram[np.ix_(columns, columns)] += rest.T @ rest
    unexplained = gram[ages:, ages:]
    if static:
        inverse = np.linalg.pinv(gram[:ages, :ages], _NEGLIGIBLE, hermitian=True)
        unexplained = unexplained - gram[ages:, :ages] @ inverse @ gram[:ages, ages:]
    sizes, patterns = np.linalg.eigh(unexplained)
    return patterns[:, sizes < _NEGLIGIBLE * min(grid.shape[1:])].T


def orthonormal(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal rows with the same span: fewer, if some depend on the others."""
    if not rows.size:
        return rows
    scaled = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, sizes, basis = np.linalg.svd(scaled, full_matrices=False)
    return basis[sizes > 1e-8]


class Factors(NamedTuple):
    """Rough age loadings, and weights with `weights @ loadings.T` = identity; (factor, age)."""

    loadings: np.ndarray
    weights: np.ndarray


def leading_factors(
    deaths: np.ndarray, exposure: np.ndarray, count: int, fixed: np.ndarray, static: bool
) -> Factors:
    """Return the leading singular vectors of the crude log rates, ages weighted by their deaths.

    Estimated loadings can be mixed and rescaled freely. Requiring them to meet the same linear
    equations as these vectors picks one mixture, close to the singular vectors of the fit.
    They are orthogonal to the `fixed` loadings (term, age) and have a root mean square of
    1 / ages. If nothing is fixed, the first instead sums to one and the others to zero.
    """
    rest = crude_log_rates(deaths, exposure)[0]
    rest = rest - static * rest.mean(axis=0)
    spanned = orthonormal(fixed)
    rest = rest - rest @ spanned.T @ spanned
    emphasis = np.sqrt(deaths[0].sum(axis=0) + 1)
    vectors = np.linalg.svd(rest * emphasis, full_matrices=False)[2][:count]
    loadings, weights = vectors / emphasis, vectors * emphasis
    if count and not len(fixed):
        loadings[0] /= loadings[0].sum()
        loadings[1:] -= np.outer(loadings[1:].sum(axis=1), loadings[0])
        weights[0] = 1.0
    for row in range(0 if len(fixed) else 1, count):
        largest = loadings[row, np.argmax(np.abs(vectors[row]))]
        size = np.sign(largest) * np.linalg.norm(loadings[row]) * np.sqrt(len(emphasis))
        loadings[row], weights[row] = loadings[row] / size, weights[row] * size
    return Factors(loadings, weights)
