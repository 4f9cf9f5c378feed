from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesfrail as bf

AGES = np.arange(40, 121)
DYING = np.append(1 / (1 + np.exp(10.5 - 0.1 * AGES[:-1])), 1.0)
TABLE = bf.BaseTable(xr.DataArray(DYING, {"age": AGES}), 2012, name="simulated")
FIRST_TABLE = {"Pri-2012": 3531, "Pri.H-2012": 3565}


@pytest.fixture(scope="module")
def fit():
    data = bf.example_data().select(years=(2005, 2020), ages=(60, 90))
    return bf.fit("lee-carter", data, method="mle", seed=1)


@pytest.fixture(scope="module")
def forecast(fit):
    return bf.forecast(fit, 10, samples=200)


def test_all_published_values_of_the_society_reproduce(shared):
    folder = shared("tables")
    checks = pd.read_csv(folder / "soa_check_values.csv")
    assert len(checks) == 64
    for (base, name, sex), rows in checks.groupby(["base", "scale", "sex"]):
        number, male = FIRST_TABLE[base], sex == "male"
        employees, retirees = (
            bf.read_table(folder / f"t{number + male + step}.xml", year=2012) for step in (0, 2)
        )
        scale = bf.read_scale(folder / (f"t{3609 + male}.xml" if "2020" in name else "MP-2021.csv"))
        basis = employees.followed_by(retirees, age=62).improve(scale)
        assert basis.sex == sex
        options = {"years": 2021, "convention": "soa", "kind": "cohort"}
        for row in rows.itertuples():
            if "expectancy" in row.quantity:
                assert round(float(basis.life_expectancy(row.age, **options)), 2) == row.value
            else:
                terms = {"interest": 0.04, "frequency": 12, "deferral": max(62 - row.age, 0)}
                assert round(float(basis.annuity(row.age, **terms, **options)), 4) == row.value


def test_soa_convention_is_woolhouse_and_half_a_year():
    basis, alive = TABLE.improve(0), np.append(1, np.cumprod(1 - DYING[55:]))
    options = {"years": 2030, "convention": "soa"}
    assert basis.life_expectancy(95, **options) == pytest.approx(0.5 + alive[1:].sum(), rel=1e-12)
    yearly = alive @ 1.03 ** -np.arange(len(alive))
    monthly = basis.annuity(95, frequency=12, **options)
    assert monthly == pytest.approx(yearly - 11 / 24, rel=1e-12)
    arrears = basis.annuity(95, frequency=4, timing="immediate", **options)
    assert arrears == pytest.approx(yearly - 5 / 8, rel=1e-12)


def test_scale_compounds_on_q_both_ways_and_its_edges_hold():
    rates = np.array([[0.01, 0.02], [0.03, 0.04], [0.05, -0.01]])
    scale = bf.ImprovementScale(xr.DataArray(rates, {"year": [2012, 2013, 2014], "age": [60, 61]}))
    dying = TABLE.improve(scale).death_probabilities(years=(2011, 2016), convention="soa")
    young = np.array([1 / 0.99, 1, 0.97, 0.97 * 0.95, 0.97 * 0.95**2, 0.97 * 0.95**3])
    np.testing.assert_allclose(dying.sel(age=45), DYING[5] * young)
    assert dying.sel(age=100, year=2015) == pytest.approx(DYING[60] * 0.96 * 1.01**2)
    assert (dying.sel(age=120) == 1).all()
    with pytest.raises(bf.DataError, match="starts in 2012"):
        replace(TABLE, year=2000).improve(scale)


def test_basis_keeps_the_tables_q_at_birth_and_runs_to_its_end():
    table = bf.BaseTable(xr.DataArray(np.full(116, 0.1), {"age": np.arange(116)}), 2000)
    np.testing.assert_allclose(table.improve(0).death_probabilities(years=2000), table.q)
    assert TABLE.improve(0).survival(100, years=2012)["age"][-1] == 120
    assert TABLE.improve(0).survival(100, years=2012, max_age=110)["age"][-1] == 110


def test_multipliers_shifts_and_joins():
    adjusted = TABLE.adjust({60: 0.8, 100: 3.0}, shift=-2)
    expected = [0.8 * DYING[8], 1.9 * DYING[38], 1, 1]
    np.testing.assert_allclose(adjusted.q.sel(age=[50, 80, 110, 122]), expected)
    assert adjusted.name == "80% at 60, 300% at 100 of simulated, set back 2 years"
    assert TABLE.adjust(0.5).q[-1] == 1
    joined = TABLE.adjust(0.5).followed_by(TABLE, age=65)
    np.testing.assert_allclose(joined.q.sel(age=[64, 65]), [0.5 * DYING[24], DYING[25]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TABLE.adjust(95), "0.95 for 95%"),
        (lambda: TABLE.followed_by(TABLE, age=30), "cannot meet"),
        (lambda: TABLE.followed_by(replace(TABLE, year=2014), age=62), "base years differ"),
        (lambda: TABLE.improve(1.5), "fraction"),
        (lambda: TABLE.improve("MP-2021"), "read_scale"),
        (lambda: TABLE.selected_at(50), "no select rates"),
        (lambda: replace(TABLE, values=TABLE.q[:41]).improve(0).annuity(65), "followed_by"),
        (lambda: bf.combine({"male": TABLE}), "improve"),
        (lambda: bf.combine({"M": TABLE.adjust(sex="female").improve(0)}), "Swap"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(bf.BayesfrailError, match=message):
        call()


def test_forecast_improves_the_table_from_the_fitted_past(fit, forecast):
    rates = TABLE.improve(forecast).rates
    np.testing.assert_allclose(rates.sel(year=2012)[0], TABLE.m)
    ratio, fitted = rates / TABLE.m, fit.rates.sel(year=2012)
    inside = {"age": slice(60, 90)}
    np.testing.assert_allclose(ratio.sel(year=2017, **inside)[3], fit.rates.sel(year=2017) / fitted)
    np.testing.assert_allclose(ratio.sel(year=slice(2021, None), **inside), forecast.rates / fitted)
    np.testing.assert_allclose(ratio.sel(age=45), ratio.sel(age=60))
    np.testing.assert_allclose(ratio.sel(age=100) ** 2, ratio.sel(age=90))
    np.testing.assert_allclose(ratio.sel(age=slice(110, None)), 1)
    with pytest.raises(bf.ArgumentError, match="include 1994"):
        replace(TABLE, year=1994).improve(forecast)
    with pytest.raises(bf.ArgumentError, match="table is for"):
        TABLE.adjust(sex={"male": "female", "female": "male"}[forecast.sex]).improve(forecast)


def test_jump_off_is_no_improvement(fit, forecast):
    moved = bf.forecast(fit, 10, samples=200, jump_off="observed")
    assert abs(moved.central / forecast.central - 1).max() > 0.01
    xr.testing.assert_allclose(TABLE.improve(moved).rates, TABLE.improve(forecast).rates)


def test_cohorts_that_a_model_leaves_out_leave_no_gap(fit):
    forecast = bf.forecast(bf.fit("m7", fit.data, method="mle"), 5, samples=3)
    assert np.isfinite(replace(TABLE, year=2005).improve(forecast).rates).all()


def test_stack_improves_each_path_by_its_own_model(fit, forecast):
    other = bf.forecast(fit, 10, samples=50, seed=5)
    stack = bf.StackedForecast({"a": forecast, "b": other})
    values = TABLE.improve(stack).annuity(100, years=2021)
    np.testing.assert_allclose(
        values[stack.models == "b"], TABLE.improve(other).annuity(100, years=2021)
    )
    xr.testing.assert_allclose(stack.improvement_scale().rates, other.improvement_scale().rates)


def test_central_scale_rebuilds_the_central_forecast(fit, forecast):
    table = bf.BaseTable(fit.rates.sel(year=2008, drop=True), 2008, "m")
    rates = table.improve(forecast.improvement_scale()).rates
    np.testing.assert_allclose(rates.sel(year=forecast.years), forecast.central)


def test_a_scale_ends_with_the_mean_of_its_last_years(forecast):
    left = 1 - forecast.improvement_scale(0.9).rates
    assert left["year"][-1] == 2031
    np.testing.assert_allclose(left[-1] ** 5, left.sel(year=slice(2026, 2030)).prod("year"))


def test_quantile_scale_follows_the_quantile_of_the_total_improvement(fit, forecast):
    table = bf.BaseTable(fit.rates.sel(year=2020, drop=True), 2020, "m")
    rates = table.improve(forecast.improvement_scale(0.9)).rates.sel(year=forecast.years)
    np.testing.assert_allclose(rates, forecast.rates.quantile(0.1, "sample"), rtol=1e-6)


@pytest.mark.parametrize("correlation", [0.0, 0.7, 1.0])
def test_separate_forecasts_are_paired_as_asked(fit, forecast, correlation):
    twin = bf.forecast(fit, 10, samples=200)  # The same seed, and so the same paths.
    with pytest.raises(bf.ArgumentError, match="correlation="):
        bf.combine({"a": forecast, "b": twin})
    both = bf.combine({"a": forecast, "b": TABLE.improve(twin)}, correlation=correlation)
    first, second = both.annuity(65, years=2021).values.T
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(correlation, abs=0.15)
    np.testing.assert_allclose(first, forecast.annuity(65, years=2021, max_age=120))
    np.testing.assert_allclose(
        np.sort(second), np.sort(TABLE.improve(twin).annuity(65, years=2021))
    )


def test_bases_of_one_forecast_share_its_paths(forecast):
    parts = {"a": TABLE.improve(forecast), "b": TABLE.adjust(0.8).improve(forecast)}
    parts["c"] = TABLE.improve(0.01)
    together = bf.combine(parts).life_expectancy(70, years=2025)
    for name, part in parts.items():
        alone = part.life_expectancy(70, years=2025)
        np.testing.assert_allclose(together.sel(population=name), alone)
