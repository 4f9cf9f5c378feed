import warnings
from dataclasses import replace

import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.report import first_page, improvement
from bayesfrail.report.earlier_forecast import earlier_forecast

YEARS, AGES = np.arange(1985, 2021), np.arange(60, 90)


def forecast_of(falls, exposure, model="lee-carter", seed=1):
    """Simulated deaths whose log rates fall by `falls` (year, age) each year."""
    logs = -10.0 + 0.09 * AGES - np.cumsum(np.broadcast_to(falls, (36, 30)), axis=0)
    deaths = np.random.default_rng(seed).poisson(exposure * np.exp(logs))
    data = bf.MortalityData.from_arrays(deaths, 0 * logs + exposure, years=YEARS, ages=AGES)
    with warnings.catch_warnings(action="ignore", category=bf.BayesfrailWarning):
        return bf.forecast(bf.fit(model, data, method="mle", seed=1), 20, samples=20)


def test_a_known_improvement_is_recovered_in_the_past_and_the_future():
    truth = np.linspace(0.03, 0.01, len(AGES))
    forecast = forecast_of(truth, 1e7, bf.preset("lee-carter").with_shock_years([2000]))
    falls, inner = improvement.by_age_and_year(forecast), slice(4, -4)
    assert falls["year"].values.tolist() == list(range(1985, 2041))
    assert falls.sel(year=2000).isnull().all()
    assert abs(falls.drop_sel(year=2000) - truth)[:, inner].max() < 0.0015
    trends = improvement.by_age(forecast)
    assert list(trends) == [
        ("observed", 2006, 2020),
        ("forecast", 2021, 2030),
        ("forecast", 2031, 2040),
    ]
    for trend in trends.values():
        np.testing.assert_allclose(trend[inner], truth[inner], atol=3e-4)


def test_the_past_shows_the_data_and_not_the_fit():
    wave = 0.01 + 0.02 * (abs(YEARS[:, None] - AGES - 1930) < 8)
    falls = improvement.by_age_and_year(forecast_of(wave, 1e7))
    for year in (1997, 2012):
        assert falls.sel(year=year, age=year - 1930) == pytest.approx(0.03, abs=0.002)
    assert falls.sel(year=1995, age=85) == pytest.approx(0.01, abs=0.002)


def test_a_small_fund_is_smoothed_until_the_trend_shows():
    funds = [improvement.by_age_and_year(forecast_of(0.02, 300, seed=seed)) for seed in range(12)]
    errors = np.array([falls.sel(year=slice(1990, 2015)) - 0.02 for falls in funds])
    assert np.quantile(np.sqrt((errors**2).mean(axis=0)), 0.75) == pytest.approx(0.004, rel=0.2)


def test_the_earlier_forecast_sees_no_later_deaths():
    steady = forecast_of(0.02, 1e5)
    data = steady.fit.data
    halted = replace(data, deaths=data.deaths * (1 + 0.2 * (data.deaths["year"] > 2010)))
    other = bf.forecast(bf.fit("lee-carter", halted, method="mle", seed=1), 1, samples=2)
    one, two = (earlier_forecast(forecast, 65) for forecast in (steady, other))
    np.testing.assert_array_equal(one.drawn, two.drawn)
    np.testing.assert_allclose(two.observed, bf.LifeTables(halted).life_expectancy(65, max_age=90))
    assert one.tally(0.9)["inside"] >= 8
    assert first_page.earlier_outcome(two, 0.9).endswith(
        "up to 2010. What then happened lay in its interval in 0 of 10 years. In 10, lives were "
        "shorter than it allowed for."
    )
    warned = [" ".join(first_page.cautions(bf.summarise(other), test)) for test in (one, two)]
    assert ["From 2010, this model forecast lives that were too long" in w for w in warned] == [
        False,
        True,
    ]


def test_a_short_window_says_why_it_has_no_earlier_forecast(summaries):
    with pytest.raises(bf.DataError, match="15 years of data before the last 10"):
        earlier_forecast(summaries("cohorts").forecast, 65)
