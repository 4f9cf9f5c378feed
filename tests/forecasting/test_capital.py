import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.forecasting.next_year import one_year_moves

PENSIONS = pd.DataFrame({"age": [80, 85], "amount": [1000.0, 500.0]})
pytestmark = pytest.mark.filterwarnings("ignore:The forecast comes from a point fit")


def forecast_of(sex, samples=2000, seed=1):
    data = bf.example_data(sex).select(years=(1991, 2020), ages=(70, 100))
    # A population this large shows each year's index almost exactly.
    truth = bf.example_parameters(sex)["rate"].sel(year=data.years, age=data.ages)
    large = bf.MortalityData(1e8 * truth, 1e8 + 0 * truth, sex=sex)
    return bf.forecast(bf.fit("lee-carter", large, "mle"), 5, samples=samples, seed=seed)


@pytest.fixture(scope="module")
def men():
    return forecast_of("male")


def test_the_regression_is_not_fooled_by_useless_summaries():
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        summaries = rng.standard_normal((1000, 30))
        values = 0.3 * summaries[:, 0] + rng.standard_normal(1000)
        found.append(one_year_moves(summaries, values).var())
    assert np.mean(found) == pytest.approx(0.09, rel=0.06)


def test_a_random_walk_moves_the_value_by_its_first_step(men):
    with pytest.warns(bf.ForecastWarning, match="point fit"):
        capital = bf.one_year_capital(men, PENSIONS)
    # The first step stays in every later year, so its effect is that of scaling all the rates.
    central = men.extend(40).central
    step = np.log(men.rates.isel(year=0) / central.isel(year=0)).std("sample")
    low, high = (
        bf.LifeTables(central * np.exp(z * step)).portfolio_value(PENSIONS).best_estimate
        for z in (0, -2.576)
    )
    assert capital.value_at_risk == pytest.approx(high - low, abs=3 * capital.error)
    assert 0.01 < capital.error / capital.value_at_risk < 0.08
    one_year, run_off, stress = capital.summary()["capital"]
    assert 0 < one_year < run_off < stress
    assert run_off == capital.valuation.run_off_quantile - capital.valuation.best_estimate


def test_separate_forecasts_add_up_by_their_correlation(men):
    parts = {"male": men, "female": forecast_of("female", seed=2)}
    alone = [bf.one_year_capital(one, PENSIONS).moves.std().item() for one in parts.values()]
    both = pd.concat([PENSIONS.assign(sex=sex) for sex in parts], ignore_index=True)
    for correlation, wanted in ((0, np.hypot(*alone)), (1, sum(alone))):
        found = bf.one_year_capital(bf.combine(parts, correlation=correlation), both)
        assert found.moves.std().item() == pytest.approx(wanted, rel=0.1)


def test_capital_needs_enough_paths_that_deaths_would_revise(men):
    with pytest.raises(bf.ArgumentError, match="new deaths would revise"):
        bf.one_year_capital(bf.LifeTables(men.central), PENSIONS)
    with pytest.raises(bf.ArgumentError, match="at least 1,000 paths"):
        bf.one_year_capital(bf.forecast(men.fit, samples=100), PENSIONS)
