from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import bayesfrail as bf


@pytest.fixture(scope="module")
def forecast():
    data = bf.example_data().select(years=(2005, 2020), ages=(60, 90))
    data = replace(data, label="<b>A & B</b>")
    return bf.forecast(bf.fit("lee-carter-gamma", data, method="mle", seed=1), 4, samples=500)


@pytest.fixture
def exposure(forecast):
    return forecast.central * 0 + 1000.0 * np.arange(1, 32)


def test_deaths_are_poisson_about_rate_times_exposure(forecast, exposure):
    deaths, mean = forecast.deaths(exposure, seed=2), forecast.rates * exposure
    scaled = (deaths - mean) / np.sqrt(mean)
    assert abs(scaled.mean()) < 0.02
    assert scaled.std() == pytest.approx(1, abs=0.02)
    for same in (exposure.values, exposure.T, exposure[0].values, exposure.to_pandas().T):
        xr.testing.assert_identical(forecast.deaths(same, seed=2), deaths)


def test_deaths_follow_the_labels_of_the_exposure(forecast, exposure):
    part = exposure.sel(year=[2023, 2021], age=[90, 60]).copy()
    part[0] = [np.nan, 0]
    deaths = forecast.deaths(part)
    assert deaths[:, 0, 0].isnull().all()
    assert (deaths[:, 0, 1] == 0).all()
    mean = 31_000 * forecast.central.sel(year=2021, age=90).item()
    assert deaths.sel(year=2021, age=90).mean() == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda e: e.assign_coords(year=e["year"] + 1), "year 2025"),
        (lambda e: e.assign_coords(year=[2021] * 4), "twice"),
        (lambda e: e.expand_dims(region=2), "region"),
        (lambda e: e.values.T, "shape"),
        (lambda e: -e, "negative"),
        (lambda e: e * 1e30, "person-years"),
        (lambda e: "many", "numbers"),
    ],
)
def test_doubtful_exposure_is_refused(forecast, exposure, spoil, message):
    with pytest.raises(bf.DataError, match=message):
        forecast.deaths(spoil(exposure))


def test_saved_forecast_comes_back_and_runs_on(forecast, tmp_path):
    forecast.save(tmp_path / "f.nc")
    loaded = bf.load(tmp_path / "f.nc")
    xr.testing.assert_identical(loaded.rates, forecast.rates)
    xr.testing.assert_identical(loaded.central, forecast.central)
    xr.testing.assert_identical(loaded.annuity(80), forecast.annuity(80))
    with pytest.raises(bf.StorageError, match="already exists"):
        forecast.save(tmp_path / "f.nc")


def test_saved_numbers_win_over_the_recipe_and_the_mismatch_is_told(forecast, tmp_path):
    replace(forecast, rates=1.01 * forecast.rates).save(tmp_path / "f.nc")
    loaded = bf.load(tmp_path / "f.nc")
    with pytest.warns(bf.ForecastWarning, match="cannot be drawn again"):
        longer = loaded.extend(6)
    np.testing.assert_array_equal(longer.rates[:, :4], 1.01 * forecast.rates)


def test_display_gives_the_answer_and_keeps_text_as_text(forecast):
    assert f"{forecast.life_expectancy(65)[:, -1].median():.2f}" in repr(forecast)
    assert "&lt;b&gt;A &amp; B" in forecast._repr_html_()
