"""Jump-offs and misfit, on every path."""

import numpy as np
import pytest

import bayesfrail as bf

MISFIT = bf.Misfit(**bf.Misfit().typical_scales())


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(1990, 2015), ages=(60, 90))


@pytest.fixture(scope="module")
def carried(data):
    return bf.fit(bf.preset("lee-carter-gamma", misfit=MISFIT), data, "mle", seed=1)


def still(**settings):
    """Return a model whose baseline stands still, so that its forecast is its jump-off."""
    baseline = bf.LeeCarter(dynamics=bf.RandomWalk(drift=0.0, volatility=1e-9))
    return bf.Model(baseline, **settings)


@pytest.mark.parametrize("frailty", [None, bf.Gamma(0.73)])
@pytest.mark.parametrize(
    "misfit", [None, bf.Misfit(cohort=0, birth_year=0, trend=0, half_life=1e12)]
)
def test_every_path_starts_from_the_chosen_rates(data, frailty, misfit):
    fit = bf.fit(still(frailty=frailty, selection="period", misfit=misfit), data, "mle")
    for jump_off, rates in (("fitted", fit.rates), ("observed", data.rates)):
        paths = bf.forecast(fit, 3, samples=5, jump_off=jump_off, noise="process").rates
        assert np.allclose(paths, rates.values[-1], rtol=1e-6)


def test_the_papers_formula_keeps_its_seam(data):
    fit = bf.fit(still(frailty=bf.Gamma(0.73), selection="period"), data, "mle")
    baseline = fit.baseline_rates.values[-1]
    central = bf.forecast(fit, 1, samples=1).central.values[0]
    assert central == pytest.approx(baseline / (1 + 0.73 * (baseline.cumsum() - baseline)))
    assert abs(central / fit.rates.values[-1] - 1).max() > 0.003


def test_observed_jump_off_is_stmomos(hmd, reference_dir):
    import pandas as pd

    table = pd.read_csv(reference_dir / "stmomo-lee-carter-by-age.csv")
    fit = bf.fit("lee-carter", hmd("USA", "male", years=(1980, 2010), ages=(0, 90)), "mle")
    central = bf.forecast(fit, 20, samples=1, jump_off="observed").central.sel(year=2030)
    (column,) = [name for name in table if "observed" in name or "actual" in name]
    assert central.values == pytest.approx(table[column].values, rel=1e-4)


def test_smoothed_rates_are_nearer_the_truth_than_fitted_or_observed_ones():
    rng, years, ages = np.random.default_rng(0), np.arange(1990, 2020), np.arange(50, 90)
    bend = 0.2 * np.outer(np.linspace(-1, 1, 30) ** 2 - 1 / 3, np.cos(np.linspace(0, np.pi, 40)))
    truth = -10 + 0.09 * ages - 0.02 * (years[:, None] - 1990) + bend
    exposure = 400 / np.exp(truth)
    data = bf.MortalityData.from_arrays(
        rng.poisson(400, truth.shape), exposure, years=years, ages=ages
    )
    fit = bf.fit(still(), data, "mle")
    errors = {
        jump_off: np.std(
            np.log(bf.forecast(fit, 1, samples=1, jump_off=jump_off).central) - truth[-1]
        )
        for jump_off in ("fitted", "observed", "smoothed")
    }
    assert errors["smoothed"].item() < 0.6 * min(errors["fitted"].item(), errors["observed"].item())


def test_an_empty_cell_is_no_jump_off(data):
    deaths = data.deaths.values.copy()
    deaths[-1, 2] = 0
    fit = bf.fit("lee-carter", data.with_deaths(deaths), "mle")
    with pytest.warns(bf.ForecastWarning, match="in 2015 at age 62"):
        central = bf.forecast(fit, 1, samples=1, jump_off="observed").central
    assert central.sel(age=62).item() == pytest.approx(data.rates.values[-1, 2], rel=0.4)


def test_misfit_leaves_the_fit_alone_and_widens_the_forecast(data, carried):
    plain = bf.fit("lee-carter-gamma", data, "mle", seed=1)
    assert carried.posterior.equals(plain.posterior)
    wide, narrow = (np.log(bf.forecast(f, 20).rates).std("sample") for f in (carried, plain))
    assert (wide.mean("age") > narrow.mean("age")).all()


def test_sources_of_noise_are_apart_and_horizons_nest(carried):
    def log_rates(horizon=8, **options):
        return np.log(bf.forecast(carried, horizon, samples=140, **options).rates.values)

    both, quiet = log_rates(), log_rates(noise=())
    assert np.array_equal(log_rates(30)[:, :8], both)
    assert np.ptp(quiet, axis=0).max() < 1e-12
    assert both - log_rates(noise="process") == pytest.approx(log_rates(noise="misfit") - quiet)
    assert len(np.unique(both[:, 0, 0])) == 140


@pytest.mark.parametrize("common", [True, False])
def test_the_ages_own_trends_fade_only_with_a_common_trend(common):
    years, ages, slopes = np.arange(1990, 2020), np.arange(50, 80), np.linspace(-0.03, 0.01, 30)
    deaths = 1e7 * np.exp(-10 + 0.09 * ages + np.outer(years - 2005, slopes))
    data = bf.MortalityData.from_arrays(deaths, 0 * deaths + 1e7, years=years, ages=ages)
    model = bf.Model(bf.LeeCarter(), misfit=MISFIT.replace(cohort=0, common_trend=common))
    central = bf.forecast(bf.fit(model, data, "mle"), 200, samples=1).central.values
    changes = np.diff(np.log(central), axis=0)
    assert np.corrcoef(changes[0], slopes)[0, 1] > 0.95
    assert changes[-1] == pytest.approx(-0.01 if common else slopes, abs=0.002)


def test_misfit_follows_a_cohort():
    years, ages = np.arange(1990, 2020), np.arange(40, 90)
    bump = 0.15 * np.exp(-(((np.subtract.outer(years, ages) - 1955) / 6.0) ** 2))
    deaths = 1e7 * np.exp(-10 + 0.09 * ages - 0.02 * (years[:, None] - 1990) + bump)
    data = bf.MortalityData.from_arrays(deaths, 0 * deaths + 1e7, years=years, ages=ages)
    fit = bf.fit(bf.Model(bf.LeeCarter(), misfit=bf.Misfit()), data, "mle")
    later = np.log(bf.forecast(fit, 10, samples=1).central.sel(year=2029)) - 0.09 * ages
    assert later.idxmax().item() == pytest.approx(2029 - 1955, abs=2)


@pytest.mark.parametrize("name", ["makeham-gamma", "m7", "apc", "li-lee"])
def test_any_baseline_takes_every_part(name, tmp_path):
    sexes = ["male", "female"] if name == "li-lee" else "male"
    whole = bf.example_data(sexes).select(years=(1995, 2015), ages=(55, 85))
    model = bf.preset(
        name,
        frailty=bf.Gamma(bf.ForecastSkill(bf.priors.LogNormal(-2, 0.5), origins=1)),
        counts=bf.NegativeBinomial(),
        misfit=bf.Misfit(),
        shocks=bf.Shocks([2005]),
    )
    fit = bf.fit(model, whole.select(years=(1995, 2012)), "mle", seed=1)
    fit.save(tmp_path / "fit.nc")
    forecast = bf.forecast(fit, 3, samples=50)
    assert bf.forecast(bf.load(tmp_path / "fit.nc"), 3, samples=50).rates.equals(forecast.rates)
    assert abs(np.log(forecast.central / whole.rates)).mean() < 0.09


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_absurd_forecasts_are_not_passed_in_silence(data):
    def rising(drift):
        return bf.fit(bf.Model(bf.LeeCarter(dynamics=bf.RandomWalk(drift=drift))), data, "mle")

    with pytest.warns(bf.ForecastWarning, match="Do not trust this forecast: at age"):
        bf.forecast(rising(10.0), 50, samples=2)
    with pytest.raises(bf.FitError, match="not finite at age"):
        bf.forecast(rising(1000.0), 50, samples=2)


def test_a_recent_change_of_trend_is_carried_and_then_fades():
    years, ages = np.arange(1980, 2020), np.arange(50, 90)
    level = np.cumsum(np.where(years < 2005, -0.01, -0.03))
    deaths = 1e7 * np.exp(-10 + 0.09 * ages + level[:, None])
    data = bf.MortalityData.from_arrays(deaths, 0 * deaths + 1e7, years=years, ages=ages)
    fit = bf.fit(bf.Model(bf.LeeCarter(), misfit=MISFIT), data, "mle")
    changes = np.diff(np.log(bf.forecast(fit, 250, samples=1).central).mean("age"))
    assert -0.03 < changes[0] < np.diff(level).mean() - 0.003
    assert changes[-1] == pytest.approx(np.diff(level).mean(), abs=5e-4)
