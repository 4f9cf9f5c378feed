import warnings

import numpy as np
import pytest

import bayesfrail as bf


@pytest.fixture(scope="module")
def ordinary():
    return bf.example_data().select(years=(1985, 2015), ages=(60, 90))


def scaled(data, factors):
    return data.with_deaths(data.deaths.values * [[factors.get(y, 1.0)] for y in data.years])


def test_any_model_warns_of_a_shock_in_the_last_year(ordinary):
    with pytest.warns(bf.ShockWarning, match="2015 looks like a shock.*--shock-years 2014-2015"):
        bf.fit("lee-carter", scaled(ordinary, {2014: 1.25, 2015: 1.2}), "mle")
    with pytest.warns(bf.ShockWarning, match="deaths are complete"):
        bf.fit("lee-carter", scaled(ordinary, {2015: 0.8}), "mle")
    assert not bf.fit("lee-carter", scaled(ordinary, {2005: 1.3}), "mle").diagnostics.has("shock")


@pytest.mark.parametrize("jump_off", ["fitted", "observed", "smoothed"])
def test_a_named_shock_is_as_if_the_window_ended_before_it(ordinary, jump_off):
    model = bf.preset("lee-carter-gamma", jump_off=jump_off)
    shocked = scaled(ordinary, {2014: 1.25, 2015: 1.2})
    with warnings.catch_warnings():
        warnings.simplefilter("error", bf.ShockWarning)
        fit = bf.fit(model.with_shock_years([2014, 2015, 2030]), shocked, "mle")
    before = bf.fit(model, ordinary.select(years=(1985, 2013)), "mle")
    found, wanted = (bf.forecast(f, 12, samples=1).central.sel(year=2025) for f in (fit, before))
    assert found.values == pytest.approx(wanted.values, rel=1e-3)
    assert fit.extras["shocks"]["excess"].values == pytest.approx(np.log([1.25, 1.2]), abs=0.06)
    assert "outside the window have no effect: 2030" in str(fit)
    assert fit.data.deaths.equals(shocked.deaths)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_pandemic_is_not_projected(hmd, sex):
    def life_expectancy(model, last):
        fit = bf.fit(model, hmd("GBR_NP", sex, years=(1990, last), ages=(0, 90)), "mle", seed=1)
        paths = bf.forecast(fit, 2040 - last, samples=1, noise=())
        return paths.life_expectancy(65).sel(year=2040).item()

    with pytest.warns(bf.ShockWarning, match="2020-2021 looks like a passing shock"):
        handled = life_expectancy("lee-carter-misfit", 2021)
    with pytest.warns(bf.ShockWarning, match="carries that on"):
        ignored = life_expectancy(bf.preset("lee-carter-misfit", shocks=None), 2021)
    before = life_expectancy("lee-carter-misfit", 2019)
    assert abs(handled - before) < 0.5 < before - ignored
