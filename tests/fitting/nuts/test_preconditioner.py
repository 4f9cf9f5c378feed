import numpy as np
import pytest
from scipy import optimize

from bayesfrail.fitting.newton import Maximum
from bayesfrail.fitting.nuts.preconditioner import Preconditioner

pytestmark = pytest.mark.compiles


def banana(q):
    """q₀ is standard normal, and q₁ is Normal(exp(q₀) − 1, 0.1²)."""
    pull = (q[1] - np.expm1(q[0])) / 0.01
    return -(q[0] ** 2) / 2 - 0.01 * pull**2 / 2, np.array([pull * np.exp(q[0]) - q[0], -pull])


def call(z, centre, root):
    value, gradient = banana(centre + root @ z)
    return [np.concatenate([[value], gradient @ root])]


def bend(heads):
    return np.expm1(heads) - heads


@pytest.fixture
def plain():
    return Preconditioner.at_maximum(Maximum(np.zeros(2), 0.0, np.array([[1, 0], [1, 0.1]]), True))


def test_the_right_bend_makes_a_banana_normal(plain):
    assert plain.non_normality(call) > 10
    assert plain.bending(1, bend).non_normality(call) < 1e-4


def test_the_bend_is_learnt_from_draws(plain):
    first, noise = np.random.default_rng(0).standard_normal((2, 2000))
    q = np.column_stack([first, np.expm1(first) + 0.1 * noise])
    z = np.linalg.solve(plain.root, q.T).T
    preconditioner = plain.learnt(z, banana(q.T)[1].T, 1, bend)
    assert preconditioner.non_normality(call) < 0.1

    point = np.array([1.3, -0.4])
    numerical = optimize.approx_fprime(point, lambda z: preconditioner.log_density(call, z)[0])
    np.testing.assert_allclose(preconditioner.log_density(call, point)[1], numerical, atol=1e-3)


def test_a_soft_log_keeps_the_density_of_a_skewed_coordinate():
    rng = np.random.default_rng(0)
    q = np.column_stack([np.log(rng.exponential(size=4000)), rng.standard_normal(4000)])

    def skewed(z, centre, root):
        q = centre + root @ z
        gradient = np.array([1 - np.exp(q[0]), -q[1]])
        return [np.concatenate([[q[0] - np.exp(q[0]) - q[1] ** 2 / 2], gradient @ root])]

    preconditioner = Preconditioner(np.zeros(2), np.eye(2)).learnt(
        q, np.c_[1 - np.exp(q[:, 0]), -q[:, 1]], 1, np.zeros_like
    )
    assert preconditioner.knees[0] < 3
    line = np.outer(np.linspace(-14, 14, 1001), [1, 0])
    weights = np.exp([preconditioner.log_density(skewed, z)[0] for z in line])
    values = np.exp(
        preconditioner.centre[0] + preconditioner.extended(line) @ preconditioner.root[0]
    )
    assert np.average([values, values**2], 1, weights) == pytest.approx([1, 2], rel=1e-3)


def test_blocks_of_unequal_size_make_their_normal_a_standard_one():
    from bayesfrail.fitting.nuts.preconditioner import ByPopulation

    rng, blocks = np.random.default_rng(0), [np.array([0, 3, 4]), np.array([1, 2])]
    root, mean, z = np.zeros((5, 5)), rng.normal(size=5), rng.normal(size=5)
    for block in blocks:
        root[np.ix_(block, block)] = rng.normal(size=(len(block),) * 2) + 3 * np.eye(len(block))

    def normal(_, q, __):
        standard = np.linalg.solve(root, q - mean)
        return [np.r_[-standard @ standard / 2, -np.linalg.solve(root.T, standard), q]]

    value, gradient = ByPopulation(Maximum(mean, 0.0, root, True), blocks).log_density(normal, z)
    np.testing.assert_allclose(np.r_[value, gradient], np.r_[-z @ z / 2, -z], rtol=1e-4)
