import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf

LENGTH = 40
ONE = (bf.Parameter("k", "year", length=LENGTH),)
TWO = (*ONE, bf.Parameter("j", "year", length=LENGTH))


def simulated(seed):
    rng = np.random.default_rng(seed)
    return np.cumsum(rng.normal(size=LENGTH) + np.cumsum(rng.normal(0, 0.4, LENGTH)))


def test_the_density_is_that_of_two_correlated_local_linear_trends(log_density):
    values = {"k": simulated(1), "j": simulated(2), "k_drift": 0.5, "j_drift": -1.0}
    values |= {"k_volatility": 1.2, "j_volatility": 0.7, "k_j_correlation": 0.6}
    later = np.triu(np.ones((LENGTH - 1, LENGTH - 1)), 1)
    over_time = np.eye(LENGTH - 1) + 0.3**2 * later @ later.T
    between = np.array([[1.2**2, 0.6 * 1.2 * 0.7], [0.6 * 1.2 * 0.7, 0.7**2]])
    centred = np.concatenate([np.diff(values["k"]) - 0.5, np.diff(values["j"]) + 1.0])
    expected = stats.multivariate_normal(cov=np.kron(between, over_time)).logpdf(centred)
    ours = log_density(bf.ChangingDrift(), TWO, values | {"year_drift_change": 0.3})
    assert ours == pytest.approx(expected)


def test_the_forecast_variance_grows_with_the_cube_of_the_horizon(projected):
    values = {"k": simulated(1), "k_drift": -1.0, "k_volatility": 2.0, "k_drift_change": 0.1}
    mean, covariance = projected(bf.ChangingDrift(), ONE, values, 30)
    h = np.arange(1, 31)
    np.testing.assert_allclose(mean, values["k"][-1] - h)
    np.testing.assert_allclose(np.diag(covariance), 4 * (h + 0.01 * h * (h + 1) * (2 * h + 1) / 6))


@pytest.mark.filterwarnings("ignore")
def test_estimates_and_the_drift_of_each_year_are_those_of_statsmodels():
    models = pytest.importorskip("statsmodels.tsa.statespace.structural")
    series, dynamics = simulated(3), bf.ChangingDrift()
    theirs = models.UnobservedComponents(np.diff(series), "llevel", use_exact_diffuse=True).fit(
        disp=0
    )
    found = dynamics.estimate(ONE, {"k": series})
    sizes = found["k_volatility"] * np.array([1, found["k_drift_change"]])
    np.testing.assert_allclose(sizes, np.sqrt(theirs.params), rtol=0.01)
    ((_, drift),) = dynamics.derived(ONE, {"k": series, **found})
    np.testing.assert_allclose(drift[1:], theirs.level.smoothed, atol=0.01)


def test_without_change_it_is_the_random_walk():
    values = {"k": simulated(1), "j": simulated(2)}
    ours = bf.ChangingDrift(change=0.0).estimate(TWO, values)
    assert ours == pytest.approx(bf.RandomWalk().estimate(TWO, values))


def test_it_finds_the_break_near_1970_in_us_males(hmd):
    data = hmd("USA", "male", years=(1950, 1990), ages=(40, 90))
    fit = bf.fit(bf.Model(bf.LeeCarter(dynamics=bf.ChangingDrift())), data, "mle")
    drift = fit.estimates["k_expected_drift"]
    assert drift.sel(year=slice(1972, 1980)).mean() < 2 * drift.sel(year=slice(1955, 1965)).mean()
    assert drift.sel(year=1990) == pytest.approx(float(fit.estimates["k_drift"]))


@pytest.mark.slow
@pytest.mark.compiles
def test_the_posterior_of_a_changing_drift_and_a_moving_average_brackets_the_estimates(hmd):
    data = hmd("GBR_NP", "male", years=(1961, 2011), ages=(60, 79))
    baseline = bf.AgePeriodCohort(
        ["level"], "level", dynamics=bf.ChangingDrift(), cohort_dynamics=bf.ARIMA(0, 1, 1)
    )
    point = bf.fit(bf.Model(baseline), data, "mle").estimates
    fit = bf.fit(bf.Model(baseline), data, seed=1, progress=False)
    assert fit.diagnostics.converged
    for name in ("k_drift", "k_volatility", "cohort_effect_ma1", "cohort_effect_volatility"):
        low, high = np.quantile(fit.draws[name], [0.025, 0.975])
        assert low < point[name] < high
