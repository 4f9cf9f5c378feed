"""`bayesfrail reproduce`. The commands validate and calibrate are tested beside their functions."""

import matplotlib.image
import pandas as pd
from typer.testing import CliRunner

from bayesfrail.cli.app import app


def test_reproduce_gives_the_papers_estimates_claims_and_figures(hmd_dir, expected, tmp_path):
    result = CliRunner().invoke(app, ["reproduce", str(hmd_dir), "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "reproduce_estimates.csv")
    assert list(table["paper"]) == [v for case in expected["paper"].values() for v in case.values()]
    assert list(table["ours"].round(3)) == [0.434, 11.784, 0.113, 0.760]
    assert pd.read_csv(tmp_path / "reproduce_claims.csv")["holds"].all()
    for name in [*(f"figure_{n}" for n in (1, 3, 4, 5, 6, 7, 8)), "backtest_curve"]:
        assert matplotlib.image.imread(tmp_path / f"reproduce_{name}.png").std() > 0.05


def test_reproduce_says_which_files_it_needs(tmp_path):
    (tmp_path / "empty").mkdir()
    arguments = ["reproduce", str(tmp_path / "empty"), "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 1 and "USA.Deaths_1x1.txt" in result.output
    assert not (tmp_path / "out").exists()
