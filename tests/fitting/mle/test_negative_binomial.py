import numpy as np
import pytest
import statsmodels.api as sm

import bayesfrail as bf


@pytest.fixture(scope="module")
def noisy():
    data = bf.example_data().select(years=(2000, 2009), ages=(60, 85))
    rng = np.random.default_rng(0)
    return data.with_deaths(
        rng.poisson(data.deaths.values * rng.gamma(50, 0.02, data.deaths.shape))
    )


def test_the_estimate_is_statsmodels(noisy):
    fit = bf.fit(bf.Model(bf.Gompertz(), counts=bf.NegativeBinomial()), noisy, "mle")
    lines = np.column_stack([np.ones(26), (noisy.ages - 72) / 10])
    design, exposure = np.kron(np.eye(10), lines), noisy.exposure.values.ravel()
    peer = sm.NegativeBinomial(noisy.deaths.values.ravel(), design, exposure=exposure)
    found = peer.fit(np.r_[np.tile([-3.0, 1.0], 10), 0.05], maxiter=500, gtol=1e-8, disp=0)
    assert fit.estimates["dispersion"].item() == pytest.approx(found.params[-1], rel=1e-3)
    assert np.log(fit.rates.values.ravel()) == pytest.approx(design @ found.params[:-1], abs=1e-4)
    assert fit.log_likelihood().sum().item() == pytest.approx(found.llf, abs=1e-4)


def test_a_dispersion_of_zero_is_the_poisson_fit(noisy):
    none = bf.fit(bf.preset("lee-carter", counts=bf.NegativeBinomial(0.0)), noisy, "mle")
    assert np.allclose(none.rates, bf.fit("lee-carter", noisy, "mle").rates)


@pytest.mark.parametrize("misfit", [None, bf.Misfit()])
def test_future_deaths_keep_scatter_that_is_not_misfit(noisy, misfit):
    model = bf.Model(bf.Gompertz(), counts=bf.NegativeBinomial(), misfit=misfit)
    forecast = bf.forecast(bf.fit(model, noisy, "mle", seed=1), 2, samples=200)
    scatter = forecast.deaths(np.full(26, 1e8)) / (1e8 * forecast.rates)
    assert scatter.var().item() == pytest.approx(0.02, rel=0.25)
