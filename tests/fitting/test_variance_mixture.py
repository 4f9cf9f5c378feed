import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.fitting.diagnostics import check_chains
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.variance_mixture import mix
from bayesfrail.fitting.variance_weights import weigh
from bayesfrail.model.rate_formula import RateFormula


def mixed(stuck=0.0, divergences=0, **options):
    """Mix runs of a stand-in sampler whose draws are Normal(100 × variance, 1)."""
    model = bf.preset("lee-carter", frailty=bf.Gamma(bf.ForecastSkill(evidence=0, nodes=4)))
    formula, runs = (
        RateFormula(model, bf.example_data().select(years=(2000, 2010), ages=(60, 70))),
        [],
    )

    def sample(node, options):
        shape, first = (options.chains, options.draws), len(runs) % 4 == 0
        noise = np.random.default_rng(options.seed).standard_normal(shape)
        noise[0] += stuck * first
        values = {"k_drift": 100 * node.fixed["frailty_variance"] + noise}
        diverging = np.arange(noise.size).reshape(shape) < divergences * first
        mixing, _ = check_chains(node.label_values(values, ("chain", "draw")), diverging)
        runs.append(options.draws)
        return Estimate(values, (), {"diverging": diverging}, mixing)

    return *mix(formula, weigh(formula), Options(**options), sample), runs


def test_each_draw_keeps_its_own_variance_and_any_subset_is_a_fair_one():
    found, skill, runs = mixed(draws=1001)
    variance, nodes = (
        found.values["frailty_variance"],
        skill.by_node["node_variance"],
    )
    assert runs == [250, 250, 250, 251]
    assert (found.values["k_drift"] - 100 * variance).std() == pytest.approx(1, abs=0.05)
    for subset in (variance, variance[:, :500], variance[:, ::4]):
        assert [(subset == node).mean() for node in nodes] == pytest.approx([0.25] * 4, abs=0.08)
    assert [notice.code for notice in found.notices] == ["note"]


@pytest.mark.parametrize("fault", [{"stuck": 1.0}, {"divergences": 1}])
def test_one_bad_run_is_not_hidden_by_the_spread_between_runs(fault):
    found, _, runs = mixed(**fault)
    assert runs == [250] * 4 + [1000] * 4
    assert found.notices[0].code == "convergence"
    assert found.values["k_drift"].shape == (4, 1000)


@pytest.mark.compiles
def test_recommended_on_a_pension_fund(hmd, tmp_path):
    whole = hmd("GBR_NP", "male", years=(1980, 2019), ages=(55, 95))
    fund = whole.thin(0.001, seed=1)
    fit = bf.fit("recommended", fund, seed=1, progress=False)
    assert fit.diagnostics.converged
    assert fit.summary()["r_hat"].max() <= 1.01
    nodes = fit.extras["skill"]["node_variance"].values
    assert np.unique(fit.draws["frailty_variance"]).tolist() == nodes.tolist()

    fit.save(tmp_path / "fit.nc")
    forecast = bf.forecast(bf.load(tmp_path / "fit.nc"), 50, samples=400)
    assert forecast.rates.equals(bf.forecast(fit, 50, samples=400).rates)
    assert len(np.unique(forecast.paths.draws["frailty_variance"])) == len(nodes)
    start = forecast.life_expectancy(65).sel(year=2020).quantile([0.005, 0.995]).values
    truth = bf.LifeTables(whole).life_expectancy(65, years=2019).item()
    assert start[0] < truth < start[1] < start[0] + 4
