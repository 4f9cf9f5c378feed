"""The date of population counts, and the other things that labels and titles may say."""

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.data.readers.ages_and_years import ABOVE, OPEN, age

pytestmark = pytest.mark.filterwarnings("error::bayesfrail.errors.DataWarning")


def exposure(sample, label="{}", title="", name="population.csv", header="population", **options):
    """Counts rise by 1,200 a year, so the exposure of 2002 shows the date they were given."""
    counts = sample.long[["year", "age"]].assign(
        **{header: 50_000 + 1200 * (sample.long.year - 2002)}
    )
    counts["year"] = counts.year.map(label.format)
    files = (
        sample.long.drop(columns="exposure"),
        sample.write(name, f"{title}\n{counts.to_csv(index=False)}"),
    )
    return bf.read(*files, **options).exposure.sel(year=2002, age=65) - 50_000


@pytest.mark.parametrize(
    ("said", "months"),
    [
        ({"label": "12/31/{}"}, 12),
        ({"label": "01/07/{}"}, 6),
        ({"label": "Mid-{}"}, 6),
        ({"label": "1 de enero de {}"}, 0),
        ({"label": "{}-10-01"}, 9),
        ({"label": "{}-01-01", "header": "Mid-year population"}, 6),
        ({"title": "Bevölkerung am 31.12.\nStand: 01.01.2021"}, 12),
        ({"title": "Table 1.1: Population at end of year\nReleased 1 July 2020"}, 12),
        ({"title": "Population by age at 31 December"}, 12),
        ({"name": "pop_30_june.csv"}, 6),
        ({"header": "Population (April 1)"}, 3),
        ({"header": "pop_dec31"}, 12),
        ({"header": "popjan"}, 0),
        ({"header": "midyearpop"}, 6),
        ({"title": "Population on 1 January", "population_date": "december"}, 12),
    ],
)
def test_the_date_of_counts(sample, said, months):
    assert exposure(sample, **said) == pytest.approx(100 * (6 - months))


def test_a_date_that_is_missing_or_contradicted(sample):
    with pytest.warns(bf.DataWarning, match="taken as counted at mid-year.*--population-date"):
        assert exposure(sample) == 0
    with pytest.raises(bf.DataError, match=r"on 1 January, but is labelled.*31 December"):
        exposure(sample, "31.12.{}", "Population on 1 January")
    with pytest.raises(bf.ArgumentError, match="applies to population counts"):
        bf.read(sample.long, population_date="mid-year")


@pytest.mark.parametrize(("shift", "day"), [(0, "1 January"), (1, "31 December")])
def test_old_cohorts_show_an_unstated_date(shift, day):
    rng = np.random.default_rng(0)
    alive, died = np.full((41, 21), 2e4), np.zeros((40, 21))
    for t in range(40):
        lost = rng.binomial(alive[t].astype(int), 0.1 * rng.uniform(0.95, 1.05))
        alive[t + 1, 1:], died[t] = (alive[t] - lost)[:-1], (lost + np.roll(lost, 1)) / 2
    labels = pd.Index(range(1970, 2010), name="year"), pd.Index(range(78, 99), name="age")
    frames = [pd.DataFrame(x, *labels).stack() for x in (died, alive[shift:][:40])]
    with pytest.warns(bf.DataWarning) as caught:
        bf.read(frames[0].rename("deaths"), frames[1].rename("population"))
    assert f"counted on {day}" in str(caught[0].message)


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        (
            "unter 1 Jahr|Moins d'un an|Menos de 1 año|0 jaar|0歳|under one year|0 bis unter 1",
            (0, 0),
        ),
        ("5-Jährige|5 år|5 años|5 anni|Alter 5|5 vuotta|5 lat|005|5,0", (5, 5)),
        (
            "85 Jahre und älter|85 ans ou plus|85 y más años|85 jaar of ouder|85 -|85歳以上",
            (85, OPEN),
        ),
        ("85 år eller eldre|ab 85|[85,Inf)|Y_GE85|85 years or over|85 e più|X85.", (85, OPEN)),
        ("5 bis unter 10 Jahre|De 5 a 9 años|From 5 to 9 years|Y5T9|[5,10)|05-09|5～9歳", (5, 9)),
        ("Y_OPEN|Open-ended age class|over 99", (ABOVE, OPEN)),
        ("5 months|62.5|Under 28 days|(5,10]|1980|5-Sep|-5", None),
    ],
)
def test_labels_of_ages(labels, span):
    assert {label: age(label) and age(label)[:2] for label in labels.split("|")} == dict.fromkeys(
        labels.split("|"), span
    )


@pytest.mark.parametrize(
    "title",
    [
        "Deaths by age reached during the year",
        "Gestorbene nach Geburtsjahren",
        "Cohort life table",
        "Deaths (cohort)",
        "Age (end of year)",
        "Deaths, age on 1 January",
    ],
)
def test_other_ages_than_last_birthday_are_refused(sample, title):
    with pytest.raises(bf.DataError, match="by birth cohort, or by the age on one day"):
        bf.read(sample.write("a.csv", f"{title}\n{sample.long.to_csv(index=False)}"))


def test_exposure_by_year_of_birth_is_known_without_a_title(make_sample, tmp_path):
    table = make_sample(tmp_path, ages=range(6)).long
    table.loc[table.age == 0, "exposure"] /= 2
    with pytest.raises(bf.DataError, match="half as many at age 0"):
        bf.read(table)


def test_amounts_are_known_without_a_header_and_passed_over_beside_lives(sample):
    money = sample.long.assign(
        deaths=8000 * sample.long.deaths, exposure=8000 * sample.long.exposure
    )
    with pytest.warns(bf.DataWarning, match="amounts, they are not counts"):
        bf.read(money)
    sample.reads(sample.long.assign(**{"Deaths (£)": money.deaths, "Exposure (£)": money.exposure}))


def test_a_partial_last_year(sample):
    table = sample.long
    table.loc[table.year == 2005, "deaths"] //= 2
    with pytest.warns(bf.DataWarning, match="2005 is .* may be a partial year"):
        bf.read(table)
    labels = {2004: "2004 (provisional)", 2005: "2005 (provisional and partial)"}
    with pytest.warns(bf.DataWarning) as caught:
        assert bf.read(table.replace({"year": labels})).years[-1] == 2004
    assert ["partial" in str(w.message) for w in caught] == [True, False]
    assert "2004 are provisional" in str(caught[1].message)
