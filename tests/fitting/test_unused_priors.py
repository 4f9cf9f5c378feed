"""Warnings of a prior that the method ignores, and of a forecast with no spread."""

import pytest

import bayesfrail as bf

pytestmark = pytest.mark.filterwarnings("error::bayesfrail.PriorWarning")


@pytest.fixture(scope="module")
def small():
    return bf.example_data().select(years=(2005, 2019), ages=(60, 75))


def test_a_stated_prior_that_the_method_ignores_is_a_warning(small):
    model = bf.Model(bf.LeeCarter(dynamics=bf.RandomWalk(drift=bf.priors.Normal(-3, 0.01))))
    with pytest.warns(bf.PriorWarning, match=r"ignores baseline.dynamics.drift = Normal\(mu=-3"):
        assert bf.fit(model, small, "mle").diagnostics.has("prior")


def test_defaults_and_a_presets_own_priors_are_not():
    from bayesfrail.fitting.options import Options
    from bayesfrail.fitting.unused_priors import notices

    for name in bf.presets():
        assert not list(notices(bf.preset(name, jump_off="fitted"), Options("mle")))
    stated = bf.preset("lee-carter", frailty=bf.Gamma(bf.priors.HalfNormal(0.1)))
    assert not list(notices(stated, Options("map")))
    assert list(notices(stated, Options("map", priors="flat")))


def test_a_forecast_without_a_period_term_is_a_warning(small):
    fit = bf.fit(bf.Model(bf.AgePeriodCohort((), "level")), small, "mle")
    with pytest.warns(bf.ForecastWarning, match="no period index"):
        future = bf.forecast(fit, 5, samples=50)
    assert future.rates.sel(age=75).std("sample").max() < 1e-12
