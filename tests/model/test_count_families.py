import numpy as np
import pytest
from scipy import special, stats

import bayesfrail as bf

DEATHS = np.array([0.0, 1.0, 7.0, 40.0, 25_000.0])
EXPECTED = np.array([0.3, 2.0, 4.0, 55.0, 24_000.0])


def density(counts, dispersion, deaths=DEATHS):
    return counts.log_density(deaths, 100 * EXPECTED, np.log(0.01), {"dispersion": dispersion})


@pytest.mark.parametrize(
    ("dispersion", "error"), [(1e-6, 1e-8), (1e-3, 1e-9), (0.1, 1e-9), (1, 1e-4)]
)
def test_density_is_scipys(dispersion, error):
    wanted = stats.nbinom.logpmf(DEATHS, 1 / dispersion, 1 / (1 + dispersion * EXPECTED))
    assert density(bf.NegativeBinomial(), dispersion) == pytest.approx(wanted, abs=error)


def test_fractional_deaths_are_not_rounded():
    deaths, size = DEATHS + 0.6, 50.0
    wanted = special.gammaln(deaths + size) - special.gammaln(size) - special.gammaln(deaths + 1)
    wanted += deaths * np.log(EXPECTED / (EXPECTED + size)) - size * np.log1p(EXPECTED / size)
    assert density(bf.NegativeBinomial(), 1 / size, deaths) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("dispersion", [0.0, 1e-300, 1e-20, 1e-14])
def test_no_dispersion_is_poisson(dispersion):
    poisson = density(bf.Poisson(), None)
    assert density(bf.NegativeBinomial(), dispersion) == pytest.approx(poisson, abs=1e-8)


def test_a_cell_left_out_adds_nothing():
    assert bf.NegativeBinomial().log_density(0.0, 0.0, -3.0, {"dispersion": 0.02}) == 0


@pytest.mark.parametrize("dispersion", [0.0, 0.04])
def test_draws_have_the_stated_moments(dispersion):
    counts, p = bf.NegativeBinomial(), {"dispersion": dispersion}
    drawn = counts.simulate(np.random.default_rng(0), 100.0, np.full(40_000, 0.5), p)
    assert drawn.mean() == pytest.approx(50, rel=0.01)
    assert drawn.var() == pytest.approx(50 + dispersion * 2500, rel=0.03)
    assert counts.variance(100.0, 50.0, p) == pytest.approx(50 + dispersion * 2500)


@pytest.mark.parametrize("dispersion", [-0.1, 5, "much", bf.priors.Normal()])
def test_impossible_dispersions_are_refused(dispersion):
    with pytest.raises(bf.ModelError, match="dispersion must be"):
        bf.NegativeBinomial(dispersion)


@pytest.mark.compiles
@pytest.mark.parametrize("dispersion", [0.0, 1e-7, 1e-3, 0.5])
def test_the_graph_has_the_same_density_and_a_finite_gradient(dispersion):
    import pytensor.tensor as pt

    symbol = pt.dscalar()
    total = density(bf.NegativeBinomial(), symbol).sum()
    value, slope = (
        v.eval({symbol: dispersion}, mode="FAST_COMPILE") for v in (total, pt.grad(total, symbol))
    )
    assert value == pytest.approx(density(bf.NegativeBinomial(), dispersion + 1e-8).sum(), abs=1e-5)
    assert np.isfinite(slope)
