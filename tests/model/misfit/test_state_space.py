import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf
from bayesfrail.data.ungrouping import split_errors
from bayesfrail.model.misfit.scales import estimate_scales
from bayesfrail.model.misfit.state_space import StateSpace, age_shapes
from bayesfrail.model.observation import Observation

SCALES = {"level": 0.02, "cohort": 0.015, "trend": 0.01, "passing": 0.02, "scatter": 0.01}
SCALES |= {"birth_year": 0.02, "age_gradient": 3.0}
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
    births = np.subtract.outer(t, ages).ravel()
    same = np.equal.outer(births, births) * np.kron(fade ** abs(lag), np.ones((n, n)))
    total += SCALES["birth_year"] ** 2 * same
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


def test_the_misfit_has_a_long_run_limit():
    space, rng = StateSpace(MISFIT, SCALES, np.arange(60, 72)), np.random.default_rng(0)
    state, variances = np.ones((space.size, 4000)), []
    for _ in range(240):
        state = space.advance(state)
        space.disturb(state, rng)
        variances.append(space.read(state).var(axis=1))
    assert abs(space.read(state).mean(axis=1)).max() < 0.01
    assert variances[-1] == pytest.approx(variances[119], rel=0.1)
    assert (variances[-1] > 3 * variances[1]).all()


def test_future_trends_spread_as_in_their_definition():
    ages, only = np.arange(60, 72), SCALES | {"level": 0, "cohort": 0, "birth_year": 0}
    space, rng = StateSpace(MISFIT, only, ages), np.random.default_rng(0)
    state = np.zeros((space.size, 4000))
    for _ in range(100):
        state = space.advance(state)
        space.disturb(state, rng)
    level, trend = 0.5 ** (1 / MISFIT.half_life), 0.5 ** (1 / MISFIT.trend_half_life)
    sum_of_ar1 = (1 + level * trend) / (1 - level * trend) / (1 - level**2)
    wanted = SCALES["trend"] * np.sqrt(sum_of_ar1) * np.exp((45 - ages) / 90)
    assert space.read(state).std(axis=1) == pytest.approx(wanted, rel=0.05)


def test_scales_are_recovered_and_fixed_ones_kept():
    ages, years, rng = np.arange(50, 75), 20, np.random.default_rng(1)
    covariance = sum(dense_covariance(ages, years)) + 0.005**2 * np.eye(years * len(ages))
    cells = (np.linalg.cholesky(covariance) @ rng.standard_normal((len(covariance), 12))).T
    cells = cells.reshape(12, years, len(ages))
    vague = dict.fromkeys(("level", "cohort", "passing", "scatter"), bf.priors.LogNormal(-5.5, 2))
    misfit = MISFIT.replace(**SCALES | vague)
    found = estimate_scales(
        misfit,
        lambda scales: StateSpace(misfit, scales, ages),
        cells,
        np.full(cells.shape, 0.005**2),
    )
    assert found == pytest.approx(SCALES, rel=0.2)
    assert found["trend"] == SCALES["trend"]


def test_of_bands_and_periods_the_filter_sees_only_their_means():
    rng, ages, years = np.random.default_rng(1), np.arange(60, 72), 9
    data = bf.example_data().select(years=(2000, 2008), ages=(60, 71))
    observation = Observation(data.group(ages=[60, 64, 68], years=[2000, 2003, 2006]))
    residuals, variances = rng.normal(0, 0.05, (years, 12)), np.full((years, 12), 0.003)
    means = np.kron(np.eye(years)[[1, 4, 7]], np.kron(np.eye(3), np.full(4, 1 / 4)))
    lasting, passing = dense_covariance(ages, years)
    noise = (0.003 / 12 + split_errors(observation.bands)[0] ** 2) * np.eye(9)
    total, seen = means @ (lasting + passing) @ means.T + noise, means @ residuals.ravel()

    space = StateSpace(MISFIT, SCALES, ages, observation)
    error, scale = space.errors(residuals, variances)
    assert stats.norm.logpdf(error, 0, scale).sum() == pytest.approx(
        stats.multivariate_normal.logpdf(seen, cov=total)
    )
    mean = lasting[-12:] @ means.T @ np.linalg.solve(total, seen)
    assert space.read(space.conditioned(variances)[0] @ residuals.ravel()) == pytest.approx(mean)
