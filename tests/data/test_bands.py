"""Data by age band and period: the totals are kept, and the split is close to the truth."""

from itertools import pairwise

import numpy as np
import pytest

import bayesfrail as bf

FIRSTS = [0, 1, *range(5, 90, 5)]
AGES = [0, (1, 4), *((age, age + 4) for age in range(5, 85, 5)), (85, None)]
PERIODS = [(year, year + 4) for year in range(1990, 2020, 5)]


@pytest.fixture(scope="module")
def single():
    """Cohorts of one size that live through smooth, falling rates, with no chance."""
    years, ages = np.arange(1990, 2020), np.arange(105)

    def rate(year, age):
        adult = 1 / (1 + np.exp(10.5 - 0.105 * age + 0.01 * (year - 1990)))
        return adult + 0.0002 + 0.005 * np.exp(-3.0 * age)

    rates, born = rate(years[:, None], ages), np.subtract.outer(years, ages)
    hazard = sum(rate(born + age, age) * (age < ages) for age in ages)
    exposure = 1e5 * np.exp(-hazard - rates / 2)
    return bf.MortalityData.from_arrays(
        rates * exposure, exposure, years=years, ages=ages, open_age=104
    )


@pytest.fixture(scope="module")
def banded(single):
    return single.group(ages=FIRSTS, years=range(1990, 2020, 5))


def test_grouping_adds_up_and_is_labelled(single, banded):
    given = banded.grouped()
    cell = given.sel(period="1995-1999", age_band="85+")
    part = single.select(years=(1995, 1999), ages=(85, 104))
    assert float(cell["deaths"]) == pytest.approx(float(part.deaths.sum()))
    assert float(cell["exposure"]) == pytest.approx(float(part.exposure.sum()))
    assert (banded.open_band, banded.open_age, banded.age_bands) == (85, None, tuple(FIRSTS))
    assert "0, 1-4, 5-9, …, 85+ (19 bands" in repr(banded)
    assert not single.banded
    assert single.grouped()["deaths"].equals(single.deaths)


def test_the_split_finds_smooth_rates_again(single, banded):
    error = np.abs(np.log(banded.rates / single.rates))
    assert error.sel(age=slice(20, 84)).max() < 0.02
    assert error.sel(age=slice(85, 99)).max() < 0.05
    ours, true = (bf.LifeTables(data).life_expectancy(65) for data in (banded, single))
    assert np.abs(ours - true).max() < 0.05


@pytest.mark.parametrize("seed", range(10))
def test_any_table_reads_back_exactly(seed):
    rng = np.random.default_rng(seed)
    years, ages = (start + np.cumsum(rng.integers(1, 8, 7)) for start in (1950, 40))
    periods, bands = ([(a, b - 1) for a, b in pairwise(x)] for x in (years, ages))
    bands[-1] = (bands[-1][0], None) if seed % 2 else bands[-1]
    exposure = np.rint(10 ** rng.uniform(0, 5, (2, 6, 6))) * (rng.random((2, 6, 6)) > 0.1)
    deaths = rng.poisson(exposure * 0.02).astype(float)
    deaths[rng.random(deaths.shape) < 0.1] = np.nan
    exposure[rng.random(deaths.shape) < 0.05] = np.nan
    data = bf.MortalityData.from_bands(
        deaths, exposure, years=periods, ages=bands, populations=["a", "b"]
    )
    for copy in (data, bf.MortalityData.from_dataset(data.to_dataset())):
        np.testing.assert_array_equal(copy.grouped()["deaths"], deaths)
        np.testing.assert_array_equal(copy.grouped()["exposure"], exposure)


def test_windows_follow_the_edges(banded):
    part = banded.select(years=(1995, 2009), ages=(60, 84))
    assert part.grouped().equals(banded.grouped().isel(period=[1, 2, 3], age_band=slice(13, 18)))
    assert part.open_band is None
    assert banded.select(ages=(60, 85)).ages[-1] == banded.select(ages=(60, 110)).ages[-1] == 104
    with pytest.raises(bf.DataError, match=r"ages 60-64 together.* start at 62. Choose 60 or 65"):
        banded.select(ages=(62, 84))
    with pytest.raises(bf.DataError, match=r"cannot end at 2010. Choose 2009 or 2014"):
        banded.select(years=(1990, 2010))
    assert banded.default_window(bf.preset("cbd"))[:2] == ((1990, 2019), (55, 104))
    assert banded.without_years(2001).grouped()["deaths"].isnull().sum() == len(FIRSTS)


def test_changes_work_on_the_cells(single, banded):
    thinned = banded.thin(0.01, seed=1).grouped()["deaths"]
    assert (thinned == thinned.round()).all()
    assert thinned.sum() == pytest.approx(0.01 * float(banded.deaths.sum()), rel=0.02)
    both = bf.MortalityData.combine({"a": banded, "b": banded})
    assert both.select(population="b").grouped().equals(banded.grouped())
    with pytest.raises(bf.DataError, match="different age bands or periods"):
        bf.MortalityData.combine({"a": banded, "b": single.group(ages=FIRSTS)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ages": [*AGES[:2], *AGES[3:], 200]}, "1-4 are followed by 10"),
        ({"ages": [(0, None), *AGES[1:]]}, r"0\+ are followed by 1"),
        ({"ages": ["0-4", *AGES[1:]]}, "whole number or its first and last"),
        ({"years": PERIODS[1:]}, "labels call for"),
        ({"exposure_type": "initial"}, "need person-years"),
        ({"deaths": -np.ones((6, 19))}, "in 1990-1994 at age 0 is -1"),
    ],
)
def test_bad_bands_are_refused(change, message):
    given = {"deaths": np.ones((6, 19)), "exposure": np.ones((6, 19))}
    with pytest.raises(bf.DataError, match=message):
        bf.MortalityData.from_bands(**(given | {"years": PERIODS, "ages": AGES} | change))
