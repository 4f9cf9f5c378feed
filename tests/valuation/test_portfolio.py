import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesfrail.errors import DataError
from bayesfrail.valuation.observed_and_fitted import LifeTables
from bayesfrail.valuation.portfolio import Portfolio


def run_off(rates, portfolio, sex=None, **options):
    return LifeTables(rates, sex=sex).portfolio_value(portfolio, **options)


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "members.csv").write_text(text)
        return Portfolio.read(tmp_path / "members.csv")

    return from_text


def single(rates, age, **options):
    return float(LifeTables(rates).annuity(age, years=2020, **options))


@pytest.mark.filterwarnings("ignore:.*columns not used")
def test_value_is_the_sum_of_cohort_annuities(improving, read):
    members = read("Name,Age,Amount,Count,Start Age\nA,70,100,2,\nB,50,30,1,65\nC,70,5,1,60\n")
    result = run_off(improving, members)
    total = 205 * single(improving, 70) + 30 * single(improving, 50, deferral=15)
    assert result.value == pytest.approx(total)
    assert result.cash_flow.sel(year=2020) == 205
    discount = 1.03 ** (2020 - result.cash_flow.year)
    assert (result.cash_flow * discount).sum() == pytest.approx(total)


def test_cut_lowers_death_probabilities(improving, read):
    lighter = -np.log1p(0.8 * np.expm1(-improving))
    result = run_off(improving, read("age,amount\n65,1\n"), cut=0.2)
    assert result.stressed_value == pytest.approx(single(lighter, 65))


def test_each_member_gets_the_rates_of_their_population(improving, read):
    both = xr.concat([improving, 0.6 * improving], pd.Index(["male", "female"], name="population"))
    result = run_off(both, read("age,amount,sex\n65,1,F\n80,2,Male\n"))
    assert result.value == pytest.approx(single(0.6 * improving, 65) + 2 * single(improving, 80))
    with pytest.raises(DataError, match="one of: male, female"):
        run_off(both, read("age,amount\n65,1\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no table"),
        ("age,salary\n65,1\n", "no column 'amount'"),
        ("age,amount,Age\n65,1,2\n", "twice"),
        ("age,amount\n65,1\n66,\n", "row 3: amount"),
        ("age,amount\n65,1,000\n", "thousands"),
        ("age,amount\nsixty,1\n", "not a number"),
        ("age,amount\n65,-1\n", "not negative"),
        ("age,amount\n65,0\n", "add up to 0"),
        ("age,amount\n1955,1\n", "below 130"),
        ("age,amount\n15,1\n", "start at age 20"),
        ("age,amount\n110,1\n", "ends at age 110"),
        ("age,amount,deferral\n50,1,15\n", "start_age"),
        ("age,amount,sex\n65,1,F\n", "one population"),
    ],
)
def test_doubtful_files_are_refused(improving, read, text, message):
    with pytest.raises(DataError, match=message):
        run_off(improving, read(text), sex="male")
