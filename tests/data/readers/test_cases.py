"""Small invented files that were once misread or refused, each with its right totals."""

import warnings
from pathlib import Path

import pytest

import bayesfrail as bf

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("case", "options", "years", "ages", "deaths", "exposure"),
    [
        ("A1", {}, (2016, 2020), (60, 65), 12_454, 1_079_371),  # Counts on 31 December.
        ("A3", {}, (2015, 2020), (60, 65), 14_603, 1_239_792),  # Counts on 30 June.
        ("B2", {}, (2015, 2019), (60, 65), 12_151, 1_036_608.5),  # The date in the file's name.
        ("E1", {}, (2015, 2020), (0, 5), 1334, 1_507_552.5),  # English, German and Swedish ages.
        ("E3.csv", {}, (2015, 2020), (0, 5), 1323, 1_446_369),
        ("E5.csv", {}, (2015, 2020), (0, 5), 1464, 1_487_162.5),
        ("F1", {"sex": "male"}, (2015, 2020), (60, 65), 14_905, 1_274_919.5),  # Bare labels.
        ("F2", {"sex": "male"}, (2015, 2020), (60, 65), 13_848, 1_186_570),
        ("G1", {"sex": "male"}, (2015, 2020), (60, 65), 13_713, 1_146_531.5),  # No HMD code.
        ("H2.csv", {"sex": "1"}, (2015, 2020), (60, 65), 14_679, 1_263_870),  # The sex 1.0.
        ("H3/book.xlsx", {"sheet": "data"}, (2015, 2020), (60, 65), 15_515, 1_331_129),
        ("R1.rds", {}, (2015, 2020), (60, 65), 5940, 301_500),
    ],
)
def test_right_totals(case, options, years, ages, deaths, exposure):
    with warnings.catch_warnings():
        warnings.simplefilter("error", bf.DataWarning)
        warnings.filterwarnings("ignore", "deaths.csv: no sex is stated")
        data = bf.read(CASES / case, **options)
    assert (*data.years[[0, -1]], *data.ages[[0, -1]]) == (*years, *ages)
    assert (data.deaths.sum(), data.exposure.sum()) == (deaths, exposure)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("C1", "by year of birth.*double infant mortality"),
        ("C2.csv", "at 31 December.*age last birthday"),
        ("D1.csv", "amounts, not counts"),
        ("H1", "look like rates or probabilities"),
        ("H3/book.xlsx", "'workings', row 4.*--sheet 'data'"),
    ],
)
def test_true_causes(case, cause):
    with pytest.raises(bf.DataError, match=cause):
        bf.read(CASES / case)
