import numpy as np
import pytest
from scipy import special, stats

import bayesfrail as bf

pytestmark = pytest.mark.compiles


@pytest.fixture(scope="module")
def data():
    small = bf.example_data().select(ages=(60, 65))
    deaths, exposure = small.deaths.values[:8] / 300 + 0.6, small.exposure.values[:8] / 300
    deaths[3, 2] = np.nan
    return bf.MortalityData.from_arrays(deaths, exposure, years=small.years[:8], ages=small.ages)


def evaluate(model, outputs, point):
    function = model.compile_fn(
        outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    return function(point)


def test_the_density_is_the_fractional_poisson_with_a_random_walk(data):
    import pymc as pm

    model = bf.preset("lee-carter-gamma").to_pymc(data)
    rng = np.random.default_rng(0)
    model = pm.model.transform.conditioning.change_value_transforms(
        model, dict.fromkeys(["a", "b_standardised", "k_steps", "k_drift"])
    )
    point = {
        "a": np.linspace(-4.5, -4, 6),
        "b_standardised": rng.standard_normal(5),
        "k_steps": rng.standard_normal(7),
        "k_drift": -0.2,
        "k_volatility_log__": -1.0,
    }
    terms = model.logp([model["deaths"], model["k_steps"]], sum=False)
    named = model.replace_rvs_by_values([model["b"], model["k"]])
    cells, steps, b, k = evaluate(model, [*terms, *named], point)
    assert (b.sum(), k.sum()) == pytest.approx((1, 0), abs=1e-12)
    np.testing.assert_allclose(steps, stats.norm(-0.2, np.exp(-1)).logpdf(np.diff(k)))

    deaths, rates = data.deaths.values, data.rates.values.copy()
    rates[3, 2] = (rates[2, 2] + rates[4, 2]) / 2
    frailty = np.exp(-0.73 * (rates.cumsum(axis=1) - rates))
    expected = data.exposure.values * frailty * np.exp(point["a"] + np.outer(k, b))
    direct = deaths * np.log(expected) - expected - special.gammaln(deaths + 1)
    np.testing.assert_allclose(cells, np.nan_to_num(direct))


def test_prior_predictive_draws_follow_the_priors_that_were_given(data):
    import pymc as pm

    dynamics = bf.RandomWalk(drift={"slope": bf.priors.Normal(0.002, 1e-5)}, correlation=0.8)
    baseline = bf.Gompertz(mid_level=bf.priors.Normal(-4, 0.1), dynamics=dynamics)
    frailty = bf.Stable(index=bf.priors.Beta(2, 2, 0.2, 0.4))
    with bf.preset("makeham-stable", baseline=baseline, frailty=frailty).to_pymc(data):
        drawn = pm.sample_prior_predictive(
            300, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    prior, deaths = drawn["prior"], drawn["prior_predictive"]["deaths"]
    assert deaths.dims == ("chain", "draw", "year", "age")
    assert float(deaths.sum() / (prior["rate"] * data.exposure).sum()) == pytest.approx(1, abs=0.04)
    assert 0.2 < prior["frailty_index"].min() < prior["frailty_index"].max() < 0.4
    assert float(prior["mid_level"].mean("year").std()) == pytest.approx(0.1, rel=0.15)
    shocks = [
        ((prior[k].diff("year") - prior[f"{k}_drift"]) / prior[f"{k}_volatility"]).values.ravel()
        for k in ("mid_level", "slope")
    ]
    np.testing.assert_allclose(np.cov(shocks), [[1, 0.8], [0.8, 1]], atol=0.1)
