import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, special, stats

import bayesfrail as bf

HAZARDS = np.array([0.0, 1e-9, 1e-3, 0.3, 2.0, 25.0])
FORMULAS = ("nu", "nu_inverse", "log_nu_prime", "log_mean_frailty")


@pytest.mark.parametrize("variance", [0.11, 0.73, 2.5])
@pytest.mark.parametrize("law", [bf.Gamma(), bf.InverseGaussian()], ids=repr)
def test_survival_and_mean_frailty_are_integrals_over_the_density(law, variance):
    gamma = stats.gamma(1 / variance, scale=variance)
    frailty = gamma if law == bf.Gamma() else stats.invgauss(variance, scale=1 / variance)
    assert frailty.stats() == pytest.approx((1, variance))
    hazard, p = 0.8, {"variance": variance}
    survival = frailty.expect(lambda z: np.exp(-z * hazard))
    mean = frailty.expect(lambda z: z * np.exp(-z * hazard)) / survival
    assert law.nu(hazard, p) == pytest.approx(-np.log(survival), rel=1e-7)
    assert np.exp(law.log_nu_prime(hazard, p)) == pytest.approx(mean, rel=1e-7)
    assert np.exp(law.log_mean_frailty(-np.log(survival), p)) == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("index", [-0.7, 0.1, 0.434, 0.8])
@pytest.mark.parametrize("hazard", [0.05, 3.0])
def test_the_stable_law_is_the_integral_over_its_levy_measure(index, hazard):
    variance = 11.77
    tilt = (1 - index) / variance

    def integral(f):
        near = integrate.quad(
            lambda x: f(x) * np.exp(-tilt * x), 0, 1, weight="alg", wvar=(-index, 0)
        )
        far = integrate.quad(lambda x: f(x) * np.exp(-tilt * x) * x**-index, 1, np.inf)
        return tilt ** (1 - index) / special.gamma(1 - index) * (near[0] + far[0])

    law, p = bf.Stable(), {"variance": variance, "index": index}
    nu = integral(lambda x: hazard * special.exprel(-hazard * x))
    assert law.nu(hazard, p) == pytest.approx(nu, rel=1e-7)
    mean = integral(lambda x: np.exp(-hazard * x))
    assert np.exp(law.log_nu_prime(hazard, p)) == pytest.approx(mean, rel=1e-7)
    assert np.exp(law.log_mean_frailty(nu, p)) == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("index", [0.0, 1e-12])
def test_index_zero_is_gamma(formula, index):
    stable = getattr(bf.Stable(), formula)(HAZARDS, {"variance": 0.73, "index": index})
    np.testing.assert_allclose(stable, getattr(bf.Gamma(), formula)(HAZARDS, {"variance": 0.73}))


def test_index_one_half_is_inverse_gaussian():
    closed = (np.sqrt(1 + 2 * 3.0 * HAZARDS) - 1) / 3.0
    for law in (bf.Stable(), bf.InverseGaussian()):
        p = {"variance": 3.0, "index": 0.5}
        np.testing.assert_allclose(law.nu(HAZARDS, p), closed, rtol=1e-6)
        np.testing.assert_allclose(law.log_mean_frailty(HAZARDS, p), -np.log1p(3.0 * HAZARDS))


@pytest.mark.parametrize("law", [bf.Gamma(), bf.InverseGaussian(), bf.Stable()], ids=repr)
def test_variance_zero_is_no_frailty(law):
    p = {"variance": 0.0, "index": 0.3}
    np.testing.assert_array_equal(law.nu(HAZARDS, p), HAZARDS)
    np.testing.assert_array_equal(law.nu_inverse(HAZARDS, p), HAZARDS)
    np.testing.assert_array_equal(law.log_mean_frailty(HAZARDS, p), 0)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(0, 20), st.floats(0, 0.95), st.floats(-1e-3, 4))
def test_nu_undoes_its_inverse(variance, index, hazard):
    law, p = bf.Stable(), {"variance": variance, "index": index}
    baseline = law.nu_inverse(np.float64(hazard), p)
    assert law.nu(baseline, p) == pytest.approx(hazard, rel=1e-8, abs=1e-12)
    assert law.log_nu_prime(baseline, p) == pytest.approx(law.log_mean_frailty(hazard, p), abs=1e-8)


def test_a_very_negative_hazard_stays_finite():
    p = {"variance": 100.0, "index": 0.9}
    assert np.isfinite(bf.Stable().log_mean_frailty(np.linspace(-0.1, 0, 101), p)).all()


@pytest.mark.compiles
def test_gradients_at_the_limits_are_those_of_the_series():
    import pytensor
    import pytensor.tensor as pt

    variance, index = pt.dscalars("variance", "index")
    value = bf.Stable().log_mean_frailty(2.0, {"variance": variance, "index": index})
    slopes = pytensor.function([variance, index], pt.grad(value, [variance, index]), "FAST_COMPILE")
    np.testing.assert_allclose(slopes(0.0, 0.3), [-2, 0])
    np.testing.assert_allclose(slopes(0.5, 0.0), [-2, 0.5])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"variance": -1}, "at least 0"),
        ({"variance": bf.priors.Normal()}, "reaches outside"),
        ({"variance": "0.5"}, "must be a number"),
        ({"index": 1.0}, "upper end excluded"),
        ({"index": -0.2}, "compound_poisson=True"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(bf.ModelError, match=words):
        bf.Stable(**settings)


def test_the_second_argument_of_the_stable_law_is_its_index():
    assert bf.Stable(11.77, 0.434) == bf.Stable(variance=11.77, index=0.434)
