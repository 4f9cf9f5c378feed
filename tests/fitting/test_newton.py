import numpy as np
from scipy import optimize

from bayesfrail.fitting.newton import maximise


def test_a_badly_scaled_normal_gives_its_mean_and_covariance():
    rng = np.random.default_rng(0)
    root = np.logspace(-4, 2, 12)[:, None] * (np.eye(12) + rng.standard_normal((12, 12)))
    precision, mean = np.linalg.inv(root).T @ np.linalg.inv(root), root @ rng.standard_normal(12)

    def objective(x):
        return -(x - mean) @ precision @ (x - mean) / 2, precision @ (mean - x)

    maximum = maximise(objective, np.zeros(12), 1e-6)
    assert maximum.converged
    np.testing.assert_allclose(np.linalg.solve(root, maximum.point - mean), 0, atol=1e-5)
    np.testing.assert_allclose(maximum.root.T @ precision @ maximum.root, np.eye(12), atol=1e-4)


def test_a_curved_valley_is_followed_to_its_end():
    start = np.array([-1.2, 1.0])
    maximum = maximise(lambda x: (-optimize.rosen(x), -optimize.rosen_der(x)), start, 1e-7)
    assert maximum.converged
    np.testing.assert_allclose(maximum.point, 1, atol=1e-6)


def test_a_saddle_is_not_taken_for_a_maximum():
    maximum = maximise(lambda x: (x[0] ** 2 - x[1] ** 2, x * [2, -2]), np.zeros(2), 1e-6)
    assert not maximum.converged


def test_curvature_by_blocks_finds_the_maximum_despite_ties_between_them():
    rng = np.random.default_rng(1)
    scales, mean = np.logspace(-3, 2, 12), rng.standard_normal(12)
    precision = (0.5 * np.eye(12) + 0.5) / np.outer(scales, scales)

    def objective(x):
        return -(x - mean) @ precision @ (x - mean) / 2, -precision @ (x - mean)

    blocks = [np.arange(first, 12, 3) for first in range(3)]
    found = maximise(objective, np.zeros(12), 1e-3, blocks=blocks)
    assert found.converged and np.abs((found.point - mean) / scales).max() < 0.01
    for block in (np.ix_(b, b) for b in blocks):
        covariance = (found.root @ found.root.T)[block]
        np.testing.assert_allclose(covariance, np.linalg.inv(precision[block]), rtol=1e-3)
