from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

MODELS = ["cbd", "apc", "lee-carter"]
QUICK = {"method": "mle", "samples": 200, "seed": 1, "holdout": 5, "progress": False}


@pytest.fixture(scope="module")
def data():
    """Simulated from an age-period-cohort model with a marked cohort effect."""
    rng, years, ages = np.random.default_rng(0), np.arange(1990, 2020), np.arange(60, 90)
    births = np.subtract.outer(years, ages)
    period = np.cumsum(rng.normal(-0.02, 0.005, len(years)))[:, None]
    cohort = np.cumsum(rng.normal(0, 0.05, np.ptp(births) + 1))[births - births.min()]
    exposure = np.full(births.shape, 1e6)
    deaths = rng.poisson(exposure * np.exp(-4.5 + 0.1 * (ages - 60) + period + cohort))
    return bf.MortalityData.from_arrays(deaths, exposure, years=years, ages=ages, simulated=True)


@pytest.fixture(scope="module")
def found(data):
    return bf.compare(MODELS, data, origins=[2009, 2014], **QUICK)


def test_the_true_model_wins_and_takes_the_weight(found):
    assert found.table.index[0] == "apc"
    assert list(found.table["rank"]) == [1, 2, 3]
    assert found.weights["apc"] > 0.8
    assert found.weights.sum() == pytest.approx(1)
    assert found.stacked_crps <= found.table["crps"].min() * (1 + 1e-5)
    assert sorted(set(found.by_year["year"])) == list(range(2010, 2020))
    assert "apc" in repr(found)


def test_criteria_are_those_of_the_fit_to_all_years(found, data):
    fit = bf.fit("cbd", data, "mle")
    row = found.table.loc["cbd"]
    assert [row.deviance, row.aic, row.bic] == pytest.approx([fit.deviance, fit.aic, fit.bic])
    assert row.parameters == 60
    assert row.bic - row.aic == pytest.approx(60 * (np.log(900) - 2))
    twice = found.table["aic"] - found.table["deviance"] - 2 * found.table["parameters"]
    assert np.ptp(twice.to_numpy(float)) < 1e-3


@pytest.mark.filterwarnings("ignore:.*looks like a shock")
def test_the_left_out_years_are_not_seen(found, data):
    deaths = data.deaths * np.where(data.years > 2014, np.e, 1)[:, None]
    moved = bf.compare(MODELS, data.with_deaths(deaths), origins=[2009, 2014], **QUICK).by_year
    shift = found.by_year["bias"] - moved["bias"]
    np.testing.assert_allclose(shift, moved["year"] > 2014, atol=1e-9)


def test_neither_the_order_nor_the_executor_changes_a_digit(found, data):
    with ThreadPoolExecutor(2) as pool:
        other = bf.compare(MODELS[::-1], data, origins=[2014, 2009], executor=pool, **QUICK)
    pd.testing.assert_frame_equal(other.table, found.table, check_exact=True)


def test_the_stacked_forecast_mixes_whole_paths(found):
    stacked = found.forecast(5, samples=40, weights={"apc": 3, "cbd": 1}, progress=False)
    assert stacked.rates.shape == (40, 5, 30)
    assert stacked.years[0] == 2020
    assert (stacked.models[:8] == "cbd").sum() == 2
    own, part = (stacked.models == "cbd").values, stacked.forecasts["cbd"]
    np.testing.assert_array_equal(stacked.rates[own], part.rates)
    np.testing.assert_allclose(stacked.annuity(65)[own], part.annuity(65))
    np.testing.assert_array_equal(stacked.extend(8).rates[:, :5], stacked.rates)
    np.testing.assert_allclose(stacked.deaths(np.full(30, 1e9)) / 1e9, stacked.rates, rtol=0.01)
    central = stacked.forecasts["apc"].central ** 0.75 * part.central**0.25
    np.testing.assert_allclose(stacked.central, central)
    members = pd.DataFrame({"age": [65], "amount": [1.0]})
    value = stacked.portfolio_value(members).value
    np.testing.assert_allclose(value, stacked.annuity(65, years=2020))


def test_a_failing_model_is_reported_and_the_rest_are_ranked(data):
    with pytest.warns(bf.ForecastWarning, match="<joint>: Not ranked"):
        found = bf.compare({"<joint>": "li-lee", "apc": "apc"}, data, **QUICK)
    assert list(found.weights.items()) == [("apc", 1.0), ("<joint>", 0.0)]
    assert "two or more populations" in found.table["error"]["<joint>"]
    assert "<joint>" not in found._repr_html_()


def test_criteria_on_different_cells_are_flagged(data):
    clipped = bf.Model(bf.AgePeriodCohort(["level"], "level", min_cohort_cells=4))
    with pytest.warns(bf.ForecastWarning, match="different cells"):
        bf.compare(["apc", clipped], data, window=15, **QUICK)


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ("apc", {}, "two or more"),
        (["apc", "apc"], {}, "same name"),
        (MODELS, {"holdout": 28}, "too short"),
        (MODELS, {"origins": [2018]}, "2014 or earlier"),
        (MODELS, {"drawz": 5}, "no option"),
        (MODELS, {"method": "mcmc"}, "Unknown method"),
    ],
)
def test_mistakes_are_named(models, options, message, data):
    with pytest.raises(bf.ArgumentError, match=message):
        bf.compare(models, data, **QUICK | options)


def test_own_weights_are_checked(found):
    for weights in ({"apc": -1, "cbd": 2}, {}, {"m7": 1}, [1, 2]):
        with pytest.raises(bf.ArgumentError):
            found.forecast(weights=weights)
