"""Further NUTS fits, and a forecast, in the first release's format."""

import json
from pathlib import Path

import numpy as np
import pytest

import bayesfrail as bf

RELEASED = Path(__file__).parent / "format-1"


@pytest.mark.parametrize("name", ["makeham-stable", "recommended"])
def test_fits_of_format_1_open_and_forecast_as_they_did(name):
    recorded = json.loads((RELEASED / "forecasts.json").read_text())[name]
    loaded = bf.load(RELEASED / f"{name}.nc")
    assert loaded.data.simulated and loaded.method == "nuts"
    rates = bf.forecast(loaded, 10, seed=1).rates
    np.testing.assert_allclose(rates[:3, -1, ::5], recorded, rtol=1e-7)


def test_a_forecast_of_format_1_opens_whole():
    recorded = json.loads((RELEASED / "forecasts.json").read_text())["recommended"]
    np.testing.assert_array_equal(bf.load(RELEASED / "forecast.nc").rates[:3, -1, ::5], recorded)
