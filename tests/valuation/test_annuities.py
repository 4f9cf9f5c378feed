import numpy as np
import pyliferisk
import pytest

from bayesfrail.errors import ArgumentError, DataError
from bayesfrail.valuation.interest import YieldCurve
from bayesfrail.valuation.observed_and_fitted import LifeTables


def annuity(rates, age, **options):
    return LifeTables(rates).annuity(age, kind="period", **options)


@pytest.mark.parametrize(
    ("options", "first", "count"),
    [
        ({}, 0, 46),
        ({"timing": "immediate"}, 1, 45),
        ({"deferral": 10}, 10, 36),
        ({"term": 10}, 0, 10),
        ({"term": 10, "deferral": 5, "timing": "immediate"}, 6, 10),
        ({"term": 100}, 0, 46),
        ({"frequency": 12}, 0, 541),
        ({"frequency": 4, "term": 10, "timing": "immediate"}, 1, 40),
    ],
)
def test_constant_mortality_gives_a_geometric_series(surface, options, first, count):
    frequency = options.get("frequency", 1)
    ratio = (np.exp(-0.04) / 1.03) ** (1 / frequency)
    series = ratio**first * (1 - ratio**count) / (1 - ratio) / frequency
    np.testing.assert_allclose(annuity(surface(lambda *_: 0.04), 65, **options), series, rtol=1e-12)


@pytest.mark.parametrize("age", [25, 65, 90])
def test_annuities_match_pyliferisk(improving, age):
    rates = improving.sel(year=2020)
    per_mille = -1000 * np.expm1(-rates.sel(age=slice(109)).values)
    peer = pyliferisk.Actuarial(nt=[20, *per_mille, 1000], i=0.025)
    cases = [
        ({}, pyliferisk.aax(peer, age)),
        ({"timing": "immediate"}, pyliferisk.ax(peer, age)),
        ({"term": 10}, pyliferisk.aaxn(peer, age, 10)),
        ({"term": 10, "timing": "immediate"}, pyliferisk.axn(peer, age, 10)),
        ({"deferral": 7}, pyliferisk.taax(peer, age, 7)),
        ({"deferral": 7, "timing": "immediate"}, pyliferisk.tax(peer, age, 7)),
    ]
    for options, theirs in cases:
        ours = annuity(improving, age, interest=0.025, years=2020, **options)
        assert ours == pytest.approx(theirs, rel=1e-10)


def test_escalation_is_a_lower_net_rate(improving):
    rising = annuity(improving, 65, interest=0.05, escalation=0.02)
    np.testing.assert_allclose(rising, annuity(improving, 65, interest=1.05 / 1.02 - 1))


def test_yield_curve_by_hand(surface):
    value = annuity(surface(lambda *_: 0.0), 65, term=5, interest={3: 0.04, 1: 0.01})
    between = np.sqrt(1.01**-1 * 1.04**-3)
    np.testing.assert_allclose(value, 1 + 1.01**-1 + between + 1.04**-3 + 1.04**-4)


def test_temporary_annuity_needs_no_closure(improving):
    young = improving.sel(age=slice(64))
    np.testing.assert_array_equal(annuity(young, 40, term=25), annuity(improving, 40, term=25))


def test_curve_is_read_from_a_spreadsheet_export(tmp_path):
    (tmp_path / "curve.csv").write_text("\ufeffTerm;Rate\r\n10;0.03\r\n1;-0.005\r\n\r\n")
    assert YieldCurve.read(tmp_path / "curve.csv") == YieldCurve((1, 10), (-0.005, 0.03))
    (tmp_path / "curve.csv").write_text("term,rate\n1,three\n")
    with pytest.raises(DataError, match="row 2"):
        YieldCurve.read(tmp_path / "curve.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"interest": 3},
        {"interest": np.nan},
        {"interest": "0.03"},
        {"interest": {0: 0.01}},
        {"timing": "advance"},
        {"term": 0},
        {"deferral": 45},
        {"escalation": 2},
    ],
)
def test_bad_terms_are_refused(improving, options):
    with pytest.raises(ArgumentError):
        annuity(improving, 65, **options)
