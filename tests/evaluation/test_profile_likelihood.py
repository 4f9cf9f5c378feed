"""The profile likelihood, against separate fits at fixed frailty parameters."""

import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(2010, 2020), ages=(60, 100))


def deviance(data, law):
    return bf.fit(bf.Model(bf.Gompertz(), law, "period"), data, "mle").deviance


@pytest.mark.filterwarnings("ignore::bayesfrail.errors.BoundaryWarning")
def test_the_grid_holds_the_deviance_of_fixed_fits(data):
    grid = {"frailty_variance": [0.1, 0.5], "frailty_index": [0.0, 0.3, 0.6]}
    found = bf.profile_likelihood(bf.Model(bf.Gompertz(), bf.Stable(), "period"), data, grid)
    wanted = [[deviance(data, bf.Stable(v, index=i)) for i in (0, 0.3, 0.6)] for v in (0.1, 0.5)]
    assert found.deviance.dims == tuple(grid)
    np.testing.assert_allclose(found.deviance, wanted, rtol=1e-9)
    assert float(found.log_likelihood.max()) <= 0

    rise = stats.chi2.ppf(0.9, 1)
    upper = found.intervals.loc["frailty_index", "upper"]
    assert deviance(data, bf.Stable(index=upper)) - found.fit.deviance == pytest.approx(rise, 1e-3)


@pytest.mark.parametrize(("level", "dispersion"), [(0.95, 1.0), (0.8, 4.0)])
def test_intervals_end_where_the_deviance_has_risen_enough(level, dispersion, data):
    model = bf.Model(bf.Gompertz(), bf.Gamma(), "period")
    found = bf.profile_likelihood(model, data, level=level, dispersion=dispersion)
    _, lower, upper = found.intervals.loc["frailty_variance"]
    for end in (lower, upper):
        rise = deviance(data, bf.Gamma(end)) - found.fit.deviance
        assert rise == pytest.approx(dispersion * stats.chi2.ppf(level, 1), rel=1e-4)
    axis = found.deviance["frailty_variance"]
    assert axis[0] < lower < upper < axis[-1]
    assert f"{level:.0%} interval" in repr(found)


def test_an_interval_stops_at_the_boundary(hmd):
    data = hmd("USA", "male", years=(1980, 2010), ages=(0, 90))
    with pytest.warns(bf.BoundaryWarning):
        found = bf.profile_likelihood(bf.preset("lee-carter", frailty=bf.Gamma()), data)
    best, lower, upper = found.intervals.loc["frailty_variance"]
    assert best == lower == 0 < upper < 0.1


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lee-carter-gamma", {}, "estimates no frailty parameter"),
        ("makeham-gamma", {"grid": {"variance": [1]}}, "Did you mean 'frailty_variance'"),
        ("makeham-gamma", {"grid": {"frailty_variance": [-1]}}, "between 0 and"),
        ("makeham-gamma", {"grid": {"frailty_variance": ["a"]}}, "list of numbers"),
        ("makeham-gamma", {"grid": [0.1]}, "values by parameter"),
        ("makeham-gamma", {"level": 95}, "between 0 and 1"),
        ("makeham-gamma", {"dispersion": 0}, "positive"),
    ],
)
def test_bad_arguments(model, options, message, data):
    with pytest.raises(bf.BayesfrailError, match=message):
        bf.profile_likelihood(model, data, **options)
