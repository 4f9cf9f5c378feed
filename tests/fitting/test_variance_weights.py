import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf
from bayesfrail.fitting.variance_weights import weigh
from bayesfrail.model.rate_formula import RateFormula


def frail(variance):
    """Return noiseless deaths from a baseline that improves by 3% a year at every age."""
    years, ages = np.arange(1980, 2010), np.arange(50, 96)
    baseline = np.exp(-10 + 0.105 * ages - 0.03 * (years[:, None] - 1980))
    rates = baseline / (1 + variance * (baseline.cumsum(axis=1) - baseline))
    deaths = np.random.default_rng(0).poisson(1e6 * rates)
    return bf.MortalityData.from_arrays(deaths, 0 * rates + 1e6, years=years, ages=ages)


def model(**settings):
    skill = bf.ForecastSkill(**settings)
    return bf.Model(bf.LeeCarter(), bf.Gamma(skill), "period", jump_off="fitted")


@pytest.mark.parametrize("variance", [0.2, 1.0])
def test_the_weights_move_from_the_prior_towards_the_true_variance(variance):
    fit = bf.fit(model(), frail(variance), "mle")
    best = fit.extras["skill"]["score"].idxmax().item()
    assert best == pytest.approx(variance, rel=0.25)
    prior = bf.ForecastSkill().prior.to_scipy().mean()
    assert min(best, prior) < fit.estimates["frailty_variance"].item() < max(best, prior)
    assert fit.extras["skill"]["origin"].values.tolist() == [1994, 1999, 2004]
    assert fit.extras["skill"]["weight"].sum() == pytest.approx(1)


def test_the_score_is_the_tempered_deviance_of_a_plain_forecast():
    data = frail(0.5)
    weights = weigh(RateFormula(model(origins=1, horizon=8, evidence=2), data))
    actual, deviances = data.select(years=(1995, 2002)), []
    for variance in weights.variance[::20]:
        fit = bf.fit(
            model().with_frailty_variance(variance), data.select(years=(1980, 1994)), "mle"
        )
        expected = bf.forecast(fit, 8, samples=1).central * actual.exposure
        deaths = actual.deaths
        deviances.append((deaths * np.log(deaths / expected) - deaths + expected).sum().item())
    ratios = 1 - weights.score[::20]
    assert ratios / ratios[0] == pytest.approx(np.array(deviances) / deviances[0], rel=1e-5)
    assert weights.score.max() == 0


def test_without_evidence_the_nodes_are_slices_of_the_prior():
    uniform = bf.priors.Uniform(0, 2)
    weights = weigh(RateFormula(model(prior=uniform, evidence=0), frail(0.5)))
    assert weights.nodes(4) == pytest.approx([0.25, 0.75, 1.25, 1.75], abs=0.005)


def test_a_window_too_short_for_a_back_test_says_so():
    fit = bf.fit(model(), frail(0.5).select(years=(1980, 1984)), "mle")
    prior = bf.ForecastSkill().prior
    mean = stats.lognorm(prior.sigma, scale=np.exp(prior.mu)).mean()
    assert fit.estimates["frailty_variance"].item() == pytest.approx(mean, rel=0.02)
    assert "its prior alone" in str(fit)


def test_sparse_data_leaves_the_variance_near_its_prior():
    sparse = bf.example_data().select(years=(1995, 2015), ages=(10, 90)).thin(0.02, seed=0)
    weights = weigh(RateFormula(bf.preset("lee-carter-misfit"), sparse))
    assert abs(weights.weight - weights.prior).sum() / 2 < 0.2
