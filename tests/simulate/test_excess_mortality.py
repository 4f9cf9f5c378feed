"""The pandemic: left out by default, and its excess gone at once or fading."""

import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.report import first_page

MODEL = bf.preset("recommended", counts=bf.Poisson())


def observed(excess, last, size=1e5, first=2000):
    """Made-up rates that fall by 1.5% a year, with this log `excess` from 2020 on, not labelled."""
    years, ages = np.arange(first, last + 1), np.arange(60, 91)
    logs = -10 + 0.095 * ages - (0.015 * (years - 2000) - excess * (years >= 2020))[:, None]
    exposure = np.full(logs.shape, size)
    deaths = np.random.default_rng(0).poisson(exposure * np.exp(logs))
    return bf.MortalityData.from_arrays(deaths, exposure, years=years, ages=ages, sex="male")


def fitted(data, model=MODEL):
    fit = bf.fit(model, data, "mle", seed=1)
    return fit, " ".join(notice.message for notice in fit.diagnostics.notices)


def test_a_small_fund_leaves_the_pandemic_out_unasked():
    fund = observed(0.1, 2022).thin(0.002, seed=1)
    (ours, said), (named, _) = (
        fitted(fund),
        fitted(fund, MODEL.with_shock_years([2020, 2021, 2022])),
    )
    assert "Left out as pandemic years: 2020-2022" in said
    assert ours.diagnostics.converged and not ours.diagnostics.has("shock")
    assert bf.forecast(ours, 5, samples=2).rates.equals(bf.forecast(named, 5, samples=2).rates)


def test_weights_and_simulated_data_keep_those_years():
    data = observed(0.0, 2022)
    assert MODEL.shocks.years_in(data) == (2020, 2021, 2022)
    assert MODEL.with_year_weights({2022: 0.25}).shocks.years_in(data) == (2020, 2021)
    assert MODEL.shocks.years_in(data.with_deaths(data.deaths)) == ()


def test_a_weight_moves_the_forecast_part_of_the_way():
    data = observed(0.1, 2022, size=500)
    levels = [
        np.log(bf.forecast(fitted(data, MODEL.with_year_weights({2022: w}))[0], 1).central).mean()
        for w in (0, 0.25, 1)
    ]
    assert levels[0] + 0.005 < levels[1] < levels[2] - 0.005


def test_a_window_that_cannot_spare_them_warns():
    with pytest.warns(bf.ShockWarning, match="too short to do without"):
        fitted(observed(0.0, 2022, first=2017))


def test_the_excess_fades_at_its_half_life():
    fit, _ = fitted(observed(0.1, 2022))
    gone, fading = (bf.forecast(fit, 9, samples=1, excess_half_life=h) for h in (None, 3))
    left = np.log(fading.central / gone.central).mean("age")
    np.testing.assert_allclose(left / left[0], 0.5 ** (np.arange(9) / 3))
    lasting = bf.forecast(fit, 1, samples=1, excess_half_life=1e6).central
    a_year = float(np.log(gone.central[1].sum() / gone.central[0].sum()))
    assert float(np.log(lasting.sum() / fit.data.rates[-1].sum())) == pytest.approx(
        a_year, abs=0.002
    )
    with pytest.raises(bf.ArgumentError, match="no excess to fade"):
        bf.forecast(fitted(observed(0.0, 2019))[0], excess_half_life=3)


@pytest.mark.filterwarnings("ignore::bayesfrail.ShockWarning")
@pytest.mark.parametrize(("excess", "noted"), [(0.0, False), (0.05, True)])
def test_years_that_stay_above_the_old_trend_are_noted(excess, noted):
    assert ("2023-2024 is still 5% above" in fitted(observed(excess, 2024))[1]) == noted


@pytest.mark.parametrize("excess", [0.05, 0.1, 0.3])
def test_years_after_the_pandemic_count_however_high_they_stay(excess):
    with pytest.warns(bf.ShockWarning, match="2023-2024 is still") as caught:
        fit, _ = fitted(observed(excess, 2024))
    assert len(caught) == 1
    assert fit.shocks.years.tolist() == [2020, 2021, 2022]


@pytest.mark.filterwarnings("ignore::bayesfrail.ShockWarning")
def test_in_a_nation_a_weight_has_that_share_of_the_effect():
    data, weights = observed(0.1, 2022, size=1e6), np.array([0, 0.01, 0.25, 0.5, 1])
    fits = (fitted(data, MODEL.with_year_weights({2022: w}))[0] for w in weights)
    levels = np.array([np.log(bf.forecast(fit, 1, samples=1).central).mean() for fit in fits])
    np.testing.assert_allclose((levels - levels[0]) / (levels[-1] - levels[0]), weights, atol=0.08)


@pytest.mark.filterwarnings("ignore::bayesfrail.ShockWarning")
@pytest.mark.parametrize("later", [[], [2023, 2024]])
def test_the_first_page_says_whether_a_lasting_excess_is_kept(later):
    fit, _ = fitted(observed(0.1, 2024), MODEL.with_shock_years(later))
    said = " ".join(first_page.cautions(bf.summarise(bf.forecast(fit, 2, samples=20))))
    assert ("takes much of that to last" in said) == (not later)
    assert ("any such excess has passed" in said) == bool(later)
