import numpy as np
import pytest

import bayesfrail as bf

DRAWS = 2000


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(1995, 2020), ages=(60, 90))


@pytest.fixture(scope="module")
def fit(data):
    return bf.fit("lee-carter-gamma", data, method="mle", seed=1)


def spread(fit, **errors):
    """Return a made-up posterior: the estimate, plus these errors (draw,)."""
    posterior = fit.draws.isel(sample=[0] * DRAWS, drop=True).drop_vars("sample", errors="ignore")
    posterior = posterior.assign({n: posterior[n] + e for n, e in errors.items()})
    return fit.replace(
        posterior=posterior.rename(sample="draw").expand_dims(chain=1), method="nuts"
    )


def test_point_fit_has_process_uncertainty_only(fit):
    forecast = bf.forecast(fit, 10, samples=300)
    found = forecast.uncertainty_shares()
    np.testing.assert_allclose(found["share"].sel(source="process"), 1)
    np.testing.assert_allclose(
        found["variance"].sum("source"), forecast.life_expectancy(65).var("sample")
    )


def test_drift_share_grows_as_in_a_random_walk(fit):
    error = 0.2 * float(fit.estimates["k_volatility"])
    posterior = spread(fit, k_drift=np.random.default_rng(0).normal(0, error, DRAWS))
    shares = bf.forecast(posterior, 25).uncertainty_shares(samples=DRAWS)["share"]
    ratio = 0.2**2 * np.arange(1, 26)
    np.testing.assert_allclose(
        shares.sel(source="drift and volatility"), ratio / (1 + ratio), atol=0.03
    )
    assert shares.sel(source=["frailty", "other parameters", "misfit"]).max() < 0.005


def test_what_moves_with_frailty_counts_as_frailty(fit):
    tied, free = np.random.default_rng(0).normal(size=(2, DRAWS))
    errors = {"frailty_variance": 0.02 * tied, "k_drift": 0.01 * tied}

    def variance(**errors):
        return bf.forecast(spread(fit, **errors), 20, noise=()).life_expectancy(65).var("sample")

    posterior = spread(fit, a=0.005 * free[:, None], **errors)
    found = bf.forecast(posterior, 20, noise=()).uncertainty_shares(samples=DRAWS)["variance"]
    np.testing.assert_allclose(found.sel(source="frailty"), variance(**errors), rtol=0.1)
    np.testing.assert_allclose(
        found.sel(source="other parameters"), variance(a=0.005 * free[:, None]), rtol=0.1
    )
    assert (found.sel(source="drift and volatility") < 0.01 * found.sum("source")).all()


def test_effect_of_frailty_is_the_gap_between_the_reference_forecasts(hmd, expected):
    data = hmd("USA", "male", years=(1980, 2010), ages=(0, 90))
    forecast = bf.forecast(bf.fit("lee-carter-gamma", data, method="mle"), 30, samples=1, noise=())
    effect = forecast.frailty_effect(60, samples=1).sel(year=2040)
    known = expected["independent"]["lee-carter, USA male, ages 0-90, period selection, gamma"]
    with_it, without = (
        known["1980-2010"][f"variance {v}"]["central e60 in 2040"] for v in (0.73, 0)
    )
    assert effect["difference"].item() == pytest.approx(with_it - without, abs=1e-4)


def test_effect_against_a_given_forecast(fit, data):
    plain = bf.forecast(bf.fit("lee-carter", data, method="mle"), 10, samples=50, seed=1)
    forecast = bf.forecast(fit, 10, samples=50)
    given, refitted = forecast.frailty_effect(without=plain), forecast.frailty_effect(samples=50)
    np.testing.assert_allclose(given["difference"], refitted["difference"], atol=1e-4)
    with pytest.raises(bf.ArgumentError, match="same ages, years"):
        forecast.frailty_effect(without=plain.extend(5))
    with pytest.raises(bf.ArgumentError, match="no frailty"):
        plain.frailty_effect()


def test_shock_years_do_not_leak_into_the_effect_of_frailty(data):
    def effect(model, data):
        forecast = bf.forecast(bf.fit(model, data, method="mle"), 20, samples=1, noise=())
        return forecast.frailty_effect(samples=1)["difference"].sel(year=2035).item()

    model = bf.preset("lee-carter-gamma")
    shorter = effect(model, data.select(years=(1995, 2018)))
    assert effect(model.with_shock_years([2019, 2020]), data) == pytest.approx(shorter, abs=0.01)


def test_sources_add_up_to_the_variance_with_misfit(data):
    forecast = bf.forecast(bf.fit("recommended", data, method="mle", seed=1), 10)
    found = forecast.uncertainty_shares()["variance"]
    assert (found.sel(source="misfit") > 0).all()
    whole = forecast.life_expectancy(65).var("sample")
    np.testing.assert_allclose(found.sum("source"), whole, rtol=0.1)
