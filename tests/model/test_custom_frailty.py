"""Laws from a Laplace transform, against the built-in laws and direct sums."""

import numpy as np
import pytest

import bayesfrail as bf

HAZARD = np.array([0.0, 1e-9, 1e-3, 0.1, 1.0, 4.0])


class OwnGamma(bf.LaplaceFrailty):
    variance: float | bf.priors.Prior = bf.priors.LogNormal(-1.0, 1.5)

    def laplace(self, s, p):
        return (1 + p["variance"] * s) ** (-1 / p["variance"])


class OwnStable(bf.LaplaceFrailty):
    variance: float = 11.0
    index: float = 0.4

    def log_laplace(self, s, p):
        variance, index = p["variance"], p["index"]
        return (1 - index) / index * (1 - (1 + variance * s / (1 - index)) ** index) / variance


class TwoGroups(bf.LaplaceFrailty):
    gap: float | bf.priors.Prior = bf.priors.Beta(2, 2)

    def laplace(self, s, p):
        return (bf.math.exp(-s * (1 - p["gap"])) + bf.math.exp(-s * (1 + p["gap"]))) / 2


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(2010, 2020), ages=(40, 100))


@pytest.mark.parametrize("formula", ["nu", "nu_inverse", "log_nu_prime", "log_mean_frailty"])
@pytest.mark.parametrize(
    ("own", "built_in", "p"),
    [
        (OwnGamma(), bf.Gamma(), {"variance": 0.1}),
        (OwnGamma(), bf.Gamma(), {"variance": 3.0}),
        (OwnStable(), bf.Stable(), {"variance": 11.0, "index": 0.4}),
    ],
)
def test_formulas_match_the_built_in_laws(own, built_in, p, formula):
    found, wanted = (getattr(law, formula)(HAZARD, p) for law in (own, built_in))
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-13)


def test_mean_frailty_is_the_mean_over_survivors():
    frailty = np.array([0.4, 1.6])
    alive = np.exp(-np.outer(HAZARD, frailty)) / 2
    found = TwoGroups().log_mean_frailty(-np.log(alive.sum(axis=1)), {"gap": 0.6})
    np.testing.assert_allclose(np.exp(found), alive @ frailty / alive.sum(axis=1), rtol=1e-10)


def test_a_hazard_just_below_zero_follows_the_tangent():
    found = OwnStable().log_mean_frailty(np.array([-1e-5]), {"variance": 11.0, "index": 0.4})
    assert found[0] == pytest.approx(11e-5, rel=1e-4)


@pytest.mark.parametrize(
    "route",
    [
        {"method": "mle"},
        pytest.param({"method": "map", "priors": "flat"}, marks=pytest.mark.compiles),
    ],
)
def test_fits_and_forecasts_match_gamma(route, data, tmp_path):
    own = bf.fit(bf.preset("makeham", frailty=OwnGamma()), data, **route)
    gamma = bf.fit("makeham-gamma", data, "mle")
    assert own.diagnostics.converged
    own.save(tmp_path / "fit.nc")
    found, wanted = (
        bf.forecast(fit, 20, samples=5, seed=1).rates
        for fit in (bf.load(tmp_path / "fit.nc"), gamma)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-4)


@pytest.mark.compiles
def test_the_graph_has_the_right_derivatives():
    import pytensor
    import pytensor.tensor as pt

    hazard, variance = pt.dvector(), pt.dscalar()
    value = OwnGamma().log_mean_frailty(hazard, {"variance": variance})
    outputs = [value, *pytensor.grad(value.sum(), [hazard, variance])]
    found = pytensor.function([hazard, variance], outputs, mode="FAST_COMPILE")(HAZARD, 2.0)
    for got, wanted in zip(found, [-2 * HAZARD, -2, -HAZARD.sum()], strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-8, atol=1e-13)


@pytest.mark.slow
@pytest.mark.compiles
def test_the_posterior_matches_gamma(data):
    own, gamma = (
        bf.fit(bf.Model(bf.Gompertz(), law), data, seed=1, progress=False).summary()
        for law in (OwnGamma(), bf.Gamma())
    )
    assert (abs(own["estimate"] - gamma["estimate"]) < 0.15 * gamma["sd"]).all()


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        (lambda s: 1 / (1 + 2 * s), "mean −L′\\(0\\) of 1, but Law has 1 and 2"),
        (lambda s: 0.5 / (1 + s), "L\\(0\\) = 1"),
        (lambda s: np.exp(-s - s**2), "not a Laplace transform"),
        (lambda s: np.logaddexp(s, 0), "cannot be evaluated"),
    ],
)
def test_what_is_no_frailty_law_is_refused(transform, message):
    class Law(bf.LaplaceFrailty):
        def laplace(self, s, p):
            return transform(s)

    with pytest.raises(bf.ModelError, match=message):
        Law()
