"""Portfolios and yield curves as people write them: read rightly, or refused."""

import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.cli.options import ValuationFlags

pytestmark = pytest.mark.filterwarnings("error::bayesfrail.errors.DataWarning")


@pytest.fixture
def write(tmp_path):
    def to_file(text, name="pensions.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return to_file


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("age,amount,No. of lives\n65,1000,10\n70,2000,4\n", 18_000),
        ("age;amount\n65;1200,50\n70;800,25\n", 2000.75),
        ('Pensioners,\n\nage,amount\n65,"9,000.50"\n70,"12,250.00"\nTotal,"21,250.50"\n', 21_250.5),
        ("age;amount\n65;12.000\n70;950,5\n", 12_950.5),
        ("age;amount;count\n65;12.000;1,5\n70;8.500;1\n", 26_500),
        ("Age\tAnnual pension (£)\n65\t£1,000.00\n70\t£2,000.00\n\t£3,000.00\n", 3000),
        ("age,amount\n65,10\nSubtotal,10\nage,amount\n70,5\n\nSource: payroll, 2024\n", 15),
        ("age amount\n65 1234.567\n70 12.000\n", 1246.567),
    ],
)
def test_yearly_totals(write, text, total):
    assert bf.Portfolio.read(write(text)).members.amount.sum() == pytest.approx(total)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame(["Notes"]).to_excel(book, sheet_name="Cover")
        pd.DataFrame({"age": [65, 70], "amount": [1000, 2500]}).to_excel(
            book, startrow=2, startcol=1
        )
    members = bf.Portfolio.read(tmp_path / "a.xlsx").members
    assert members.amount.to_dict() == {4: 1000, 5: 2500}


def test_an_error_in_a_workbook_is_not_a_blank(tmp_path):
    frame = pd.DataFrame({"age": [50], "amount": [1], "start_age": ["#REF!"]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(bf.DataError, match="row 2: start_age '#REF!' is not a number"):
        bf.Portfolio.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("separator", ",;")
def test_twelve_thousand_is_never_twelve(write, separator):
    text = "age;amount\n65;12.000\n70;8.500\n".replace(";", separator)
    with pytest.warns(bf.DataWarning, match="thousands"):
        assert bf.Portfolio.read(write(f"{text}75{separator}950")).members.amount.sum() == 21_450
    for last in ("", f"75{separator}950.5", f"75{separator}1950"):
        with pytest.raises(bf.DataError, match=r"row 2.*ambiguous.*decimal="):
            bf.Portfolio.read(write(text + last))
    assert bf.Portfolio.read(write(text), decimal=",").members.amount.sum() == 20_500


def test_a_retirement_age_defers_the_pension(write):
    members = bf.Portfolio.read(write("age,amount,NRA\n45,1000,65\n70,2000,65\n")).members
    assert members.start_age.tolist() == [65, 70]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Esc", "3%"),
        ("Z", "65"),
        ("Kind", "Deferred"),
        ("G", "F"),
        ("From", "2031-01-01"),
        ("", "2"),
    ],
)
def test_a_column_that_could_change_the_value_must_be_waived(write, header, cell):
    path, name = write(f"age,amount,{header}\n45,1000,{cell}\n"), header or "column 3"
    with pytest.raises(bf.DataError, match=rf"could change.*ignore=\['{name}'\]"):
        bf.Portfolio.read(path)
    assert bf.Portfolio.read(path, ignore=[name]).members.amount.sum() == 1000


def test_other_columns_are_named_and_an_employer_may_be_called_total(write):
    text = "MemberID,Employer,age,amount\n7,Total SA,65,1\n9,Acme,70,2\n"
    with pytest.warns(bf.DataWarning, match="not used: 'MemberID', 'Employer'"):
        assert len(bf.Portfolio.read(write(text)).members) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,Amount (per month)\n65,1\n", "not a yearly amount"),
        ("age,Amount (£000)\n65,1\n", "not a yearly amount"),
        ("Pensions in thousands\nage,amount\n65,1\n", "the title suggests"),
        ("Age (at retirement),amount\n65,1\n", "valuation date"),
        ("age,Amount (total),lives\n65,10,2\n", "multiplied"),
        ("age,amount\n65,£1\n70,$2\n", "row 3.*another currency"),
        ("age,amount\n65,1\nFemales\n70,2\n", "row 3"),
        ("name,age,amount\nA,65,1\nSubtotal,65,1\nB,70,2\n", "row 3 is labelled as a total"),
        ("age,amount,sex\n65,1000,W\n70,2000,W\n", "one population"),
        ("Female pensioners\nage,amount\n65,1\n", "one population"),
        ("age,amount,sex\n65,1,2\n", "row 2: the sex '2' is not known"),
    ],
)
def test_what_would_be_misread_on_male_rates_is_refused(write, text, cause):
    with pytest.raises(bf.DataError, match=cause):
        bf.Portfolio.read(write(text)).places((), "male")


def test_flags_map_and_waive_columns(write):
    flags = ValuationFlags(
        portfolio=write("age;Rente;Lohn\n65;1.200;9\n"),
        portfolio_options=["amount=Rente", "ignore=Lohn", "decimal=,"],
        interest=str(write("term,EUR,USD\n1,0.01,0.02\n", "curve.csv")),
        interest_options=["rate=USD", "ignore=EUR"],
    )
    keywords = flags.check(bf.example_data())
    assert keywords["portfolio"].members.amount.sum() == 1200
    assert keywords["interest"].rates == (0.02,)


@pytest.mark.parametrize(
    "text",
    [
        "Spot curve\n\nMaturity;Spot rate\n0,5;1,125%\n10;3%\nSource: invented\n",
        "Term (months),Rate (%)\n120,3.000\n6,1.125\n",
        "tenor\tyield (bp)\n6M\t112.5\n10Y\t300\n",
    ],
)
def test_curves(write, text):
    assert bf.YieldCurve.read(write(text)) == bf.YieldCurve((0.5, 10), (0.01125, 0.03))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("term,rate\n1,3\n", "row 2.*put % in the header"),
        ("term,rate (%)\n1,0.03\n", "may be fractions"),
        ("term,rate,spread\n1,0.03,0.01\n", "could change.*'spread'"),
        ("Forward rates\nterm,rate\n1,0.03\n", "spot rates"),
        ("year,rate\n2025,0.03\n", "from the valuation date"),
        ("term,rate\n1,0.03\n1,0.04\n", "row 3.*twice"),
    ],
)
def test_doubtful_curves_are_refused(write, text, cause):
    with pytest.raises(bf.DataError, match=cause):
        bf.YieldCurve.read(write(text))
