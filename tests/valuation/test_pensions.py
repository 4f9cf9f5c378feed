"""Exact ages, spouses, guarantees and escalation, against closed forms, a peer and simulation."""

import numpy as np
import pandas as pd
import pyliferisk
import pytest
import xarray as xr

import bayesfrail as bf
from bayesfrail.valuation.scenarios import Derived

AGES = np.arange(20, 121)


def table(dying, sex=None):
    values = np.append(np.broadcast_to(dying, AGES.shape)[:-1], 1.0)
    return bf.BaseTable(xr.DataArray(values, {"age": AGES}), 2020, sex=sex)


MEN, WOMEN = (table(1 / (1 + np.exp(level - 0.1 * AGES))) for level in (10.5, 11.0))
BOTH = bf.combine({"male": MEN.improve(0.015), "female": WOMEN.improve(0.01)})


def value(basis, *, options=None, **row):
    options = {"year": 2021} if options is None else options
    return basis.portfolio_value(pd.DataFrame([{"amount": 1.0, **row}]), **options)


def lifetimes(sex, age, start, rng, count):
    """Simulate years to death, stepping through the rates in sixtieths of a year."""
    times = (np.arange(int((120 - age) * 60)) + 0.5) / 60
    rates = BOTH.rates.sel(population=sex).values
    hazard = rates[(start + times - 2020).astype(int), (age + times - 20).astype(int)].cumsum() / 60
    spread = -np.log(rng.permutation(np.arange(count) + 0.5) / count)
    return np.interp(spread, hazard, times + 1 / 120)


@pytest.mark.parametrize(("theirs", "own"), [(0.5, 1), (1, 1), (0, 0), (2 / 3, 2 / 3)])
@pytest.mark.parametrize("frequency", [1, 12])
def test_two_lives_under_constant_forces_have_closed_forms(theirs, own, frequency):
    basis = bf.combine({"M": table(0.3).improve(0), "F": table(0.25).improve(0)})

    def annuity(surviving):
        return 1 / frequency / (1 - (surviving / 1.03) ** (1 / frequency))

    row = {"age": 25.4, "sex": "M", "spouse_age": 22.7, "spouse_share": theirs, "member_share": own}
    found = value(basis, **row, options={"year": 2021, "frequency": frequency})
    joint = annuity(0.7 * 0.75)
    known = joint + own * (annuity(0.7) - joint) + theirs * (annuity(0.75) - joint)
    assert found.best_estimate == pytest.approx(known, rel=1e-7)


def test_duration_and_chance_of_a_geometric_lifetime():
    found, v = value(table(0.3).improve(0), age=25, amount=10, count=4), 1 / 1.03
    assert found.duration == pytest.approx(0.7 * v / (1 - 0.7 * v))
    first, second = (0.3 * w / (1 - 0.7 * w) for w in (v, v**2))
    assert found.chance_variance == pytest.approx(400 * (second - first**2) / (1 - v) ** 2)
    assert found.uncertainty()["share"].tolist() == [0, 0, 1]


def test_pensions_match_pyliferisk():
    def peer(dying, age=20):
        return pyliferisk.Actuarial(nt=[age, *(1000 * dying)], i=0.03)

    men, women = peer(MEN.q.values), peer(WOMEN.q.values)
    either = 1 - (1 - MEN.q.values[47:]) * (1 - WOMEN.q.values[43:-4])
    joint = pyliferisk.aax(peer(either, 67), 67)
    basis = bf.combine({"male": MEN.improve(0), "female": WOMEN.improve(0)})
    couple = value(basis, age=67, sex="M", spouse_age=63, spouse_share="60%")
    known = pyliferisk.aax(men, 67) + 0.6 * (pyliferisk.aax(women, 63) - joint)
    assert couple.best_estimate == pytest.approx(known, rel=1e-10)
    certain = (1 - 1.03**-10) / (1 - 1 / 1.03)
    found = value(basis, age=70, sex="F", guarantee=10).best_estimate
    assert found == pytest.approx(certain + pyliferisk.taax(women, 70, 10), rel=1e-10)
    monthly = value(
        basis, age=70, sex="M", options={"year": 2021, "frequency": 12, "convention": "soa"}
    )
    assert monthly.best_estimate == pytest.approx(pyliferisk.aax(men, 70, 12), rel=1e-10)


@pytest.mark.parametrize("convention", ["paper", "hmd", "soa"])
@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
def test_one_pension_is_an_annuity(convention, timing, frequency):
    basis = MEN.improve(0.01)
    options = {"timing": timing, "frequency": frequency, "convention": convention, "max_age": 104}
    options["interest"] = {1: 0.01, 20: 0.04}
    sure = 0 if convention == "soa" and frequency > 1 else 8  # There the two discount differently.
    for age, wait in [(58, 7), (100, 0)]:
        row = {"age": age, "start_age": age + wait, "guarantee": sure, "escalation": 0.02}
        found = value(basis, **row, options={"year": 2021, **options})
        terms = {"deferral": wait, "guarantee": sure, "escalation": 0.02, "years": 2021}
        known = float(basis.annuity(age, **terms, **options))
        assert found.best_estimate == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize("age", [52.4, 66.5, 88.7])
def test_value_and_chance_match_simulated_lives_of_exact_ages(age):
    row = {"age": age, "sex": "F", "start_age": 65, "guarantee": 5, "escalation": 0.02}
    row |= {"spouse_age": age + 3.3, "spouse_share": 0.6, "member_share": 0.9}
    found = value(BOTH, **row, options={"date": "2021-07-02", "frequency": 12})
    rng, wait = np.random.default_rng(1), max(65 - age, 0)
    hers = lifetimes("female", age, 2021.5, rng, 200_000)
    his = lifetimes("male", age + 3.3, 2021.5, rng, 200_000)
    months = np.arange(900)
    times = wait + months / 12
    worth = np.append(0, np.cumsum(1.02 ** (months // 12) * 1.03**-times / 12))
    hers = np.where(hers > wait, np.maximum(hers, wait + 4.99), hers)
    to_her, to_him = (worth[np.searchsorted(times, end)] for end in (hers, his))
    full = np.minimum(to_her, np.maximum(to_him, worth[60]))
    paid = full + 0.9 * (to_her - full) + 0.6 * np.maximum(to_him - to_her, 0)
    assert found.best_estimate == pytest.approx(paid.mean(), rel=1.5e-3)
    assert found.chance_variance == pytest.approx(paid.var(), rel=0.06)


def test_a_portfolio_is_the_sum_of_its_rows(monkeypatch):
    monkeypatch.setattr("bayesfrail.valuation.cash_flows._ROWS", 3)
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"age": rng.uniform(40, 100, 8), "amount": rng.uniform(1, 9, 8)})
    rows = rows.assign(sex=[*"MFFMMFMF"], start_age=62.5, guarantee=rng.uniform(0, 30, 8))
    rows = rows.assign(spouse_age=rows.age - 4.2, spouse_share=[0.5, 0] * 4, spouse_sex="F")
    rows["escalation"] = [0.01, None, 0, 0.03] * 2
    options = {"date": "2022-03-31", "frequency": 4, "timing": "immediate"}
    whole = BOTH.portfolio_value(rows, escalation=0.05, **options)
    each = [BOTH.portfolio_value(rows.fillna(0.05)[i : i + 1], **options) for i in range(8)]
    assert whole.best_estimate == pytest.approx(sum(one.best_estimate for one in each))
    assert whole.chance_variance == pytest.approx(sum(one.chance_variance for one in each))
    undiscounted = BOTH.portfolio_value(rows, escalation=0.05, interest=0, **options)
    assert whole.cash_flows()["mean"].sum() == pytest.approx(undiscounted.best_estimate)


def test_payments_fall_in_their_calendar_years():
    found = value(
        MEN.improve(0), age=119, guarantee=3, options={"date": "2021-10-02", "frequency": 12}
    )
    np.testing.assert_allclose(found.cash_flow[:4], [3 / 12, 1, 1, 9 / 12])
    assert found.cash_flow["year"][0] == 2021
    assert (
        value(MEN.improve(0), age=70, options={"date": "2021-12-31"}).cash_flow["year"][0] == 2022
    )


def test_birth_dates_become_exact_ages_and_are_not_kept(tmp_path):
    text = "Name,Date of birth,Sex,Pension,Spouse's DOB,Spouse's pension\n"
    (tmp_path / "p.csv").write_text(
        text + "A,29/02/1956,M,900,31/08/1958,450\nB,01/03/1950,F,100,,\n"
    )
    found = BOTH.portfolio_value(
        bf.Portfolio.read(tmp_path / "p.csv", ignore="Name"), date="2024-03-01"
    )
    members = found.portfolio.members
    np.testing.assert_allclose(members["age"], [68 + 1 / 366, 74])
    np.testing.assert_allclose(members["spouse_age"], [65.5, np.nan])
    assert members["spouse_share"].tolist() == [0.5, 0]
    assert members["spouse_population"].tolist() == ["female", ""]
    assert members.select_dtypes("datetime").empty


class WithLevel(Derived):
    """Paths with a trend of their own and, unless it is held, a level of their own."""

    samples = 600

    def __init__(self, source, level):
        super().__init__(source)
        self.level, self.noise = level, np.random.default_rng(3).standard_normal((2, 600))

    @property
    def mean_level(self):
        return WithLevel(self.source, 0.0)

    def block(self, rows, years, ages, open_end=False):
        level, trend = (xr.DataArray(noise[rows], dims="sample") for noise in self.noise)
        rates = self.source.block(rows, years, ages, open_end)
        return np.exp(self.level * level + 0.003 * trend * (rates["year"] - 2020)) * rates


def test_uncertainty_splits_into_level_trend_and_chance():
    found = value(WithLevel(MEN.improve(0.01), 0.05), age=70, count=500)
    variance = found.uncertainty().set_index("source")["variance"]
    lighter, heavier = (value(MEN.adjust(f).improve(0.01), age=70, count=500) for f in (0.95, 1.05))
    by_level = (lighter.best_estimate - heavier.best_estimate) / 2
    assert variance["scheme level"] == pytest.approx(by_level**2, rel=0.2)
    assert variance.iloc[:2].sum() == pytest.approx(found.value.values.var(), rel=0.1)
    bands = found.cash_flows(0.8).set_index("year").loc[2040]
    ends = found.cash_flow.sel(year=2040).quantile([0.1, 0.9])
    np.testing.assert_allclose(bands[["low", "high"]], ends)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"spouse_age": 60}, "no spouse_share"),
        ({"spouse_share": 0.5}, "no spouse_age"),
        ({"spouse_age": 60, "spouse_share": 50}, "50% or 0.5"),
        ({"spouse_age": 60, "Spouse pension (%)": 50}, "seems to hold shares"),
        ({"spouse_age": 6, "spouse_share": 0.5, "spouse_sex": "M"}, "spouse, the rates start"),
        ({"spouse_age": 60, "spouse_share": 0.5}, "bf.combine"),
        ({"spouse_birth_date": "2058-03-17", "spouse_share": 1}, "after the valuation date"),
        ({"spouse_birth_date": "1958-13-17", "spouse_share": 1}, "not a date"),
        ({"spouse_birth_date": "01/02/1958", "spouse_share": 1}, "date_order="),
        ({"escalation": 3}, "3% or 0.03"),
        ({"guarantee": 60}, "years of guarantee"),
        ({"Guarantee (months)": 12}, "years of guarantee"),
    ],
)
def test_doubtful_rows_are_named_without_their_dates(row, message):
    with pytest.raises(bf.DataError, match=message) as caught:
        value(MEN.adjust(sex="male").improve(0), age=65, **row)
    assert "58-" not in str(caught.value)


def test_the_valuation_date_is_never_a_silent_guess():
    with pytest.warns(bf.ForecastWarning, match="1 January 2020"):
        value(BOTH, age=65, sex="M", options={})
    for options in ({"date": "01/02/2024"}, {"date": 2024}, {"date": "2024-01-01", "year": 2024}):
        with pytest.raises(bf.ArgumentError, match="valuation date"):
            value(BOTH, age=65, sex="M", options=options)
