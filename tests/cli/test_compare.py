import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli.app import app

FLAGS = "--method mle --ages 60-89 --holdout 5 --samples 100 --horizon 10 --workers 1"


def compare(models, out):
    return CliRunner().invoke(
        app, ["compare", "--model", models, *FLAGS.split(), "--out", str(out)]
    )


def test_the_command_writes_what_the_library_finds(tmp_path):
    result = compare("cbd,apc", tmp_path)
    assert result.exit_code == 0, result.output
    record = json.loads((tmp_path / "compare.json").read_text())
    data = bf.example_data().select(years=record["years"], ages=(60, 89))
    found = bf.compare(["cbd", "apc"], data, method="mle", holdout=5, samples=100, seed=1)
    table = pd.read_csv(tmp_path / "compare.csv", index_col="model")
    for column in ("crps", "weight", "aic"):
        assert table[column].to_dict() == pytest.approx(found.table[column].to_dict(), rel=1e-5)
    lives = pd.read_csv(tmp_path / "compare_life_expectancy.csv").query("age == 65")
    ours = found.forecast(10, samples=100).life_expectancy(65).median("sample")
    assert list(lives["q50"]) == pytest.approx(ours.values, rel=1e-5)
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")
    assert compare("cbd,apc", tmp_path).exit_code == 1


def test_a_model_that_fails_gives_status_three_and_the_other_results(tmp_path):
    result = compare("cbd,li-lee", tmp_path)
    assert result.exit_code == 3
    assert "two or more populations" in result.output
    assert (tmp_path / "compare_rates.csv").exists()
