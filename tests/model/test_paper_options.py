"""The exact likelihood, real history, compound Poisson and cohort variances, by direct loops."""

import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf

YEARS, AGES = np.arange(1990, 2005), np.arange(60, 96)
WINDOW = {"years": (1996, 2004), "ages": (70, 95)}


def baseline(year, age):
    return np.exp(-9.5 - 0.02 * (year - 1990) + 0.01 * np.sin(year) + 0.1 * age)


def walk(mean_frailty):
    """Return exact data from mean_frailty(Σ baseline, Σ rate, birth year), cohort by cohort."""
    rates, bases = np.zeros((2, len(YEARS), len(AGES)))
    for j, age in enumerate(AGES):
        for i, year in enumerate(YEARS):
            lived = [(max(i - j + u, 0), u) for u in range(j)]
            totals = (sum(table[cell] for cell in lived) for table in (bases, rates))
            bases[i, j] = baseline(year, age)
            rates[i, j] = bases[i, j] * mean_frailty(*totals, year - age)
    exposure = np.full(rates.shape, 1e6)
    return bf.MortalityData.from_arrays(rates * exposure, exposure, years=YEARS, ages=AGES)


def assert_recovered(fit, **truth):
    assert fit.diagnostics.converged and fit.deviance < 1e-3
    for name, value in truth.items():
        assert float(fit.estimates[name]) == pytest.approx(value, rel=1e-4)
    wanted = baseline(fit.data.years[:, None], fit.data.ages)
    np.testing.assert_allclose(fit.baseline_rates, wanted, rtol=1e-4)


@pytest.mark.compiles
def test_the_exact_likelihood_recovers_its_truth_and_the_pseudo_one_nearly():
    data = walk(lambda base, rate, born: 1 / (1 + 0.4 * base))
    model = bf.Model(bf.Gompertz(), bf.Gamma(), likelihood="exact")
    assert_recovered(bf.fit(model, data, "map", priors="flat"), frailty_variance=0.4)
    pseudo = bf.fit(model.replace(likelihood="pseudo"), data, "mle")
    assert 1e-3 < abs(float(pseudo.estimates["frailty_variance"]) / 0.4 - 1) < 0.1


def test_history_restores_the_selection_before_and_below_the_window():
    whole = walk(lambda base, rate, born: np.exp(-0.4 * rate))
    model, window = bf.Model(bf.Gompertz(), bf.Gamma()), whole.select(**WINDOW)
    assert_recovered(bf.fit(model, window, "mle", history=whole), frailty_variance=0.4)
    assert bf.fit(model, window, "mle").deviance > 1


def test_a_negative_index_is_a_poisson_sum_of_gammas():
    variance, index, s = 0.5, -1.5, np.array([0.1, 1.0, 10.0, 1e9])
    shape, scale = -index, variance / (1 - index)
    terms = np.arange(60)
    chances = stats.poisson.pmf(terms, 1 / (shape * scale))
    laplace = chances @ (1 + scale * s) ** (-shape * terms[:, None])
    law = bf.Stable(variance, index=index, compound_poisson=True)
    p = {"variance": variance, "index": index}
    np.testing.assert_allclose(np.exp(-law.nu(s, p)), laplace, rtol=1e-10)
    assert laplace[-1] == pytest.approx(chances[0])
    with pytest.raises(bf.ModelError, match="compound_poisson=True"):
        bf.Stable(variance, index=index)


def test_a_negative_index_is_estimated():
    data = walk(lambda base, rate, born: (1 - 0.5 / 1.5 * 0.3 * rate) ** (1.5 / 0.5))
    law = bf.Stable(index=bf.priors.Uniform(-2, 1), compound_poisson=True)
    fit = bf.fit(bf.Model(bf.Gompertz(), law), data, "mle")
    assert_recovered(fit, frailty_variance=0.3, frailty_index=-0.5)


def test_a_trend_in_the_variance_by_birth_cohort_is_estimated():
    middle = (YEARS[0] - AGES[-1] + YEARS[-1] - AGES[0]) / 2
    data = walk(lambda base, rate, born: np.exp(-0.4 * np.exp(0.02 * (born - middle)) * rate))
    law = bf.Gamma(cohort_trend=bf.priors.Normal(0, 1))
    fit = bf.fit(bf.Model(bf.Gompertz(), law), data, "mle")
    assert_recovered(fit, frailty_variance=0.4, frailty_cohort_trend=0.2)


def test_each_cohort_keeps_its_variance_in_the_forecast():
    def variance(born):
        return 0.2 * 3 ** np.clip((born - 1910) / 20, 0, 1)

    data = walk(lambda base, rate, born: np.exp(-variance(born) * rate))
    law = bf.Gamma(cohort_factors={1910: 1, 1930: 3})
    fit = bf.fit(bf.Model(bf.Gompertz(), law), data, "mle")
    assert_recovered(fit, frailty_variance=0.2)

    own = variance(2004 - 80)
    hazard = sum(float(data.rates.sel(year=max(1924 + x, 1990), age=x)) for x in range(60, 80))
    total = np.expm1(own * hazard) / own + baseline(2004, 80)
    next_year = baseline(2004, 81) * (baseline(2004, 81) / baseline(1990, 81)) ** (1 / 14)
    found = bf.forecast(fit, 1, samples=1).central.sel(year=2005, age=81)
    assert float(found) == pytest.approx(next_year / (1 + own * total), rel=1e-6)
