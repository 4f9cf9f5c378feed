import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.fitting.free_variables import FreeVariables
from bayesfrail.fitting.starting_values import starting_values
from bayesfrail.model.rate_formula import RateFormula


@pytest.fixture(scope="module")
def four():
    data = bf.example_data().select(years=(2009, 2020), ages=(70, 77))
    tilt = np.exp(np.outer(np.linspace(-0.3, 0.3, 12), np.linspace(0.5, 1.5, 8)))
    return bf.MortalityData.from_arrays(
        [scale * data.deaths.values for scale in (20 * tilt, 50, 1, 10 / tilt)],
        [scale * data.exposure.values for scale in (20, 50, 1, 10)],
        years=data.years,
        ages=data.ages,
        populations=["up", "large", "small", "down"],
    )


@pytest.mark.parametrize("name", ["lee-carter", "makeham", "m7", "renshaw-haberman", "li-lee"])
def test_any_free_variables_meet_the_constraints_and_can_be_recovered(name, four):
    data = four if name == "li-lee" else bf.example_data().select(ages=(60, 75))
    free, rng = FreeVariables(RateFormula(bf.preset(name), data)), np.random.default_rng(0)
    drawn = {key: rng.normal(size=(2, *variable.shape)) for key, variable in free.items()}
    totals = {p: sum(v.adds(drawn[v.name]) for v in free.of(p)) for p in free.parameters}
    values = free.unstacked(totals)
    for key, parameter in free.formula.parameters.items():
        for weights, total in parameter.constraints:
            np.testing.assert_allclose((weights * values[key]).sum(axis=-1), total, atol=1e-7)
    for variable in (v for parameter in free.parameters for v in free.of(parameter)):
        recovered = variable.within(free.stacked(variable.parameter, values))
        np.testing.assert_allclose(recovered, drawn[variable.name], atol=1e-7)


def test_the_gaps_on_one_axis_give_the_rates_of_the_formula_gap_by_gap(four):
    formula = RateFormula(bf.preset("li-lee"), four)
    law, values = formula.model.baseline, starting_values(formula, {})
    assert law.stacks(formula.grid)["gap_b"].labels == ("up", "down")
    one_by_one = bf.Baseline.evaluate(law, values, formula.grid)
    np.testing.assert_allclose(law.evaluate(values, formula.grid), one_by_one)


@pytest.mark.parametrize(
    "settings",
    [
        {"gap_dynamics": bf.RandomWalk()},
        {"gap_dynamics": bf.ARIMA(1, 0, 0, volatility={"gap_k_up": 0.01})},
        {"index_dynamics": {"gap_k_up": bf.ARIMA(2, 0, 0)}},
    ],
)
def test_gaps_that_are_correlated_or_unlike_stay_apart(four, settings):
    free = FreeVariables(RateFormula(bf.Model(bf.LiLee(**settings)), four))
    assert not free.stacks and "gap_k_up_steps" in free
