import numpy as np
import pytest


@pytest.mark.compiles
@pytest.mark.parametrize("count", [1, 2, 3])
def test_standard_normals_become_the_conjugate_posterior(count):
    import pytensor.tensor as pt

    from bayesfrail.fitting.pymc.noncentred_steps import StepNoncentring, StepPrior, destandardise

    rng = np.random.default_rng(count)
    mean, pull = rng.normal(size=(2, count))
    scale, loadings = rng.uniform(0.2, 2, count), np.tril(rng.normal(size=(count, count)), -1)
    root = rng.normal(size=(count, count))
    rows = (np.eye(count) - loadings) / scale[:, None]
    covariance = np.linalg.inv(rows.T @ rows + root @ root.T)

    # Every axis has the same posterior. The first gets q = 0, and the others one unit vector each.
    q, ones = np.eye(count, count + 1, 1), pt.ones(count + 1)
    noncentring = StepNoncentring.identity(count, count + 1, 1)._replace(
        prior_weight=1.0, precision=(root @ root.T)[..., None] * ones, pull=pull[:, None] * ones
    )
    priors = [StepPrior(mean[i] * ones, scale[i] * ones, loadings[i, :i]) for i in range(count)]
    steps, log_jacobian, _ = destandardise(noncentring, priors, list(q), np.zeros(1))
    t = pt.stack(steps).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(t[:, 0], covariance @ (rows.T @ (mean / scale) + pull))
    np.testing.assert_allclose(t[:, 1:] - t[:, :1], np.linalg.cholesky(covariance), atol=1e-12)
    each = log_jacobian.eval(mode="FAST_COMPILE") / (count + 1)
    assert each == pytest.approx(np.linalg.slogdet(covariance)[1] / 2)
