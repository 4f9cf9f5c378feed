import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesfrail as bf
from bayesfrail.data.members.example import AMOUNT_EFFECT, LEVEL

pytestmark = pytest.mark.compiles


def annuities(rates, ratios):
    """The annuity-due at 3% of a life who meets these `rates`, times each row of `ratios`."""
    alive = np.exp(-np.cumsum(rates * ratios, axis=-1))
    return 1 + alive @ 1.03 ** -np.arange(1.0, len(rates) + 1)


@pytest.fixture(scope="module")
def adjusted(study):
    return study.adjust()


def closed(national, sex):
    return (
        bf.LifeTables(national).life_table(70, years=2020)["rate"].sel(population=sex).values[:40]
    )


def test_every_path_carries_one_draw(study, adjusted, national):
    assert np.sort(adjusted.levels.level) == pytest.approx(np.sort(study.levels.level))
    levels, ages = adjusted.levels, np.arange(70, 110)
    decades = (np.minimum(ages, levels.ages[1]) - levels.central_age) / 10
    level = levels.level + levels.effects["sex"]["female"]
    ratios = np.exp(level[:, None] + levels.slope[:, None] * decades)
    found = adjusted.annuity(70, years=2021).sel(population="female")
    np.testing.assert_allclose(found, annuities(closed(national, "female"), ratios), 1e-9)
    assert adjusted.life_table(70, years=2021)["survivors"].shape[:2] == (2000, 2)


def test_each_pension_is_valued_in_its_own_band(study, adjusted):
    bands = list(study.levels.effects["pension_band"])
    rows = {"age": [70, 70], "sex": ["M", "F"], "amount": [1000, 90_000], "count": [50, 1]}
    found = adjusted.portfolio_value(pd.DataFrame(rows), year=2021).value
    poor, rich = (study.adjust(pension_band=bands[i]).annuity(70, years=2021) for i in (0, -1))
    wanted = 50_000 * poor.sel(population="male") + 90_000 * rich.sel(population="female")
    np.testing.assert_allclose(found, wanted, 1e-9)


def test_a_spouse_has_the_member_s_band_and_their_own_sex(study, adjusted):
    row = {"age": [70], "sex": "M", "amount": 90_000, "spouse_age": 66, "spouse_share": 0.5}
    top = study.adjust(pension_band=list(study.levels.effects["pension_band"])[-1])
    alive = [
        top.survival(age, kind="cohort", years=2021).sel(population=sex).values
        for age, sex in ((70, "male"), (66, "female"))
    ]
    member = np.pad(alive[0], [(0, 0), (0, 4)])
    wanted = 90_000 * (member + 0.5 * alive[1] * (1 - member)) @ 1.03 ** -np.arange(45.0)
    found = adjusted.portfolio_value(pd.DataFrame(row), year=2021).value
    np.testing.assert_allclose(found, wanted, 1e-9)


def test_the_true_liability_is_found_and_its_uncertainty_split(scheme, adjusted, national):
    men = scheme.pensions.query("sex == 'male'").assign(age=70)
    valuation = adjusted.portfolio_value(men, year=2021)
    ratios = LEVEL * (men["amount"].to_numpy()[:, None] / 9000) ** AMOUNT_EFFECT
    truth = annuities(closed(national, "male"), ratios) @ men["amount"].to_numpy()
    assert abs(valuation.best_estimate - truth) < 3 * valuation.value.std() < 0.04 * truth
    parts = valuation.uncertainty().set_index("source")["variance"]
    assert parts["scheme level"] == pytest.approx(valuation.value.var().item())
    assert parts["trend"] == 0
    assert parts["chance"] > 0


def test_a_path_with_higher_rates_in_the_study_has_a_lower_level(study, national):
    factors = xr.DataArray(np.linspace(0.95, 1.05, 200), dims="sample")
    found = study.adjust(factors * national)
    ratio = found.mean_level.rates.sel(year=2015, age=80, population="male")
    assert ratio.max() / ratio.min() < 1.002
    with pytest.warns(bf.DataWarning, match="expects 10% fewer deaths"):
        study.adjust(0.9 * national)


def test_a_sex_without_members_is_less_certain(study, national):
    men = bf.experience(study.members.select(sex="male"), national, draws=2000)
    spread = np.log(men.adjust().rates.sel(year=2021, age=80)).std("sample")
    assert spread.sel(population="female") > 5 * spread.sel(population="male")


def test_other_groups_come_from_the_portfolio_s_columns(scheme, national):
    table = scheme.members.head(3000)
    members = bf.read_members(table.assign(Site=np.where(table["amount"] > 9000, "Hill", "Mill")))
    study = bf.experience(members, national, groups="site", draws=2000)
    pensions = pd.DataFrame({"age": [70], "sex": "M", "amount": 1.0})
    found = study.adjust().portfolio_value(pensions.assign(site="hill"), year=2021)
    wanted = study.adjust(site="Hill").annuity(70, years=2021).sel(population="male")
    np.testing.assert_allclose(found.value, wanted, 1e-9)
    with pytest.raises(bf.DataError, match="no member in the study has this Site"):
        study.adjust().portfolio_value(pensions.assign(site="Dale"), year=2021)
    with pytest.warns(bf.DataWarning, match="has no column 'Site'"):
        study.adjust().portfolio_value(pensions, year=2021)


def test_a_year_of_the_scheme_s_deaths_resolves_its_share_of_the_level(study):
    # With a level alone, the share is next year's deaths over all that are then known.
    plain = bf.experience(
        study.members.select(sex="male"), study.basis, groups=[], years=(2018, 2020)
    )
    pensions = pd.DataFrame({"age": [74], "sex": "M", "amount": 1.0})
    with pytest.warns(bf.ForecastWarning, match="nothing for a change of trend"):
        capital = bf.one_year_capital(plain.adjust(), pensions, year=2021)
    assert capital.moves.var() / capital.valuation.value.var() == pytest.approx(1 / 4, abs=0.05)
