import json

import pandas as pd
import pytest

from bayesfrail.cli.output import Output
from bayesfrail.errors import StorageError

NAMES = ["fit.nc", "*.png", "summary.json"]


def contents(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def earlier(tmp_path):
    for name in ("fit.nc", "a.png", "summary.json", "notes.txt"):
        (tmp_path / name).write_text("old")
    return tmp_path


def test_earlier_results_are_not_replaced_unasked(earlier):
    with pytest.raises(StorageError, match="--overwrite"), Output(earlier, NAMES):
        pytest.fail("the work began")


def test_a_folder_that_cannot_be_made_is_found_before_the_work(earlier):
    with pytest.raises(StorageError, match="Cannot write"), Output(earlier / "fit.nc/x", NAMES):
        pytest.fail("the work began")


def test_overwriting_leaves_no_file_of_the_earlier_run(earlier):
    with Output(earlier, NAMES, overwrite=True) as output:
        output.path("fit.nc").write_text("new")
        output.keep("fit.nc")
        output.path("summary.json").write_text("new")
    assert contents(earlier) == {"fit.nc": "new", "summary.json": "new", "notes.txt": "old"}


def fail_after_the_fit(folder):
    with pytest.raises(KeyboardInterrupt), Output(folder, NAMES, overwrite=True) as output:
        output.path("fit.nc").write_text("new")
        output.keep("fit.nc")
        output.path("summary.json").write_text("new")
        raise KeyboardInterrupt


def test_a_failed_run_keeps_its_fit_and_does_not_look_complete(tmp_path):
    fail_after_the_fit(tmp_path)
    assert contents(tmp_path) == {"fit.nc": "new"}


def test_a_failed_run_keeps_its_fit_apart_from_earlier_results(earlier, capsys):
    before = contents(earlier)
    fail_after_the_fit(earlier)
    (kept,) = earlier.glob("incomplete-*/fit.nc")
    assert contents(earlier) == before | {str(kept.relative_to(earlier)): "new"}
    assert str(kept) in capsys.readouterr().err


def test_text_stays_text_and_json_is_strict(tmp_path):
    with Output(tmp_path, ["t.csv", "s.json"]) as output:
        output.csv("t.csv", pd.DataFrame({"label": ["=1+1", "UK"], "value": [-1.5, 2.0]}))
        output.json("s.json", {"values": [float("nan"), float("inf"), 1.5]})
    assert (tmp_path / "t.csv").read_text() == "label,value\n'=1+1,-1.5\nUK,2\n"
    assert json.loads((tmp_path / "s.json").read_text()) == {"values": [None, None, 1.5]}
