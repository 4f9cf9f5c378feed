"""Run the commands on simulated data, and list the files, columns and keys that they write."""

import contextlib
import csv
import json
import shutil
import warnings

import openpyxl
import xarray as xr
from typer.testing import CliRunner

import bayesfrail as bf

from .names import command_line

_FORECAST = "--horizon 3 --samples 20"
_VALUED = f"{_FORECAST} --portfolio members.csv --interest curve.csv"
_FEW_CELLS = "men.csv --model lee-carter-gamma --years 2011-2020 --ages 85-90"
COMMANDS = {
    "run": f"run men.csv --model lee-carter-gamma --method mle {_VALUED} --save-paths",
    "run together": f"run both.csv --sex male,female --model li-lee --method mle {_FORECAST}",
    "forecast": f"forecast recommended.nc {_VALUED} --save-paths",
    "report": "report m7-forecast.nc",
    "batch": "batch plan.toml --workers 1",
    "backtest": f"backtest men.csv --model cbd --method mle --origins 2017 {_FORECAST} --workers 1",
    "compare": f"compare men.csv --model cbd,apc --method mle --holdout 3 {_FORECAST} --workers 1",
    "validate": f"validate {_FEW_CELLS} --draws 100 --chains 2",
    "calibrate": f"calibrate {_FEW_CELLS} --replicates 20 --draws 100 --workers 1",
    "reproduce": "reproduce",
}
_INPUTS = {
    "members.csv": "age,amount\n72,1000\n80,2500\n",
    "curve.csv": "term,rate\n1,0.02\n30,0.03\n",
    "plan.toml": """
        data = "both.csv"
        sexes = ["male"]
        models = ["lee-carter"]
        origins = [2020]
        window = 12
        ages = [70, 90]
        at_ages = [75]
        columns = { deaths = "deaths" }
        frailty = "gamma:0.2"
        shock_years = "2015"
        method = "mle"
        priors = "default"
        seed = 1
        horizon = 3
        jump_off = "fitted"
        samples = 20
        level = 0.9
        interest = 0.02
        decimal = "."
        encoding = "utf-8"
    """,
}
_DONE, _DOUBTFUL = 0, 3
_ARVIZ_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def written(line, release, scratch, *more):
    """Run a command line in `scratch`, and return the names inside each file that it writes."""
    _write_inputs(release, scratch)
    with contextlib.chdir(scratch):
        words = [*line.split(), *map(str, more), "--out", "out"]
        result = CliRunner().invoke(command_line(), words, catch_exceptions=False)
    assert result.exit_code in (_DONE, _DOUBTFUL), result.output
    files = sorted(path for path in (scratch / "out").rglob("*") if path.is_file())
    return {path.relative_to(scratch / "out").as_posix(): _names_in(path) for path in files}


def _write_inputs(release, scratch):
    for name, text in _INPUTS.items():
        (scratch / name).write_text(text, encoding="utf-8")
    for name in ("recommended.nc", "m7-forecast.nc"):
        shutil.copy(release / "saved" / name, scratch)
    both = bf.load(release / "saved" / "li-lee.nc").data.to_dataset().to_dataframe()
    both.rename_axis(index={"population": "sex"}).to_csv(scratch / "both.csv")
    both.loc["male"].to_csv(scratch / "men.csv")


def _names_in(path):
    assert path.stat().st_size > 0, f"{path.name} is empty"
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            return _present(next(csv.reader(file)))
    if path.suffix == ".json":
        return keys(json.loads(path.read_text(encoding="utf-8")))
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        headers = {sheet.title: [cell.value for cell in sheet[1] if cell.value] for sheet in book}
        return {title: _present(map(str, header)) for title, header in headers.items()}
    if path.suffix == ".nc":
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = [name for name in _ARVIZ_GROUPS if name in tree.children]
            return {name: _dimensions(tree[name].to_dataset()) for name in groups}
    return {}


def keys(value):
    """Return the nested keys of plain values. The records of a list are taken together."""
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        inner = {key: item for record in value for key, item in keys(record).items()}
        return {"each": inner} if inner else {}
    return {}


def in_python(release):
    """Return the keys and columns of what a new fit and its summary hand to a program."""
    saved = bf.load(release / "saved" / "shock-years.nc")
    with warnings.catch_warnings(action="ignore", category=bf.BayesfrailWarning):
        fit = bf.fit(saved.model, saved.data, "mle", seed=1, progress=False)
        summary = bf.summarise(bf.forecast(fit, 3, samples=20))
    posterior = bf.load(release / "saved" / "recommended.nc")
    return {
        "fit.extras": {name: _dimensions(extra) for name, extra in fit.extras.items()},
        "fit.settings": keys(dict(fit.settings)),
        "fit.estimates": _dimensions(fit.estimates),
        "fit.priors": _present(fit.priors),
        "fit.summary()": _present(posterior.summary().reset_index()),
        "summary.to_dict()": keys(summary.to_dict()),
        "summary.row()": _present(summary.row()),
        "summary.tables": {name: _present(table) for name, table in summary.tables.items()},
    }


def _present(names):
    return {name: {} for name in names}


def _dimensions(dataset):
    return {name: list(variable.dims) for name, variable in dataset.variables.items()}
