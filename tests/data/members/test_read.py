import re
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

HEADER = "Member No,Surname,Gender,Date of birth,Start date,End date,Status,Annual pension"
ROWS = [
    "QX701,Abernathy,M,1948-05-17,2015-01-01,2020-01-01,alive,1200",
    "QX702,Birtwhistle,F,1939-11-23,2016-07-01,2018-07-01,deceased,5400",
    "QX703,Cholmondeley,F,1951-02-03,2015-01-01,2017-01-01,transferred,800",
]
PERSONAL = "QX70|Aber|Birtw|Cholm|1948|1939|1951"


@pytest.fixture
def read(tmp_path):
    def read(*rows, header=HEADER, **options):
        file = tmp_path / "members.csv"
        file.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return bf.read_members(file, **options)

    return read


@pytest.mark.parametrize(
    "written", ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d", "%F 00:00:00"]
)
def test_dates_in_any_spelling_give_the_same_lives(read, written):
    def respell(found):
        return datetime.fromisoformat(found[0]).strftime(written.replace("%F", "%Y-%m-%d"))

    members = read(*(re.sub(r"\d{4}-\d\d-\d\d", respell, row) for row in ROWS))
    assert (members.deaths, members.person_years) == pytest.approx((1, 9))
    pd.testing.assert_frame_equal(members.spells, read(*ROWS).spells)


def test_workbooks_and_excel_day_numbers(read, tmp_path):
    wanted = read(*ROWS).spells
    dates = ["Date of birth", "Start date", "End date"]
    table = pd.read_csv(tmp_path / "members.csv", parse_dates=dates)
    table.to_excel(tmp_path / "members.xlsx", index=False)
    pd.testing.assert_frame_equal(bf.read_members(tmp_path / "members.xlsx").spells, wanted)
    table[dates] = (table[dates] - pd.Timestamp("1899-12-30")) // pd.Timedelta(days=1)
    with pytest.warns(bf.DataWarning, match="Excel's count of days"):
        np.testing.assert_allclose(bf.read_members(table).spells, wanted)


def test_a_date_of_death_stands_in_for_the_status(read):
    rows = ["1948-05-17,2015-01-01,", "1939-11-23,2016-07-01,2018-07-01"]
    for header in ("DOB,DOE,Date of death", "DOB,DOE,Died"):
        members = read(*rows, header=header, end="2019-12-31")
        assert (members.deaths, members.person_years) == pytest.approx((1, 7))


def test_a_column_about_death_comes_before_the_kind_of_membership(read):
    rows = ["1950.5,60.5,62.5,Pensioner,1", "1951.5,60.5,62.5,Deferred,0"]
    members = read(*rows, header="birth,entry,exit,Status,Dead")
    assert members.exposure("status")["deaths"].tolist() == [0, 1]
    assert read(*rows, header="birth,entry,exit,Kind,Alive").spells["death"].isna().tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2018-07-01", "2016-06-30", "row 3: the exit is before the entry"),
        ("1939-11-23", "2017-11-23", "row 3: the entry is before the birth"),
        ("1939-11-23", "03/11/1939", "row 3: Date of birth may have the day or the month first"),
        ("1939-11-23", "23/11/39", "row 3: Date of birth is not a date"),
        ("1939-11-23", "", "row 3: Date of birth is missing"),
        ("2018-07-01", "", "row 3: the death has no date"),
        ("2020-01-01", "", "row 2: a survivor has no exit"),
        ("2020-01-01", "9999-12-31", "row 2: the age at exit is above 130"),
        ("deceased", "Birtwhistle", "row 3: Status is not known to mean death"),
        ("deceased", "", "row 3: Status is not known to mean death"),
        (",F,1939", ",Birtwhistle,1939", "row 3: Gender is not a known sex"),
        ("5400", "1939-11-23", "row 3: Annual pension"),
        ("QX703", "QX701", "duplicates.* rows 2 and 4"),
    ],
)
def test_faults_are_named_by_row_and_never_by_content(read, old, new, message):
    with pytest.raises(bf.DataError, match=message) as caught:
        read(*(row.replace(old, new) for row in ROWS))
    assert not re.search(PERSONAL, str(caught.value))


def test_a_file_without_a_header_is_not_quoted(read):
    with pytest.raises(bf.DataError) as caught:
        read(*ROWS[1:], header=ROWS[0])
    assert not re.search(PERSONAL, str(caught.value))


def test_names_and_identifiers_are_not_kept(read):
    members = read(*ROWS)
    assert list(members.groups) == ["sex", "pension_band"]
    assert not re.search(PERSONAL, repr(members) + members._repr_html_())
    with pytest.raises(bf.ArgumentError, match="could identify a person"):
        members.exposure("Surname")
    with pytest.warns(bf.DataWarning, match="not used: 'Nachname'"):
        assert "Nachname" not in read(*ROWS, header=HEADER.replace("Surname", "Nachname")).groups


def test_duplicates_are_dropped_merged_or_kept_only_on_request(read):
    with pytest.warns(bf.DataWarning, match="row 5: dropped"):
        assert read(*ROWS, ROWS[1], duplicates="drop").deaths == 1
    with pytest.warns(bf.DataWarning, match="rows 3 and 5.* kept"):
        assert read(*ROWS, ROWS[1], duplicates="keep").deaths == 2
    with pytest.warns(bf.DataWarning, match=r"merged 1 row .*\(row 5\)"):
        merged = read(*ROWS, ROWS[1].replace("5400", "600"), duplicates="merge")
    assert merged.exposure(()).iloc[0][["deaths", "death_amount"]].tolist() == [1, 6000]
    with pytest.warns(bf.DataWarning, match="row 5: duplicates of earlier rows, kept"):
        assert read(*ROWS, ROWS[1], ignore="Member No").deaths == 2


def test_spells_of_one_life_may_follow_one_another_but_not_its_death(read):
    later = "2019-01-01,2020-01-01,alive,800"
    with warnings.catch_warnings(action="error"):
        assert read(*ROWS, f"QX703,C,F,1951-02-03,{later}").person_years == pytest.approx(10)
    with pytest.raises(bf.DataError, match="rows 3 and 5"):
        read(*ROWS, f"QX702,B,F,1939-11-23,{later}")


def test_own_codes_and_the_order_of_dates_can_be_given(read):
    rows = ["01/02/1950,01/01/2010,01/03/2010,1", "01/02/1951,01/01/2010,01/03/2010,2"]
    members = read(*rows, header="born,in,out,status", dead=[2], date_order="dmy")
    assert (members.deaths, members.person_years) == pytest.approx((1, 2 * 59 / 365))
    assert members.spells["death"].notna().tolist() == [False, True]


def test_ages_alone_give_exposure_by_age_but_no_years(read):
    members = read("60.5,61.25,1", header="entry age,exit age,event")
    assert members.exposure("age")["exposure"].tolist() == pytest.approx([0.5, 0.25])
    with pytest.raises(bf.DataError, match="calendar years are unknown"):
        members.exposure()
    dated = read("60.5,61.25,1", header="entry age,exit age,event", start=2010)
    assert dated.exposure("year").iloc[0].tolist() == pytest.approx([2010, 1, 0.75])


def test_bands_hold_their_lower_edge(read):
    bands = read(*ROWS, bands=[1200, 5000]).groups["pension_band"]
    assert bands.tolist() == ["1,200 to 5,000", "5,000 and over", "under 1,200"]
    with pytest.raises(bf.ArgumentError, match="rising"):
        read(*ROWS, bands=[5000, 1200])
