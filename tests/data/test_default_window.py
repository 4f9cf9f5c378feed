from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import bayesfrail as bf


def meant_for(*ages):
    return SimpleNamespace(usual_ages=ages)


def with_cell(data, deaths, exposure, **where):
    arrays = {"deaths": data.deaths.copy(), "exposure": data.exposure.copy()}
    arrays["deaths"].loc[where], arrays["exposure"].loc[where] = deaths, exposure
    return replace(data, **arrays)


def test_the_default_is_the_latest_fifty_years_up_to_age_ninety():
    years, ages, reason = bf.example_data().default_window()
    assert (years, ages) == ((1971, 2020), (0, 90))
    assert "years 1971-2020 (the latest 50) and ages 0-90" in reason


def test_what_is_given_is_kept():
    given = {"years": (1950, 1960), "ages": (0, 100)}
    assert bf.example_data().default_window(meant_for(55, 89), **given) == (*given.values(), "")


def test_the_ages_suit_every_model():
    window = bf.example_data().default_window(meant_for(20, 100), meant_for(55, 89))
    assert window.ages == (55, 89)
    assert "the models are meant for ages 55-89" in window.reason


@pytest.mark.parametrize(("preset", "youngest"), [("lee-carter", 0), ("makeham", 20), ("cbd", 55)])
def test_laws_for_adults_get_adult_ages(preset, youngest):
    assert bf.example_data().default_window(bf.preset(preset)).ages[0] == youngest


@pytest.mark.parametrize(("have", "chosen"), [((0, 60), (41, 60)), ((80, 100), (80, 99))])
def test_data_that_barely_reaches_the_usual_ages_keeps_twenty(have, chosen):
    assert bf.example_data().select(ages=have).default_window(meant_for(55, 89)).ages == chosen


def test_the_years_start_after_a_change_of_territory():
    data = replace(bf.example_data(), territory_changes=(1990,))
    assert data.default_window().years == (1990, 2020)


def test_the_sparse_edges_of_a_portfolio_are_left_out():
    data = with_cell(bf.example_data().thin(0.002, seed=1), 1, 0, year=2000, age=88)
    window = with_cell(data, 0, 0, age=slice(0, 54)).default_window()
    assert window.ages == (55, 87)
    assert "age 54 has no data; age 88 has deaths without exposure" in window.reason


def test_a_mistake_among_many_lives_is_reported_and_not_dodged():
    data = with_cell(bf.example_data(), 100, 0, year=2000, age=45)
    years, ages, _ = data.default_window()
    with pytest.raises(bf.DataError, match="year 2000, age 45"):
        data.select(years=years, ages=ages).check_fit_window()


def test_empty_last_years_are_left_out():
    data = with_cell(bf.example_data(), np.nan, np.nan, year=[2019, 2020])
    assert data.default_window().years == (1969, 2018)
