import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from scipy.integrate import quad

from bayesfrail.errors import ArgumentError
from bayesfrail.valuation.observed_and_fitted import LifeTables


def period_life_expectancy(rates, age, sex=None, **options):
    return LifeTables(rates, sex=sex).life_expectancy(age, **options)


@pytest.fixture(scope="module")
def published(hmd_dir):
    table = pd.read_csv(hmd_dir / "USA.bltper_1x1.txt", skiprows=2, sep=r"\s+")
    table = table.assign(year=table["Year"], age=table["Age"].str.rstrip("+").astype(int))
    return table.set_index(["year", "age"]).to_xarray()


@pytest.mark.parametrize("convention", ["paper", "hmd"])
@pytest.mark.parametrize("age", [0, 65])
def test_life_expectancy_matches_the_hmd_in_every_year(published, age, convention):
    ours = period_life_expectancy(published.mx, age, convention=convention)
    assert ours.sizes == {"year": 85}
    np.testing.assert_allclose(ours, published.ex.sel(age=age), rtol=0, atol=0.02)


def test_hmd_convention_matches_the_whole_published_table(published):
    ours = LifeTables(published.mx).life_table(convention="hmd")
    np.testing.assert_allclose(ours.death_probability, published.qx, rtol=0, atol=2e-5)
    np.testing.assert_allclose(ours.life_expectancy, published.ex, rtol=0, atol=0.01)
    np.testing.assert_allclose(ours.survivors, published.lx, rtol=1e-4, atol=1)


def test_paper_formula_by_numerical_integration(improving):
    force = improving.sel(year=2020, age=slice(60, 109)).values

    def alive(time):
        return np.exp(-force[: int(time)].sum() - force[int(time)] * (time % 1))

    total = sum(quad(alive, start, start + 1)[0] for start in range(50))
    assert period_life_expectancy(improving, 60)[0] == pytest.approx(total, rel=1e-10)


def test_constant_force_has_closed_forms(surface):
    rates = surface(lambda year, age: 0.05)
    np.testing.assert_allclose(period_life_expectancy(rates, 60), -np.expm1(-2.5) / 0.05)
    np.testing.assert_allclose(period_life_expectancy(rates, 60, convention="hmd"), 20)
    np.testing.assert_allclose(LifeTables(rates).survival(60)[0], np.exp(-0.05 * np.arange(51)))
    np.testing.assert_allclose(period_life_expectancy(0 * rates, 60, max_age=70), 10)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 100), st.sampled_from(["paper", "hmd"]))
def test_table_columns_agree_with_each_other(seed, first, convention):
    ages = np.arange(first, 111)
    rates = xr.DataArray(np.random.default_rng(seed).uniform(1e-4, 0.2, ages.size), {"age": ages})
    rates = rates.expand_dims(year=[2020])
    table = LifeTables(rates, sex="female").life_table(years=2020, convention=convention)
    np.testing.assert_allclose(table.deaths / table.person_years, table.rate)
    np.testing.assert_allclose(table.person_years[::-1].cumsum()[::-1], table.person_years_above)
    direct = period_life_expectancy(rates, first, convention=convention, sex="female")
    assert direct == pytest.approx(float(table.life_expectancy[0]))
    assert period_life_expectancy(1.1 * rates, first, convention=convention) < direct


def test_cohort_follows_the_diagonal_of_the_closed_table(improving):
    cohort = (
        LifeTables(improving.sel(age=slice(90))).life_table(65, kind="cohort", max_age=111).rate
    )
    by_hand = [float(improving.sel(year=2030 + k, age=65 + k)) for k in range(46)]
    np.testing.assert_allclose(cohort.sel(year=2030), by_hand)
    assert int(cohort.year[-1]) == 2120 - 45


def test_cohort_is_never_cut_short(improving):
    with pytest.raises(ArgumentError, match="need rates up to 2145"):
        LifeTables(improving).life_table(65, kind="cohort", years=(2100, 2100), max_age=111)


@pytest.mark.parametrize("age", [19, 110, 60.5, "60"])
def test_age_outside_the_table_is_refused(improving, age):
    with pytest.raises(ArgumentError):
        period_life_expectancy(improving, age)
