import hashlib
import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.batching import jobs
from bayesfrail.batching.plan import make_plan
from bayesfrail.errors import BayesfrailError, DataError, StorageError

EIGHT = {"countries": ["AAA", "BBB"], "origins": [2010, 2020], "progress": False}


@pytest.fixture
def earlier(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "earlier")


@pytest.fixture
def fitted(monkeypatch):
    """The data of each fit that a batch makes."""
    seen = []

    def fit(model, data, **settings):
        seen.append(data)
        return bf.fit(model, data, **settings)

    monkeypatch.setattr(jobs, "fit", fit)
    return seen


def test_a_job_is_the_fit_and_forecast_of_its_row(reference, folder):
    table = pd.read_csv(reference / "batch.csv", index_col="job")
    assert list(table["status"]) == ["ok"] * 8
    row = table.loc["BBB_female_lee-carter_2010"]
    data = bf.read(folder, country="BBB", sex="female").select(years=(1995, 2010))
    alone = bf.fit("lee-carter", data, method="mle", seed=int(row["seed"]))
    job = reference / "jobs" / row.name
    np.testing.assert_allclose(bf.load(job / "fit.nc").rates, alone.rates, rtol=1e-12)
    paths = bf.forecast(alone, 5, samples=20).life_expectancy(65).sel(year=2015)
    assert row["life_expectancy"] == pytest.approx(float(paths.median()), rel=1e-6)
    assert json.loads((job / "summary.json").read_text())["diagnostics"]["converged"]


def test_failures_are_recorded_and_the_others_finish(folder, quick, tmp_path):
    table = bf.batch(folder, tmp_path, sexes="male", origins=[1980, 1995, 2020], **quick)
    table = table.set_index(["population", "origin"])
    assert list(table.index[table["status"] == "ok"]) == [("AAA", 2020), ("BBB", 2020)]
    assert "exposure" in table.loc[("CCC", 2020), "message"]
    assert "1980" in table.loc[("AAA", 1980), "message"]
    assert "years" in table.loc[("AAA", 1995), "message"]


def test_only_unfinished_jobs_are_redone(earlier, reference, folder, quick, fitted):
    shutil.rmtree(earlier / "jobs/AAA_male_lee-carter_2010")
    damaged = earlier / "jobs/BBB_male_lee-carter_2020"
    (damaged / "rates.csv").write_text("")
    (damaged / "mine.txt").write_text("kept")
    bf.batch(folder, earlier, **EIGHT, **quick)
    assert len(fitted) == 2
    assert (earlier / "batch.csv").read_bytes() == (reference / "batch.csv").read_bytes()
    assert (damaged / "mine.txt").read_text() == "kept"


def test_other_settings_or_data_are_not_taken_for_finished(
    earlier, folder, quick, tmp_path, fitted
):
    with pytest.raises(StorageError, match="other data or settings"):
        bf.batch(folder, earlier, **EIGHT, **quick, seed=2)
    with pytest.raises(StorageError, match="another plan"):
        bf.batch(folder, earlier, **quick)
    revised = shutil.copytree(folder, tmp_path / "revised")
    shutil.copy(folder / "AAA.Deaths_1x1.txt", revised / "BBB.Deaths_1x1.txt")
    with pytest.raises(StorageError, match="BBB"):
        bf.batch(revised, earlier, **EIGHT, **quick)
    assert not fitted
    bf.batch(revised, earlier, **EIGHT, **quick, overwrite=True)
    assert len(fitted) == 4


def test_a_fit_is_kept_when_its_forecast_fails(quick, tmp_path, monkeypatch):
    data = {"../=fund": bf.example_data().select(years=(2000, 2020), ages=(60, 90))}
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "forecast", lambda *_, **__: 1 / 0)
        assert list(bf.batch(data, tmp_path, **quick)["status"]) == ["failed"]
    (job,) = (tmp_path / "jobs").iterdir()
    assert bf.load(job / "fit.nc").method == "mle"
    assert list(bf.batch(data, tmp_path, **quick)["status"]) == ["ok"]


def test_a_plan_with_a_long_table(tmp_path, fitted):
    data = bf.example_data(["male", "female"]).select(years=(2000, 2020), ages=(60, 90))
    cells = data.to_dataset().to_dataframe().rename_axis(index={"population": "sex"})
    pd.concat({"North": cells, "=South": cells}, names=["region"]).to_csv(tmp_path / "all.csv")
    (tmp_path / "mine.toml").write_text(bf.preset_text("lee-carter"))
    (tmp_path / "plan.toml").write_text(
        'data = "all.csv"\ncolumns = {population = "region"}\nmodels = ["mine.toml"]\n'
        'method = "mle"\nwindow = 12\nages = [65, 85]\nsamples = 10\nhorizon = 50'
    )
    table = bf.batch(tmp_path / "plan.toml", tmp_path / "out", horizon=3)
    assert len(table) == 4
    assert {(d.years[0], d.years[-1], d.ages[0]) for d in fitted} == {(2009, 2020, 65)}
    assert set(table["year"]) == {2023}
    assert ",'=South," in (tmp_path / "out/batch.csv").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("modles = []", "Did you mean 'models'"),
        ('models = ["lee-cater"]', "Did you mean 'lee-carter'"),
        ('countries = ["AAB"]', "no country 'AAB'"),
        ('sexes = ["mail"]', "no sex 'mail'"),
        ("origins = [2000.5]", "whole number"),
        ("countries = [1]", "names in quotes"),
        ("years = [2000, 2010]\nwindow = 5", "not both"),
        ("horizon = 5000", "limit"),
        ("interest = 3", "fraction"),
        ('method = "mle"\ndraws = 100', "does not use"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_plan_stops_it_before_any_work(folder, tmp_path, line, message):
    (tmp_path / "plan.toml").write_text(f"data = '{folder}'\n{line}")
    with pytest.raises(BayesfrailError, match=message):
        bf.batch(tmp_path / "plan.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_batch_without_any_usable_data_is_an_error(folder, quick, tmp_path):
    with pytest.raises(DataError, match="No job"):
        bf.batch(folder, tmp_path, countries=["CCC"], **quick)


@pytest.fixture
def fund():
    return bf.example_data().select(years=(2005, 2020), ages=(60, 90))


def curve(middle):
    """A hundred terms, whose middle ones pandas does not print."""
    return pd.Series([0.02] * 6 + [middle] * 84 + [0.02] * 10, index=range(1, 101))


def record_as_the_first_release(out, data, **settings):
    ((name, (_, job, _)),) = jobs.make_jobs(make_plan(data, settings)).items()
    labels = [job.data.years.tolist(), job.data.ages.tolist(), job.data.populations]
    parts = [job.model.to_toml(), job.fit, job.forecast, job.assumptions, labels]
    digest = hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode())
    digest.update(job.data.deaths.values.tobytes() + job.data.exposure.values.tobytes())
    file = out / "jobs" / name / "job.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"fingerprint": digest.hexdigest()}))


@pytest.mark.parametrize("released", [False, True])
def test_every_value_of_an_input_counts(fund, quick, tmp_path, fitted, released):
    data = {"fund": fund}
    first = bf.batch(data, tmp_path, interest=curve(0.02), **quick)
    if released:
        record_as_the_first_release(tmp_path, data, interest=curve(0.02), **quick)
    bf.batch(data, tmp_path, interest=curve(0.02), **quick)
    assert len(fitted) == 1
    for changed, middle in ((fund, 0.05), (replace(fund, open_age=90), 0.02)):
        with pytest.raises(StorageError, match="other data or settings"):
            bf.batch({"fund": changed}, tmp_path, interest=curve(middle), **quick)
    dearer = bf.batch(data, tmp_path, interest=curve(0.05), overwrite=True, **quick)
    assert dearer["annuity"][0] < 0.9 * first["annuity"][0]


def test_a_table_that_is_open_elsewhere_loses_no_job(fund, quick, tmp_path, hold_open, monkeypatch):
    data, table = {"fund": fund}, tmp_path / "batch.csv"
    bf.batch(data, tmp_path, **quick)
    before = table.read_bytes()

    def fit(*arguments, **settings):
        hold_open(table)
        return bf.fit(*arguments, **settings)

    monkeypatch.setattr(jobs, "fit", fit)
    with pytest.raises(StorageError, match=r"open in another program.*jobs are saved"):
        bf.batch(data, tmp_path, seed=2, overwrite=True, **quick)
    assert table.read_bytes() == before
    monkeypatch.undo()
    monkeypatch.setattr(jobs, "fit", lambda *_, **__: 1 / 0)
    assert list(bf.batch(data, tmp_path, seed=2, **quick)["status"]) == ["ok"]
    assert {path.name for path in tmp_path.iterdir()} == {"batch.csv", "jobs"}
