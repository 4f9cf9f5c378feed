import json
from pathlib import Path

import pandas as pd
import pytest

from bayesfrail.cli.output import open_folder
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
    with pytest.raises(StorageError, match="--overwrite"), open_folder(earlier, NAMES):
        pytest.fail("the work began")


def test_a_folder_that_cannot_be_made_is_found_before_the_work(earlier):
    with (
        pytest.raises(StorageError, match="Cannot write"),
        open_folder(earlier / "fit.nc/x", NAMES),
    ):
        pytest.fail("the work began")


def test_overwriting_leaves_no_file_of_the_earlier_run(earlier):
    with open_folder(earlier, NAMES, overwrite=True) as output:
        output.path("fit.nc").write_text("new")
        output.keep("fit.nc")
        output.path("summary.json").write_text("new")
    assert contents(earlier) == {"fit.nc": "new", "summary.json": "new", "notes.txt": "old"}


def fail_after_the_fit(folder):
    with pytest.raises(KeyboardInterrupt), open_folder(folder, NAMES, overwrite=True) as output:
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
    with open_folder(tmp_path, ["t.csv", "s.json"]) as output:
        output.csv("t.csv", pd.DataFrame({"label": ["=1+1", "UK"], "value": [-1.5, 2.0]}))
        output.json("s.json", {"values": [float("nan"), float("inf"), 1.5]})
    assert (tmp_path / "t.csv").read_text() == "label,value\n'=1+1,-1.5\nUK,2\n"
    assert json.loads((tmp_path / "s.json").read_text()) == {"values": [None, None, 1.5]}


def replace_all(folder, meanwhile=lambda: None):
    with open_folder(folder, NAMES, overwrite=True) as output:
        for name in ("fit.nc", "a.png", "summary.json"):
            output.path(name).write_text("new")
        meanwhile()


def test_a_file_that_is_open_elsewhere_is_found_before_the_work(earlier, hold_open):
    before = contents(earlier)
    hold_open(earlier / "a.png")
    with pytest.raises(StorageError, match=r"a\.png.*open in another program"):
        replace_all(earlier, lambda: pytest.fail("the work began"))
    assert contents(earlier) == before


def assert_both_runs_are_whole(folder, before, error):
    (new,) = folder.glob("incomplete-*")
    assert str(new) in str(error.value)
    kept = {str(Path(new.name, name)): "new" for name in ("fit.nc", "a.png", "summary.json")}
    assert contents(folder) == before | kept


def test_a_file_opened_during_the_work_loses_neither_run(earlier, hold_open):
    before = contents(earlier)
    with pytest.raises(StorageError, match="open in another program") as error:
        replace_all(earlier, lambda: hold_open(earlier / "a.png"))
    assert_both_runs_are_whole(earlier, before, error)


@pytest.mark.parametrize("failing", range(6))
def test_a_failure_at_any_move_is_rolled_back(earlier, monkeypatch, failing):
    before, move, count = contents(earlier), Path.replace, iter(range(99))

    def replace(source, target):
        if next(count) == failing:
            raise OSError(5, "Input/output error")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(StorageError, match="Earlier results are untouched") as error:
        replace_all(earlier)
    assert_both_runs_are_whole(earlier, before, error)
