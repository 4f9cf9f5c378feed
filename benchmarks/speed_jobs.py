"""python speed_jobs.py NAME ARGUMENT...: one measurement of bayesfrail, in its own process.

The last line printed is a JSON object of figures. Times are in seconds.
"""

import gc
import json
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import bayesfrail as bf

YEARS, AGES = (1980, 2010), (0, 90)
REPLICATES = 10

Figures = dict[str, Any]


def us(hmd: str | Path, sex: str = "male") -> Any:
    """Read the window on which every tool is timed."""
    return bf.read(hmd, country="USA", sex=sex).select(years=YEARS, ages=AGES)


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """Return a call's result and its wall time."""
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def mixing(fit: Any) -> Figures:
    """Return the diagnostics of the worst parameter."""
    return {"min_ess": fit.diagnostics.min_ess, "max_rhat": fit.diagnostics.max_rhat}


def imports_pymc() -> int:
    """Return 1 if PyMC or its compiler has been imported."""
    return int(any(name in sys.modules for name in ("pymc", "pytensor", "numba")))


def mle(hmd: str) -> Figures:
    """Time the MLE, and a bootstrap replicate: redraw the deaths and fit again."""
    import numpy as np

    data, model, rng = us(hmd), bf.preset("lee-carter"), np.random.default_rng(1)

    def estimate(cells: Any = data) -> Any:
        return bf.fit(model, cells, method="mle", seed=1)

    def replicate() -> Any:
        return estimate(data.with_deaths(rng.poisson(data.deaths.values)))

    return {
        "deviance": estimate().deviance,
        "seconds": median(timeit.repeat(estimate, number=1, repeat=5)),
        "replicate_seconds": timeit.timeit(replicate, number=REPLICATES) / REPLICATES,
        "imports_pymc": imports_pymc(),
    }


def one_fit(hmd: str) -> Figures:
    """Read the files and sample the posterior with default settings."""
    return mixing(bf.fit("lee-carter", us(hmd), seed=1, progress=False))


def second_fit(hmd: str) -> Figures:
    """Time a fit that follows one of other data in the same process."""
    bf.fit("lee-carter", us(hmd, "female"), seed=1, progress=False)
    fit, seconds = timed(bf.fit, "lee-carter", us(hmd), seed=1, progress=False)
    return {"seconds": seconds, **mixing(fit)}


def compilations(model: Any, data: Any) -> int:
    """Fit, and return how many graphs PyTensor rewrote for Numba plus what Numba compiled."""
    from unittest.mock import patch

    from numba.core import event

    from bayesfrail.fitting.pymc import machine_code

    spy = patch.object(machine_code, "compile_graph", side_effect=machine_code.compile_graph)
    with spy as graphs, event.install_recorder("numba:compile") as functions:
        bf.fit(model, data, seed=1, draws=250, progress=False)
    return graphs.call_count + len(functions.buffer) // 2


def refits(hmd: str) -> Figures:
    """Count the compilations for new data, and for another fixed variance. The cache is empty."""
    model = bf.preset("lee-carter-gamma")
    if not compilations(model, us(hmd)):
        raise RuntimeError("The first fit showed no compilation, so the count cannot be trusted.")
    return {
        "new_data": compilations(model, us(hmd, "female")),
        "new_variance": compilations(model.with_frailty_variance(0.4), us(hmd)),
    }


def second_process(hmd: str) -> Figures:
    """Count the compilations of the default model, which an earlier process has fitted."""
    stack = "Python {}.{}, PyMC {}".format(*sys.version_info[:2], version("pymc"))
    return {"compilations": compilations("recommended", us(hmd)), "stack": stack}


def flat_map(hmd: str) -> Figures:
    """Time the paper's stable Makeham estimate by MAP with flat priors."""
    import_module("bayesfrail.fitting.map.flat_priors")
    data = bf.read(hmd, country="USA", sex="male", years=(1950, 1980), ages=(20, 100))
    return {"seconds": timed(bf.fit, "makeham-stable", data, "map", priors="flat")[1]}


def validate(hmd: str) -> Figures:
    """Time `validate` of the default model, whose code is in the cache."""
    import_module("bayesfrail.fitting.nuts.sampling")
    return {"seconds": timed(bf.validate, "recommended", us(hmd), seed=1, progress=False)[1]}


def default_pymc(hmd: str) -> Figures:
    """Sample our own graph with `pm.sample` and its defaults."""
    import arviz as az
    import pymc as pm

    data = us(hmd)
    names = list(bf.fit("lee-carter", data, method="mle").posterior)
    with bf.preset("lee-carter").to_pymc(data):
        trace = pm.sample(chains=4, random_seed=1, progressbar=False)
    ess, rhat = (check(trace, var_names=names) for check in (az.ess, az.rhat))
    return {
        "min_ess": min(float(ess[name].min()) for name in names),
        "max_rhat": max(float(rhat[name].max()) for name in names),
    }


def saved_fit(path: str) -> Figures:
    """Load a fit, forecast and write the report."""
    with tempfile.TemporaryDirectory() as folder:
        bf.write_report(bf.forecast(bf.load(path)), Path(folder, "report.html"))
    return {"imports_pymc": imports_pymc()}


def scaled_fit(hmd: str, path: str, model: str, window: str, draws: str) -> Figures:
    """Time a fit without its compilation, and save it. `window` is JSON keywords of `bf.read`."""
    data = bf.read(hmd, **json.loads(window))
    settings = {"seed": 1, "progress": False}
    _, first = timed(bf.fit, model, data, draws=10, tune=20, chains=1, **settings)
    gc.collect()
    fit, seconds = timed(bf.fit, model, data, draws=int(draws), **settings)
    fit.save(path, overwrite=True)
    sizes = {"cells": data.deaths.size, "parameters": fit.parameter_count, "draws": fit.samples}
    return {"first_seconds": first, "seconds": seconds, **sizes, **mixing(fit)}


def joint_fit(path: str, count: str) -> Figures:
    """Time Li-Lee for the men of the first `count` of 14 European countries, once compiled."""
    import rdata

    from bayesfrail.fitting.pymc.graph import Graph
    from bayesfrail.fitting.pymc.log_density import LogDensity
    from bayesfrail.model.rate_formula import RateFormula

    countries = rdata.read_rda(path)["european_mortality_data"]["M"]["UNI"]
    window = {"years": (1970, 2018), "ages": (0, 90)}
    parts = {
        str(name): bf.MortalityData.from_arrays(own["dtx"].values, own["etx"].values, **window)
        for name, own in list(countries.items())[: int(count)]
    }
    data = bf.MortalityData.combine(parts)
    LogDensity(Graph(RateFormula(bf.preset("li-lee"), data)))
    fit, seconds = timed(bf.fit, "li-lee", data, seed=1, progress=False)
    sizes = {"cells": data.deaths.size, "parameters": fit.parameter_count}
    return {"seconds": seconds, "converged": fit.diagnostics.converged, **sizes, **mixing(fit)}


def valued_forecast(path: str, horizon: str) -> Figures:
    """Forecast every draw, close the rates at age 110, and value each path."""
    forecast, seconds = timed(bf.forecast, bf.load(path), int(horizon))
    start = time.perf_counter()
    forecast.life_expectancy([0, 65])
    forecast.life_expectancy(65, kind="cohort")
    forecast.annuity(65, interest=0.03)
    return {"seconds": seconds + time.perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
