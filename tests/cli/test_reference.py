import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli.app import app

QUICK = ["--method", "mle", "--years", "2000-2019", "--ages", "60-90", "--samples", "50"]


def command(*words):
    return CliRunner().invoke(app, [*map(str, words)])


def test_a_pool_is_learned_and_used_with_a_long_term_rate(tmp_path):
    sexes = {sex: bf.example_data(sex).select(ages=(55, 95)) for sex in ("male", "female")}
    tables = {sex: data.to_dataset().to_dataframe() for sex, data in sexes.items()}
    pd.concat(tables, names=["sex"]).to_csv(tmp_path / "simulated.csv")
    learned = command("reference", tmp_path / "simulated.csv", "--out", tmp_path / "pool.nc")
    assert learned.exit_code == 0, learned.output
    pool = bf.load(tmp_path / "pool.nc")
    assert pool.curves == bf.Reference.learn(sexes).curves

    flags = ["--reference", tmp_path / "pool.nc", "--long-term-rate", "1.2%,0.4%", "--save-paths"]
    ran = command("run", *QUICK, *flags, "--horizon", 10, "--out", tmp_path / "out")
    assert ran.exit_code == 0, ran.output
    assert "1.20% a year before selection" in " ".join(ran.output.split())
    forecast = bf.load(tmp_path / "out" / "forecast.nc")
    assert forecast.fit.model.reference == pool
    assert float(forecast.long_term_improvement["sd"]) == pytest.approx(0.004)
    assert "1.2%,0.4%" in json.dumps(json.loads((tmp_path / "out" / "summary.json").read_text()))


@pytest.mark.parametrize("rate", ["1,5%", "1.5", "high"])
def test_a_rate_that_could_be_misread_is_refused_before_the_fit(tmp_path, rate):
    ran = command("run", *QUICK, "--long-term-rate", rate, "--out", tmp_path / "out")
    assert ran.exit_code != 0
    assert "0.015" in ran.output
    assert not (tmp_path / "out" / "fit.nc").exists()
