"""The paper's algorithms against flat-prior MAP, on populations that the paper did not use."""

import warnings

import numpy as np
import pytest

import bayesfrail as bf

pytestmark = pytest.mark.compiles

POPULATIONS = [(c, s) for c in ("GBR_NP", "AUS", "FRATNP") for s in ("male", "female")]
CASES = {
    "lee-carter-gamma": (bf.preset("lee-carter-gamma"), (1980, 2010), (0, 90)),
    "lee-carter-estimated": (bf.preset("lee-carter", frailty=bf.Gamma()), (1980, 2010), (0, 90)),
    "makeham-gamma": (bf.preset("makeham-gamma"), (1950, 1980), (20, 100)),
    "makeham-stable": (bf.preset("makeham-stable"), (1950, 1980), (20, 100)),
    "makeham-stable-later": (bf.preset("makeham-stable"), (1980, 2010), (20, 100)),
}
# One stable maximum inside the range and one on its edge; the others are slow tests.
QUICK_STABLE = [("makeham-stable", "GBR_NP", "male"), ("makeham-stable", "AUS", "female")]
RUNS = [
    pytest.param(*run, marks=[pytest.mark.slow] * ("stable" in case and run not in QUICK_STABLE))
    for case in CASES
    for run in [(case, *population) for population in POPULATIONS]
]


def both(model, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BoundaryWarning)
        return bf.fit(model, data, "mle"), bf.fit(model, data, "map", priors="flat")


def boundaries(fit):
    return [message for code, message in fit.diagnostics.notices if code == "boundary"]


@pytest.mark.parametrize(("case", "country", "sex"), RUNS)
def test_the_two_routes_agree(case, country, sex, hmd):
    model, years, ages = CASES[case]
    mle, flat = both(model, hmd(country, sex, years=years, ages=ages))
    assert mle.diagnostics.converged and flat.diagnostics.converged
    assert flat.deviance == pytest.approx(mle.deviance, rel=1e-6)
    np.testing.assert_allclose(flat.rates, mle.rates, rtol=1e-4)
    assert boundaries(flat) == boundaries(mle)
    no_frailty = float(mle.estimates.get("frailty_variance", 1)) == 0
    for name, wanted in mle.estimates.items():
        if not (no_frailty and name == "frailty_index"):
            margin = 1e-4 * max(float(abs(wanted).max()), 0.01)
            np.testing.assert_allclose(flat.estimates[name], wanted, 0, margin, err_msg=name)


def test_both_say_that_lee_carter_wants_no_frailty(hmd):
    model, years, ages = CASES["lee-carter-estimated"]
    for fit in both(model, hmd("USA", "male", years=years, ages=ages)):
        assert float(fit.estimates["frailty_variance"]) == pytest.approx(0, abs=1e-6)
        assert "frailty_variance = 0" in boundaries(fit)[0]
