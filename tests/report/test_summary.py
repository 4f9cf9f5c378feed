import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.report import provenance
from bayesfrail.report.assumptions import choose_assumptions


def test_every_shape_of_forecast_has_a_summary(any_summary):
    plain = json.loads(json.dumps(any_summary.to_dict(), allow_nan=False))
    assert all(row["lower"] < row["median"] < row["upper"] for row in plain["life_expectancy"])
    assert max(map(len, str(any_summary).splitlines())) <= 100
    assert len(any_summary.tables["rates"]) == any_summary.forecast.central.size
    assert any(name.startswith("life_expectancy") for name in any_summary.row())


def test_figures_are_those_of_the_forecast(summaries):
    forecast = summaries("two sexes").forecast
    summary = bf.summarise(forecast, ages=[70, 60], level=0.8, interest=0.01)
    annuity = forecast.annuity(70, interest=0.01, years=2021).sel(population="female")
    assert summary.row()["annuity_upper_female"] == pytest.approx(np.quantile(annuity, 0.9))
    table = summary.tables["life_expectancy"].set_index(
        ["source", "kind", "population", "year", "age"]
    )
    for source, kind, year in (
        ("forecast", "period", 2030),
        ("forecast", "cohort", 2021),
        ("observed", "period", 2010),
    ):
        tables = forecast.observed if source == "observed" else forecast
        draws = tables.life_expectancy(60, kind=kind, years=year).sel(population="male")
        assert table.loc[(source, kind, "male", year, 60), "q10"] == pytest.approx(
            np.quantile(draws, 0.1)
        )
    rates = summary.tables["rates"].set_index(["population", "year", "age"])
    central = forecast.central.sel(population="female", year=2025, age=77)
    assert rates.loc[("female", 2025, 77), "central"] == central


def test_young_window_says_what_it_cannot_give(summaries):
    summary = summaries("young")
    assert "years lived from 20 to 61" in str(summary)
    assert summary.to_dict()["annuities"] == []
    assert any("too little about old age" in note for note in summary.notes)


def test_reliance_on_the_closure_is_noted_once(summaries):
    assert sum("logistic closure" in note for note in summaries("cohorts").notes) == 1


@pytest.mark.parametrize(
    ("code", "status"),
    [
        ("convergence", "fail"),
        ("shock", "caution"),
        ("boundary", "caution"),
        ("overdispersion", "caution"),
    ],
)
def test_each_notice_reaches_the_verdict(summaries, code, status):
    summary = summaries("posterior")
    fit = summary.forecast.fit
    fit = fit.replace(diagnostics=replace(fit.diagnostics, notices=(Notice(code, "Told you."),)))
    changed = replace(summary, forecast=bf.forecast(fit, 12))
    assert (code, status, "Told you.") in changed.checks
    assert changed.row()["verdict"] == status
    assert "Told you." in str(changed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": [30]}, "outside the table"),
        ({"level": 90}, "between 0 and 1"),
        ({"interest": 3}, "fraction"),
        ({"portfolio": pd.DataFrame({"age": [40], "amount": [1]})}, "start at age 55"),
        ({"portfolio": pd.DataFrame({"age": [60], "amount": [1], "sex": ["F"]})}, "female"),
    ],
)
def test_choices_are_checked_before_any_fit(options, message):
    with pytest.raises(bf.BayesfrailError, match=message):
        choose_assumptions(bf.example_data().select(ages=(55, 89)), **options)


def test_recorded_python_gives_the_same_figures(summaries, tmp_path, monkeypatch):
    summary = summaries("makeham")
    monkeypatch.chdir(tmp_path)
    summary.forecast.fit.model.save("model.toml")
    names = {"bf": bf, "data": summary.forecast.fit.data}
    exec(provenance.rerun(summary), names)
    assert names["summary"].row() == summary.row()


def test_reporting_a_saved_forecast_imports_no_sampler(summaries, tmp_path):
    summaries("posterior").forecast.save(tmp_path / "f.nc")
    script = (
        "import sys, bayesfrail as bf; s = bf.summarise(bf.load('f.nc'));"
        "bf.write_report(s, 'r.html'); bf.write_workbook(s, 'w.xlsx');"
        "print({'pymc', 'pytensor', 'arviz', 'numba', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
