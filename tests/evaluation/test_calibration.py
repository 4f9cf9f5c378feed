"""Simulation-based calibration: the simulator, the test of ranks, and the benchmark in brief."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli.app import app
from bayesfrail.evaluation import calibration_data
from bayesfrail.evaluation.calibration import uniformity
from bayesfrail.model.rate_formula import RateFormula

CASES = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))["CASES"]


@pytest.mark.filterwarnings("ignore::bayesfrail.errors.DataWarning")
@pytest.mark.parametrize("selection", ["cohort", "period"])
def test_simulated_deaths_follow_the_likelihood_of_those_deaths(selection):
    data = bf.example_data().select(years=(2005, 2015), ages=(50, 100)).without_years(2009)
    model = bf.preset("makeham", frailty=bf.Gamma(0.5), selection=selection)
    values = {name: v.values for name, v in bf.fit(model, data, "mle").estimates.items()}
    seen = []

    class Recording(np.random.Generator):
        def poisson(self, expected):
            seen.append(expected)
            return super().poisson(expected)

    rng = Recording(np.random.PCG64(0))
    deaths = calibration_data.simulate_deaths(RateFormula(model, data), values, rng)
    simulated = RateFormula(model, data.with_deaths(deaths[0]))
    wanted = simulated.observation.exposure * simulated.parts(values).rate
    np.testing.assert_allclose(np.concatenate(seen, axis=-1), wanted, rtol=1e-10)


def test_uniform_ranks_are_rejected_as_often_as_the_p_value_says():
    p = uniformity(np.random.default_rng(0).integers(0, 100, (200, 2000)))
    for level in (0.01, 0.1, 0.5):
        low, high = stats.binom.interval(0.999, len(p), level)
        assert low <= (p <= level).sum() <= high


@pytest.mark.parametrize(("shift", "spread"), [(0.4, 1.0), (0.0, 1.4), (0.0, 0.6)])
def test_biased_narrow_and_wide_posteriors_are_rejected(shift, spread):
    errors = np.random.default_rng(0).normal(shift, spread, (200, 50))
    assert np.mean(uniformity((100 * stats.norm.cdf(errors)).astype(int).clip(0, 99)) < 0.01) > 0.8


def test_only_default_priors_are_narrowed():
    data = bf.example_data().select(years=(2010, 2020), ages=(30, 90))
    own = bf.priors.Normal(0.1, 0.5)
    model = bf.preset("makeham-gamma", baseline=bf.Gompertz(slope=own))
    narrow, changed = calibration_data.narrowed(RateFormula(model, data))
    assert narrow.baseline.slope == own and narrow.frailty == model.frailty
    assert [text.split()[0] for text in changed] == ["mid_level", "log_background"]
    middle = float(np.log(data.rates.sel(age=60)).mean())
    assert narrow.baseline.mid_level.mu == pytest.approx(middle, abs=0.3)


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("case", "quantities"),
    [
        ("lee-carter", ["frailty_variance", "k_drift", "k_volatility", "k[2012]"]),
        pytest.param(
            "makeham",
            ["frailty_variance", "frailty_index", "slope_drift", "slope_volatility"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_right_models_pass(case, quantities):
    result = CASES[case].run(20)
    assert result.passed, result
    assert {*quantities, "log_likelihood"} <= set(result.ranks)
    assert len(result.ranks) == 20 and "PASSED" in repr(result)


@pytest.mark.compiles
def test_a_wrong_model_fails():
    result = CASES["wrong"].run(20)
    assert not result.passed and not result.table.loc["log_likelihood", "passed"]
    assert "FAILED" in result._repr_html_()


@pytest.mark.compiles
def test_priors_of_no_possible_population_are_refused():
    data = bf.example_data().select(years=(2015, 2020), ages=(50, 60))
    model = bf.Model(bf.LeeCarter(a=bf.priors.Normal(8, 0.1)))
    with pytest.raises(bf.ModelError, match="tighter priors"):
        bf.calibrate(model, data, replicates=10)


def test_constraints_that_follow_the_deaths_are_refused():
    data = bf.example_data().select(years=(2005, 2020), ages=(60, 80))

    def check(model):
        formulas = (RateFormula(model, d) for d in (data, data.thin(0.5, seed=0)))
        calibration_data.require_same_constraints(*formulas)

    check(bf.preset("apc"))
    with pytest.raises(bf.ModelError, match="constraints from the deaths"):
        check(bf.Model(bf.LeeCarter(factors=2)))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("recommended", {}, "no prior to draw from"),
        ("lee-carter", {"replicates": 3}, "at least 10"),
        ("lee-carter", {"draws": 50}, "at least 99"),
        ("lee-carter", {"significance": 5}, "between 0 and 1"),
        ("lee-carter", {"simulate_from": "makeham"}, "share no parameter"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(bf.BayesfrailError, match=message):
        bf.calibrate(model, bf.example_data().select(years=(2010, 2020), ages=(60, 80)), **options)


@pytest.mark.compiles
def test_the_command_writes_the_ranks_and_fails_a_wrong_model(tmp_path):
    wrong = CASES["wrong"]
    wrong.model.save(tmp_path / "model.toml")
    wrong.truth.replace(counts=bf.NegativeBinomial(0.01)).save(tmp_path / "truth.toml")
    flags = "--years 2001-2012 --ages 80-89 --replicates 10 --workers 1"
    files = ["--model", tmp_path / "model.toml", "--simulate-from", tmp_path / "truth.toml"]
    arguments = ["calibrate", *flags.split(), *map(str, files), "--out", str(tmp_path)]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 3 and "FAILED" in result.output, result.output
    assert json.loads((tmp_path / "calibrate.json").read_text())["passed"] is False
    assert len(pd.read_csv(tmp_path / "calibrate_ranks.csv")) == 10
    assert (tmp_path / "calibrate_ranks.png").read_bytes().startswith(b"\x89PNG")
