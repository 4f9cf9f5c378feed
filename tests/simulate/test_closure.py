import numpy as np
import pytest
import xarray as xr
from scipy.special import expit, logit

from bayesfrail.errors import DataError, ForecastWarning
from bayesfrail.simulate import rate_arrays as blocks
from bayesfrail.simulate.closure import close_rates


def test_logistic_rates_are_continued_exactly(improving):
    xr.testing.assert_allclose(close_rates(improving.sel(age=slice(90))), improving, rtol=1e-10)


def test_line_is_fitted_to_ages_70_to_90(improving):
    noise = np.random.default_rng(1).lognormal(0, 0.1, 71)
    rates = improving.sel(year=2020, age=slice(90)) * noise
    line = np.polyfit(np.arange(70, 91), logit(rates.sel(age=slice(70, 90)).values), 1)
    closed = close_rates(rates)
    np.testing.assert_allclose(closed[71:], expit(np.polyval(line, np.arange(91, 111))))
    np.testing.assert_array_equal(closed[:71], rates)


def test_rates_above_one_are_held_and_never_fall(surface):
    rates = surface(lambda year, age: np.exp(0.12 * (age - 99)), ages=(20, 100))
    added = close_rates(rates).sel(age=slice(101, None))
    np.testing.assert_allclose(added, np.exp(0.12))


def test_falling_line_is_held_at_the_last_rate(surface):
    rates = surface(lambda year, age: 0.5 - 0.001 * age, ages=(80, 100))
    np.testing.assert_allclose(close_rates(rates).sel(age=110), 0.4)


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_gap_makes_only_its_own_year_missing(improving, gap):
    rates = improving.sel(age=slice(90)).copy()
    rates.loc[2021, 85] = gap
    missing = close_rates(rates).sel(age=100).isnull()
    assert list(missing.year[missing]) == [2021]


def test_young_windows_warn_or_are_refused(improving):
    with pytest.warns(ForecastWarning, match="end at age 84"):
        close_rates(improving.sel(age=slice(84)))
    with pytest.raises(DataError, match="max_age=71"):
        close_rates(improving.sel(age=slice(70)))


def test_unlabelled_grouped_or_log_rates_are_refused(improving):
    window = improving.sel(age=slice(90))
    for rates in (window.values, window[:, ::5], np.log(window)):
        with pytest.raises(DataError):
            close_rates(rates)


def test_blocks_and_dimension_order_change_nothing(improving, monkeypatch):
    scale = xr.DataArray(np.linspace(0.8, 1.2, 14).reshape(7, 2), dims=("sample", "population"))
    rates = (improving.sel(age=slice(90)) * scale).assign_coords(sample=np.arange(7) + 10)
    whole = close_rates(rates)
    monkeypatch.setattr(blocks, "BLOCK_VALUES", rates.size // 3)
    xr.testing.assert_allclose(close_rates(rates), whole)
