"""Every value of a separate implementation of the paper, by both routes to the maximum."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

FLAT = {"method": "map", "priors": "flat"}
MAKEHAM = "makeham, USA male 1950-1980, ages 20-100, cohort selection"
LEE_CARTER = "lee-carter, USA male, ages 0-90, period selection, gamma"


@pytest.fixture(
    params=[
        pytest.param({"method": "mle"}, id="mle"),
        pytest.param(FLAT, id="flat-map", marks=pytest.mark.compiles),
    ]
)
def route(request):
    return request.param


@pytest.fixture(scope="module")
def adults(hmd):
    return hmd("USA", "male", years=(1950, 1980), ages=(20, 100))


def assert_matches(fit, wanted):
    assert fit.diagnostics.converged
    assert not fit.diagnostics.has("boundary")
    assert fit.deviance == pytest.approx(wanted["deviance"], rel=1e-6)
    for name in wanted.keys() - {"deviance"}:
        assert float(fit.estimates[name]) == pytest.approx(wanted[name], rel=1e-4)


@pytest.mark.parametrize(
    ("preset", "case"),
    [("makeham", "no frailty"), ("makeham-gamma", "gamma, EM"), ("makeham-stable", "stable, EM")],
)
def test_makeham_estimates(preset, case, route, adults, expected):
    assert_matches(bf.fit(preset, adults, **route), expected["independent"][MAKEHAM][case])


@pytest.mark.compiles
def test_joint_maximum(adults, expected):
    fit = bf.fit("makeham-stable", adults, estimator="joint", **FLAT)
    assert_matches(fit, expected["independent"][MAKEHAM]["stable, joint maximum"])


@pytest.mark.parametrize(
    ("law", "case"),
    [
        (bf.Gamma(0.113), "gamma variance 0.113"),
        (bf.Stable(11.77, index=0.434), "stable variance 11.77 and index 0.434"),
    ],
)
def test_cohort_forecasts_for_2010(law, case, route, adults, expected):
    wanted = expected["independent"][MAKEHAM][f"central rates in 2010, EM with {case}"]
    fit = bf.fit(bf.preset("makeham", frailty=law), adults, **route)
    rates = bf.forecast(fit, 30, samples=1).central.sel(year=2010, age=list(map(int, wanted)))
    np.testing.assert_allclose(rates, list(wanted.values()), rtol=1e-4)


@pytest.mark.parametrize("first", [1950, 1960, 1970, 1980])
@pytest.mark.parametrize(("preset", "variance"), [("lee-carter", 0), ("lee-carter-gamma", 0.73)])
def test_lee_carter_windows(first, preset, variance, route, hmd, expected):
    wanted = expected["independent"][LEE_CARTER][f"{first}-{first + 30}"][f"variance {variance}"]
    fit = bf.fit(preset, hmd("USA", "male", years=(first, first + 30), ages=(0, 90)), **route)
    assert_matches(fit, {"deviance": wanted["deviance"]})
    expectancy = bf.LifeTables(bf.forecast(fit, 30, samples=1).central).life_expectancy(60)
    assert float(expectancy[-1]) == pytest.approx(wanted[f"central e60 in {first + 60}"], rel=1e-4)


@pytest.fixture(scope="module")
def backtest_variance(expected):
    return expected["independent"][LEE_CARTER][
        "back-test frailty_variance, fit 1970-2000, test 2001-2010"
    ]


def test_backtest_variance(hmd, backtest_variance):
    data = hmd("USA", "male", years=(1970, 2010), ages=(0, 90))
    found = bf.backtest_variance("lee-carter-gamma", data)
    assert found.variance == pytest.approx(backtest_variance, rel=1e-3)


@pytest.mark.compiles
def test_flat_map_forecasts_best_at_the_same_variance(hmd, backtest_variance):
    fitted, tested = (
        hmd("USA", "male", years=years, ages=(0, 90)) for years in ((1970, 2000), (2001, 2010))
    )

    @cache
    def score(factor):
        model = bf.preset("lee-carter", frailty=bf.Gamma(backtest_variance * factor))
        rates = bf.forecast(bf.fit(model, fitted, **FLAT), 10, samples=1).central
        return float((tested.deaths * np.log(rates) - tested.exposure * rates).sum())

    assert score(0.999) < score(1.0) > score(1.001)


def test_lee_carter_parameters_are_stmomos(hmd, reference_dir):
    fit = bf.fit("lee-carter", hmd("USA", "male", years=(1980, 2010), ages=(0, 90)), "mle")
    by_age, by_year = (
        pd.read_csv(reference_dir / f"stmomo-lee-carter-by-{dim}.csv") for dim in ("age", "year")
    )
    for name, table in (("a", by_age), ("b", by_age), ("k", by_year)):
        np.testing.assert_allclose(fit.estimates[name], table[name], rtol=1e-5, atol=1e-7)
