"""Lee-Carter, Gompertz, logistic and background laws, fitted to surfaces with a known answer."""

import numpy as np
import pytest
from scipy import special

import bayesfrail as bf

YEARS, AGES = np.arange(2000, 2012), np.arange(40, 100)
GRID = bf.Grid(YEARS, AGES, np.arange(1901, 1972))
TIME = np.arange(len(YEARS)) + 0.3 * np.sin(np.arange(len(YEARS)))
LINE = -10 - 0.03 * TIME[:, None] + (0.1 + 0.0002 * TIME[:, None]) * AGES


def data_with(rates, exposure=1e5):
    exposure = np.full(rates.shape, exposure)
    return bf.MortalityData.from_arrays(rates * exposure, exposure, years=YEARS, ages=AGES)


@pytest.mark.parametrize(("law", "link"), [(bf.Gompertz(), np.exp), (bf.Logistic(), special.expit)])
def test_lines_are_recovered_and_continued(law, link):
    fit = bf.fit(bf.Model(law), data_with(link(LINE)), "mle")
    np.testing.assert_allclose(fit.estimates["level"], -10 - 0.03 * TIME, rtol=1e-8)
    np.testing.assert_allclose(fit.estimates["slope"], 0.1 + 0.0002 * TIME, rtol=1e-8)
    later = link(LINE[-1] + 5 * (LINE[-1] - LINE[0]) / (len(YEARS) - 1))
    np.testing.assert_allclose(bf.forecast(fit, 5, samples=1).central[-1], later, rtol=1e-7)


@pytest.mark.parametrize("law", [bf.LeeCarter(), bf.Gompertz(), bf.Constant()])
@pytest.mark.parametrize("seed", range(3))
def test_a_laws_own_fit_equals_generic_scoring(law, seed):
    rng = np.random.default_rng(seed)
    exposure = rng.uniform(1e5, 1e6, (1, *LINE.shape)) * (rng.random(LINE.shape) > 0.05)
    deaths = rng.poisson(exposure * np.exp(LINE)).astype(float)
    own, generic = (fit(law, deaths, exposure, GRID) for fit in (type(law).fit, bf.Baseline.fit))
    assert own.converged and generic.converged
    for name, value in generic.values.items():
        np.testing.assert_allclose(own.values[name], value, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("law", [bf.LeeCarter(), bf.Gompertz(), bf.Logistic(), bf.AgePattern()])
@pytest.mark.parametrize("seed", range(3))
def test_empty_cells_ages_and_years_leave_values_finite(law, seed):
    exposure = np.full((1, *LINE.shape), 30.0)
    exposure[:, 3] = 0
    deaths = np.random.default_rng(seed).poisson(exposure * np.exp(LINE)).astype(float)
    deaths[:, 7] = deaths[..., :4] = 0
    for values in (law.start(deaths, exposure, GRID), law.fit(deaths, exposure, GRID, None, 40)[0]):
        assert all(np.isfinite(value).all() for value in values.values())


def test_lee_carter_meets_its_constraints_when_nothing_changes():
    fit = bf.fit("lee-carter", data_with(np.tile(np.exp(LINE[0]), (len(YEARS), 1))), "mle")
    assert fit.deviance < 1e-6
    assert float(fit.estimates["b"].sum()) == pytest.approx(1)
    np.testing.assert_allclose(fit.estimates["k"], 0, atol=1e-6)


def test_an_age_pattern_is_estimated_beside_the_baseline():
    pattern = np.cos(np.minimum(AGES, 50) / 4)
    pattern -= pattern.mean()
    level = -5 + 0.5 * np.cos(2 * TIME)
    data = data_with(np.exp(LINE) + np.exp(level[:, None] + pattern))
    fit = bf.fit(bf.Model(bf.Gompertz(), background=bf.AgePattern()), data, "mle")
    assert fit.diagnostics.converged
    np.testing.assert_allclose(fit.estimates["background_pattern"], pattern, atol=1e-5)
    held = bf.forecast(fit, 1, samples=1).central[0]
    senescent = np.exp(LINE[-1] + (LINE[-1] - LINE[0]) / (len(YEARS) - 1))
    np.testing.assert_allclose(held, senescent + np.exp(level[-1] + pattern), rtol=1e-5)


def test_a_pattern_with_no_free_age_is_refused():
    model = bf.Model(bf.Gompertz(), background=bf.AgePattern(flat_from=40))
    with pytest.raises(bf.ModelError, match="Raise flat_from"):
        bf.fit(model, data_with(np.exp(LINE)), "mle")


@pytest.mark.parametrize("factors", [{}, {20: 0}, {"young": 1}, {20.5: 1}, [1, 2]])
def test_bad_factors_are_refused(factors):
    with pytest.raises(bf.ModelError, match="table from age"):
        bf.AgePattern(factors=factors)


def test_the_laws_round_trip_through_a_model_file():
    laws = bf.AgePattern(), bf.AgePattern(factors={20: 1, 40: 0.1}, name="accidents")
    model = bf.Model(bf.Logistic(), background=laws)
    assert bf.Model.from_toml(model.to_toml()) == model
