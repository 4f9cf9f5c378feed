import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.fitting.constraints import gaussian_space, index_space

LENGTH = 9
CONSTRAINTS = [bf.Constraint(np.arange(LENGTH) ** power) for power in range(3)]


def test_a_constrained_prior_is_the_conditional_normal():
    prior, ages = bf.priors.Smooth(0.3, 0.5, length=4), np.arange(LENGTH)
    space = gaussian_space(bf.Parameter("b", "age", prior, (bf.Constraint(total=1.0),)), ages)
    covariance = prior.covariance(ages)
    gain = covariance.sum(axis=1) / covariance.sum()
    np.testing.assert_allclose(space.mean, 0.3 + gain * (1 - 0.3 * LENGTH))
    conditional = covariance - np.outer(gain, covariance.sum(axis=0))
    np.testing.assert_allclose(space.root.T @ space.root, conditional, atol=1e-12)


@pytest.mark.parametrize("differences", [0, 1, 2])
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_an_index_space_spans_exactly_what_the_constraints_allow(differences, count):
    index = bf.Parameter("k", "year", constraints=tuple(CONSTRAINTS[:count]))
    space = index_space(index, LENGTH, differences)
    np.testing.assert_allclose(np.diff(space.integral, differences), space.steps, atol=1e-10)
    np.testing.assert_allclose(space.steps @ space.steps.T, np.eye(len(space.steps)), atol=1e-10)
    rows = np.vstack([space.integral, space.trends, np.ones((int(space.has_level), LENGTH))])
    assert np.linalg.matrix_rank(rows) == len(rows) == LENGTH - count
    np.testing.assert_allclose(rows @ index.equations(LENGTH)[0].T, 0, atol=1e-10)
