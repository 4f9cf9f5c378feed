"""Binomial deaths with a logit link, against statsmodels' binomial GLM and SciPy's density."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import bayesfrail as bf

YEARS, AGES = np.arange(2000, 2012), np.arange(80, 100)
CBD = bf.preset("cbd", counts=bf.Binomial())
FLAT = pytest.param({"method": "map", "priors": "flat"}, marks=pytest.mark.compiles)


@pytest.fixture(scope="module")
def lives():
    rng = np.random.default_rng(3)
    initial = np.rint(5000 * np.exp(-0.15 * (AGES - 80)) * rng.uniform(0.9, 1.1, (len(YEARS), 1)))
    logit = -2.8 + 0.12 * (AGES - 80) - 0.02 * (YEARS - 2000)[:, None]
    deaths = rng.binomial(initial.astype(int), special.expit(logit))
    return bf.MortalityData.from_arrays(
        deaths, initial, years=YEARS, ages=AGES, exposure_type="initial"
    )


def glm(data, terms):
    cells = data.deaths.to_dataframe().reset_index()
    cells["lives"] = data.initial_exposure.values.ravel()
    design = terms(cells, lambda values: pd.get_dummies(values, dtype=float).to_numpy())
    outcome = np.column_stack([cells["deaths"], cells["lives"] - cells["deaths"]])
    return sm.GLM(outcome, np.hstack(design), sm.families.Binomial()).fit(tol=1e-12)


def cbd(cells, dummies):
    return [dummies(cells["year"]), dummies(cells["year"]) * (cells[["age"]].to_numpy() - 90)]


def apc(cells, dummies):
    cohorts = dummies(cells["year"] - cells["age"])[:, 1:-1]
    return [dummies(cells["age"]), dummies(cells["year"])[:, 1:], cohorts]


@pytest.mark.parametrize("options", [{"method": "mle"}, FLAT])
def test_cbd_is_the_binomial_glm(lives, options):
    fit, theirs = bf.fit(CBD, lives, progress=False, **options), glm(lives, cbd)
    np.testing.assert_allclose(-np.expm1(-fit.rates).values.ravel(), theirs.mu, rtol=1e-6)
    assert fit.deviance == pytest.approx(theirs.deviance, rel=1e-7)
    assert fit.aic == pytest.approx(theirs.aic, rel=1e-9)
    assert fit.diagnostics.dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)
    np.testing.assert_allclose(fit.residuals.values.ravel(), theirs.resid_deviance, atol=1e-4)


def test_a_cohort_model_is_the_binomial_glm(lives):
    model = bf.Model(bf.AgePeriodCohort(("level",), "level"), counts=bf.Binomial())
    dying = -np.expm1(-bf.fit(model, lives, "mle").rates)
    np.testing.assert_allclose(dying.values.ravel(), glm(lives, apc).mu, rtol=1e-6)


def test_with_frailty_no_parameter_can_be_bettered(lives):
    fit = bf.fit(CBD.replace(frailty=bf.Gamma(0.3)), lives, "mle")
    values = {name: variable.values for name, variable in fit.estimates.items()}

    def likelihood(values):
        dying = -np.expm1(-fit.formula.parts(values).rate)
        return stats.binom.logpmf(lives.deaths, lives.initial_exposure.round(), dying).sum()

    best = likelihood(values)
    assert best == pytest.approx(float(fit.log_likelihood().sum()))
    for name in ("k1", "k2"):
        assert all(likelihood(values | {name: values[name] + h}) < best for h in (-1e-5, 1e-5))


def test_the_forecast_runs_on_the_logit_scale_and_deaths_are_binomial(lives):
    fit = bf.fit(CBD, lives, "mle", seed=1)
    future = bf.forecast(fit, 10, samples=4000, noise=())
    logits = special.logit(-np.expm1(-future.central.values))
    np.testing.assert_allclose(np.diff(logits, 2, axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(np.diff(logits, 2, axis=1), 0, atol=1e-12)
    deaths, dying = future.deaths(10.5)[:, 0, -1], special.expit(logits[0, -1])
    assert deaths.max() <= 11
    assert deaths.mean() == pytest.approx(10.5 * dying, rel=0.03)
    assert deaths.var() == pytest.approx(10.5 * dying * (1 - dying), rel=0.1)


def test_initial_exposure_is_kept_and_checked(lives):
    np.testing.assert_allclose(lives.initial_exposure - lives.exposure, lives.deaths / 2)
    with pytest.raises(bf.DataError, match=r"among an initial exposure of .* year 2000, age 80"):
        bf.MortalityData.from_arrays(
            lives.deaths, lives.deaths / 2, years=YEARS, ages=AGES, exposure_type="initial"
        )


def test_what_cannot_be_binomial_is_refused(lives):
    with pytest.raises(bf.ModelError, match="single years and ages"):
        bf.fit(CBD, lives.group(ages=range(80, 100, 5)), "map")
    with pytest.raises(bf.ModelError, match="apply it twice"):
        bf.Model(bf.Logistic(), counts=bf.Binomial())
    with pytest.raises(bf.ModelError, match="needs Poisson deaths"):
        bf.fit(CBD.replace(background=bf.Constant()), lives, "mle")
