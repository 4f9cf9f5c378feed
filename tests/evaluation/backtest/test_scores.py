import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf
from bayesfrail.evaluation.backtest import scores


def test_crps_is_its_definition():
    rng = np.random.default_rng(0)
    draws, outcome = rng.gamma(2, size=(50, 3)), np.array([0.1, 2.0, 9.0])
    wanted = abs(draws - outcome).mean(0) - abs(draws[:, None] - draws).mean((0, 1)) / 2
    assert scores.score_draws(draws, outcome, rng)["crps"] == pytest.approx(wanted)


def test_a_normal_forecast_has_the_closed_forms():
    draws = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    z = np.array([0.0, 1.0, -1.5, 2.0, np.nan])
    found = scores.score_draws(draws, z, np.random.default_rng(0))
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    wanted = {
        "crps": crps,
        "pit": stats.norm.cdf(z),
        "bias": -z,
        "width_90": 3.29 + 0 * z,
        "coverage_50": [1, 0, 0, 0, np.nan],
        "coverage_80": [1, 1, 0, 0, np.nan],
        "coverage_90": [1, 1, 1, 0, np.nan],
    }
    for name, values in wanted.items():
        assert found[name] == pytest.approx(np.array(values), abs=3e-3, nan_ok=True), name


def test_pit_is_uniform_even_for_small_counts():
    rng = np.random.default_rng(0)
    pit = scores.score_draws(rng.poisson(0.7, (99, 5000)), rng.poisson(0.7, 5000), rng)["pit"]
    assert stats.kstest(pit, "uniform").pvalue > 0.01


@pytest.mark.parametrize("share", [1.0, 0.001])
def test_the_log_score_is_the_poisson_lognormal_integral(share):
    data = bf.example_data().select(years=(1980, 2005), ages=(70, 80)).thin(share, seed=0)
    walk = bf.RandomWalk(volatility={"mid_level": 0.03, "slope": 1e-9})
    fit = bf.fit(
        bf.Model(bf.Gompertz(dynamics=walk)), data.select(years=(1980, 2004)), "mle", seed=1
    )
    forecast = bf.forecast(fit, 1, samples=4000)
    actual = scores.held_out(forecast, data)
    factors = np.exp(0.03 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))[:, None, None]
    expected = factors * forecast.central.values * actual.exposure.values
    wanted = -np.log(stats.poisson.pmf(actual.deaths.values, expected).mean(axis=0))
    assert scores.log_scores(forecast, actual) == pytest.approx(wanted, abs=0.1)
