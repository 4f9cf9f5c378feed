import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

import bayesfrail as bf
from bayesfrail.model.rate_formula import RateFormula

STMOMO = ("lee-carter", "cbd", "apc", "renshaw-haberman", "m6", "m7", "plat-reduced")
FAMILY = (*STMOMO[1:], "plat")


@pytest.fixture(scope="module")
def uk(hmd):
    return hmd("GBR_NP", "male", years=(1961, 2011), ages=(55, 89))


@pytest.fixture(scope="module")
def small():
    data = bf.example_data()
    return data.select(years=(data.years[-20], data.years[-1]), ages=(60, 75))


@pytest.mark.parametrize("name", STMOMO)
@pytest.mark.parametrize(
    "options",
    [
        {"method": "mle"},
        pytest.param({"method": "map", "priors": "flat"}, marks=pytest.mark.compiles),
    ],
    ids=["mle", "flat map"],
)
def test_deviance_and_parameter_count_are_stmomos(name, options, uk, expected):
    theirs = expected["stmomo"]["GBR_NP male 1961-2011, ages 55-89, log link, every cohort kept"]
    fit = bf.fit(name, uk, **options)
    assert fit.diagnostics.converged
    assert fit.deviance == pytest.approx(theirs[name]["deviance"], rel=1e-6)
    assert fit.parameter_count == theirs[name]["parameters"]


@pytest.mark.parametrize("name", FAMILY)
def test_presets_have_no_frailty_until_it_is_added(name, uk):
    model = bf.preset(name)
    assert model.frailty is None
    assert bf.Model.from_toml(model.to_toml()) == model
    fit = bf.fit(bf.preset(name, frailty=bf.Gamma(variance=0.2)), uk, "mle")
    assert fit.diagnostics.converged
    assert fit.mean_frailty.sel(age=89).max() < 0.85
    first = bf.forecast(fit, 1, samples=10, seed=1).central.sel(year=2012)
    assert np.abs(np.log(first / fit.rates.sel(year=2011))).mean() < 0.05


@pytest.mark.parametrize(
    ("name", "degree"), [("apc", 1), ("m6", 1), ("m7", 2), ("plat-reduced", 2), ("plat", 2)]
)
def test_derived_constraints_are_the_standard_ones(name, degree, small):
    model = bf.preset(name)
    estimates = bf.fit(model, small, "mle").estimates
    effect = estimates["cohort_effect"]
    assert len(RateFormula(model, small).parameters["cohort_effect"].constraints) == degree + 1
    for power in range(degree + 1):
        assert abs((effect * (effect["cohort"] - effect["cohort"].mean()) ** power).sum()) < 1e-6
    for index in (v for v in estimates.values() if v.dims == ("year",) and model.baseline.static):
        assert abs(index.sum()) < 1e-9


def ranks(baseline, data):
    """Return the log rates' rank in all parameters and in the allowed ones, and the count."""
    formula, rng = RateFormula(bf.Model(baseline), data), np.random.default_rng(0)
    grid, values, every, allowed = formula.grid, {}, [], []
    spaces = {n: p.space((grid.shape_of(p) or (1,))[0]) for n, p in formula.parameters.items()}
    for name, (point, basis) in spaces.items():
        value = point + basis @ rng.normal(size=basis.shape[1])
        values[name] = value.reshape(grid.shape_of(formula.parameters[name]))
    for name, (point, basis) in spaces.items():
        steps = np.eye(len(point)).reshape(-1, *values[name].shape)
        moved = baseline.evaluate(values | {name: values[name] + steps}, grid)
        slopes = (moved - baseline.evaluate(values, grid))[:, formula.covered]
        slopes = slopes / np.abs(slopes).max()
        every.append(slopes)
        allowed.append(basis.T @ slopes)
    found = (np.linalg.matrix_rank(np.vstack(rows), rtol=1e-9) for rows in (every, allowed))
    return (*found, formula.free_parameters)


WORDS = st.sampled_from(["level", "slope", "curvature", "young", "reverse-slope", "estimated"])
TABLES = st.fixed_dictionaries(dict.fromkeys((60, 66, 75), st.sampled_from([-2, -1, 1, 3])))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(WORDS | TABLES, max_size=3),
    st.none() | WORDS | TABLES,
    st.booleans(),
    st.integers(1, 3),
)
def test_constraints_identify_any_combination_and_exclude_no_rates(
    small, periods, cohort, static, cells
):
    try:
        baseline = bf.AgePeriodCohort(periods, cohort, static=static, min_cohort_cells=cells)
        every, allowed, counted = ranks(baseline, small)
    except bf.ModelError:
        assume(False)
    assert every == allowed == counted


def test_own_loadings_fit_as_an_unconstrained_poisson_regression(small):
    glm = pytest.importorskip("statsmodels.api")
    baseline = bf.AgePeriodCohort(["level", "slope"], {0: 110, 110: 0}, static=False)
    year, age = (axis.ravel() for axis in np.meshgrid(small.years, small.ages, indexing="ij"))
    years, cohorts = (label[:, None] == np.unique(label) for label in (year, year - age))
    design = np.hstack([years, years * age[:, None], cohorts * (110 - age[:, None])])
    theirs = glm.GLM(
        small.deaths.values.ravel(),
        np.linalg.svd(design, full_matrices=False)[0][:, : np.linalg.matrix_rank(design)],
        glm.families.Poisson(),
        exposure=small.exposure.values.ravel(),
    ).fit()
    fit = bf.fit(bf.Model(baseline), small, "mle")
    assert fit.deviance == pytest.approx(theirs.deviance, rel=1e-8)
    assert fit.parameter_count == len(theirs.params)


def test_cohorts_with_few_cells_are_left_out_and_then_forecast(small):
    model = bf.Model(bf.AgePeriodCohort(["level"], "level", min_cohort_cells=4))
    fit = bf.fit(model, small, "mle")
    assert int(fit.rates.isnull().sum()) == 2 * (1 + 2 + 3)
    spoilt = small.deaths.values.copy()
    spoilt[-1, 0] *= 5
    assert bf.fit(model, small.with_deaths(spoilt), "mle").deviance == pytest.approx(fit.deviance)

    future = bf.forecast(fit, 5, samples=500, seed=1)
    spread = future.indices(drift_uncertainty=False)["cohort_effect"].std("sample")
    last_fitted = small.years[-1] - small.ages[0] - 3
    assert spread.sel(cohort=last_fitted) < 1e-12
    assert spread.sel(cohort=last_fitted + 1) == pytest.approx(
        float(fit.estimates["cohort_effect_volatility"]), rel=0.1
    )
    assert np.isfinite(future.rates).all()


def test_a_cohort_effect_follows_its_cohort_into_the_forecast(small):
    births = np.subtract.outer(small.years, small.ages)
    marked = births[-1, 2]
    rates = np.exp(-4 + 0.1 * (small.ages - 60) + 0.2 * (births == marked))
    data = small.with_deaths(rates * small.exposure.values)
    baseline = bf.AgePeriodCohort(["level"], "level", cohort_dynamics=bf.ARIMA(0, 1, 0))
    central = bf.forecast(bf.fit(bf.Model(baseline), data, "mle"), 10, samples=10).central
    unborn = np.subtract.outer(central["year"].values, small.ages)
    truth = np.exp(-4 + 0.1 * (small.ages - 60) + 0.2 * (unborn == marked))
    np.testing.assert_allclose(central, truth, rtol=1e-6)


def test_several_factors_recover_a_surface_of_rank_two(small):
    time, age = np.linspace(-1, 1, len(small.years)), np.linspace(-1, 1, len(small.ages))
    log_rates = (
        -4 + age - np.outer(time, 0.3 + 0.1 * age**2) + 0.1 * np.outer(np.cos(4 * time), age)
    )
    data = small.with_deaths(np.exp(log_rates) * small.exposure.values)
    fit = bf.fit(bf.Model(bf.LeeCarter(factors=2)), data, "mle")
    np.testing.assert_allclose(np.log(fit.rates), log_rates, atol=1e-6)
    assert fit.parameter_count == 16 + 2 * (16 + 20) - 2 - 4
    assert float(fit.estimates["b1"].sum()) == pytest.approx(1)
    assert float(fit.estimates["b2"].sum()) == pytest.approx(0, abs=1e-9)


def test_a_runaway_cohort_trend_is_reported_and_can_be_ruled_out(hmd):
    data = hmd("AUS", "male", years=(1961, 2011), ages=(55, 89))
    with pytest.warns(bf.BoundaryWarning, match="cohort_trend = 0"):
        free = bf.fit("renshaw-haberman", data, "mle")
    held = bf.fit(bf.Model(free.model.baseline.replace(cohort_trend=0)), data, "mle")
    assert held.diagnostics.converged
    assert held.parameter_count == free.parameter_count - 1
    assert -1.5 < held.estimates["k_drift"] < -0.3


def test_a_cohort_without_deaths_is_reported(small):
    deaths = small.deaths.values.copy()
    deaths[-1, 0] = 0
    with pytest.warns(bf.BoundaryWarning, match="min_cohort_cells"):
        bf.fit("apc", small.with_deaths(deaths), "mle")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"periods": ["levl"]}, "Did you mean 'level'"),
        ({"periods": "level"}, "a list of loadings"),
        ({"periods": [{60: 1}]}, "at least two"),
        ({"periods": []}, "Add a period term"),
        ({"periods": ["slope", "reverse-slope"]}, "combination of the others"),
        ({"periods": [{65: 1, 90: 2}]}, "Extend its table"),
        ({"cohort": "level", "min_cohort_cells": 30}, "too few cells"),
        ({"k": bf.priors.Normal()}, "mean zero"),
        ({"index_dynamics": {"k7": bf.ARIMA()}}, "no index"),
    ],
)
def test_mistakes_are_named(settings, message, small):
    with pytest.raises(bf.ModelError, match=message):
        bf.fit(bf.Model(bf.AgePeriodCohort(**settings)), small, "mle")


def test_one_index_can_have_its_own_dynamics(small):
    own = {"k2": bf.ARIMA(1, 0, 0)}
    model = bf.Model(bf.AgePeriodCohort(["level", "slope", "curvature"], index_dynamics=own))
    assert bf.Model.from_toml(model.to_toml()) == model
    names = set(bf.fit(model, small, "mle").estimates)
    assert {"k2_ar1", "k2_mean", "k1_drift", "k1_k3_correlation"} <= names
    assert "k2_drift" not in names


@pytest.mark.slow
@pytest.mark.compiles
def test_the_priors_identify_renshaw_haberman(uk):
    fit = bf.fit("renshaw-haberman", uk, seed=1, progress=False)
    checks = fit.diagnostics
    assert checks.max_rhat <= 1.01 and checks.min_ess >= 400 and checks.divergences == 0
