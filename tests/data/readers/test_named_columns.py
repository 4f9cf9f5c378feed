import io

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.data.readers.named_columns import read_columns

ROLES = {"born": ["date of birth"], "left": [], "sex": ["gender"], "amount": []}


def table(text, **options):
    return read_columns(io.StringIO(text), ROLES, ["born"], **options)


@pytest.mark.parametrize(
    "written",
    ["1950-02-01", "19500201", "01.02.1950", "1 Feb 1950", "February 1st 1950", "1950/2/1 00:00"],
)
def test_dates(written):
    found = table(f"Date of birth;left\n{written};\n")
    assert found.dates("born") == np.datetime64("1950-02-01")
    assert np.isnat(found.dates("left", blank=True))


def test_the_order_of_day_and_month_is_proven_given_or_refused():
    text = "born,left\n01/02/1950,{}\n"
    assert table(text.format("13/01/2020")).dates("born") == np.datetime64("1950-02-01")
    assert table(text.format("01/13/2020")).dates("born") == np.datetime64("1950-01-02")
    assert table(text.format("")).dates("born", order="mdy") == np.datetime64("1950-01-02")
    with pytest.raises(bf.DataError, match=r"row 2.*day or the month first"):
        table(text.format("")).dates("born")


def test_a_frame_keeps_its_dates_and_its_decimals():
    frame = pd.DataFrame({"born": pd.to_datetime(["1950-02-01", None]), "amount": [12.125, 3]})
    found = read_columns(frame, ROLES)
    assert found.dates("born", blank=True).astype(str).tolist() == ["1950-02-01", "NaT"]
    assert found.numbers("amount").tolist() == [12.125, 3]


def test_private_cells_stay_out_of_messages():
    found = table("born,gender,amount\nSecret,Secret,77.777\n", private=True)
    attempts = [
        lambda: found.dates("born"),
        lambda: found.sexes("sex"),
        lambda: found.numbers("amount"),
    ]
    for attempt in [*attempts, lambda: table("Secret,77.777\nSecret,1\n", private=True)]:
        with pytest.raises(bf.DataError) as caught:
            attempt()
        assert "Secret" not in str(caught.value)
        assert "77" not in str(caught.value)
