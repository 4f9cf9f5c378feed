import numpy as np
import pytest
import xarray as xr
from scipy import signal

from bayesfrail.fitting import diagnostics, rhat_ess


@pytest.fixture(scope="module")
def draws():
    noise = np.random.default_rng(0).standard_normal((4, 501, 6))
    series = [signal.lfilter([1], [1, -phi], noise[..., i]) for i, phi in enumerate((0, 0.9, -0.5))]
    apart = noise[..., 3] + np.arange(4)[:, None] / 2
    uneven = noise[..., 4] * np.arange(1, 5)[:, None]
    return np.stack([*series, apart, uneven, noise[..., 5].round(1)], axis=-1)


@pytest.mark.compiles
def test_figures_are_those_of_arviz(draws):
    import arviz

    named = xr.Dataset({"x": (("chain", "draw", "element"), draws)})
    rhat, ess = rhat_ess.mixing(draws)
    np.testing.assert_allclose(rhat, arviz.rhat(named)["x"], rtol=1e-6)
    np.testing.assert_allclose(ess, arviz.ess(named, method="bulk")["x"], rtol=0.01)
    tail = arviz.ess(named, method="tail", prob=(0.05, 0.95))["x"]
    np.testing.assert_allclose(rhat_ess.tail_ess(draws), tail, rtol=0.01)


def test_the_ess_of_an_autoregression_is_near_its_closed_form():
    series = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).standard_normal((4, 20_000)))
    assert rhat_ess.mixing(series[..., None]).ess[0] == pytest.approx(80_000 / 3, rel=0.05)


def test_each_failed_check_names_its_parameter(draws):
    posterior = xr.Dataset({"k": (("chain", "draw", "year"), draws[..., [0, 3]])}, {"year": [1, 2]})
    figures, failures = diagnostics.check_chains(posterior, np.array([[True, False, True]]))
    assert figures["divergences"] == 2
    assert ["k[2]" in failure for failure in failures] == [True, True, False]
    assert diagnostics.check_chains(posterior.sel(year=[1]), np.zeros(1))[1] == []
