import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(2000, 2020), ages=(50, 90))


@pytest.fixture(scope="module")
def forecast(data):
    return bf.forecast(bf.fit("lee-carter-gamma", data, method="mle", seed=1), 10, samples=30)


def closed(rates):
    """The paper's closure of one year's rates for ages 50-90, to age 109."""
    line = np.polyfit(np.arange(70, 91), np.log(rates[20:] / (1 - rates[20:])), 1)
    return np.append(rates, 1 / (1 + np.exp(-np.polyval(line, np.arange(91, 110)))))


def alive(rates):
    return np.exp(-np.append(0, np.cumsum(rates)))


def expectancy(rates):
    return np.sum(-np.diff(alive(rates)) / rates)


def diagonal(rates, age):
    return np.array([closed(rates[i])[age - 50 + i] for i in range(110 - age)])


@pytest.mark.parametrize("years", ["1950-1980", "1960-1990", "1970-2000", "1980-2010"])
@pytest.mark.parametrize("model", ["lee-carter", "lee-carter-gamma"])
def test_central_e60_matches_the_reference(hmd, expected, years, model):
    first, last = map(int, years.split("-"))
    fit = bf.fit(model, hmd("USA", "male", years=(first, last), ages=(0, 90)), method="mle")
    tables = bf.LifeTables(bf.forecast(fit, 30, samples=1).central)
    known = expected["independent"]["lee-carter, USA male, ages 0-90, period selection, gamma"]
    known = known[years]["variance 0.73" if "gamma" in model else "variance 0"]
    found = tables.life_expectancy(60, years=last + 30)
    assert found == pytest.approx(known[f"central e60 in {last + 30}"], rel=1e-6)


def test_period_life_expectancy_by_hand(forecast):
    found = forecast.life_expectancy(age=60)
    assert found.dims == ("sample", "year")
    assert found[7, 4] == pytest.approx(expectancy(closed(forecast.rates.values[7, 4])[10:]))
    several = forecast.life_expectancy([95, 60])
    np.testing.assert_allclose(several.sel(age=60), found)
    np.testing.assert_allclose(
        several[..., 0], forecast.life_table()["life_expectancy"].sel(age=95)
    )


@pytest.mark.parametrize("age", [60, 95])
def test_cohort_outlives_the_horizon_on_the_same_paths(forecast, age):
    longer = bf.forecast(forecast.fit, 70, samples=30).rates.values
    met = diagonal(longer[3, 9:], age)
    assert forecast.life_expectancy(age, kind="cohort")[3, 9] == pytest.approx(expectancy(met))
    np.testing.assert_allclose(forecast.survival(age, kind="cohort", years=2030)[3], alive(met))
    dying = forecast.death_probabilities(age, kind="cohort", years=2030)
    np.testing.assert_allclose(dying[3], 1 - np.exp(-met))
    value = alive(met) @ 1.02 ** -np.arange(111.0 - age)
    assert forecast.annuity(age, interest=0.02)[3, 9] == pytest.approx(value)
    assert forecast.rates.sizes["year"] == 10


@pytest.mark.parametrize("source", ["observed", "fitted"])
def test_past_cohorts_run_on_into_the_forecast(forecast, data, source):
    past = data.rates if source == "observed" else forecast.fit.rates
    rates = np.concatenate([past.values[5:], forecast.extend(50).rates.values[2]])
    found = getattr(forecast, source).life_expectancy(65, kind="cohort")
    assert found.dims == ("sample", "year")
    assert found.sel(year=2005)[2] == pytest.approx(expectancy(diagonal(rates, 65)))


def test_cohorts_of_bare_data_are_complete_or_refused(data):
    tables = bf.LifeTables(data)
    assert tables.life_expectancy(95, kind="cohort")["year"].values.tolist() == [*range(2000, 2007)]
    with pytest.raises(bf.ArgumentError, match="need rates up to 2044"):
        tables.life_expectancy(65, kind="cohort")


def test_portfolio_is_the_sum_of_its_annuities(forecast):
    members = pd.DataFrame({"age": [55, 70], "amount": [2000, 500], "start_age": [65, None]})
    valuation = forecast.portfolio_value(members, interest=0.02)
    options = {"interest": 0.02, "years": 2021}
    value = 2000 * forecast.annuity(55, deferral=10, **options)
    value += 500 * forecast.annuity(70, **options)
    np.testing.assert_allclose(valuation.value, value)
    assert valuation.run_off_quantile == pytest.approx(np.quantile(value, 0.995))
    discounted = valuation.cash_flow.values @ 1.02 ** -np.arange(56.0)
    np.testing.assert_allclose(discounted, value)
    assert "mortality cut by 20%" in repr(valuation)


def test_improvement_is_the_fall_in_the_log_rate(forecast):
    rates = forecast.rates
    found = forecast.improvement_rates(years=2025)
    np.testing.assert_allclose(found, np.log(rates.sel(year=2024) / rates.sel(year=2025)))


def test_open_group_gives_the_life_expectancy_of_single_ages(hmd_dir):
    table = pd.read_csv(hmd_dir / "USA.bltper_1x1.txt", sep=r"\s+", skiprows=2)
    deaths, lived, known = (
        table[name].to_numpy(float).reshape(-1, 111) for name in ("dx", "Lx", "ex")
    )
    grouped = (np.column_stack([x[:, :85], x[:, 85:].sum(axis=1)]) for x in (deaths, lived))
    data = bf.MortalityData.from_arrays(*grouped, years=(1933, 2017), ages=(0, 85), open_age=85)
    tables = bf.LifeTables(data)
    for options in ({}, {"convention": "hmd"}, {"convention": "hmd", "max_age": 85}):
        found = tables.life_expectancy([0, 65], **options)
        np.testing.assert_allclose(found, known[:, [0, 65]], atol=0.02)


def test_observed_tables_survive_empty_old_ages(hmd):
    data = hmd("AUS", "male")
    assert data.rates.sel(age=108).isnull().any()
    whole = bf.LifeTables(data).life_expectancy(65)
    np.testing.assert_allclose(
        whole, bf.LifeTables(data.select(ages=(0, 95))).life_expectancy(65), atol=0.04
    )
    assert bf.LifeTables(data).life_expectancy(65, convention="hmd").notnull().all()


def test_each_population_gets_its_own_figures():
    data = bf.example_data(["male", "female"]).select(years=(2000, 2020), ages=(50, 90))
    forecast = bf.forecast(bf.fit("li-lee", data, method="mle", seed=1), 50, samples=5)
    women = bf.LifeTables(forecast.rates.sel(population="female"))
    found = forecast.annuity(65, years=2021)
    np.testing.assert_allclose(found.sel(population="female"), women.annuity(65, years=2021))
    past = forecast.observed.life_expectancy(80, kind="cohort")
    assert past.dims == ("sample", "population", "year")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": 40}, "outside the table"),
        ({"age": 60.5}, "whole number"),
        ({"age": []}, "empty"),
        ({"kind": "cohorts"}, "Did you mean 'cohort'"),
        ({"years": 2031}, "extend"),
        ({"years": (2021, 2022, 2023)}, "first, last"),
    ],
)
def test_bad_arguments_are_explained(forecast, options, message):
    with pytest.raises(bf.ArgumentError, match=message):
        forecast.life_expectancy(**options)
