import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.model.shocks import find_shocks


def population(rises, lives=1e5, seed=0):
    """Simulate 1990-2021, with these rises in the log rate by year."""
    rng, years, ages = np.random.default_rng(seed), np.arange(1990, 2022), np.arange(60, 90)
    level = np.cumsum(rng.normal(-0.02, 0.012, len(years))) + [rises.get(y, 0) for y in years]
    rates = np.exp(level[:, None] - 10.5 + 0.1 * ages)
    deaths = rng.poisson(lives * rates)
    return bf.MortalityData.from_arrays(deaths, np.full(rates.shape, lives), years=years, ages=ages)


@pytest.mark.parametrize(
    "rises", [{}, {2005: 0.2}, {2020: 0.2, 2021: 0.15}, {1990: 0.3}, {2000: 0.4, 2001: 0.3}]
)
def test_passing_rises_are_found_with_their_size(rises):
    assert find_shocks(population(rises)) == pytest.approx(rises, abs=0.05)


def test_a_lasting_rise_is_no_shock():
    assert find_shocks(population(dict.fromkeys(range(2000, 2022), 0.3))) == {}


@pytest.mark.parametrize("lives", [1e5, 100, 3])
def test_ordinary_years_are_seldom_taken_for_shocks(lives):
    assert sum(bool(find_shocks(population({}, lives, seed))) for seed in range(40)) <= 2


def test_known_shocks_and_no_others(hmd):
    def found(country, sex, *years):
        return list(find_shocks(hmd(country, sex, years=years, ages=(0, 90))))

    assert found("GBR_NP", "male", 1990, 2022) == [2020, 2021, 2022]
    assert found("FRATNP", "female", 1900, 1930) == [1918]
    assert found("USA", "male", 1933, 2017) == found("GBR_NP", "female", 1960, 2019) == []


def test_named_years_add_to_a_models_own():
    assert bf.preset("lee-carter").with_shock_years([2021, 2020]).shocks == bf.Shocks(
        (2020, 2021), detect=False
    )
    both = bf.preset("lee-carter-misfit").with_shock_years([1995, 1800]).shocks
    assert both.years_in(population({2005: 0.2})) == (1995, 2005)


def test_bad_shock_years_are_refused():
    with pytest.raises(bf.ModelError, match="whole numbers"):
        bf.Shocks(years=["2020"])
    with pytest.raises(bf.ModelError, match="Only 2 years"):
        bf.Shocks(range(1992, 2022)).years_in(population({}))
