from importlib.resources import files

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pymort import MortXML

import bayesfrail as bf
from bayesfrail.valuation.basis import xtbml

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # From pymort.

SOCIETY = files("pymort") / "table_xml"


def peer(number):
    return MortXML((SOCIETY / f"t{number}.xml").read_text("utf-8")).Tables


@pytest.fixture
def file(tmp_path):
    def write(text, name="rates.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_several_tables_in_one_file_match_pymort():
    path = SOCIETY / "t3123.xml"
    with pytest.raises(bf.DataError, match=r"2\. RP-2014.*Healthy Annuitant"):
        bf.read_table(path, year=2014)
    for choice in (2, "healthy annuitant"):
        table = bf.read_table(path, year=2014, table=choice)
        assert (table.sex, table.holds, table.ages[0]) == ("male", "q", 50)
        np.testing.assert_array_equal(table.q, peer(3123)[1].Values["vals"])


def test_select_rates_lead_into_ultimate_ones():
    select, ultimate = (table.Values["vals"] for table in peer(3301))
    table = bf.read_table(SOCIETY / "t3301.xml", year=2017)
    np.testing.assert_array_equal(table.q, ultimate)
    expected = np.array([*select.loc[60], *ultimate.loc[85:]])
    np.testing.assert_array_equal(table.selected_at(60).q, expected)
    np.testing.assert_allclose(table.adjust(0.5, shift=1).selected_at(59).q[:-1], expected[:-1] / 2)


def test_select_rates_listed_by_attained_age_are_read_along_the_diagonal():
    select, ultimate = (table.Values["vals"] for table in peer(2361))
    dying = bf.read_table(SOCIETY / "t2361.xml", year=1992).selected_at(60).q
    assert dying[:3].values.tolist() == [select[60, 1], select[61, 2], ultimate[62]]


@pytest.mark.parametrize("number", [3610, 924], ids=["by age and year", "by age"])
@pytest.mark.parametrize("suffix", [".xml", ".csv", ".xlsx"])
def test_scale_matches_pymort_and_survives_a_round_trip(number, suffix, tmp_path):
    scale, path = bf.read_scale(SOCIETY / f"t{number}.xml"), tmp_path / f"s{suffix}"
    np.testing.assert_array_equal(scale.rates.T.values.ravel(), peer(number)[0].Values["vals"])
    scale.save(path)
    again = bf.read_scale(path)
    xr.testing.assert_identical(again.rates, scale.rates)
    assert again.sex == "male"
    if suffix == ".xml":
        theirs = MortXML.from_path(path).Tables[0].Values["vals"]
        np.testing.assert_array_equal(theirs, scale.rates.T.values.ravel())


@pytest.mark.parametrize("suffix", [".xml", ".csv", ".xlsx"])
def test_scale_of_both_sexes_survives_a_round_trip(suffix, tmp_path):
    labels = {"sex": ["male", "female"], "year": [2020, 2021], "age": [60, 61, 62]}
    rates = xr.DataArray(np.random.default_rng(1).normal(0.01, 0.01, (2, 2, 3)), labels)
    bf.ImprovementScale(rates, name="=A & <B>\0é").save(tmp_path / f"s{suffix}")
    xr.testing.assert_allclose(bf.read_scale(tmp_path / f"s{suffix}").rates, rates, 1e-14, 0)
    np.testing.assert_allclose(bf.read_scale(tmp_path / f"s{suffix}", sex="F").rates, rates[1])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,qx\n60,0.01\n61,0.02\n", {}),
        ("A table\n\nAge;q(x)\n60;0,01\n61+;0,02\nSource: invented\n", {}),
        ("x,mx,qx,lx\n60,0.5,0.01,100000\n61,0.5,0.02,99000\n", {}),
        ("age,rate\n61,2%\n60,1%\n", {"holds": "q"}),
        ("age,M,F\n60,50,10\n61,50,20\n", {"holds": "q", "per": 1000, "sex": "female"}),
        ("sex,age,q\nm,60,0.5\nf,60,0.01\nf,61,0.02\n", {"sex": "female"}),
        ("age,2011,2012\n60,0.5,0.01\n61,0.5,0.02\n", {"holds": "q"}),
        (f"age,mx\n60,{-np.log(0.99)}\n61,{-np.log(0.98)}\n", {}),
    ],
)
def test_spreadsheet_layouts_give_one_table(file, text, options):
    table = bf.read_table(file(text), year=2012, **options)
    assert table.ages.tolist() == [60, 61]
    np.testing.assert_allclose(table.q, [0.01, 0.02])


def test_workbook_with_two_rows_of_headings_and_a_frame(tmp_path):
    book = openpyxl.Workbook()
    rows = [[None, "Females", None, "Males"], ["Age", "Employee", "Retiree", "Employee", "Retiree"]]
    for row in [["Invented rates"], *rows, [60, 0.1, None, 0.3, None], [61, 0.1, 0.2, 0.3, 0.4]]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    table = bf.read_table(tmp_path / "t.xlsx", year=2012, holds="q", table="retiree", sex="male")
    assert table.q.to_series().to_dict() == {61: 0.4}
    frame = pd.DataFrame({"age": [60, 61], "mx": [0.1, 0.2]})
    np.testing.assert_allclose(bf.read_table(frame, year=2012).m, [0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,rate\n60,0.01\n61,0.02\n", "holds="),
        ("Central estimate, Air Force\nage,M\n60,0.01\n61,0.02\n", "holds="),
        ("age,qx\n60,10\n61,20\n", "per=1000"),
        ("age,qx\n60,0.01\n62,0.02\n", "lacks a rate at age 61"),
        ("age,qx\n60,0.01\n60,0.02\n", "two rates for age 60"),
        ("age,qx\n60-64,0.01\n65-69,0.02\n", "row 2 has numbers but no single age"),
        ("age,qx\n60,0.01\n61,O.02\n", "row 3"),
        ("age,male qx,female qx\n60,0.01,0.01\n", "several tables"),
        ("a,b\n1,2\n", "age"),
        ("<html></html>", "not XTbML"),
        ("<XTbML><Table>", "not readable"),
        ('<!DOCTYPE XTbML [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "document type"),
    ],
)
def test_doubtful_tables_are_refused(file, text, message):
    with pytest.raises(bf.BayesfrailError, match=message):
        bf.read_table(file(text), year=2012)


def test_nothing_is_guessed_or_mistaken(file, monkeypatch):
    table = SOCIETY / "t3534.xml"
    with pytest.raises(bf.ArgumentError, match="base year"):
        bf.read_table(table)
    with pytest.raises(bf.DataError, match="no table for sex='female'"):
        bf.read_table(table, year=2012, sex="female")
    with pytest.raises(bf.DataError, match="read_table"):
        bf.read_scale(table)
    with pytest.raises(bf.DataError, match="read_scale"):
        bf.read_table(SOCIETY / "t924.xml", year=1994)
    with pytest.raises(bf.DataError, match="per=100"):
        bf.read_scale(file("age,2020,2021\n60,0.8,0.9\n"))
    with pytest.warns(bf.DataWarning, match="negative"):
        bf.read_scale(file("age,improvement\n60,-0.01\n"))
    monkeypatch.setattr(xtbml, "MAX_BYTES", 1000)
    with pytest.raises(bf.LimitError):
        bf.read_table(table, year=2012)
