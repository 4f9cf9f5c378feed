from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BSpline

import bayesfrail as bf
from bayesfrail.model.reference import smooth_curves


def test_the_splines_are_scipys():
    knots = np.array([60] * 4 + [65, 70, 75, 80, 85] + [90] * 4, float)
    theirs = BSpline.design_matrix(np.arange(60.0, 91), knots, 3).toarray()
    np.testing.assert_allclose(smooth_curves.spline_basis(60, 90), theirs, atol=1e-8)


def test_a_known_trend_and_level_are_recovered(pool, simulated):
    trend = pool.trend(frailty_variance=0.5)
    assert float(trend["long_term_rate"]) == pytest.approx(0.02, abs=5e-4)
    now, later = simulated.truth(np.array([2010, 2011]), trend["age"].values)
    np.testing.assert_allclose(trend["rate"], now, rtol=0.03)
    np.testing.assert_allclose(trend["improvement"], np.log(now / later), atol=0.001)
    assert float(pool.trend(frailty_variance=0.0)["long_term_rate"]) < 0.018


def test_a_member_that_joins_moves_the_level_and_not_the_trend(simulated):
    joined = bf.Reference.learn([simulated(), simulated(years=(1995, 2010), level=0.6, seed=1)])
    assert float(joined.trend()["long_term_rate"]) == pytest.approx(0.02, abs=0.001)
    assert (joined.trend()["rate"] > bf.Reference.learn(simulated()).trend()["rate"]).all()


def test_later_data_change_nothing(simulated, fitted):
    members = [simulated(seed=n, sex=sex) for n, sex in enumerate(("male", "female"))]
    changed = [
        m.with_deaths(m.deaths.where(m.deaths["year"] <= 1994, 2 * m.deaths)) for m in members
    ]
    cut = [m.select(years=(1970, 1994)) for m in members]
    data = simulated(years=(1975, 1994), seed=5)
    first, *others = (
        bf.forecast(fitted(data, bf.Reference.learn(some)), 20, samples=20).rates
        for some in (members, changed, cut)
    )
    assert all(first.equals(other) for other in others)
    whole = simulated(years=(1975, 2000), seed=5)
    one, other = (fitted(whole, bf.Reference.learn(some)).reference for some in (members, changed))
    assert one.long_term_rate > other.long_term_rate + 0.01


def test_it_is_saved_like_a_fit_and_travels_in_a_model_file(pool, tmp_path):
    pool.save(tmp_path / "pool.nc")
    assert bf.load(tmp_path / "pool.nc") == bf.Reference.load(tmp_path / "pool.nc") == pool
    with pytest.raises(bf.StorageError, match="overwrite"):
        pool.save(tmp_path / "pool.nc")
    model = bf.preset("recommended", reference=pool)
    assert bf.Model.from_toml(model.to_toml()) == model
    with pytest.raises(bf.ModelError, match="do not fit its years and ages"):
        pool.replace(years=pool.years[1:])


def test_the_built_in_reference_is_small_credited_and_what_its_members_give(shared):
    built_in = bf.Reference()
    assert Path(smooth_curves.__file__).with_name(f"{built_in.name}.nc").stat().st_size < 1e6
    assert "Human Mortality Database" in built_in.contents.credit
    # An independent pool: crude rates of the twelve countries, weighted by the root of their size.
    codes = ["USA", "GBR_NP", "AUS", "FRATNP", "NOR", "SWE", "NLD", "JPN", "CAN", "DEUTW"]
    deaths = exposure = 0.0
    for code in [*codes, "AUT", "DNK"]:
        died, lived = (
            np.loadtxt([row for row in text.splitlines() if row.split()[:1] == ["2010"]], usecols=2)
            for kind in ("Deaths", "Exposures")
            for text in [shared(f"world/{code}.{kind}_1x1.txt").read_text()]
        )
        deaths, exposure = deaths + died / lived.sum() ** 0.5, exposure + lived / lived.sum() ** 0.5
    ratio = built_in.trend(2010, "female")["rate"][50:101] / (deaths / exposure)[50:101]
    assert abs(np.log(ratio)).mean() < 0.02


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ([{"years": (2000, 2010)}], "needs 15 years"),
        ([{"ages": (40, 60)}, {"ages": (58, 95)}], "needs 10 ages"),
        ([{}, {"sex": "total"}], "one sex, and others both"),
        ([{"years": (1970, 1989)}, {"years": (1990, 2010)}], "both 1989 and 1990"),
    ],
)
def test_pools_that_show_no_trend_are_refused(simulated, members, words):
    with pytest.raises(bf.DataError, match=words):
        bf.Reference.learn([simulated(**member) for member in members])
