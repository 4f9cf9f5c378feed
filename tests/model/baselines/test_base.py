"""A user's own baseline: the very example of the manual."""

import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from scipy import stats

import bayesfrail as bf


@pytest.fixture(scope="module")
def example():
    page = (Path(__file__).parents[3] / "docs" / "baselines.md").read_text(encoding="utf-8")
    law, use = re.findall(r"```python\n(.*?)```", page.split("## Your own baseline")[1], re.S)[:2]
    assert len(law.strip().splitlines()) <= 22
    module = ModuleType("weibull_example")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, module.__name__, module)
        exec(law, vars(module))
        yield module, use


def test_it_recovers_a_known_law_and_forecasts_its_trend(example):
    years, ages = np.arange(2000, 2025), np.arange(60, 90)
    rates = np.exp(-3.5 - 0.02 * (years[:, None] - 2000)) * ((ages + 0.5) / 75) ** 8
    exposure = np.full((20, len(ages)), 1e5)
    data = bf.MortalityData.from_arrays(
        rates[:20] * exposure, exposure, years=years[:20], ages=ages, simulated=True
    )
    model = bf.Model(example[0].Weibull())
    assert bf.Model.from_toml(model.to_toml()) == model
    fit = bf.fit(model, data, "mle")
    np.testing.assert_allclose(fit.estimates["shape"], 8, rtol=1e-6)
    np.testing.assert_allclose(bf.forecast(fit, 5, samples=10).central, rates[20:], rtol=1e-6)


@pytest.mark.compiles
def test_it_gets_all_three_methods_and_a_forecast(example):
    module, use = example
    exec(use, vars(module))
    assert list(module.fits) == ["mle", "map", "nuts"]
    for fit in module.fits.values():
        assert fit.diagnostics.converged
        best = module.fits["mle"]  # The others lie in its confidence region.
        assert 0 <= fit.deviance - best.deviance < stats.chi2.ppf(0.999, best.parameter_count)
    assert np.isfinite(module.forecast.rates).all()
