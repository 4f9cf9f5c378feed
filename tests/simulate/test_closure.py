import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit, logit

import bayesfrail as bf
from bayesfrail.errors import DataError, ForecastWarning
from bayesfrail.simulate import rate_arrays as blocks
from bayesfrail.simulate.closure import close_rates


def test_logistic_rates_are_continued_exactly(improving):
    xr.testing.assert_allclose(close_rates(improving.sel(age=slice(90))), improving, rtol=1e-10)


def test_line_is_fitted_to_ages_70_to_90(improving):
    noise = np.random.default_rng(1).lognormal(0, 0.1, 71)
    rates = improving.sel(year=2020, age=slice(90)) * noise
    line = np.polyfit(np.arange(70, 91), logit(rates.sel(age=slice(70, 90)).values), 1)
    closed = close_rates(rates)
    np.testing.assert_allclose(closed[71:], expit(np.polyval(line, np.arange(91, 111))))
    np.testing.assert_array_equal(closed[:71], rates)


def test_rates_above_one_are_held_and_never_fall(surface):
    rates = surface(lambda year, age: np.exp(0.12 * (age - 99)), ages=(20, 100))
    added = close_rates(rates).sel(age=slice(101, None))
    np.testing.assert_allclose(added, np.exp(0.12))


def test_falling_line_is_held_at_the_last_rate(surface):
    rates = surface(lambda year, age: 0.5 - 0.001 * age, ages=(80, 100))
    np.testing.assert_allclose(close_rates(rates).sel(age=110), 0.4)


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_gap_makes_only_its_own_year_missing(improving, gap):
    rates = improving.sel(age=slice(90)).copy()
    rates.loc[2021, 85] = gap
    missing = close_rates(rates).sel(age=100).isnull()
    assert list(missing.year[missing]) == [2021]


def test_young_windows_warn_or_are_refused(improving):
    with pytest.warns(ForecastWarning, match="end at age 84"):
        close_rates(improving.sel(age=slice(84)))
    with pytest.raises(DataError, match="max_age=71"):
        close_rates(improving.sel(age=slice(70)))


def test_unlabelled_grouped_or_log_rates_are_refused(improving):
    window = improving.sel(age=slice(90))
    for rates in (window.values, window[:, ::5], np.log(window)):
        with pytest.raises(DataError):
            close_rates(rates)


def test_blocks_and_dimension_order_change_nothing(improving, monkeypatch):
    scale = xr.DataArray(np.linspace(0.8, 1.2, 14).reshape(7, 2), dims=("sample", "population"))
    rates = (improving.sel(age=slice(90)) * scale).assign_coords(sample=np.arange(7) + 10)
    whole = close_rates(rates)
    monkeypatch.setattr(blocks, "BLOCK_VALUES", rates.size // 3)
    xr.testing.assert_allclose(close_rates(rates), whole)


@pytest.mark.parametrize("last", [80, 90, 100])
def test_a_line_to_where_populations_meet_is_continued_exactly(surface, last):
    truth = surface(
        lambda year, age: 1 / (1 + np.exp(0.14 * (110 - age) - 1.2)), years=(2020, 2020)
    )
    with warnings.catch_warnings(action="ignore"):
        closed = close_rates(truth.sel(age=slice(last)), 110, "converging")
    np.testing.assert_allclose(closed, truth)


def test_the_converging_closure_matches_the_deaths_above_90(hmd):
    ratios = {"paper": [], "converging": []}
    for country, sex in itertools.product(("USA", "GBR_NP", "AUS", "FRATNP"), ("male", "female")):
        young, old = (hmd(country, sex, years=(2016, 2016), ages=a) for a in ((0, 90), (91, 104)))
        for tables, found in zip(
            (bf.LifeTables(young, closure="paper"), bf.LifeTables(young)),
            ratios.values(),
            strict=True,
        ):
            expected = tables.life_table(91)["rate"] * old.exposure
            found.append(float(old.deaths.sum() / expected.sum()))
    assert np.median(ratios["paper"]) > 1.05
    assert abs(np.median(ratios["converging"]) - 1) < 0.025
    assert np.abs(np.subtract(ratios["converging"], 1)).mean() < 0.04


def test_the_closures_error_is_in_the_paths():
    data = bf.example_data().select(years=(2000, 2019), ages=(70, 90))
    fit = bf.fit(bf.preset("recommended", counts=bf.Poisson()), data, "mle", seed=1)
    forecast = bf.forecast(fit, 1, samples=500)
    ours, certain = (
        t.life_table(100)["rate"][:, 0, 0] for t in (forecast, bf.LifeTables(forecast.rates))
    )
    assert float(np.log(ours / (1 - ours) / certain * (1 - certain)).std()) == pytest.approx(
        0.11, rel=0.1
    )
