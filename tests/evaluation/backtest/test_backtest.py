from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

QUICK = {"method": "mle", "samples": 200, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(1970, 2015), ages=(55, 85))


@pytest.fixture(scope="module")
def result(data):
    return bf.backtest(["recommended", "lee-carter"], data, window=20, horizon=10, **QUICK)


def test_the_table_is_tidy_and_holds_what_happened(data, result):
    table = result.table
    assert result.fits["origin"].tolist() == [1995, 2000, 2005] * 2
    assert (result.fits["origin"] - result.fits["first_year"] == 19).all()
    assert len(table) == 2 * 3 * 10 * 31
    assert not table.duplicated(["model", "origin", "year", "age"]).any()
    assert table.notna().all(axis=None)
    rates = data.rates.to_series().loc[list(zip(table["year"], table["age"], strict=True))]
    assert table["observed"].values == pytest.approx(rates.values)
    inside = table["observed"].between(table["lower"], table["upper"])
    assert (inside == table["coverage_90"]).mean() > 0.995


def test_life_expectancy_is_the_years_lived_to_the_end_of_the_ages(data, result):
    row = result.life_expectancy.iloc[0]
    rates = data.rates.sel(year=1996, age=slice(60, None)).values
    lived = np.exp(rates - rates.cumsum()) * -np.expm1(-rates) / rates
    assert (row["age"], row["max_age"], row["observed"]) == (60, 86, pytest.approx(lived.sum()))


def test_summaries_are_means_of_the_rows(result):
    found = result.summary("horizon", ages=(60, 70), horizons=(2, 3))
    assert found[["model", "horizon"]].values.tolist()[:3] == [
        ["recommended", 2],
        ["recommended", 3],
        ["lee-carter", 2],
    ]
    rows = result.table.query("model == 'lee-carter' and horizon == 3 and 60 <= age <= 70")
    assert found.iloc[-1][["crps", "count"]].tolist() == pytest.approx([rows["crps"].mean(), 33])
    with pytest.raises(bf.ArgumentError, match="Choose ages from 55 to 85"):
        result.summary(ages=(0, 10))


def test_the_true_model_is_calibrated(data):
    rng, ages, years = np.random.default_rng(0), np.arange(60, 70), np.arange(1800, 2000)
    rates = np.exp(np.cumsum(rng.normal(-0.005, 0.03, 200))[:, None] - 9 + 0.1 * ages)
    deaths = rng.poisson(1e4 * rates)
    made = bf.MortalityData.from_arrays(deaths, 0 * rates + 1e4, years=years, ages=ages)
    found = bf.backtest(
        "lee-carter", made, origins=range(1900, 1999, 2), window=60, horizon=2, **QUICK
    )
    row = found.summary().iloc[0]
    assert row[["coverage_50", "coverage_90", "pit"]].tolist() == pytest.approx(
        [0.5, 0.9, 0.5], abs=0.07
    )


@pytest.mark.parametrize("model", ["recommended", "lee-carter-misfit"])
@pytest.mark.parametrize("method", ["mle", pytest.param("nuts", marks=pytest.mark.slow)])
def test_nothing_after_the_origin_reaches_the_forecast(data, model, method):
    def run(deaths, exposure, year=2000):
        later = (data.years > year)[:, None]
        corrupt = bf.MortalityData.from_arrays(
            data.deaths.values * np.where(later, deaths, 1.0),
            data.exposure.values * np.where(later, exposure, 1.0),
            years=data.years,
            ages=data.ages,
        )
        return bf.backtest(model, corrupt, origins=2000, **QUICK | {"method": method})

    noise = np.random.default_rng(0).uniform(1, 5, data.deaths.shape)
    clean, other_deaths, other_lives = run(1, 1), run(noise, 1), run(1, noise)
    for corrupt in (other_deaths, other_lives):
        pd.testing.assert_frame_equal(corrupt.fits, clean.fits, check_exact=True)
        assert corrupt.table["central"].equals(clean.table["central"])
        assert corrupt.table["crps"].mean() > 5 * clean.table["crps"].mean()
    assert other_deaths.table[["lower", "upper"]].equals(clean.table[["lower", "upper"]])
    # The test can fail: a change to the origin's own year does reach the forecast.
    leak = run(1 + (noise - 3) / 50, 1, year=1999)
    assert not leak.table["central"].equals(clean.table["central"])
    if model == "lee-carter-misfit":  # It alone weighs the variance by its own back-tests.
        assert leak.fits["frailty_variance"][0] != clean.fits["frailty_variance"][0]


def test_a_models_scores_depend_on_neither_the_executor_nor_the_other_models(data, result):
    with ThreadPoolExecutor(2) as executor:
        alone = bf.backtest("lee-carter", data, window=20, horizon=10, executor=executor, **QUICK)
    assert alone.table.equals(result.table.query("model == 'lee-carter'").reset_index(drop=True))


def test_gaps_are_not_scored_and_populations_are_kept_apart():
    both = bf.example_data(["male", "female"]).select(years=(1990, 2010), ages=(70, 80))
    found = bf.backtest("li-lee", both.without_years(2008), origins=2005, **QUICK)
    assert found.summary("population")["count"].tolist() == [44, 44]
    assert set(found.life_expectancy["year"]) == {2006, 2007, 2009, 2010}


def test_an_origin_at_which_a_model_fails_is_dropped_for_all(data):
    models = {"fragile": bf.preset("lee-carter").with_shock_years(range(1971, 1979)), "b": "cbd"}
    with pytest.warns(bf.ForecastWarning, match="fragile, fitted to 1979: Not scored. Only 2"):
        found = bf.backtest(models, data, origins=[1979, 2000], horizon=2, **QUICK)
    assert set(found.table["origin"]) == {2000}
    assert (found.fits["error"] != "").tolist() == [True, False, False, False]
    with pytest.raises(bf.FitError, match="No origin could be scored"):
        bf.backtest(models["fragile"], data, origins=1979, **QUICK)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"origins": 2015}, "from 1974 to 2014"),
        ({"origins": [1990], "window": 31}, "from 2000 to 2014"),
        ({"origins": "1990"}, "whole number"),
        ({"window": 46}, "too short"),
        ({"horizon": 0}, "horizon"),
        ({"holdout": 5}, "no option 'holdout'"),
    ],
)
def test_impossible_designs_are_refused(data, options, words):
    with pytest.raises(bf.ArgumentError, match=words):
        bf.backtest("lee-carter", data, **QUICK | options)
