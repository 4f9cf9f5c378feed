"""Gaps are reported, leave the likelihood, and neither poison nor shrink H̃."""

from dataclasses import replace

import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.selection import fill_gaps

NAN = np.nan


@pytest.mark.parametrize(
    ("column", "mark"),
    [("exposure", ""), ("exposure", "."), ("exposure", "NULL")]
    + [("deaths", mark) for mark in ("", ":", "..", "NA", "#N/A", "NaN", "[x]", ": c")],
)
def test_a_missing_cell_is_never_a_zero(sample, column, mark):
    data = bf.read(sample.changed(column, mark))
    assert np.isnan(getattr(data, column).sel(year=2001, age=62))
    assert data.observed.sum() == 71
    with pytest.warns(bf.DataWarning, match=r"missing in 1 cell \(year 2001; age 62\)"):
        data.check_fit_window()


@pytest.mark.parametrize("mark", ["Suppressed", "<5", "-"])
def test_a_mark_that_may_hide_a_small_count_is_a_warning(sample, mark):
    with pytest.warns(bf.DataWarning, match="read as missing"):
        assert np.isnan(bf.read(sample.changed("deaths", mark)).deaths.sel(year=2001, age=62))


def test_zero_deaths_count_and_zero_exposure_does_not(sample):
    table = sample.long
    table.loc[[3, 14], "deaths"] = 0
    table.loc[14, "exposure"] = 0
    data = bf.read(table)
    assert data.rates.sel(year=2000, age=63) == 0
    assert not data.observed.sel(year=2001, age=62)
    assert data.notices()[0].startswith("Exposure is zero in 1 cell (year 2001; age 62)")


def test_a_table_that_omits_its_zeros_is_a_warning(sample):
    table = sample.long.assign(deaths=sample.long.deaths % 4, exposure=100.0)
    with pytest.warns(bf.DataWarning, match="has no zeros, and no row for"):
        bf.read(table[table.deaths > 0])


def test_a_whole_missing_year(sample):
    data = bf.read(sample.long[sample.long.year != 2002])
    assert data.years.tolist() == list(range(2000, 2006))
    assert data.notices() == ("No data for 2002: left out of the likelihood.",)


def test_an_open_group_is_never_a_single_age_without_notice(make_sample, tmp_path):
    table = make_sample(tmp_path, ages=range(70, 100)).long
    table = table.assign(age=table.age.clip(upper=85)).groupby(["year", "age"]).sum()
    with pytest.warns(bf.DataWarning, match=r"85 is not marked with \+"):
        data = bf.read(table)
    with pytest.warns(bf.DataWarning, match=r"open group 85\+.*End the ages at 84"):
        data.check_fit_window()
    assert data.default_window().ages == (70, 84)
    assert data.select(ages=(70, 84)).notices() == ()


def test_an_open_group_is_not_paired_with_a_single_age(sample):
    deaths = sample.matrix("deaths").loc[:70].rename(index={70: "70+"})
    data = bf.read({"deaths": deaths, "exposure": sample.matrix("exposure")})
    assert (data.ages[-1], data.open_age) == (69, None)


def test_gaps_take_the_line_between_years_then_between_ages():
    rates = np.array([[[NAN, NAN, 5], [1, NAN, NAN], [NAN, NAN, NAN], [3, NAN, 11]]])
    np.testing.assert_allclose(fill_gaps(rates), [[[1, 3, 5], [1, 4, 7], [2, 5.5, 9], [3, 7, 11]]])
    assert np.isnan(rates[0, 0, 0])


def test_filling_keeps_what_was_observed_and_stays_within_it():
    rng = np.random.default_rng(1)
    for _ in range(50):
        rates = rng.choice([0, 0.01, 0.3], (2, 6, 5)) * np.array([1, 100])[:, None, None]
        holed = np.where(rng.random(rates.shape) < 0.5, NAN, rates)
        filled, known = fill_gaps(holed), ~np.isnan(holed)
        np.testing.assert_array_equal(filled[known], rates[known])
        assert np.all((filled >= 0) & (filled <= np.nanmax(holed, axis=(1, 2), keepdims=True)))


@pytest.fixture(scope="module")
def whole():
    return bf.example_data().select(years=(1981, 2010), ages=(50, 95))


def masked(data, mask):
    return replace(data, deaths=data.deaths.copy(data=np.where(mask, NAN, data.deaths)))


def frail(selection):
    return bf.Model(bf.LeeCarter(), bf.Gamma(variance=0.2), selection)


@pytest.mark.parametrize("selection", ["cohort", "period"])
def test_the_hazard_is_exact_across_gaps_where_rates_are_linear_in_time(whole, selection):
    rates = np.outer(np.linspace(1.3, 0.7, 30), whole.rates.mean("year"))
    data = whole.with_deaths(rates * whole.exposure.values)
    mask = np.random.default_rng(0).random(rates.shape) < 0.2
    mask[10], mask[[0, -1]] = True, False
    full, holed = (
        RateFormula(frail(selection), d).observed_hazard for d in (data, masked(data, mask))
    )
    np.testing.assert_allclose(holed, full, atol=1e-12)


@pytest.mark.parametrize("selection", ["cohort", "period"])
def test_gaps_neither_shrink_the_hazard_nor_enter_the_likelihood(whole, selection):
    mask = np.random.default_rng(0).random(whole.deaths.shape) < 0.1
    mask[12] = True
    data, model = masked(whole, mask), frail(selection)
    full, holed = (RateFormula(model, d).observed_hazard[0, :, -1] for d in (whole, data))
    assert np.mean(holed / full) == pytest.approx(1, abs=0.01)  # Zeros would make it 0.87.
    with pytest.warns(bf.DataWarning):
        fit = bf.fit(model, data, "mle")
        other = replace(data, exposure=data.exposure * np.where(mask, 9, 1))
        assert bf.fit(model, other, "mle").deviance == fit.deviance
    error = np.log(fit.rates / bf.fit(model, whole, "mle").rates)
    assert np.abs(error.values).max() < 0.05
