"""The choice of the variance by back-test, against forecasts made one by one."""

import numpy as np
import pytest

import bayesfrail as bf


@pytest.fixture(scope="module")
def data():
    """Lee-Carter with a straight index and Gamma frailty of variance 0.5, without noise."""
    years, ages = np.arange(1970, 2011), np.arange(50, 96)
    base = np.exp(-9.5 + 0.1 * ages - 0.025 * (years[:, None] - 1970))
    rates = base / (1 + 0.5 * (base.cumsum(axis=1) - base))
    exposure = np.full(rates.shape, 1e5)
    return bf.MortalityData.from_arrays(rates * exposure, exposure, years=years, ages=ages)


def test_the_curve_is_the_papers_and_the_choice_is_its_peak(data):
    def f(variance):
        model = bf.preset("lee-carter", frailty=bf.Gamma(variance))
        rates = bf.forecast(bf.fit(model, data.select(years=(1970, 2000)), "mle"), 10).central
        return float((data.deaths * np.log(rates) - data.exposure * rates).sum())

    found = bf.backtest_variance("lee-carter-gamma", data, variances=[1, 0, 0.6])
    np.testing.assert_allclose(found.curve, [f(0), f(0.6), f(1)], rtol=1e-12)
    assert f(found.variance - 1e-3) < f(found.variance) > f(found.variance + 1e-3)
    assert found.model.frailty == bf.Gamma(found.variance) and not found.at_boundary


def test_the_end_of_the_range_is_reported(data):
    with pytest.warns(bf.BoundaryWarning, match="Widen variances"):
        found = bf.backtest_variance("lee-carter-gamma", data, variances=[0, 0.2])
    assert found.at_boundary and found.variance == 0.2


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lee-carter", {}, "no frailty variance"),
        ("lee-carter-gamma", {"variances": [1]}, "two or more"),
        ("lee-carter-gamma", {"test_years": (1970, 1980)}, "no year to fit"),
        ("lee-carter-gamma", {"test_years": (2005, 2020)}, "2010"),
    ],
)
def test_bad_arguments(model, options, message, data):
    with pytest.raises(bf.BayesfrailError, match=message):
        bf.backtest_variance(model, data, **options)
