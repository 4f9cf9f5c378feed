"""The paper's algorithms, against slower routes to the same answer and against known truth."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import bayesfrail as bf
from bayesfrail.fitting.mle import em, switching
from bayesfrail.fitting.mle.profile import Profile
from bayesfrail.model.fisher_scoring import Scored
from bayesfrail.model.rate_formula import RateFormula

YEARS, AGES = np.arange(2000, 2008), np.arange(20, 96)
LEVEL = -10.5 - 0.02 * np.arange(len(YEARS)) + 0.01 * np.sin(np.arange(len(YEARS)))
HUMP = {20: 1.0, 25: 1.0, 45: 0.001}


def exact(background, variance=0.3):
    """Deaths equal to their expected number under period Gamma frailty, as the paper defines it."""
    rates = np.zeros((len(YEARS), len(AGES)))
    for i, age in enumerate(AGES):
        rates[:, i] = np.exp(LEVEL + 0.11 * age - variance * rates.sum(axis=1))
    exposure = np.full(rates.shape, 1e5)
    deaths = exposure * (rates + background)
    return bf.MortalityData.from_arrays(deaths, exposure, years=YEARS, ages=AGES, simulated=True)


def noisy(background, seed=0):
    data = exact(background)
    return data.with_deaths(np.random.default_rng(seed).poisson(data.deaths))


def makeham(frailty, background=bf.Constant()):  # noqa: B008 (immutable)
    return bf.Model(bf.Gompertz(), frailty, "period", background=background)


def test_em_recovers_three_competing_components():
    hump = np.exp(np.interp(AGES, list(HUMP), np.log(list(HUMP.values()))))
    laws = bf.Constant(), bf.AgePattern(factors=HUMP, name="accidents")
    fit = bf.fit(makeham(bf.Gamma(), laws), exact(4e-4 + 9e-4 * hump), "mle")
    assert fit.diagnostics.converged and fit.deviance < 1e-6
    truth = {
        "frailty_variance": 0.3,
        "level": LEVEL,
        "slope": 0.11,
        "log_background": np.log(4e-4),
        "log_accidents": np.log(9e-4),
    }
    for name, value in truth.items():
        np.testing.assert_allclose(fit.estimates[name], value, rtol=1e-5, err_msg=name)


def test_scoring_ends_where_plain_em_does():
    formula = RateFormula(makeham(bf.Stable(2.0, index=0.4)), noisy(5e-4))
    quick = em.fit_laws(formula, {})
    slow = em.plain_em(formula, em.first_values(formula, {}), 5000, 1e-12)
    assert quick.converged and slow.converged
    for name, value in slow.values.items():
        np.testing.assert_allclose(quick.values[name], value, rtol=1e-8)


def test_every_step_of_em_raises_the_likelihood_without_frailty():
    formula = RateFormula(makeham(None), noisy(5e-4))
    values, likelihoods = em.first_values(formula, {}), []
    for _ in range(20):
        values = em.em_step(formula, values).values
        likelihoods.append(formula.log_density(values).sum())
    assert (np.diff(likelihoods) > 0).all()


def test_a_laws_own_fit_has_the_last_word():
    class SameEveryYear(bf.Constant):
        def fit(self, deaths, exposure, grid, start=None, max_steps=500):
            pooled = np.full(len(grid.years), np.log(deaths.sum() / exposure.sum()))
            return Scored({"log_background": pooled}, True)

    fit = bf.fit(makeham(bf.Gamma(0.3), SameEveryYear()), noisy(5e-4), "mle")
    assert fit.diagnostics.converged
    assert np.ptp(fit.estimates["log_background"].values) == 0
    assert float(fit.background_rates.mean()) == pytest.approx(5e-4, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_profile_maximum_is_that_of_a_plain_search(seed):
    data = noisy(5e-4, seed)
    search = optimize.minimize_scalar(
        lambda v: bf.fit(makeham(bf.Gamma(v)), data, "mle").deviance,
        bounds=(0, 2),
        method="bounded",
        options={"xatol": 1e-7},
    )
    fit = bf.fit(makeham(bf.Gamma()), data, "mle")
    assert float(fit.estimates["frailty_variance"]) == pytest.approx(search.x, rel=1e-5)


@pytest.mark.filterwarnings("ignore::bayesfrail.errors.BoundaryWarning")
@pytest.mark.parametrize(
    "model",
    [
        makeham(bf.Gamma(), None),
        makeham(bf.Stable(), None),
        bf.Model(bf.Logistic(), bf.InverseGaussian(), "cohort"),
        bf.preset("lee-carter", frailty=bf.Gamma()),
    ],
    ids=["gamma", "stable", "logistic", "lee-carter"],
)
def test_switching_and_profiling_agree(model):
    data = bf.example_data().select(years=(1960, 2020), ages=(60, 100))
    one, other = (bf.fit(model, data, "mle", algorithm=a) for a in ("profile", "switching"))
    assert other.diagnostics.converged and other.settings["algorithm"] == "switching"
    assert other.deviance == pytest.approx(one.deviance, rel=1e-7)
    np.testing.assert_allclose(other.rates, one.rates, rtol=1e-4)


def test_every_switch_raises_the_likelihood():
    profile = Profile(RateFormula(makeham(bf.Gamma(), None), noisy(0.0)))
    points = [profile(profile.place({"frailty_variance": 1.0}))]
    for _ in range(5):
        points.append(switching.switch(profile, points[-1]))
    assert (np.diff([point.deviance for point in points]) < 0).all()


def test_a_variance_of_zero_is_reported_and_leaves_the_index_idle():
    with pytest.warns(bf.BoundaryWarning, match="frailty_variance = 0"):
        fit = bf.fit(makeham(bf.Stable(), None), exact(0.0, variance=-0.02), "mle")
    assert float(fit.estimates["frailty_variance"]) == 0 and fit.diagnostics.converged
    assert "frailty_index has no effect" in str(fit)


def test_a_background_that_vanishes_is_reported():
    data = exact(-5e-5)
    with pytest.warns(bf.BoundaryWarning, match="no background mortality in 8 of the years"):
        fit = bf.fit(makeham(bf.Gamma(0.3)), data, "mle")
    assert fit.diagnostics.converged
    without = bf.fit(makeham(bf.Gamma(0.3), None), data, "mle")
    assert fit.deviance == pytest.approx(without.deviance, rel=1e-6)


def test_a_search_that_does_not_end_is_reported():
    class Restless(bf.Gompertz):
        def fit(self, deaths, exposure, grid, start=None, max_steps=500):
            return super().fit(deaths, exposure, grid, start, 1)

    with pytest.warns(bf.ConvergenceWarning, match="Do not trust"):
        assert not bf.fit(bf.Model(Restless()), noisy(5e-4), "mle").diagnostics.converged


@pytest.mark.filterwarnings("ignore::bayesfrail.errors.DataWarning")
def test_years_left_out_are_bridged():
    data = bf.example_data().select(years=(1990, 2020), ages=(50, 90))
    fit = bf.fit("lee-carter", data.without_years([2000, 2001, 2020]), "mle")
    k = fit.estimates["k"]
    assert float(k.sum()) == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(k.sel(year=slice(1999, 2002)).diff("year", 2), 0, atol=1e-8)
    seen = k.drop_sel(year=[2000, 2001, 2020])
    changes, spans = np.diff(seen), np.diff(seen["year"])
    drift = changes.sum() / spans.sum()
    variance = ((changes - drift * spans) ** 2 / spans).sum() / (len(spans) - 1)
    assert float(fit.estimates["k_drift"]) == pytest.approx(drift)
    assert float(fit.estimates["k_volatility"]) == pytest.approx(np.sqrt(variance))
    shorter = bf.fit("lee-carter", fit.data.select(years=(1990, 2019)), "mle")
    assert fit.deviance == pytest.approx(shorter.deviance, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"likelihood": "exact"}, {}, "not the exact one.*flat priors"),
        ({}, {"algorithm": "switching"}, "without background"),
    ],
)
def test_what_the_algorithms_cannot_do_is_refused(changes, options, message):
    with pytest.raises(bf.BayesfrailError, match=message):
        bf.fit(makeham(bf.Gamma()).replace(**changes), noisy(5e-4), "mle", **options)


def test_other_counts_are_refused():
    class Binomial(bf.Poisson.__base__):
        pass

    with pytest.raises(bf.ModelError, match="for Poisson deaths"):
        bf.fit(bf.Model(bf.Gompertz(), counts=Binomial()), noisy(0.0), "mle")


def test_nothing_is_imported_that_compiles():
    code = (
        "import sys, bayesfrail as bf\n"
        "data = bf.example_data().select(years=(2010, 2020), ages=(30, 90))\n"
        "bf.profile_likelihood('makeham-gamma', data, {'frailty_variance': [0.2]})\n"
        "assert not {'pymc', 'pytensor', 'numba', 'arviz'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
