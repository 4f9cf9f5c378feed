import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import signal

import bayesfrail as bf
from bayesfrail.model.dynamics import arma

ORDERS = [(1, 1, 0), (2, 0, 0), (0, 1, 1), (1, 1, 2), (3, 0, 1), (1, 2, 1), (0, 1, 0)]
LENGTH = 60
INDEX = (bf.Parameter("k", "year", length=LENGTH),)


def simulated(differences, seed=0):
    noise = np.random.default_rng(seed).normal(size=LENGTH)
    series = 0.3 + 0.5 * signal.lfilter([1, 0.4], [1, -0.5], noise)
    for _ in range(differences):
        series = series.cumsum()
    return series


def chosen(order):
    """Return dynamics, values of their parameters, and the same for statsmodels."""
    (p, d, q), rng = order, np.random.default_rng(1)
    dynamics = bf.ARIMA(*order)
    constant, volatility, *partials = (scalar.name for scalar in dynamics.scalars(INDEX))
    values = {"k": simulated(d), constant: 0.25, volatility: 0.6}
    values |= dict(zip(partials, rng.uniform(-0.9, 0.9, p + q), strict=True))
    return dynamics, values, usual(dynamics, values)


def usual(dynamics, values):
    values = {name: np.asarray(value) for name, value in values.items()}
    values |= {parameter.name: value for parameter, value in dynamics.derived(INDEX, values)}
    names = ["k_drift" if dynamics.differences else "k_mean"]
    names += [f"k_ar{lag + 1}" for lag in range(dynamics.autoregressive)]
    names += [f"k_ma{lag + 1}" for lag in range(dynamics.moving_average)]
    return np.array([*(values[name] for name in names), values["k_volatility"] ** 2])


def peer(series, order):
    models = pytest.importorskip("statsmodels.tsa.arima.model")
    return models.ARIMA(np.diff(series, order[1]), order=(order[0], 0, order[2]), trend="c")


@pytest.mark.parametrize("order", ORDERS)
def test_the_density_is_the_exact_likelihood_of_statsmodels(order, log_density):
    dynamics, values, theirs = chosen(order)
    expected = peer(values["k"], order).loglike(theirs)
    assert log_density(dynamics, INDEX, values) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("order", ORDERS)
def test_forecasts_have_the_mean_and_variance_of_statsmodels(order, projected):
    dynamics, values, theirs = chosen(order)
    expected = peer(values["k"], order).filter(theirs).get_forecast(12)
    mean, covariance = projected(dynamics, INDEX, values, 12)
    steps = np.diff(np.concatenate([values["k"], mean]), order[1])[-12:]
    differencing = np.linalg.matrix_power(np.eye(12) - np.eye(12, k=-1), order[1])
    variance = np.diag(differencing @ covariance @ differencing.T)
    np.testing.assert_allclose(steps, expected.predicted_mean, rtol=1e-5)
    np.testing.assert_allclose(variance, expected.var_pred_mean, rtol=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", ORDERS[:5])
def test_estimates_are_at_least_as_likely_as_those_of_statsmodels(order):
    dynamics, series = bf.ARIMA(*order), simulated(order[1])
    model = peer(series, order)
    ours = usual(dynamics, dynamics.estimate(INDEX, {"k": series}))
    assert model.loglike(ours) > model.fit().llf - 1e-5


def test_fixed_settings_are_kept_while_the_rest_is_estimated():
    series = simulated(1)
    found = bf.ARIMA(1, 1, 0, drift=0.0, ar=0.5).estimate(INDEX, {"k": series})
    steps = np.diff(series)
    squares = 0.75 * steps[0] ** 2 + np.sum((steps[1:] - 0.5 * steps[:-1]) ** 2)
    assert found == {"k_volatility": pytest.approx(np.sqrt(squares / len(steps)))}


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.99, 0.99), min_size=1, max_size=5))
def test_any_partial_autocorrelations_are_stationary_and_invertible(partials):
    assert np.abs(np.roots([1, *(-c for c in arma.predictors(partials)[-1])])).max() < 1
    assert np.abs(np.roots([1, *arma.moving_average(partials)])).max() < 1


@pytest.mark.parametrize("order", [(2, 0, 0), (1, 1, 1)])
def test_populations_are_estimated_and_forecast_one_by_one(order):
    dynamics, both = bf.ARIMA(*order), np.stack([simulated(order[1], seed) for seed in (1, 2)])
    index = (bf.Parameter("k", "year", by_population=True, length=LENGTH),)

    def central(indices, series):
        values = {"k": series, **dynamics.estimate(indices, {"k": series})}
        return dynamics.project(indices, {n: v[None] for n, v in values.items()}, 5, np.zeros)["k"]

    np.testing.assert_allclose(central(index, both)[:, 1], central(INDEX, both[1]))


@pytest.mark.compiles
@pytest.mark.parametrize("order", [(2, 0, 0), (1, 1, 2)])
@pytest.mark.parametrize("shape", [(), (2, 1)], ids=["single", "populations"])
def test_the_symbolic_filter_is_the_numeric_one(order, shape):
    import pytensor.tensor as pt

    rng = np.random.default_rng(0)
    series = rng.normal(size=(*shape[:1], 20))
    partials = [rng.uniform(-0.9, 0.9, shape or 1) for _ in range(order[0] + order[2])]

    def standardised(lift):
        ar, ma = ([lift(v) for v in part] for part in (partials[: order[0]], partials[order[0] :]))
        return arma.whiten(lift(series), ar, ma, lift(20)) / arma.error_scale(ar, ma, lift(20))

    symbolic = standardised(pt.as_tensor).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(symbolic, standardised(np.asarray))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bf.ARIMA((1, 1, 0)), r"as in ARIMA\(1, 1, 0\)"),
        (lambda: bf.ARIMA(1, 3, 0), "from 0 to 2"),
        (lambda: bf.ARIMA(1, 0, 0, drift=0.0), "Give mean"),
        (lambda: bf.ARIMA(1, 1, 0, ar=1.0), "between -1 and 1"),
        (lambda: bf.ARIMA(1, 1, 0, ar=bf.priors.Normal()), "reaches outside"),
        (lambda: bf.ARIMA(2, 1, 0, ar=[0.5]), "order of 2"),
        (lambda: bf.ARIMA(1, 1, 0, ma=0.5), "order of 0"),
        (lambda: bf.ARIMA(3, 1, 3).scalars([bf.Parameter("k", "year", length=6)]), "too few"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(bf.ModelError, match=message):
        make()
