import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from bayesfrail.cli.app import app

QUICK = "backtest --method mle --ages 60-80 --samples 50 --workers 1 --model lee-carter"


def run(flags, out):
    return CliRunner().invoke(app, [*f"{QUICK} {flags}".split(), "--out", str(out)])


def test_the_command_prints_and_writes_the_same_scores(tmp_path):
    result = run("--model cbd --origins 1965,1975 --window 16 --horizon 7", tmp_path)
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "backtest.csv")
    record = json.loads((tmp_path / "backtest.json").read_text())
    assert [fit["first_year"] for fit in record["fits"]] == [1950, 1960] * 2
    for row in record["rates"]:
        assert row["crps"] == pytest.approx(table["crps"][table["model"] == row["model"]].mean())
        assert f"{row['crps']:.4f}" in result.output
    assert "6–7" in result.output
    assert len(pd.read_csv(tmp_path / "backtest_by_horizon.csv")) == 14
    assert (tmp_path / "backtest.png").read_bytes().startswith(b"\x89PNG")
    assert "already holds results" in run("", tmp_path).output


def test_an_origin_outside_the_data_is_explained(tmp_path):
    result = run("--origins 2030", tmp_path / "out")
    assert result.exit_code == 1
    assert "origins must be from" in result.output
    assert not (tmp_path / "out").exists()
