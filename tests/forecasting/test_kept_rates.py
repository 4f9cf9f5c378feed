"""A forecast too large to keep gives, block by block, the figures of one that is kept."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesfrail as bf
from bayesfrail.forecasting import kept_rates
from bayesfrail.valuation import path_blocks

MEMBERS = pd.DataFrame({"age": [80, 92], "amount": [2.0, 1.0]})
QUANTITIES = [
    lambda f: f.life_expectancy([70, 95]),
    lambda f: f.annuity(85, frequency=4),
    lambda f: f.life_table(88, kind="cohort", years=2022),
    lambda f: f.improvement_rates(),
    lambda f: f.portfolio_value(MEMBERS).cash_flow,
]


@pytest.fixture(scope="module", params=[None, bf.Misfit()], ids=["plain", "misfit"])
def fit(request):
    data = bf.example_data().select(years=(2005, 2020), ages=(68, 90))
    return bf.fit(bf.preset("lee-carter").replace(misfit=request.param), data, "mle", seed=1)


def stack(fit):
    parts = {"a": bf.forecast(fit, 4, samples=190), "b": bf.forecast(fit, 4, samples=70, seed=2)}
    return bf.StackedForecast(parts)


@pytest.mark.parametrize("make", [lambda fit: bf.forecast(fit, 4, samples=260), stack])
def test_blocks_change_no_figure(fit, make, monkeypatch):
    kept = make(fit)
    expected = [quantity(kept) for quantity in QUANTITIES]
    monkeypatch.setattr(kept_rates, "KEPT_VALUES", 0)
    monkeypatch.setattr(path_blocks, "BLOCK_VALUES", 1)
    monkeypatch.delattr(kept_rates.Paths, "rates")  # Nothing may ask for all rates at once.
    streamed = make(fit)
    for quantity, known in zip(QUANTITIES, expected, strict=True):
        xr.testing.assert_allclose(quantity(streamed), known, rtol=1e-9, atol=1e-12)


def test_stacked_paths_are_those_of_their_models(fit):
    stacked = stack(fit)
    for name, part in stacked.forecasts.items():
        np.testing.assert_array_equal(stacked.rates[stacked.models == name], part.rates)


def test_paths_can_be_taken_in_any_order(fit, monkeypatch):
    monkeypatch.setattr(kept_rates, "KEPT_VALUES", 0)
    stacked, rows = stack(fit), np.array([259, 3, 130, 1, 2])
    cells = range(2021, 2027), range(85, 95)
    whole = stacked.block(slice(0, 260), *cells)
    xr.testing.assert_allclose(stacked.block(rows, *cells), whole[rows])
