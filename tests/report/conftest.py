"""Forecasts of each shape that a report has to handle, made once from simulated data."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.data.count_table import as_single_years

AWKWARD = '=1+1 <img src="x.png"> $a_$ {{ 7 }}'


def _fit(model, sex="male", ages=(55, 89), **changes):
    data = replace(bf.example_data(sex).select(years=(2000, 2020), ages=ages), **changes)
    with warnings.catch_warnings(action="ignore", category=bf.BayesfrailWarning):
        return bf.fit(model, data, method="mle", seed=1)


def _posterior():
    """A made-up posterior: the estimate with 1% of noise, so that nothing is compiled."""
    fit = _fit("lee-carter-gamma", ages=(0, 90), label=AWKWARD, sources=[("<i>&.csv", "ab" * 32)])
    rng = np.random.default_rng(1)
    draws = fit.posterior.isel(chain=[0, 0], draw=[0] * 100).drop_vars(["chain", "draw"])
    draws = draws.map(lambda values: values * rng.normal(1, 0.01, values.shape))
    checks = replace(fit.diagnostics, max_rhat=1.002, min_ess=900.0, divergences=0)
    return fit.replace(posterior=draws, method="nuts", diagnostics=checks, settings={})


def _banded():
    """A made-up fit to age bands: the estimate from their smooth split, so nothing is compiled."""
    data = bf.example_data().select(years=(1995, 2020), ages=(55, 89)).group(ages=range(55, 90, 5))
    with warnings.catch_warnings(action="ignore", category=bf.BayesfrailWarning):
        fit = bf.fit("lee-carter", as_single_years(data), method="mle", seed=1)
    return fit.replace(data=data, method="map", settings={})


_FITS = {
    "banded": _banded,
    "posterior": _posterior,
    "makeham": lambda: _fit(bf.preset("makeham").replace(frailty=bf.Gamma(0.1)), ages=(20, 100)),
    "two sexes": lambda: _fit("li-lee", ["male", "female"]),
    "cohorts": lambda: _fit("m7", ages=(55, 85)),
    "recommended": lambda: _fit(bf.preset("recommended").with_shock_years([2020])),
    "misfit": lambda: _fit("lee-carter-misfit"),
    "young": lambda: _fit("lee-carter-gamma", ages=(20, 60)),
}


@pytest.fixture(scope="session")
def summaries():
    """summaries(name) gives the summary of one of the fits above; "posterior" has a portfolio."""

    @cache
    def summary(name):
        members = pd.DataFrame({"age": [62, 75], "amount": [9000, 4000]})
        forecast = bf.forecast(_FITS[name](), 1 if name == "young" else 12, samples=200)
        return bf.summarise(forecast, portfolio=members if name == "posterior" else None)

    return summary


@pytest.fixture(params=list(_FITS))
def any_summary(request, summaries):
    return summaries(request.param)
