import numpy as np
import pytest

import bayesfrail as bf


@pytest.mark.filterwarnings("ignore::bayesfrail.errors.DataWarning")
@pytest.mark.parametrize("name", ["cbd", "apc", "m7"])
def test_years_without_data_are_bridged_along_the_trend(name):
    years, ages = np.arange(2000, 2025), np.arange(60, 80)
    rates = np.exp(-4 + 0.1 * (ages - 60) - 0.02 * (years[:, None] - 2000))
    exposure = np.full((20, len(ages)), 1e5)
    data = bf.MortalityData.from_arrays(
        rates[:20] * exposure, exposure, years=years[:20], ages=ages, simulated=True
    )
    fit = bf.fit(name, data.without_years([2007, 2008, 2019]), "mle")
    assert fit.diagnostics.converged
    np.testing.assert_allclose(fit.rates, rates[:20], rtol=1e-5)
    np.testing.assert_allclose(bf.forecast(fit, 5, samples=10).central, rates[20:], rtol=1e-5)
