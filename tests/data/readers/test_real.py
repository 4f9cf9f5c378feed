"""The Human Mortality Database's own files, as users saved them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.data.readers.inputs import read_inputs

pytestmark = pytest.mark.filterwarnings("ignore::bayesfrail.errors.BayesfrailWarning")


@pytest.fixture(scope="module")
def males(hmd_dir):
    return cache(lambda country: bf.read(hmd_dir, country=country, sex="male"))


def by_pandas(path):
    """The males of one file, by a reader that knows its layout in advance."""
    titled = "Year" not in path.read_text().partition("\n")[0]
    table = pd.read_csv(path, sep=r"\s+", skiprows=2 * titled, na_values=".", dtype={"Age": str})
    return table["Male"].to_numpy()


@pytest.mark.parametrize("country", ["AUS", "FRATNP", "GBR_NP", "NOR", "USA"])
def test_every_file_gives_its_numbers_or_the_true_reason(hmd_dir, country):
    kinds = {"Deaths": "deaths", "Exposures": "exposure", "Mx": "rate"}
    kinds["Population"] = "head_count"
    paths = list(hmd_dir.glob(f"{country}.*.txt"))
    assert paths
    for path in paths:
        kind = path.name.split(".")[1].removesuffix("_1x1")
        if kind.endswith("ltper"):
            with pytest.raises(bf.DataError, match="is a life table"):
                bf.read(path)
        elif kind in kinds:
            (table,) = read_inputs([path]).tables
            assert (table.code, table.labels("quantity")) == (country, [kinds[kind]])
            values = table.records(table.series[table.series["sex"] == "male"].iloc[0])["value"]
            np.testing.assert_allclose(values, by_pandas(path), rtol=1e-14)


def test_australia_gives_the_same_rates_by_all_three_routes(hmd_dir, males):
    counts = males("AUS")
    rates, january = (
        bf.read(*(hmd_dir / f"AUS.{name}.txt" for name in names), sex="male")
        for names in (("Mx_1x1", "Exposures_1x1"), ("Deaths_1x1", "Population"))
    )
    # Rates are printed to six decimals, deaths and exposures to two.
    rounding = 0.5e-6 + 0.005 * (1 + counts.rates) / counts.exposure
    assert rates.observed.equals(counts.observed)
    assert (abs(rates.rates - counts.rates) / rounding).max() <= 1
    # The HMD's exposure also allows for when in the year people were born and died.
    error = abs(january.rates / counts.rates - 1)
    assert error.sel(age=slice(0, 89)).max() < 0.02
    assert error.sel(age=slice(0, 89)).median() < 0.001
    assert error.sel(age=slice(90, 99)).median() < 0.01


@pytest.mark.parametrize("country", ["NOR", "FRATNP"])
@pytest.mark.parametrize("preset", ["lee-carter-gamma", "makeham-gamma"])
def test_the_years_of_the_wars_fit(males, country, preset):
    model = bf.preset(preset)
    years, ages, _ = males(country).default_window(model, years=(1900, 1950))
    data = males(country).select(years=years, ages=ages)
    fit = bf.fit(model, data, "mle")
    assert (fit.rates * data.exposure).sum() == pytest.approx(float(data.deaths.sum()), rel=1e-3)
    assert np.isfinite(bf.forecast(fit, horizon=10, samples=20, seed=1).rates).all()


def test_france_fits_to_age_110_and_names_its_gaps(males):
    data = males("FRATNP").select(years=(1900, 1950), ages=(20, 110))
    with pytest.warns(bf.DataWarning) as caught:
        fit = bf.fit("makeham-gamma", data, "mle")
    said = " ".join(str(warning.message) for warning in caught)
    assert "Exposure is zero in" in said
    assert "open group 110+" in said
    assert np.isfinite(fit.rates).all()


def test_norway_says_why_it_cannot_fit_to_age_110(males):
    data = males("NOR").select(years=(1900, 1950))
    with pytest.raises(bf.DataError, match=r"age 105: nobody .* 1 January.*Choose ages 0-100"):
        bf.fit("lee-carter", data, "mle")
    assert np.isfinite(bf.fit("lee-carter", data.select(ages=(0, 100)), "mle").rates).all()
