"""Weights by year, against a weighted Poisson GLM and against shock years."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayesfrail as bf
from bayesfrail.batching.parse_settings import parse_model
from bayesfrail.model.rate_formula import RateFormula

WEIGHTS = {2012: 0.1, 2013: 0.5, 2018: 0.25}
AGE_AND_YEAR = bf.Model(bf.AgePeriodCohort(("level",)))


@pytest.fixture(scope="module")
def small():
    return bf.example_data().select(years=(2005, 2019), ages=(60, 75))


@pytest.fixture(scope="module")
def glm(small):
    cells = small.to_dataset().to_dataframe().reset_index()
    design = pd.get_dummies(cells[["age", "year"]].astype(str), dtype=float).iloc[:, 1:]
    weights = cells["year"].map(WEIGHTS).fillna(1.0)
    options = {"exposure": cells["exposure"], "var_weights": weights}
    return sm.GLM(cells["deaths"], design, sm.families.Poisson(), **options).fit(tol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mle"},
        pytest.param({"method": "map", "priors": "flat"}, marks=pytest.mark.compiles),
    ],
)
def test_the_estimate_is_that_of_a_weighted_glm(small, glm, options):
    fit = bf.fit(AGE_AND_YEAR.with_year_weights(WEIGHTS), small, progress=False, **options)
    expected = (fit.rates * small.exposure).values.ravel()
    np.testing.assert_allclose(expected, glm.fittedvalues, rtol=1e-6)
    assert fit.deviance == pytest.approx(glm.deviance, rel=1e-6)
    assert float(fit.log_likelihood().sum()) == pytest.approx(glm.llf, rel=1e-8)
    assert "0.1 for 2012, 0.25 for 2018, 0.5 for 2013" in repr(fit)
    plain = bf.fit(AGE_AND_YEAR, small, "mle")
    assert np.abs(plain.rates / fit.rates - 1).max() > 1e-4


def test_a_weight_of_zero_is_a_shock_year(small):
    model = bf.preset("lee-carter", frailty=bf.Gamma(0.5), misfit=bf.Misfit())
    models = model.with_year_weights({2012: 0, 2019: 0}), model.with_shock_years([2012, 2019])
    ours, theirs = (bf.fit(m, small, "mle", seed=1) for m in models)
    assert ours.diagnostics == theirs.diagnostics
    assert ours.shocks.years.tolist() == [2012, 2019]
    assert ours.shocks.named.all()
    assert bf.forecast(ours, 3, samples=5).rates.equals(bf.forecast(theirs, 3, samples=5).rates)


def test_the_misfit_heeds_a_year_by_its_weight(small):
    raised = small.with_deaths(small.deaths * np.where(small.years == 2019, 1.2, 1)[:, None])
    steps = []
    for weight in (1, 0.25):
        model = AGE_AND_YEAR.replace(misfit=bf.Misfit()).with_year_weights({2019: weight})
        with pytest.warns(bf.ShockWarning):
            fit = bf.fit(model, raised, "mle")
        variances = fit.projection.misfit._variances[0]
        steps.append(variances * (fit.rates * small.exposure).values)
    np.testing.assert_allclose(steps[0], 1)
    np.testing.assert_allclose(steps[1][-1], 4)
    np.testing.assert_allclose(steps[1][:-1], 1)


def test_each_population_takes_its_own_weights(small):
    both = bf.MortalityData.combine({"male": small, "female": small})
    weights = {2010: 0.5, "male": {2011: 0, 2010: 0.2}}
    model = bf.preset("li-lee", frailty=bf.Gamma(0.5)).with_year_weights(weights)
    formula = RateFormula(model, both)
    assert formula.observation.weights[:, 4:7, 0].tolist() == [[1, 0.2, 0], [1, 0.5, 1]]
    assert formula.shock_years == ()
    masked = bf.MortalityData.combine({"male": small.without_years(2011), "female": small})
    same = RateFormula(model.replace(shocks=None), masked)
    np.testing.assert_array_equal(formula.observed_hazard, same.observed_hazard)
    women = replace(small, sex="female")
    assert model.shocks.weights_in(women)[0, 4:7].tolist() == [1, 0.5, 1]
    with pytest.raises(bf.ModelError, match="weights for 'men'"):
        RateFormula(model.with_year_weights({"men": {2010: 0}}), both)


def test_the_later_word_on_a_year_holds(small):
    model = AGE_AND_YEAR.with_shock_years([2010, 2011]).with_year_weights({2011: 0.5, 2012: 0.5})
    assert model.shocks.weights_in(small)[0, 5:8].tolist() == [0, 0.5, 0.5]
    assert model.with_shock_years([2012]).shocks.weights_in(small)[0, 5:8].tolist() == [0, 0.5, 0]


def test_weights_pass_through_files_and_flags():
    weights = {2020: 0, 2021: 0, 2022: 0.25, "male": {2023: 0.5}}
    model = bf.preset("lee-carter").with_year_weights(weights)
    assert bf.Model.from_toml(model.to_toml()) == model
    assert parse_model("lee-carter", year_weights="2020-2021:0, 2022:.25,male:2023:0.5") == model
    with pytest.raises(bf.ArgumentError, match="Cannot read the year weights"):
        parse_model("lee-carter", year_weights="2020")


@pytest.mark.parametrize(
    "weights", [[2020], {2020: 1.5}, {2020: -1}, {2020: True}, {"male": 0}, {"a": {"b": {1: 0}}}]
)
def test_bad_weights_are_refused(weights):
    with pytest.raises(bf.ModelError, match="eight"):
        bf.Shocks(weights=weights)
