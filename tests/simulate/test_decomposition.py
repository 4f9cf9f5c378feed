import numpy as np
import pytest

import bayesfrail as bf


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(1995, 2020), ages=(50, 90))


@pytest.fixture(scope="module")
def fit(data):
    return bf.fit("lee-carter-gamma", data, method="mle", seed=1)


def test_mean_frailty_is_the_gamma_formula(fit, data):
    forecast = bf.forecast(fit, 5, samples=3)
    found, p = forecast.mean_frailty([80])[1, :, 0], fit.estimates
    past = np.exp(-0.73 * data.rates.sel(age=slice(79)).sum("age"))
    np.testing.assert_allclose(found.sel(year=slice(2020)), past)
    baseline = np.exp(p["a"] + p["b"] * forecast.indices(drift_uncertainty=False)["k"][1, -1])
    assert found[-1] == pytest.approx(1 / (1 + 0.73 * baseline.sel(age=slice(79)).sum().item()))


def test_selection_holds_back_the_baseline_improvement(fit):
    forecast = bf.forecast(fit, 10, samples=1, noise=())
    parts = forecast.improvement_parts()
    ahead = parts.sel(year=slice(2022, None))
    steady = -(fit.estimates["b"] * fit.estimates["k_drift"]).broadcast_like(ahead["baseline"])
    np.testing.assert_allclose(ahead["baseline"], steady)
    np.testing.assert_allclose(ahead["total"], forecast.improvement_rates())
    np.testing.assert_allclose(ahead["other"], 0, atol=1e-12)
    assert (ahead["selection"].sel(age=90) < 0).all()
    np.testing.assert_allclose(
        parts["total"].sel(year=slice(2020)), forecast.fitted.improvement_rates()
    )
    assert parts["total"].sel(year=2021).isnull().all()


def test_index_intervals_with_and_without_drift_uncertainty(fit):
    forecast = bf.forecast(fit, 25, samples=4000)
    volatility, ahead = float(fit.estimates["k_volatility"]), np.arange(1, 26)
    for uncertain, variance in ((False, ahead), (True, ahead + ahead**2 / 25)):
        k = forecast.indices(drift_uncertainty=uncertain)["k"]
        np.testing.assert_allclose(k[:, 26:].std("sample"), volatility * np.sqrt(variance), 0.04)
        np.testing.assert_allclose(k[0, :26], fit.estimates["k"])


def test_gompertz_level_is_forecast_with_its_indices(data):
    indices = bf.forecast(
        bf.fit(bf.Model(bf.Gompertz()), data, method="mle"), 5, samples=3
    ).indices()
    np.testing.assert_allclose(indices["level"], indices["mid_level"] - 70 * indices["slope"])
