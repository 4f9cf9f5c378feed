import numpy as np
import pytest

from bayesfrail.simulate.closure_of_observed import close_observed, spread_open_group
from bayesfrail.valuation.observed_and_fitted import LifeTables


@pytest.mark.parametrize("open_age", [65, 85, 100])
def test_open_group_keeps_its_life_expectancy(improving, open_age):
    given = improving.sel(age=slice(open_age)).copy()
    remaining = LifeTables(improving).life_expectancy(open_age, max_age=130)
    given.loc[{"age": open_age}] = 1 / remaining
    spread = spread_open_group(given, 129)
    np.testing.assert_allclose(
        LifeTables(spread).life_expectancy(open_age, max_age=130), remaining, 1e-3
    )
    np.testing.assert_array_equal(spread[:, : open_age - 20], given[:, :-1])
    assert (spread.sel(age=slice(open_age, None)).diff("age") > 0).all()


def test_open_rate_that_no_curve_has_is_held(surface):
    spread = spread_open_group(surface(lambda year, age: 1.5, ages=(100, 105)), 109)
    np.testing.assert_array_equal(spread, 1.5)


def test_gaps_at_old_ages_get_the_logistic_curve_of_the_deaths(improving):
    seen = improving.sel(age=slice(105)).copy()
    seen.loc[{"year": 2030, "age": [101, 105]}] = np.nan
    seen.loc[{"year": 2031, "age": 50}] = np.nan
    seen.loc[{"year": 2032}] = np.nan
    closed = close_observed(seen, 0 * improving.sel(age=slice(105)) + 500, 109)
    np.testing.assert_allclose(closed.sel(year=2030), improving.sel(year=2030)[:-1], 1e-6)
    assert np.isnan(closed.sel(year=2031, age=50))
    assert closed.sel(year=2032).isnull().all()
