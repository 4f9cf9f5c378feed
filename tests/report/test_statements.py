"""Each sentence of the report, checked against the run that it describes."""

import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.report import (
    conventions,
    first_page,
    parameter_table,
    provenance,
    track_record,
    trust_checks,
)
from bayesfrail.report.sensitivities import sensitivities

MISFIT = bf.Misfit(
    level=0.002, cohort=0.0, birth_year=0.0, trend=0.0, passing=0.0, scatter=0.0, age_gradient=1.0
)
MODELS = {
    "plain": bf.preset("lee-carter"),
    "frailty": bf.preset("lee-carter").replace(frailty=bf.Gamma(0.3)),
    "misfit": bf.preset("lee-carter").replace(misfit=MISFIT),
    "reference": bf.preset("recommended"),
}


@cache
def pandemic_fit(name, leave_out=True):
    """Simulated deaths, with a lasting bump at age 70 from 2015 and 20% more in 2019 and 2020."""
    data = bf.example_data().select(years=(1995, 2020), ages=(60, 89))
    year, age = data.deaths["year"], data.deaths["age"]
    bump = 0.15 * np.exp(-(((age - 70) / 5) ** 2)) * (year >= 2015)
    data = replace(data, deaths=data.deaths * (1 + bump) * (1 + 0.2 * (year >= 2019)))
    model = MODELS[name].with_shock_years([2019, 2020]) if leave_out else MODELS[name]
    with warnings.catch_warnings(action="ignore", category=bf.BayesfrailWarning):
        return bf.fit(model, data, method="mle", seed=1)


@pytest.mark.parametrize("jump_off", ["model", "fitted", "observed", "smoothed"])
@pytest.mark.parametrize("name", MODELS)
def test_the_paths_start_where_the_report_says(name, jump_off):
    fit = pandemic_fit(name)
    forecast = bf.forecast(fit, 1, samples=1, jump_off=jump_off, noise=())
    said = conventions.starting_point(forecast)
    year = int(re.search(r"\d{4}", said)[0])
    assert year == 2018
    starts = {
        "observed": np.log(fit.data.rates.sel(year=year).values),
        "fitted|formula": np.log(fit.rates.sel(year=year).values),
        "smoothed": fit.projection.smoothed[0],
    }
    # From the true start, the way to the first forecast year is the same for every jump-off.
    steps = {words: np.log(forecast.central.values[0]) - logs for words, logs in starts.items()}
    plain = bf.forecast(fit, 1, samples=1, jump_off="fitted", noise=()).central.values[0]
    step = np.log(plain) - starts["fitted|formula"]
    nearest = min(steps, key=lambda words: np.abs(steps[words] - step).max())
    assert [words for words in starts if re.search(words, said)] == [nearest]


def test_years_left_out_are_named_with_their_excess():
    left_out, kept = (
        " ".join(first_page.cautions(bf.summarise(bf.forecast(fit, 5, samples=20))))
        for fit in (pandemic_fit("plain"), pandemic_fit("plain", leave_out=False))
    )
    excess = re.search(r"2019–2020 were left out .* about (\d+)% above", left_out)
    assert int(excess[1]) == pytest.approx(20, abs=4)
    assert "carries that on" not in left_out
    assert "2020 looks unlike" in kept and "left out" not in kept


@pytest.mark.parametrize("code", ["shock", "boundary", "overdispersion", "prior"])
def test_each_caution_reaches_the_first_page(summaries, code):
    summary = summaries("posterior")
    fit, said = summary.forecast.fit, []
    for notices in ((), (Notice(code, "Told you."),)):
        changed = fit.replace(diagnostics=replace(fit.diagnostics, notices=notices))
        forecast = bf.forecast(changed, 2, samples=20)
        said.append(set(first_page.cautions(replace(summary, forecast=forecast))))
    assert said[1] - said[0]


@pytest.fixture(scope="module")
def as_tested(summaries):
    """A tested preset's fit, labelled as a posterior."""
    return summaries("misfit").forecast.fit.replace(method="nuts")


def intervals(fit, horizon, **settings):
    return trust_checks.checks(bf.forecast(fit, horizon, samples=500, **settings))[-1]


def test_intervals_pass_only_as_far_as_they_were_tested(as_tested):
    record = track_record.RECORDS["lee-carter-misfit"]
    near, far = intervals(as_tested, 5), intervals(as_tested, record.horizon + 1)
    assert (near.status, far.status) == ("pass", "caution")
    assert all(f"{share:.0%}" in near.message for share in record.coverage.values())
    assert f"Nothing beyond {record.horizon} years, here {2020 + record.horizon}" in far.message
    assert "shock" not in far.message and "no separate allowance" in far.message


def test_a_record_is_not_claimed_for_other_settings(as_tested, summaries):
    for check in (
        intervals(as_tested, 2, jump_off="observed"),
        intervals(as_tested, 2, noise=["process"]),
        intervals(as_tested.replace(method="map"), 2),
        intervals(summaries("posterior").forecast.fit, 2),
    ):
        assert check.status == "caution" and "no record" in check.message


def test_only_what_the_intervals_lack_is_said_to_be_left_out(any_summary):
    forecast = any_summary.forecast
    gaps = trust_checks.left_out(forecast)
    assert ("estimated trend" in gaps) == (forecast.fit.samples == 1 and not forecast.fit.reference)
    only_misfit = bf.forecast(forecast.fit, 1, samples=2, noise=["misfit"]).rates.values
    none = bf.forecast(forecast.fit, 1, samples=2, noise=()).rates.values
    assert ("model misses" in gaps) == np.array_equal(only_misfit, none)


def test_parameters_say_how_they_were_found(summaries):
    def rows(name):
        return {row.name: row for row in parameter_table.rows(summaries(name).forecast.fit, 0.9)}

    assert rows("makeham")["frailty_variance"][1:4] == ("0.1", "", "Fixed")
    assert rows("young")["k_drift"].found == "From the fitted index"
    assert rows("banded")["k_drift"].found == "Posterior mode"
    drift, draws = (
        rows("posterior")["k_drift"],
        summaries("posterior").forecast.fit.draws["k_drift"],
    )
    assert drift.found == "Posterior mean"
    assert abs(float(drift.value.replace("−", "-")) - draws.mean()) < 0.05 * draws.std()
    assert 10.0 ** -len(drift.value.partition(".")[2]) > 0.01 * draws.std()
    weighed = rows("misfit")
    assert weighed["misfit birth_year"][1:4] == ("0.02", "", "Fixed")
    assert weighed["misfit level"].found.startswith("Mode")
    assert re.fullmatch(r"0\.0?\d\d?", weighed["frailty_variance"].value)


def test_the_first_sentence_has_the_forecasts_figures(summaries):
    summary = summaries("posterior")
    forecast, (sentence, portfolio) = summary.forecast, first_page.expected(summary)
    cohort, period = (
        float(forecast.life_expectancy(65, kind=kind, years=2021).median())
        for kind in ("cohort", "period")
    )
    worth = round(1000 * float(forecast.annuity(65, years=2021).median()), -1)
    for words in ("A man aged 65", f"live {cohort:.1f} more", f"be {period:.1f}", f"{worth:,.0f}"):
        assert words in sentence
    assert f"{summary.results.valuation.best_estimate:,.0f}" in portfolio


def test_what_moves_the_annuity(summaries):
    summary = summaries("two sexes")
    forecast, found = summary.forecast, dict(sensitivities(summary.results))

    def change(**options):
        one, other = (forecast.annuity(65, years=2021, **o).median("sample") for o in ({}, options))
        return other / one - 1

    np.testing.assert_allclose(found["death rates stay as in 2021"], change(kind="period"))
    np.testing.assert_allclose(
        found["interest is one percentage point lower"], change(interest=0.02)
    )
    sizes = [float(abs(one).max()) for one in found.values()]
    assert sizes == sorted(sizes, reverse=True)


def test_the_users_views_are_described_as_they_ran():
    fit = pandemic_fit("reference")
    views = {"long_term_rate": 0.012, "excess_half_life": 3}
    learned, own = (bf.summarise(bf.forecast(fit, 60, samples=20, **v)) for v in ({}, views))
    said = [" ".join([*first_page.drivers(s), *first_page.cautions(s)]) for s in (learned, own)]
    assert "reference populations up to 2018" in said[0] and "has passed" in said[0]
    assert "an assumption made" in said[1] and "halves every 3 years" in said[1]
    assert "error in the long-term rate" in said[1] and "long-term rate" not in said[0]
    for summary, text in zip((learned, own), said, strict=True):
        pace = float(re.search(r"at 65 fall by about ([\d.]+)%", text)[1]) / 100
        late = summary.forecast.central.sel(age=65, year=[2070, 2080]).values
        assert pace == pytest.approx(np.log(late[0] / late[1]) / 10, abs=0.003)
    assert "1.20% a year before selection" in str(own)
    assert "Human Mortality Database" in provenance.origins(own)["Reference"]


def test_the_reference_is_named_only_if_it_was_used(summaries):
    alone = bf.preset("recommended", reference=None)
    fit = bf.fit(alone, summaries("recommended").forecast.fit.data, method="mle", seed=1)
    summary = bf.summarise(bf.forecast(fit, 3, samples=20))
    assert "the history in these data" in next(first_page.drivers(summary))
    assert "Reference" not in provenance.origins(summary)
    assert not list(first_page.drivers(summaries("misfit")))


def test_an_absurd_forecast_is_not_passed_in_silence(summaries):
    fit = summaries("posterior").forecast.fit
    rising = fit.replace(posterior=fit.posterior.assign(k_drift=-40 * fit.posterior["k_drift"]))
    with pytest.warns(bf.ForecastWarning, match="Do not trust"):
        forecast = bf.forecast(rising, 12, samples=20)
    summary = replace(summaries("posterior"), forecast=forecast)
    assert next(first_page.cautions(summary)).startswith("Do not rely on this forecast")
