import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesfrail as bf
from bayesfrail.data.members.example import AMOUNT_EFFECT, LEVEL


def lives(deaths, survivors, **columns):
    """Lives who are each seen for one year, from 1 January 2020 and an age from 70.5 to 79.5."""
    age = 70.5 + (np.arange(deaths + survivors) * 7) % 10
    died = np.arange(len(age)) < deaths
    table = {"id": np.arange(len(age)), "birth": 2020 - age, "entry": age, "exit": age + 1}
    return bf.read_members(pd.DataFrame({**table, "died": died, **columns}))


@pytest.fixture(scope="module")
def flat(surface):
    return surface(lambda year, age: 0.02, ages=(60, 110), years=(2020, 2021))


def test_the_interval_by_lives_is_the_exact_poisson_one(flat):
    row = bf.experience(lives(12, 488), flat).table().iloc[0]
    assert row[["exposure", "deaths", "expected", "ratio"]].tolist() == pytest.approx(
        [500, 12, 10, 1.2]
    )
    assert stats.poisson.sf(11, 10 * row["lower"]) == pytest.approx(0.05)
    assert stats.poisson.cdf(12, 10 * row["upper"]) == pytest.approx(0.05)


def test_amounts_are_not_extra_deaths(flat):
    equal = bf.experience(lives(12, 488, amount=25_000), flat).table().iloc[0]
    for name in ("ratio", "lower", "upper", "credibility"):
        assert equal[f"amount_{name}"] == pytest.approx(equal[name])
    unequal = bf.experience(lives(12, 488, amount=[1000, 1000, 1000, 50_000] * 125), flat)
    row = unequal.table().iloc[0]
    assert row["amount_ratio"] == pytest.approx(1.2)
    assert row["amount_upper"] - row["amount_lower"] > 1.8 * (row["upper"] - row["lower"])


def test_tables_by_any_column_add_up(flat):
    study = bf.experience(lives(12, 488, Region=["north", "south"] * 250), flat)
    by_region = study.table("region")
    assert by_region[["Region", "deaths"]].to_numpy().tolist() == [["north", 6], ["south", 6]]
    for by in ("age", "year", ["region", "age"]):
        assert study.table(by, age_band=5)["expected"].sum() == pytest.approx(10)


def test_exposure_that_the_basis_lacks_is_named(flat):
    older = flat.sel(age=slice(75, None))
    with pytest.warns(bf.DataWarning, match="no rates for 225.0 person-years .* ages 70-74"):
        bf.experience(lives(12, 488), older)
    assert not bf.experience(lives(12, 488), older, ages=(75, 90)).notes
    with pytest.raises(bf.DataError, match="no exposure in the years"):
        bf.experience(lives(12, 488), flat, years=(2000, 2010))


def test_women_are_not_set_against_men_s_rates(flat):
    with pytest.raises(bf.DataError, match="the basis is for males"):
        bf.experience(lives(12, 488, sex=["M", "F"] * 250), bf.LifeTables(flat, sex="male"))


@pytest.mark.compiles
@pytest.mark.parametrize(("deaths", "survivors"), [(2, 48), (800, 19_200)])
def test_the_posterior_is_that_of_quadrature(flat, deaths, survivors):
    study = bf.experience(lives(deaths, survivors), flat)
    cells, levels = study.table("age"), study.levels
    level, slope = np.meshgrid(np.linspace(-1.2, 1.2, 401), np.linspace(-0.5, 0.5, 101))
    ratio = level[..., None] + slope[..., None] * (cells["age"].values - levels.central_age) / 10
    log_density = ratio @ cells["deaths"].values - np.exp(ratio) @ cells["expected"].values
    log_density -= (level / 0.25) ** 2 / 2 + (slope / 0.1) ** 2 / 2
    weights = np.exp(log_density - log_density.max())
    for draws, grid in ((levels.level, level), (levels.slope, slope)):
        mean = np.average(grid, weights=weights)
        deviation = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(mean, abs=0.1 * deviation)
        assert draws.std() == pytest.approx(deviation, rel=0.08)
    # Both schemes have twice the expected deaths, but only the large one is believed.
    assert study.summary()["ratio"][0] == pytest.approx(1.05 if deaths == 2 else 1.97, abs=0.05)


@pytest.mark.compiles
def test_the_true_levels_of_pension_bands_are_found(study):
    members, levels = study.members, study.levels
    ratio = LEVEL * (members.spells["amount"] / 9000) ** AMOUNT_EFFECT
    truth = np.log(ratio.groupby(members.groups["pension_band"], observed=True).mean())
    for band, effect in levels.effects["pension_band"].items():
        draws = levels.level + effect
        assert abs(draws.mean() - truth[band]) < 3 * draws.std()
    lowest, *_, highest = levels.effects["pension_band"].values()
    assert (lowest > highest).all()
    assert not study.doubts


@pytest.mark.compiles
def test_small_groups_are_drawn_towards_the_scheme(flat):
    region = ["tiny"] * 3 + ["a", "b", "c"] * 1000 + ["tiny"] * 27
    study = bf.experience(lives(63, 2967, region=region), flat, groups="region")
    assert study.table("region")["ratio"].iloc[-1] == pytest.approx(5)
    assert 1 < study.summary().set_index("group")["ratio"]["tiny"] < 1.4


@pytest.mark.compiles
def test_a_year_of_missing_deaths_is_noticed(scheme, national):
    late = scheme.members["exit"].dt.year == 2020
    members = bf.read_members(
        scheme.members.assign(status=lambda t: t["status"].mask(late, "alive"))
    )
    with pytest.warns(bf.DataWarning, match="by year more than chance"):
        bf.experience(members, national).adjust()
