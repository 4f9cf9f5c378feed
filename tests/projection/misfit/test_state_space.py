import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf
from bayesfrail.projection.misfit.scales import estimate_scales
from bayesfrail.projection.misfit.state_space import StateSpace, age_shapes

SCALES = {"level": 0.02, "cohort": 0.015, "trend": 0.01, "passing": 0.02, "scatter": 0.01}
SCALES["age_gradient"] = 3.0
MISFIT = bf.Misfit(length=8.0, half_life=10.0, trend_half_life=5.0)


def dense_covariance(ages, years):
    """Return the covariances of the lasting and of the passing misfit, from their definitions."""
    shapes = age_shapes(ages[0], ages[-1], MISFIT.length)
    smooth, youth, n = shapes @ shapes.T, (45 - ages) / 90, len(ages)
    tapered, steep = (smooth * np.outer(g**youth, g**youth) for g in (np.e, SCALES["age_gradient"]))
    fade, t = 0.5 ** (1 / MISFIT.half_life), np.arange(years)
    lag = np.subtract.outer(t, t)
    carry = np.tril(fade**lag)
    level = carry @ np.diag([0.1] + [SCALES["level"] ** 2] * (years - 1)) @ carry.T
    added = np.tril(fade ** (lag - 1.0), -1)
    trend = added @ (SCALES["trend"] ** 2 * 0.5 ** (abs(lag) / MISFIT.trend_half_life)) @ added.T
    total = np.kron(level, steep) + np.kron(trend, tapered)
    for born in range(-n, years):
        reach = np.vstack([(s >= born) * fade ** (s - born) * np.eye(n, k=born - s) for s in t])
        total += SCALES["cohort"] ** 2 * reach @ tapered @ reach.T
    passing = SCALES["passing"] ** 2 * smooth + SCALES["scatter"] ** 2 * np.eye(n)
    return total, np.kron(np.eye(years), passing)


def test_the_filter_is_gaussian_conditioning():
    rng, ages, years = np.random.default_rng(0), np.arange(60, 72), 7
    residuals, variances = rng.normal(0, 0.05, (years, 12)), rng.uniform(1e-4, 1e-2, (years, 12))
    variances[3], variances[5, 2:5] = np.inf, np.inf
    lasting, passing = dense_covariance(ages, years)
    seen = np.isfinite(variances).ravel()
    total = (lasting + passing + np.diag(variances.ravel()))[np.ix_(seen, seen)]
    shared, data = lasting[-12:, seen], residuals.ravel()[seen]

    space = StateSpace(MISFIT, SCALES, ages)
    error, scale = space.errors(residuals, variances)
    assert stats.norm.logpdf(error, 0, scale).sum() == pytest.approx(
        stats.multivariate_normal.logpdf(data, cov=total)
    )
    weights, root = space.conditioned(variances)
    mean = shared @ np.linalg.solve(total, data)
    assert space.read(weights @ residuals.ravel()) == pytest.approx(mean)
    left = lasting[-12:, -12:] - shared @ np.linalg.solve(total, shared.T)
    assert space.read(root) @ space.read(root).T == pytest.approx(left, abs=1e-9)


def simulate(ages, years, samples, seed):
    space, rng = StateSpace(MISFIT, SCALES, ages), np.random.default_rng(seed)
    state, cells = np.zeros((space.size, samples)), []
    for _ in range(years):
        state = space.advance(state)
        cells.append(space.disturb(state, rng) + space.read(state))
    return np.array(cells)


def test_paths_settle_at_the_long_run_variance():
    ages = np.arange(60, 66)
    variance = simulate(ages, 200, 4000, 0).var(axis=-1)
    limit = sum(np.diag(part)[-6:] for part in dense_covariance(ages, 120)) - SCALES["scatter"] ** 2
    assert variance[120] == pytest.approx(limit, rel=0.1)
    assert variance[-1] == pytest.approx(limit, rel=0.1)


def test_scales_are_recovered_and_fixed_ones_kept():
    ages = np.arange(25, 65)
    cells = np.moveaxis(simulate(ages, 70, 3, 1)[30:], -1, 0)
    cells += np.random.default_rng(2).normal(0, np.hypot(SCALES["scatter"], 0.005), cells.shape)
    vague = dict.fromkeys(("level", "cohort", "passing", "scatter"), bf.priors.LogNormal(-5.5, 2))
    misfit = MISFIT.replace(**SCALES | vague)
    found = estimate_scales(misfit, ages, cells, np.full(cells.shape, 0.005**2))
    assert found == pytest.approx(SCALES, rel=0.2)
    assert found["trend"] == SCALES["trend"]
