"""The fits and model files that a release saves, and the figures that they must go on giving."""

import hashlib
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import bayesfrail as bf

HORIZON, PATHS, SEED = 4, 6, 7


def make_fits():
    """Yield small fits of simulated data, by name."""
    window = {"years": (2005, 2020), "ages": (70, 90)}
    sexes = {sex: bf.example_data(sex).select(**window) for sex in ("male", "female")}
    men, wider = sexes["male"], bf.example_data().select(years=(2000, 2020), ages=(65, 90))
    deaths = men.deaths.copy()
    deaths.loc[2020] *= 1.25
    deaths.loc[2008, 75] = np.nan
    options = {"seed": 1, "progress": False}
    yield "recommended", bf.fit("recommended", men, draws=20, chains=2, **options)
    yield "lee-carter-gamma", bf.fit("lee-carter-gamma", men, "map", **options)
    yield "makeham", bf.fit("makeham-gamma", men, "mle", history=wider, **options)
    yield "m7", bf.fit("m7", men, "mle", **options)
    yield "li-lee", bf.fit("li-lee", bf.MortalityData.combine(sexes), "mle", **options)
    shocked = bf.preset("recommended").with_shock_years([2012])
    yield "shock-years", bf.fit(shocked, men.with_deaths(deaths), "mle", **options)


def model_files():
    """Return the text of every preset, and of models with the parts that no preset has."""
    others = {
        "arima": bf.Model(
            bf.LeeCarter(dynamics=bf.ARIMA(1, 1, 0)),
            bf.InverseGaussian(0.2, cohort_trend=0.01),
            counts=bf.NegativeBinomial(),
            jump_off="observed",
        ),
        "changing-drift": bf.Model(
            bf.Logistic(dynamics=bf.ChangingDrift(drift=bf.priors.StudentT(0, 0.05))),
            bf.Stable(0.3, 0.2),
            "period",
            shocks=bf.Shocks([2012], detect=False),
            jump_off="fitted",
        ),
    }
    texts = {name: bf.preset_text(name) for name in bf.presets()}
    return texts | {f"own-{name}": model.to_toml() for name, model in others.items()}


def contents(fit):
    """Return everything that a fit holds, as plain values, with a digest for each array."""
    data = {"data": fit.data, "history": fit.history}
    details = ("label", "sex", "simulated", "open_age", "notes")
    return {
        "model": fit.model.to_table(),
        "method": fit.method,
        "seed": fit.seed,
        "settings": dict(fit.settings),
        "versions": dict(fit.versions),
        "diagnostics": fit.diagnostics.to_dict(),
        "posterior": _digests(fit.posterior),
        "sample_stats": _digests(fit.sample_stats),
        "extras": {name: _digests(extra) for name, extra in fit.extras.items()},
        **{
            name: part and _digests(part.to_dataset()) | {d: getattr(part, d) for d in details}
            for name, part in data.items()
        },
    }


def _digests(dataset):
    found = {}
    for name, variable in dataset.variables.items():
        values = variable.values
        listed = values.astype(float if values.dtype.kind in "biuf" else str).tolist()
        found[name] = [list(variable.dims), hashlib.sha256(repr(listed).encode()).hexdigest()[:16]]
    return found


def forecast_of(fit):
    return bf.forecast(fit, HORIZON, seed=SEED, samples=PATHS)


def fit_figures(fit):
    """Return the figures of a fit and of further forecasts from it, by name."""
    thinned = {"age": slice(None, None, 5), "year": [0, -1]}
    found = {
        "fitted rates": fit.rates.isel(thinned),
        "fitted mean frailty": fit.mean_frailty.isel(thinned),
        "residuals": fit.residuals.isel(thinned),
        "deviance": xr.DataArray(fit.deviance),
        "log-likelihood": fit.log_likelihood(2).isel(thinned),
        "posterior predictive": fit.posterior_predictive(2, seed=SEED).isel(thinned),
    }
    settings = {
        "the fit's seed and number of paths": {},
        "many paths": {"samples": 5000, "seed": SEED},
        "process noise alone": {"samples": 2, "noise": ["process"]},
        **{
            f"jump-off {start}": {"samples": 2, "jump_off": start}
            for start in ("model", "fitted", "observed", "smoothed")
        },
    }
    with warnings.catch_warnings(action="ignore", category=bf.ForecastWarning):
        for name, given in settings.items():
            rates = bf.forecast(fit, 3, **given).rates
            found[name] = rates.isel(thinned | {"sample": [0, len(rates) // 2, -1]})
    return found


def forecast_figures(forecast):
    """Return the paths of a forecast, their continuation, and what is valued on them."""
    thinned, first = {"age": slice(None, None, 5), "year": [0, -1]}, int(forecast.years[0])
    members = pd.DataFrame({"age": [72, 80], "amount": [1000, 2500]})
    if populations := forecast.fit.data.populations:
        members["population"] = populations[:2]
    valuation = forecast.portfolio_value(bf.Portfolio.from_frame(members))
    longer = forecast.extend(30)
    found = {
        "rates": forecast.rates,
        "central": forecast.central,
        "extended": longer.rates.isel(thinned | {"year": [0, HORIZON, -1]}),
        "extended central": longer.central.isel(thinned),
        "period life expectancy": forecast.life_expectancy(70),
        "cohort life expectancy": forecast.life_expectancy(70, kind="cohort", years=first),
        "fitted life expectancy": forecast.fitted.life_expectancy(70).isel(year=[0, -1]),
        "death probabilities": forecast.death_probabilities(85).isel(thinned),
        "annuity": forecast.annuity(70),
        "monthly annuity": forecast.annuity(75, interest=0.02, frequency=12, deferral=2),
        "portfolio": valuation.value,
        "stressed portfolio": valuation.stressed_value,
        "deaths": forecast.deaths(np.full(len(forecast.fit.data.ages), 1e4)).isel(thinned),
        "mean frailty": forecast.mean_frailty([90]).isel(year=[0, -1]),
    }
    for name, index in forecast.indices().items():
        found[f"index {name}"] = index[..., -2:]
    return found


def model_figures(model, both):
    """Return the last forecast year of a new maximum likelihood fit, if that converges."""
    data = both if isinstance(model.baseline, bf.LiLee) else both.select(population="male")
    with warnings.catch_warnings(action="ignore", category=bf.BayesfrailWarning):
        forecast = forecast_of(bf.fit(model, data, "mle", seed=1, progress=False))
    if not forecast.fit.diagnostics.converged:
        return {}
    return {"rates": forecast.rates.isel(sample=[0, 1], year=-1, age=slice(None, None, 5))}


def plain(figures):
    """Return labelled arrays as dimensions and values, to twelve digits."""
    return {
        name: {
            "sizes": [[dim, size] for dim, size in array.sizes.items()],
            "values": [float(f"{v:.12g}") if np.isfinite(v) else None for v in array.values.flat],
        }
        for name, array in figures.items()
    }


def assert_same_figures(recorded, figures, rtol):
    for name, then in recorded.items():
        now = figures[name]
        assert list(now.sizes.items()) == list(map(tuple, then["sizes"])), name
        values = np.array(then["values"], float)
        np.testing.assert_allclose(now.values.ravel(), values, rtol, atol=1e-12, err_msg=name)
