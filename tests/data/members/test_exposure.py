from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf


def life(birth, entry, leaving, status="alive", **more):
    return {"birth": birth, "entry": entry, "exit": leaving, "status": status, **more}


def cells(members):
    table = members.exposure().set_index(["year", "age"])
    return table["exposure"].to_dict(), table["deaths"][table["deaths"] > 0].to_dict()


def test_time_is_cut_at_birthdays_and_new_years():
    rows = [life("1950-07-01", "2017-04-01", "2018-10-01", "dead", amount=1000)]
    members = bf.read_members(pd.DataFrame(rows))
    exposure, deaths = cells(members)
    days = {(2017, 66): 91, (2017, 67): 184, (2018, 67): 181, (2018, 68): 92}
    assert exposure == pytest.approx({cell: count / 365 for cell, count in days.items()})
    assert deaths == {(2018, 68): 1}
    total = members.exposure(()).iloc[0]
    assert (total["death_amount"], total["exposure_amount"]) == pytest.approx((1000, 548e3 / 365))


def test_exposure_agrees_with_a_count_of_days():
    rng, rows, counted, died = np.random.default_rng(3), [], {}, {}
    for number in range(60):
        birth = date(1940, 1, 1) + timedelta(int(rng.integers(3000)))
        entry = date(2010, 1, 1) + timedelta(int(rng.integers(1500)))
        days = [entry + timedelta(day) for day in range(int(rng.integers(1, 1200)) + 1)]
        rows.append(life(birth, entry, days[-1], "dead" if number % 2 else "alive"))
        for day in days:
            age = day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))
            shared = day.year % 4 == 0 and (day.month, day.day) in ((2, 28), (2, 29))
            if day < days[-1]:
                counted[day.year, age] = counted.get((day.year, age), 0) + (1 - shared / 2) / 365
        died[day.year, age] = died.get((day.year, age), 0) + number % 2
    exposure, deaths = cells(bf.read_members(pd.DataFrame(rows)))
    assert exposure == pytest.approx(counted)
    assert deaths == {cell: count for cell, count in died.items() if count}


def test_a_death_on_a_birthday_or_new_year_counts_in_the_new_cell():
    rows = [
        life("1950-03-15", "2019-06-01", "2020-03-15", "dead"),
        life("1940-03-15", "2019-06-01", "2020-01-01", "dead"),
    ]
    assert cells(bf.read_members(pd.DataFrame(rows)))[1] == {(2020, 70): 1, (2020, 79): 1}


def test_a_death_at_an_exact_age_counts_where_the_life_was_exposed():
    members = bf.read_members(pd.DataFrame([life(1950.25, 69.5, 70.0, "dead")]))
    assert cells(members) == (pytest.approx({(2019, 69): 0.25, (2020, 69): 0.25}), {(2020, 69): 1})


def test_the_window_holds_its_first_and_last_day():
    rows = [
        life("1950-01-01", "2001-01-01", "2019-12-31", "dead"),
        life("1950-01-01", "2002-01-01", "2020-01-01", "dead"),
        life("1950-01-01", None, None),
        life("1950-01-01", None, "2014-12-31", "dead"),
    ]
    for start, end in ((2015, 2019), ("1 Jan 2015", date(2019, 12, 31))):
        members = bf.read_members(pd.DataFrame(rows), start=start, end=end)
        assert (members.deaths, members.person_years) == pytest.approx((1, 15 - 1 / 365))
        assert "1 row had no time under observation" in members.notes[0]


@pytest.mark.filterwarnings("ignore::bayesfrail.BoundaryWarning")
def test_members_become_data_that_can_be_fitted():
    members = bf.read_members(bf.example_scheme(3000).members)
    both, men = members.to_data("sex"), members.select(sex="male").to_data()
    assert both.deaths.sum() == members.deaths
    assert both.exposure.sum() == pytest.approx(members.person_years)
    assert men.sex == "male"
    assert men.deaths.sum() == both.deaths.sel(population="male").sum()
    fit = bf.fit("makeham", men.select(ages=(65, 90)), "mle")
    assert 0.08 < np.log(fit.rates.sel(age=90) / fit.rates.sel(age=70)).mean() / 20 < 0.11


def test_oldmort_gives_its_published_totals(shared):
    members = bf.read_members(shared("files/members/oldmort.rda"))
    for by in (["age", "year"], ["sex", "civ"]):
        table = members.exposure(by)
        assert table["deaths"].sum() == 1971
        assert table["exposure"].sum() == pytest.approx(37824.228, abs=1e-6)
    assert members.to_data().exposure.sum() == pytest.approx(37824.228, abs=1e-6)


@pytest.mark.filterwarnings("ignore::bayesfrail.DataWarning")
def test_survivors_without_exposure_are_refused_until_their_time_is_given(shared):
    file = shared("files/members/canlifins.rda")
    columns = {"entry_age": "EntryAgeM", "exit_age": "ExitAgeM", "status": "IsDeadM"}
    with pytest.raises(bf.DataError, match="most survivors leave as they enter"):
        bf.read_members(file, columns=columns)
    members = bf.read_members(file, columns=columns | {"duration": "AnnuityExpiredM"})
    assert (len(members), members.deaths) == (14889, 1554)
    assert 4 < members.person_years / len(members) < 5
