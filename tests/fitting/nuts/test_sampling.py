import _thread
import signal
import threading

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

pytestmark = pytest.mark.compiles


def fit(model, data, **options):
    return bf.fit(model, data, **{"seed": 1, "progress": False, **options})


def assert_converged(result, ess):
    checks = result.diagnostics
    assert checks.converged and checks.divergences == 0
    assert checks.max_rhat <= 1.01 and checks.min_ess >= ess


@pytest.fixture(scope="module")
def small():
    data = bf.example_data()
    return data.select(years=data.years[-10:], ages=(75, 80)).thin(1 / 30, seed=1)


@pytest.fixture(scope="module")
def posterior(small):
    return fit("lee-carter-gamma", small)


def test_lee_carter_on_us_males(hmd):
    data = hmd("USA", "male", years=(1980, 2010), ages=(0, 90))
    result, best = fit("lee-carter-gamma", data), fit("lee-carter-gamma", data, method="mle")
    assert_converged(result, 1000)
    # With this much data the posterior is normal about the maximum of the likelihood.
    for name in "abk":
        distance = (result.estimates[name] - best.estimates[name]) / result.draws[name].std(
            "sample"
        )
        assert abs(distance).max() < 0.3
    excess = 2 * (best.log_likelihood().sum() - result.log_likelihood().sum() / result.samples)
    assert float(excess) == pytest.approx(best.parameter_count, rel=0.02)


@pytest.mark.slow
def test_stable_makeham_on_us_males(hmd, expected):
    result = fit("makeham-stable", hmd("USA", "male", years=(1950, 1980), ages=(20, 100)))
    assert_converged(result, 1000)
    cases = expected["independent"]["makeham, USA male 1950-1980, ages 20-100, cohort selection"]
    for name in ("frailty_variance", "frailty_index"):
        draws = result.draws[name]
        assert abs(draws.mean() - cases["stable, joint maximum"][name]) < 0.5 * draws.std()


@pytest.mark.parametrize(
    "model", ["lee-carter-gamma", pytest.param("makeham-stable", marks=pytest.mark.slow)]
)
def test_a_pension_fund_with_many_zero_cells(hmd, model):
    data = hmd("GBR_NP", "male", years=(1980, 2019), ages=(55, 95)).thin(1 / 5000, seed=1)
    assert (data.deaths == 0).mean() > 0.2
    assert_converged(fit(model, data), 400)


def long_plain_run(model, data):
    """Sample `to_pymc` with `pm.sample`, and none of our own sampler's coordinates."""
    import pymc as pm

    with model.to_pymc(data):
        return pm.sample(
            2500,
            tune=1000,
            chains=4,
            cores=1,
            target_accept=0.99,
            nuts_sampler="nutpie",
            random_seed=1,
            progressbar=False,
        )


def test_the_posterior_is_that_of_a_long_plain_run(small, posterior):
    from bayesfrail.fitting.rhat_ess import mixing

    standard = long_plain_run(posterior.model, small)
    plain, names = standard["posterior"], ("a", "b", "k", "k_drift", "k_volatility")
    rhat, ess = mixing(np.concatenate([np.atleast_3d(plain[n].values) for n in names], axis=-1))
    assert rhat.max() <= 1.01 and ess.min() >= 1000, "the standard itself has not converged"
    assert not standard["sample_stats"]["diverging"].any(), "the standard itself has divergences"
    for name in names:
        runs = [np.atleast_3d(run[name].values) for run in (posterior.posterior, plain)]
        for share in (0.1, 0.5, 0.9):
            below = [run < np.quantile(runs[1], share, axis=(0, 1)) for run in runs]
            variance = sum(share * (1 - share) / mixing(b.astype(float)).ess for b in below)
            assert (abs(below[0].mean(axis=(0, 1)) - share) < 4 * np.sqrt(variance)).all(), name


def test_the_seed_decides_the_draws_and_the_cores_do_not(small, posterior):
    assert fit("lee-carter-gamma", small, cores=1).posterior.identical(posterior.posterior)
    assert not fit("lee-carter-gamma", small, seed=2).posterior.equals(posterior.posterior)


def test_other_data_and_another_variance_compile_nothing(posterior):
    from bayesfrail.fitting.pymc.compilation import COMPILED

    before, few = len(COMPILED), bf.example_data().select(ages=(70, 90))
    data = bf.MortalityData.from_arrays(  # So many deaths that the priors have no say.
        100 * few.deaths.values, 100 * few.exposure.values, years=few.years, ages=few.ages
    )
    model = bf.preset("lee-carter", frailty=bf.Gamma(variance=0.3))
    mode, best = fit(model, data, method="map"), fit(model, data, method="mle")
    assert len(COMPILED) == before
    np.testing.assert_allclose(mode.rates, best.rates, rtol=0.01)


def test_arviz_reads_the_fit(posterior):
    import arviz

    idata = posterior.to_arviz(log_likelihood=True, posterior_predictive=True)
    assert idata["posterior"]["k"].dims == ("chain", "draw", "year")
    assert idata["log_likelihood"]["deaths"].dims == ("chain", "draw", "year", "age")
    table = pd.DataFrame(arviz.summary(idata, var_names=["a"], round_to="none"))
    ours = posterior.summary().loc[table.index]
    np.testing.assert_allclose(ours[["estimate", "r_hat"]], table[["mean", "r_hat"]], rtol=1e-6)
    drawn = idata["posterior_predictive"]["deaths"].mean(["chain", "draw"]).sum()
    assert float(drawn) == pytest.approx(float(posterior.data.deaths.sum()), rel=0.01)


def test_too_few_draws_are_not_to_be_trusted(small):
    with pytest.warns(bf.ConvergenceWarning, match="Do not trust this fit.*ESS"):
        assert not fit("lee-carter-gamma", small, draws=20, chains=2).diagnostics.converged


def test_an_interrupt_is_raised_and_gives_no_shortened_fit(small, posterior):
    # A shell starts background jobs with interrupts ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(1.0, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            fit("lee-carter-gamma", small, draws=250_000)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, inherited)


def test_the_mode_of_a_small_population_keeps_its_volatility(small, posterior):
    mode = fit("lee-carter-gamma", small, method="map")
    low, high = np.quantile(posterior.draws["k_volatility"], [0.1, 0.9])
    assert low < mode.estimates["k_volatility"] < high
    assert mode.diagnostics.converged and mode.diagnostics.has("note")


def test_a_variance_that_the_data_reject_is_reported_on_its_boundary(hmd_dir):
    data = bf.read(hmd_dir, country="NOR", sex="female", years=(1990, 2019), ages=(30, 100))
    for method in ("mle", "map"):
        with pytest.warns(bf.BoundaryWarning, match="frailty_variance"):
            fit("makeham-gamma", data, method=method)


def test_faint_correlated_indices_keep_their_mode_inside_the_posterior():
    data = bf.example_data().select(years=(2010, 2020), ages=(40, 100))
    result, mode = fit("makeham-gamma", data), fit("makeham-gamma", data, method="map")
    assert_converged(result, 1000)
    for name in ("mid_level_volatility", "slope_volatility", "mid_level_slope_correlation"):
        low, high = np.quantile(result.draws[name], [0.05, 0.95])
        assert low < mode.estimates[name] < high
