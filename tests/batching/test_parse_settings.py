import pytest

import bayesfrail as bf
from bayesfrail.batching.parse_settings import parse_interest, parse_model, parse_years
from bayesfrail.errors import ArgumentError


@pytest.mark.parametrize(
    ("preset", "text", "law"),
    [
        ("lee-carter", "gamma", bf.Gamma()),
        ("lee-carter", "Inverse-Gaussian:0.5", bf.InverseGaussian(variance=0.5)),
        ("lee-carter-gamma", "gamma", bf.Gamma()),
        ("lee-carter-gamma", "none", None),
    ],
)
def test_frailty_in_words(preset, text, law):
    assert parse_model(preset, frailty=text).frailty == law


def test_a_variance_chosen_by_skill_outlives_a_change_of_law():
    model = parse_model("lee-carter", frailty="gamma:skill")
    changed = parse_model(model, frailty="inverse-gaussian")
    assert changed.frailty == bf.InverseGaussian(variance=bf.ForecastSkill())


@pytest.mark.parametrize("text", ["gama", "gamma:-1", "gamma:nan", "none:1", ""])
def test_frailty_that_cannot_be_read(text):
    with pytest.raises(ArgumentError, match="frailty"):
        parse_model("lee-carter", frailty=text)


def test_lists_of_years():
    assert parse_years("years", "2020-2022, 1918") == (1918, 2020, 2021, 2022)
    assert parse_years("years", "1980-1990/5") == (1980, 1985, 1990)
    for text in ("2022-2020", "", "1980-1990/0", "covid"):
        with pytest.raises(ArgumentError, match="Cannot read"):
            parse_years("years", text)


def test_interest_as_a_rate_a_percentage_or_a_curve(tmp_path):
    assert parse_interest("0.023") == parse_interest("2.3%") == 0.023
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.01\n10,0.02\n")
    assert parse_interest("curve.csv", tmp_path).rates == (0.01, 0.02)
    for text in ("3", "nan", "missing.csv"):
        with pytest.raises(ArgumentError, match=r"0\.03"):
            parse_interest(text)
