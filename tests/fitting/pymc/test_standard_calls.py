"""PyMC's and ArviZ's own functions on `Model.to_pymc` and `Fit.idata`."""

import numpy as np
import pytest
import xarray as xr

import bayesfrail as bf
from bayesfrail.fitting.arviz_export import as_in_pymc
from bayesfrail.fitting.arviz_versions import arviz_group
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.fit import fit_formula
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.starting_values import frailty_starts, starting_values
from bayesfrail.model.rate_formula import RateFormula

pytestmark = pytest.mark.compiles


def uncompiled():
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}}  # PyMC 5 writes into this.


@pytest.fixture(scope="module")
def data():
    return bf.example_data().select(years=(2011, 2020), ages=(70, 77))


@pytest.fixture(scope="module")
def three(data):
    tilt = np.exp(np.outer(np.linspace(-0.3, 0.3, 10), np.linspace(0.5, 1.5, 8)))
    deaths = np.array([50, 20 * tilt, 1], object)
    return bf.MortalityData.from_arrays(
        [scale * data.deaths.values for scale in deaths],
        [scale * data.exposure.values for scale in (50, 20, 1)],
        years=data.years,
        ages=data.ages,
        populations=["large", "tilted", "small"],
    )


def scattered(model, data, draws=40):
    """Return a fit whose draws scatter about its starting values, within the constraints."""
    formula = RateFormula(model, data)
    given = as_in_pymc(formula)
    values = starting_values(given, frailty_starts(given)[0])
    values |= {"frailty_variance": 0.9} if model.skill else {}
    fit = fit_formula(formula, Options(method="map"), found=Estimate.point(formula, values))
    posterior = fit.posterior.isel(draw=np.zeros(draws, int)).assign_coords(draw=range(draws))
    factor = xr.DataArray(np.linspace(0.999, 1.001, draws), dims="draw")
    scaled = [n for n, p in fit.formula.parameters.items() if p.is_index]
    scaled += [n for n in ("frailty_variance", "dispersion") if n in posterior]
    return fit.replace(posterior=posterior.assign({n: posterior[n] * factor for n in scaled}))


@pytest.mark.filterwarnings("ignore::bayesfrail.BayesfrailWarning")
@pytest.mark.parametrize("name", sorted(bf.presets()))
def test_predictions_and_log_likelihood_are_the_fits_own(name, data, three):
    import pymc as pm

    fit = scattered(bf.preset(name), three if name == "li-lee" else data)
    with fit.model.to_pymc(fit.data) as graph:
        drawn = pm.sample_posterior_predictive(
            fit.idata, var_names=["rate", "deaths"], progressbar=False, **uncompiled()
        )
        found = pm.compute_log_likelihood(
            fit.idata, extend_inferencedata=False, progressbar=False, **uncompiled()
        )
    assert {v.name for v in graph.data_vars} == set(fit.idata["constant_data"].data_vars)
    drawn, ours = drawn["posterior_predictive"], fit.posterior_predictive()
    np.testing.assert_allclose(drawn["rate"][0], fit.rate_draws(), rtol=1e-8)
    total = float(ours.mean("sample").sum())
    assert float(drawn["deaths"].mean("draw").sum()) == pytest.approx(total, rel=0.01)
    np.testing.assert_allclose(found["deaths"][0], fit.log_likelihood().fillna(0), atol=1e-4)


def test_the_saved_file_serves_as_idata_and_loads_as_it_was(data, tmp_path):
    import arviz
    import pymc as pm

    fit = scattered(bf.preset("makeham"), data)
    fit.save(tmp_path / "fit.nc")
    assert bf.load(tmp_path / "fit.nc").posterior.identical(fit.posterior)
    with fit.model.to_pymc(data):
        saved = arviz.from_netcdf(tmp_path / "fit.nc")
        drawn = pm.sample_posterior_predictive(
            saved, var_names=["rate"], progressbar=False, **uncompiled()
        )
    np.testing.assert_allclose(drawn["posterior_predictive"]["rate"][0], fit.rate_draws())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("hole", [False, True])
def test_loo_counts_only_the_cells_in_the_likelihood(data, hole):
    import arviz

    deaths = data.deaths.values.copy()
    deaths[2, 3] = np.nan if hole else deaths[2, 3]
    data = bf.MortalityData.from_arrays(deaths, data.exposure, years=data.years, ages=data.ages)
    fits = {n: scattered(bf.preset(n).with_shock_years([2019]), data, 100) for n in ("cbd", "apc")}
    exported = {name: fit.to_arviz(log_likelihood=True) for name, fit in fits.items()}
    cells = exported["cbd"]["log_likelihood"]["deaths"]
    assert cells.dims[2:] == (("cell",) if hole else ("year", "age"))
    assert cells[0, 0].size == exported["cbd"]["observed_data"]["deaths"].size == 72 - hole
    assert float(cells.sum()) == pytest.approx(float(fits["cbd"].log_likelihood().sum()))
    assert np.isfinite(arviz.loo(exported["cbd"], reff=1.0, pointwise=True).pareto_k).all()


def test_an_intervention_reaches_the_rates(data):
    import pymc as pm

    model = pm.do(bf.preset("lee-carter").to_pymc(data), {"a": np.full(8, -3.0), "k": np.zeros(10)})
    drawn = pm.sample_prior_predictive(3, model=model, random_seed=1, **uncompiled())
    np.testing.assert_allclose(drawn["prior"]["rate"], np.exp(-3))


@pytest.mark.parametrize("name", ["lee-carter-gamma", pytest.param("m7", marks=pytest.mark.slow)])
def test_the_start_is_near_the_mode_and_the_transforms_keep_the_density(data, name):
    import pymc as pm

    model = bf.preset(name).to_pymc(data)
    rng = np.random.default_rng(0)
    start = pm.initial_point.make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies={},
        return_transformed=True,
    )
    point = {v: s.eval(mode="FAST_COMPILE") for v, s in zip(model.value_vars, start, strict=True)}

    def at(output, point):
        return output.eval(point, mode="FAST_COMPILE", on_unused_input="ignore")

    best = bf.fit(name, data, method="mle", progress=False)
    (rate,) = model.replace_rvs_by_values([model["rate"]])
    np.testing.assert_allclose(at(rate, point), best.rates, rtol=0.1)

    steps = model.free_RVs[-1]
    value, (natural,) = model.rvs_to_values[steps], model.replace_rvs_by_values([steps])
    point = {v: x + rng.uniform(-1, 1, x.shape) for v, x in point.items()}
    here = at(natural, point)
    slopes = [at(natural, point | {value: point[value] + e}) - here for e in np.eye(here.size)]
    added = model.logp(steps) - model.logp(steps, jacobian=False)
    assert at(added, point) == pytest.approx(np.linalg.slogdet(slopes)[1])


@pytest.mark.filterwarnings("ignore::bayesfrail.BayesfrailWarning")
def test_populations_are_an_axis_of_the_graph(three):
    def free_variables(copies):
        deaths, exposure = (np.tile(a, (copies, 1, 1)) for a in (three.deaths, three.exposure))
        names = [f"p{n}" for n in range(3 * copies)]
        data = bf.MortalityData.from_arrays(
            deaths, exposure, years=three.years, ages=three.ages, populations=names
        )
        return [variable.name for variable in bf.preset("li-lee").to_pymc(data).free_RVs]

    assert free_variables(1) == free_variables(4)
    assert len(free_variables(1)) == 11


@pytest.mark.filterwarnings("ignore::bayesfrail.BayesfrailWarning")
def test_draws_of_an_extended_model_come_back_as_a_fit(data):
    import pymc as pm

    model, hot = bf.preset("lee-carter-gamma"), np.arange(10) % 3 == 0
    model = model.replace(baseline=bf.LeeCarter(a=bf.priors.Normal(-4, 0.1)))
    with model.to_pymc(data, offset=lambda: pm.Normal("heat", 0.5, 1e-6) * hot[:, None]):
        drawn = pm.sample_prior_predictive(60, random_seed=1, **uncompiled())
    prior, deaths = arviz_group(drawn, "prior"), drawn["prior_predictive"]["deaths"]
    ratio = deaths.sum(["draw", "age"]) / (prior["rate"] * data.exposure).sum(["draw", "age"])
    np.testing.assert_allclose(ratio[0], np.exp(0.5 * hot), rtol=0.02)

    observed = arviz_group(drawn, "observed_data")
    idata = xr.DataTree.from_dict({"posterior": prior, "observed_data": observed})
    fit = bf.from_pymc(idata, model, data)
    np.testing.assert_allclose(fit.rate_draws(), prior["rate"][0])
    assert any("heat" in notice.message for notice in fit.diagnostics.notices)
    assert not fit.diagnostics.converged
    assert bf.forecast(fit, horizon=3).rates.sizes == {"sample": 60, "year": 3, "age": 8}

    with pytest.raises(bf.ArgumentError, match="other values of rate"):
        bf.from_pymc(idata, model.with_frailty_variance(0.1), data)
    with pytest.raises(bf.ArgumentError, match="other values of deaths"):
        bf.from_pymc(idata, model, data.thin(0.5, seed=1))
    with pytest.raises(bf.ArgumentError, match="lack"):
        bf.from_pymc(idata, "makeham", data)
    with pytest.raises(bf.ArgumentError, match="does not broadcast"):
        model.to_pymc(data, offset=lambda: hot * 0.1)
