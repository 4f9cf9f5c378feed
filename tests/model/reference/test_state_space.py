import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.model.reference import evidence
from bayesfrail.model.reference.baseline_scale import BaselineScale
from bayesfrail.model.reference.state_space import SpreadSpace

AGES = np.arange(60, 91)


def test_the_filter_is_the_conditional_of_the_joint_normal():
    spread, rng, years = bf.Spread(), np.random.default_rng(0), 5
    space = SpreadSpace(spread, spread.typical_scales(), np.arange(60, 67))
    first, steps, passing = space.covariances()
    step, read = space.advance(np.eye(space.size)), space.read(np.eye(space.size))
    # Every year's state as a linear map of the first state and the steps.
    zero = np.zeros(step.shape)
    maps = [
        np.hstack([np.linalg.matrix_power(step, t - s) if s <= t else zero for s in range(years)])
        for t in range(years)
    ]
    inputs = np.kron(np.eye(years), steps)
    inputs[: space.size, : space.size] = first
    variances, seen = rng.uniform(1e-4, 1e-2, (years, 7)), rng.normal(0, 0.1, (years, 7))
    variances[2], variances[3, 4] = np.inf, np.inf
    known, design = np.isfinite(variances).ravel(), np.vstack([read @ one for one in maps])
    total = (
        design @ inputs @ design.T + np.kron(np.eye(years), passing) + np.diag(variances.ravel())
    )
    cross = (maps[-1] @ inputs @ design.T)[:, known]
    gain = cross @ np.linalg.inv(total[np.ix_(known, known)])
    means, covariance = space.filter(seen, variances)
    np.testing.assert_allclose(means[-1], gain @ seen.ravel()[known], atol=1e-8)
    np.testing.assert_allclose(
        covariance, maps[-1] @ inputs @ maps[-1].T - gain @ cross.T, atol=1e-8
    )


@pytest.mark.parametrize("frailty", [bf.Gamma(), bf.InverseGaussian(), bf.Stable(), None])
def test_selection_undoes_the_baseline_scale(frailty):
    log_rates = np.log(np.random.default_rng(1).uniform(1e-4, 0.6, (40, 3)))
    scale = BaselineScale(frailty, {"variance": np.array([0.0, 0.5, 2.0]), "index": 0.3})
    np.testing.assert_allclose(scale.moved(log_rates, 0.0), log_rates, atol=1e-10)


@pytest.mark.parametrize("factor", [0.6, 4.0])
def test_the_volatility_of_a_random_walk_is_recovered(factor):
    rng, variances = np.random.default_rng(2), np.full((30, len(AGES)), 0.01**2)
    held = []
    for _ in range(100):
        walk = 0.01 * factor * rng.standard_normal((30, 1)).cumsum(axis=0)
        spreads = walk + rng.normal(0, 0.01, variances.shape)
        low, high = np.quantile(
            evidence.volatility(bf.Spread(), AGES, spreads, variances), [0.05, 0.95]
        )
        held.append(low < factor < high)
    assert np.mean(held) > 0.7


def test_the_window_decides_how_much_of_a_gap_closes():
    def share(gap, half_life, noise=0.01):
        spreads = gap * 0.5 ** (np.arange(-29, 1)[:, None] / half_life) + 0 * AGES
        return evidence.catch_up(bf.Spread(), AGES, spreads[-1], spreads, 0 * spreads + noise**2)

    assert share(0.2, -30) < share(0.2, np.inf) < share(0.2, 30)
    assert share(0.7, np.inf) < 0.02 < 0.5 < share(0.7, 30)
    assert share(0.2, -30, noise=100) == pytest.approx(share(0.2, 30, noise=100), abs=0.01)
