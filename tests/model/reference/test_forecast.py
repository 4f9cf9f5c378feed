import numpy as np
import pytest

import bayesfrail as bf


@pytest.fixture(scope="module")
def fit(simulated, fitted):
    return fitted(simulated(years=(1985, 2010), seed=7))


def notes(fit):
    return " ".join(notice.message for notice in fit.diagnostics.notices)


def test_a_population_like_its_pool_follows_the_true_future(fit, simulated):
    forecast = bf.forecast(fit, 40, samples=1)
    truth = simulated.truth(forecast.years, forecast.ages)
    assert np.abs(np.log(forecast.central / truth)).max() < 0.06


def test_without_frailty_every_age_takes_the_long_term_rate(simulated, fitted):
    forecast = bf.forecast(fitted(simulated(years=(1995, 2010)), frailty=None), 5, samples=3)
    long_term = forecast.long_term_improvement
    np.testing.assert_allclose(long_term["improvement"], float(long_term["rate"]))


@pytest.mark.parametrize("seed", range(3))
def test_an_own_trend_holds_at_first_and_fades_into_the_pools(simulated, fitted, seed):
    stalled = fitted(simulated(years=(1985, 2010), rate=0.0, level=-0.2, seed=seed))
    falls = -np.log(bf.forecast(stalled, 80, samples=1).central).diff("year")
    # Cohort effects move single ages by half a percent a year, so pension ages are taken together.
    pools = -np.diff(np.log(simulated.truth(np.array([2011, 2012]), falls["age"].values)), axis=0)
    first = falls[0].sel(age=slice(60, 90)).mean()
    assert first < falls[0].copy(data=pools[0]).sel(age=slice(60, 90)).mean() / 2
    assert float(falls[-1].sel(age=60)) == pytest.approx(0.02, abs=0.002)


@pytest.mark.parametrize("level", [-0.5, 0.7])
def test_a_population_unlike_the_pool_is_not_dragged_to_it(simulated, fitted, level):
    unlike = fitted(simulated(years=(1985, 2010), size=2e4, level=level))
    central = bf.forecast(unlike, 30, samples=1).central.isel(year=-1)
    truth = simulated.truth(np.array([2040]), central["age"].values, level=level)[0]
    assert abs(np.log(central / truth).sel(age=slice(60, 90)).mean()) < 0.1 * abs(level)
    assert ("below" if level < 0 else "above") + " the reference's" in notes(unlike)


def test_the_long_term_rate_applies_before_selection(fit):
    forecast = bf.forecast(fit, 300, samples=1, long_term_rate=0.004)
    falls = -np.log(forecast.central).diff("year").isel(year=-1)
    rates = forecast.central.isel(year=-1)
    # Under Gamma frailty an improvement in the baseline is damped by the mean frailty.
    damped = 0.004 * np.exp(-0.5 * (rates.cumsum() - rates))
    np.testing.assert_allclose(falls, damped, rtol=0.06)
    np.testing.assert_allclose(forecast.long_term_improvement["improvement"], falls, rtol=0.02)
    assert "0.40% a year before selection" in repr(forecast)


def test_a_prior_on_the_long_term_rate_reaches_the_paths(fit, tmp_path):
    def logs(rate):
        forecast = bf.forecast(fit, 60, samples=250, long_term_rate=rate)
        return forecast, np.log(forecast.rates.sel(age=40, year=2070))

    (_, fixed), (forecast, uncertain) = logs(0.01), logs(bf.priors.Normal(0.01, 0.005))
    years_in_force = 60 - (0.5 ** (np.arange(60) / bf.Spread().trend_half_life)).sum()
    assert float((uncertain - fixed).std()) == pytest.approx(0.005 * years_in_force, rel=0.15)
    shorter = forecast.extend(5)
    shorter.save(tmp_path / "forecast.nc")
    np.testing.assert_allclose(bf.load(tmp_path / "forecast.nc").extend(60).rates, forecast.rates)


@pytest.mark.parametrize("rate", [1.5, "0.015", True, bf.priors.Normal(1.5, 0.5)])
def test_a_long_term_rate_that_is_no_fraction_is_refused(fit, rate):
    with pytest.raises(bf.ArgumentError, match="must be a fraction"):
        bf.forecast(fit, long_term_rate=rate)


def test_a_model_without_a_spread_has_no_long_term_rate(fit):
    plain = bf.fit(bf.preset("lee-carter", reference=bf.Reference()), fit.data, "mle")
    assert "reference has no effect" in notes(plain)
    with pytest.raises(bf.ArgumentError, match="no long-term rate"):
        bf.forecast(plain, long_term_rate=0.01)


def test_a_saved_fit_holds_its_reference(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = bf.load(tmp_path / "fit.nc")
    assert again.extras["reference"].equals(fit.extras["reference"])
    assert bf.forecast(again, 5, samples=3).rates.equals(bf.forecast(fit, 5, samples=3).rates)


@pytest.mark.parametrize(
    ("window", "said"),
    [
        ({"years": (1995, 2018)}, "ends in 2010, and was carried to 2018"),
        ({"years": (1960, 1990)}, "starts in 1970, so earlier years"),
        ({"years": (1950, 1975)}, "long-term rate is the population's own"),
        ({"sex": "total"}, "of males alone"),
        ({"ages": (30, 100)}, "lacks age 30-39, 97-100"),
        ({"ages": (65, 72)}, "With 8 ages"),
    ],
)
def test_any_window_works_and_says_what_was_assumed(simulated, fitted, window, said):
    fit = fitted(simulated(**{"years": (1990, 2010), **window}))
    assert said in notes(fit)
    forecast = bf.forecast(fit, 15, samples=1)
    truth = simulated.truth(forecast.years, forecast.ages)
    assert np.abs(np.log(forecast.central / truth)).mean() < 0.05


@pytest.mark.parametrize(("sex", "said"), [("total", "both sexes"), (None, "no stated sex")])
def test_data_of_no_one_sex_take_the_mean_of_the_two(simulated, fitted, sex, said):
    fit = fitted(simulated(years=(1995, 2010), ages=(60, 90), sex=sex), bf.Reference())
    assert said in notes(fit)
    mean = sum(bf.Reference().trend(2010, one)["improvement"] for one in ("male", "female")) / 2
    np.testing.assert_allclose(fit.reference.reference_improvement, mean.sel(age=slice(60, 90)))


def test_children_do_not_price_pensions(hmd):
    def annuity(first):
        data = hmd("FRATNP", "male", years=(1988, 2017), ages=(first, 100))
        fit = bf.fit(bf.preset("recommended", counts=bf.Poisson()), data, "mle", seed=1)
        return bf.LifeTables(bf.forecast(fit, 70, samples=1).central).annuity(65, years=2040)

    assert float(annuity(0) / annuity(60)) == pytest.approx(1, abs=0.005)


def test_the_sexes_share_the_pools_future_and_little_else(simulated, fitted):
    sexes = {
        sex: simulated(years=(1995, 2010), ages=(60, 90), sex=sex) for sex in ("male", "female")
    }
    fit = fitted(bf.MortalityData.combine(sexes), bf.Reference(), baseline=bf.LiLee())
    for noise, (low, high) in {"process": (0.99, 1.01), "misfit": (-0.2, 0.2)}.items():
        rates = bf.forecast(fit, 20, samples=250, noise=noise).rates.sel(year=2030, age=65)
        assert low < np.corrcoef(np.log(rates.values.T))[0, 1] < high
    assert fit.reference.distance.sel(population="male") < fit.reference.distance[1]
