import numpy as np
import pytest

import bayesfrail as bf

VARIANCE, RATE = 0.5, 0.02


def frail_rates(years, ages, level=0.0, rate=RATE):
    """Gompertz baseline that falls at one rate, under Gamma selection within the period."""
    baseline = np.exp(-10.5 + level + 0.11 * ages - rate * (years[:, None] - 2000))
    rates, hazard = np.empty(baseline.shape), 0.0
    for age in range(len(ages)):
        rates[:, age] = baseline[:, age] * np.exp(-VARIANCE * hazard)
        hazard = hazard + rates[:, age]
    return rates


@pytest.fixture(scope="session")
def simulated():
    """simulated(...) gives a population with `frail_rates`, and those rates as `.truth`."""

    def make(years=(1970, 2010), ages=(40, 95), size=1e6, seed=0, sex="male", **trend):
        years, ages = (np.arange(first, last + 1) for first, last in (years, ages))
        rates = frail_rates(years, ages, **trend)
        exposure = size * np.exp(-np.cumsum(rates, axis=1))
        deaths = np.random.default_rng(seed).poisson(rates * exposure)
        labels = {"label": f"Simulated {seed}", "sex": sex, "simulated": True}
        return bf.MortalityData.from_arrays(deaths, exposure, years=years, ages=ages, **labels)

    make.truth = frail_rates
    return make


@pytest.fixture(scope="session")
def pool(simulated):
    return bf.Reference.learn([simulated(seed=n, level=0.05 * (n - 1)) for n in range(3)])


@pytest.fixture(scope="session")
def fitted(pool):
    def fit(data, reference=pool, **changes):
        settings = {"frailty": bf.Gamma(VARIANCE), "counts": bf.Poisson(), **changes}
        return bf.fit(
            bf.preset("recommended", reference=reference, **settings), data, "mle", seed=1
        )

    return fit
