"""From a model, data and a choice of method to a Fit."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, FitError, require_choice
from bayesfrail.fitting import diagnostics
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.mle.estimator import maximum_likelihood
from bayesfrail.fitting.result import Fit
from bayesfrail.model.rate_formula import RateFormula

_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class Options:
    """The arguments of `bf.fit`, checked."""

    method: str = "nuts"
    priors: str = "default"
    estimator: str | None = None
    algorithm: str = "profile"
    seed: int = 0
    draws: int = 1000
    tune: int | None = None
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("nuts", "map", "mle"))
        require_choice("priors", self.priors, ("default", "flat"))
        require_choice("algorithm", self.algorithm, ("profile", "switching"))
        if self.priors == "flat" and self.method == "nuts":
            raise ArgumentError('Flat priors give no proper posterior. Use them with method "map".')
        if self.algorithm != "profile" and self.method != "mle":
            raise ArgumentError('algorithm applies to method "mle" only. Leave it out.')
        if self.estimator is not None:
            require_choice("estimator", self.estimator, ("plug-in", "joint"))
            if self.estimator != ("plug-in" if self.method == "mle" else "joint") and not (
                self.method == "map" and self.priors == "flat"
            ):
                raise ArgumentError(
                    f"The {self.estimator} estimator is not offered with this method. Use method "
                    '"map" with flat priors, which offers both.'
                )
        limits.whole_number("seed", self.seed, 0)
        limits.whole_number("chains", self.chains, 1, limits.MAX_CHAINS)
        limits.whole_number("draws", self.draws, 10, limits.MAX_DRAWS // self.chains)
        if self.tune is not None:
            limits.whole_number("tune", self.tune, 20, limits.MAX_DRAWS)
        if self.cores is not None:
            limits.whole_number("cores", self.cores, 1)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise ArgumentError(f"target_accept must be between 0 and 1, not {self.target_accept}.")


def estimate(formula: RateFormula, options: Options) -> Estimate:
    """Run the chosen method. Only "map" and "nuts" import PyMC."""
    # The matrices are small, and one thread gives the same digits on any number of cores.
    with _THREADS.limit(limits=1), _collector_paused():
        if options.method == "mle":
            return maximum_likelihood(formula, options.algorithm)
        if options.priors == "flat":
            from bayesfrail.fitting.map.flat_priors import flat_mode

            return flat_mode(formula, joint=options.estimator == "joint")
        if options.method == "map":
            from bayesfrail.fitting.map.with_priors import posterior_mode

            return posterior_mode(formula, options.progress)
        values = options.chains * options.draws * formula.free_parameters
        limits.check_size("The posterior", values, "Ask for fewer draws or chains.")
        from bayesfrail.fitting.nuts.sampling import sample

        return sample(formula, options)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Put off garbage collection, which takes a fifth of the time to import and compile."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def as_fit(formula: RateFormula, found: Estimate, options: Options) -> Fit:
    """Label an estimate, and add the checks that all methods share."""
    chains, draws = next(iter(found.values.values())).shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    statistics = {name: (("chain", "draw"), v) for name, v in found.statistics.items()}
    fit = Fit(
        model=formula.model,
        data=formula.data,
        history=formula.history,
        method=options.method,
        seed=options.seed,
        posterior=formula.label_values(found.values, ("chain", "draw")).assign_coords(coords),
        diagnostics=diagnostics.Diagnostics(np.nan),
        sample_stats=xr.Dataset(statistics, coords if statistics else None),
        settings={
            "priors": "none" if options.method == "mle" else options.priors,
            **found.settings,
        },
        extras=found.extras,
    )
    vars(fit)["formula"] = formula
    rates = fit.rates.values.reshape(formula.grid.shape)
    if not np.isfinite(rates[formula.covered]).all():
        raise FitError(
            f"The {options.method} fit ran to rates that are not finite. Leave out the ages or "
            "years with almost no exposure, or use a smaller frailty variance."
        )
    means = {name: value.mean(axis=(0, 1)) for name, value in found.values.items()}
    rates = np.nan_to_num(rates)
    ratio = diagnostics.dispersion(formula, rates, means)
    doubts = [text for law in formula.laws for text in law.doubts(means, formula.grid)]
    notices = (*found.notices, *(diagnostics.Notice("boundary", text) for text in doubts))
    notices += (
        *diagnostics.overdispersion(ratio),
        *diagnostics.noisy_selection(formula, means, rates),
    )
    checked = replace(fit.diagnostics, dispersion=ratio, notices=notices, **found.mixing)
    object.__setattr__(fit, "diagnostics", checked)
    return fit
