"""The data object and the simulated example."""

import numpy as np
import pytest

import bayesfrail as bf


def make(deaths, **changes):
    labels = {"years": (2000, 2001), "ages": (60, 62), **changes}
    return bf.MortalityData.from_arrays(deaths, np.full(np.shape(deaths), 100.0), **labels)


def test_arrays_are_copied_labelled_and_read_only():
    deaths = np.ma.masked_equal([[1.5, 2, 3], [4, 9, 6]], 9)
    data = make(deaths)
    deaths[0, 0] = 0
    assert data.rates.sel(year=2000, age=60) == 0.015
    assert not data.observed.sel(year=2001, age=61)
    with pytest.raises(ValueError, match="read-only"):
        data.deaths.values[0, 0] = 2


@pytest.mark.parametrize(
    ("deaths", "changes", "cause"),
    [
        (np.ones((3, 2)), {}, "transpose"),
        (np.ones((2, 3)), {"ages": [60, 65, 70]}, "steps of one"),
        ([[1, 2, 3], [4, -5, 6]], {}, "year 2001, age 61 is -5"),
        (np.ones((2, 3)), {"open_age": 61}, "only the last age"),
    ],
)
def test_unusable_arrays(deaths, changes, cause):
    with pytest.raises(bf.DataError, match=cause):
        make(deaths, **changes)


def test_a_dataset_keeps_everything(sample):
    data = bf.read(*sample.hmd_pair(), sex=["male", "female"]).without_years(2003)
    back = bf.MortalityData.from_dataset(data.to_dataset())
    assert back.to_dataset().identical(data.to_dataset())
    assert (back.sources, back.notes, back.open_age) == (data.sources, data.notes, 71)


def test_a_label_stays_text_in_a_notebook():
    assert "<script>" not in make(np.ones((2, 3)), label="<script>")._repr_html_()


def test_thinning_keeps_the_rates_and_says_simulated(sample):
    data = bf.read(sample.long)
    thin = data.thin(0.1, seed=1)
    assert thin.simulated
    assert "simulated" in thin.label
    np.testing.assert_allclose(thin.exposure, data.exposure / 10)
    expected = float(data.deaths.sum()) / 10
    assert abs(thin.deaths.sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_example_is_poisson_about_its_stated_truth(sex):
    data, truth = bf.example_data(sex), bf.example_parameters(sex)
    assert data.simulated
    assert data.label.startswith("Simulated")
    individual = np.exp(truth.a + truth.b * truth.k)
    passed = individual.cumsum("age").shift(age=1, fill_value=0)
    expected = data.exposure * individual / (1 + truth.frailty_variance * passed)
    residuals = ((data.deaths - expected) / np.sqrt(expected)).values
    assert abs(residuals.mean()) < 4 / np.sqrt(residuals.size)
    assert residuals.var() == pytest.approx(1, abs=4 * np.sqrt(2 / residuals.size))


def test_the_example_has_a_human_age_profile():
    rate = bf.example_parameters().rate.sel(year=2000).values
    assert 5 < rate.argmin() < 15
    assert rate[0] > 10 * rate[10]
    assert rate[22] > rate[28] * 0.9 > 2 * rate[10]
    assert 70 < np.exp(-rate.cumsum()).sum() < 80


def test_a_fit_recovers_the_example():
    model = bf.Model(bf.LeeCarter(), bf.Gamma(variance=0.2), "period")
    fit, truth = bf.fit(model, bf.example_data(), "mle"), bf.example_parameters()
    assert np.abs(fit.estimates["k"] - truth.k).max() < 0.02 * np.ptp(truth.k.values)
    # The error of a maximum likelihood fit is chi-squared, with one degree for each parameter.
    error = (bf.example_data().exposure * (fit.rates - truth.rate) ** 2 / truth.rate).sum()
    parameters = 2 * 101 + 71 - 2
    assert abs(error - parameters) < 4 * np.sqrt(2 * parameters)
