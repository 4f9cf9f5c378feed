"""`validate` and its command: they pass a sound model, and fail each way of being unsound."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli.app import app

pytestmark = pytest.mark.compiles

FLAGS = ["--years", "2010-2020", "--ages", "20-100", "--model", "makeham-gamma", "--draws", "500"]


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(2010, 2020), ages=(20, 100))


def validate(model, data):
    return bf.validate(model, data, seed=1, draws=500, progress=False)


@pytest.fixture(scope="module")
def sound(data):
    return validate("makeham-gamma", data)


def failed(result):
    assert not result.passed and result.verdict.startswith("FAILED")
    return set(result.checks.loc[~result.checks["passed"], "check"])


def test_a_sound_model_passes_and_both_estimators_are_explained(sound, data):
    assert sound.passed, sound
    assert list(sound.fits) == ["mle", "flat_map", "joint", "map", "posterior"]
    assert "plug-in" in sound.notes[0] and "plug-in" in repr(sound)
    assert sound.table.loc["deviance", "joint_difference"] < 0

    row, draws = sound.table.loc["frailty_variance"], sound.fits["posterior"].draws
    assert row["mle"] == float(bf.fit("makeham-gamma", data, "mle").estimates["frailty_variance"])
    spread = float(draws["frailty_variance"].std(ddof=1))
    assert row["map_difference_in_sd"] == pytest.approx((row["map"] - row["joint"]) / spread)
    rates = abs(sound.fits["joint"].rates / sound.fits["mle"].rates - 1).max()
    assert sound.differences.loc["joint", "rates"] == pytest.approx(float(rates))


def test_it_fails_if_flat_map_finds_another_estimate(sound):
    result = replace(sound, fits={**sound.fits, "flat_map": sound.fits["map"]})
    assert "Flat MAP against MLE: parameters" in failed(result)


def test_it_fails_if_a_law_fits_itself_wrongly(data, monkeypatch):
    right = bf.LeeCarter.fit
    monkeypatch.setattr(bf.LeeCarter, "fit", lambda law, d, *rest: right(law, 1.001 * d, *rest))
    result = validate("lee-carter-gamma", data.select(ages=(60, 80)))
    assert "Flat MAP against MLE: rates" in failed(result)
    assert "joint" not in result.fits


@pytest.mark.slow
def test_it_fails_if_a_prior_fights_the_data(data):
    law = bf.Gamma(bf.priors.LogNormal(np.log(0.6), 0.002))
    result = validate(bf.preset("makeham-gamma", frailty=law), data)
    assert "MAP: deviance given up to the priors" in failed(result)


@pytest.mark.parametrize(
    ("name", "code", "check"),
    [
        ("posterior", "convergence", "Fits that did not converge"),
        ("mle", "boundary", "Boundary reported by only one of the two"),
    ],
)
def test_it_fails_on_what_a_fit_reports(name, code, check, sound):
    fit = sound.fits[name]
    doubtful = fit.replace(diagnostics=replace(fit.diagnostics, notices=(bf.Notice(code, "x"),)))
    assert failed(replace(sound, fits={**sound.fits, name: doubtful})) == {check}


def test_it_fails_if_the_posterior_is_far_from_its_mode(sound):
    fit = sound.fits["posterior"]
    moved = fit.posterior.assign(mid_level=fit.posterior["mid_level"] + 0.5)
    result = replace(sound, fits={**sound.fits, "posterior": fit.replace(posterior=moved)})
    assert failed(result) == {"Posterior mean against MAP, in sd"}


@pytest.mark.parametrize(("more", "status"), [([], 0), (["--tolerance", "posterior_sd=0"], 3)])
def test_the_commands_status_follows_the_verdict(more, status, sound, tmp_path):
    result = CliRunner().invoke(app, ["validate", *FLAGS, *more, "--out", str(tmp_path)])
    assert result.exit_code == status, result.output
    assert ("FAILED" if status else "PASSED") in result.output
    assert json.loads((tmp_path / "validate.json").read_text())["passed"] == (status == 0)
    table = pd.read_csv(tmp_path / "validate_estimates.csv", index_col="parameter")
    np.testing.assert_allclose(table["posterior"], sound.table["posterior"], rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [("rates", "name and a number"), ("rate=1", "Did you mean 'rates'"), ("rates=-1", "0 or more")],
)
def test_bad_tolerances(text, message):
    result = CliRunner().invoke(app, ["validate", "--tolerance", text])
    assert result.exit_code == 1 and message in result.output
