import json
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli.app import app
from bayesfrail.errors import StorageError

QUICK = ["--model", "lee-carter-gamma", "--method", "mle", "--horizon", "10", "--samples", "50"]


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def python(code, *words, **options):
    line = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.Popen(line, text=True, stdout=-1, stderr=-1, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("private folder") / "my fund.csv"
    data = bf.example_data().select(years=(1995, 2020), ages=(55, 90))
    data.to_dataset().to_dataframe().to_csv(path)
    return path


@pytest.fixture(scope="module")
def finished(table, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    result = command("run", table, *QUICK, "--seed", 7, "--save-paths", "--out", out)
    assert result.exit_code == 0, result.output
    return out, result


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr("bayesfrail.fitting.fit.fit", lambda *_, **__: pytest.fail("fit began"))


def test_a_run_writes_what_the_library_computes(finished, table):
    out, result = finished
    wanted = {"fit.nc", "summary.json", "rates.csv", "life_expectancy.csv", "fan_chart.png"}
    assert wanted | {"report.html", "forecast.xlsx"} <= set(contents(out))
    assert "1995-2020" in result.stderr and "--years" in result.stderr
    fit = bf.fit("lee-carter-gamma", bf.read(table), method="mle", seed=7)
    np.testing.assert_allclose(bf.load(out / "fit.nc").rates, fit.rates, rtol=1e-12)
    paths = bf.forecast(fit, 10, samples=50).life_expectancy(65).sel(year=2030)
    written = pd.read_csv(out / "life_expectancy.csv").query("kind == 'period'")
    row = written.query("year == 2030 and age == 65")
    assert row["q50"].item() == pytest.approx(float(paths.median()), rel=1e-6)


def test_the_recorded_command_gives_the_same_tables(finished, table, tmp_path, monkeypatch):
    out, _ = finished
    recorded = json.loads((out / "summary.json").read_text())["command"]
    assert "--years 1995-2020" in recorded
    assert "private folder" not in recorded + (out / "report.html").read_text()
    monkeypatch.chdir(table.parent)
    assert command(*shlex.split(recorded)[1:], "--out", tmp_path).exit_code == 0
    for name in ("rates.csv", "life_expectancy.csv", "summary.json"):
        assert contents(tmp_path)[name] == contents(out)[name]


def test_a_saved_fit_forecasts_the_same_without_pymc(finished, tmp_path):
    out, _ = finished
    code = """if True:
        import sys
        from bayesfrail.cli.app import app
        app(["--help"], standalone_mode=False)
        assert "numpy" not in sys.modules
        app(sys.argv[1:], standalone_mode=False)
        assert not {"pymc", "pytensor", "arviz", "numba"} & set(sys.modules)
    """
    process = python(code, "forecast", out / "fit.nc", *QUICK[4:], cwd=tmp_path)
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    for name in ("rates.csv", "life_expectancy.csv"):
        assert contents(tmp_path / "forecast")[name] == contents(out)[name]


def test_a_report_of_a_saved_forecast_values_a_portfolio(finished, tmp_path):
    saved = finished[0] / "forecast.nc"
    (tmp_path / "members.csv").write_text("age,amount\n70,1000\n80,500\n")
    flags = ["--portfolio", tmp_path / "members.csv", "--interest", "2%", "--out", tmp_path]
    assert command("report", saved, *flags).exit_code == 0
    assert set(contents(tmp_path)) == {"members.csv", "report.html", "forecast.xlsx"}
    assert "--portfolio members.csv" in (tmp_path / "report.html").read_text()
    assert "finished forecast" in command("report", saved, "--horizon", 5).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model lee-cater", "Did you mean 'lee-carter'"),
        ("--model missing.toml", "no model file"),
        ("--method nut", "Did you mean 'nuts'"),
        ("--priors flat", "no proper posterior"),
        ("--method mle --draws 100", "does not use"),
        ("--horizon 0", "--horizon"),
        ("--horizon 300 --draws 200000", "above the limit"),
        ("--jump-off actual", "Choose from"),
        ("--level 90", "level"),
        ("--interest 3", "fraction"),
        ("--at-age old", "--at-age"),
        ("--portfolio missing.csv", "missing.csv"),
        ("--years 1800-1850", "1800"),
        ("missing.txt", "does not exist"),
    ],
)
def test_a_mistake_is_found_before_fitting(flags, message, tmp_path, no_fitting):
    result = command("run", *flags.split(), "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert result.stderr.count("Error: ") == 1 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_bad_folder_is_found_before_fitting(finished, table, tmp_path, no_fitting):
    out, _ = finished
    before = contents(out)
    assert "--overwrite" in command("run", "--out", out).stderr
    assert "Cannot write" in command("run", "--out", out / "fit.nc" / "inside").stderr
    assert contents(out) == before
    mine = tmp_path / "rates.csv"
    mine.write_bytes(table.read_bytes())
    assert "is an input" in command("run", mine, "--out", tmp_path, "--overwrite").stderr


def test_the_fit_outlives_a_full_disk(tmp_path, monkeypatch):
    def full(*_, **__):
        raise StorageError("No space left on device.")

    monkeypatch.setattr("bayesfrail.report.page.write_report", full)
    result = command("run", *QUICK, "--out", tmp_path)
    assert result.exit_code == 1
    assert "simulated" in result.stderr and "No space" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert bf.load(tmp_path / "fit.nc").data.simulated


def test_ctrl_c_ends_a_fit_that_ignores_it(finished):
    out, _ = finished
    before = contents(out)
    code = """if True:
        import signal, time
        import bayesfrail.fitting.fit
        from bayesfrail.cli.app import main

        def stubborn(*_, **__):
            while True:
                try:
                    print("fitting", flush=True)
                    time.sleep(60)
                except KeyboardInterrupt:
                    pass

        signal.signal(signal.SIGINT, signal.default_int_handler)
        bayesfrail.fitting.fit.fit = stubborn
        main()
    """
    with python(code, "run", "--out", out, "--overwrite") as process:
        try:
            assert process.stdout.readline() == "fitting\n"
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=50)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "not complete" in errors and "Traceback" not in errors
    assert contents(out) == before and len(list(out.iterdir())) == len(before)


def test_a_printed_preset_is_that_model():
    listing = command("models").stdout
    assert all(name in listing for name in bf.presets())
    printed = bf.Model.from_toml(command("models", "makeham-stable").stdout)
    assert printed.replace(name="makeham-stable") == bf.preset("makeham-stable")


@pytest.mark.compiles
def test_an_unconverged_run_says_so_and_sets_its_status(table, tmp_path):
    result = command("run", table, *QUICK[:2], *QUICK[4:], "--draws", 20, "--out", tmp_path)
    assert result.exit_code == 3
    assert "Do not trust" in result.stdout
    assert not json.loads((tmp_path / "summary.json").read_text())["diagnostics"]["converged"]


def test_a_repeated_flag_is_not_dropped_in_silence(table):
    columns = ["--column", "deaths=deaths", "--column", "age=age"]
    result = command("inspect", table, "--years", "2000-2010", "--years=2005-2015", *columns)
    assert result.exit_code == 0, result.output
    assert "--years was given 2 times" in result.stderr and "--column" not in result.stderr
