"""`fit`: the one way in to every method of estimation."""

import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError, FitError
from bayesfrail.fitting import (
    diagnostics,
    reference_notices,
    shock_notices,
    unused_priors,
    variance_mixture,
    variance_weights,
)
from bayesfrail.fitting.diagnostics import Diagnostics, Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.findings import Findings, MisfitResult
from bayesfrail.fitting.methods import estimate
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.result import Fit
from bayesfrail.model.model import Model
from bayesfrail.model.presets import preset
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.simulate.blocks import posterior_mean
from bayesfrail.simulate.paths import choose_projection
from bayesfrail.simulate.projections import Projection

_THREADS = ThreadpoolController()
_SHORT_WINDOW = 15


def fit(
    model: Model | str,
    data: MortalityData,
    method: str = "nuts",
    *,
    priors: str = "default",
    estimator: str | None = None,
    algorithm: str = "profile",
    history: MortalityData | None = None,
    seed: int | None = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
) -> Fit:
    """Fit a model to deaths and exposures, and warn of anything that puts the result in doubt.

    Args:
        model: A `Model`, or the name of a preset.
        data: The window to fit.
        method: "nuts" for the posterior, "map" for its mode, or "mle" for the paper's maximum
            likelihood algorithms.
        priors: "default" uses the model's priors. "flat", for "map", uses none.
        estimator: For models with both frailty and background. "plug-in" is the paper's, which
            holds H̃ fixed while the laws are fitted, and the default without priors. "joint"
            maximises over everything at once.
        algorithm: How "mle" finds the frailty parameters: "profile" or "switching".
        history: Wider data, whose real rates before and below the window go into H̃.
        seed: The same seed gives the same result. By default one is drawn, and recorded.
        draws: Draws kept from each chain.
        tune: Tuning steps of each chain. By default few, and more if the checks fail.
        chains: The number of chains.
        cores: Chains run at a time; by default as many as there are cores.
        target_accept: The sampler's acceptance rate. By default it rises if the checks fail.
        progress: Whether to say what a slow step is waiting for, and show a progress bar.
    """
    model = preset(model) if isinstance(model, str) else model
    if not isinstance(model, Model) or not isinstance(data, MortalityData):
        raise ArgumentError(
            "fit takes a Model (or a preset's name) and then MortalityData, not "
            f"{type(model).__name__} and {type(data).__name__}. See bf.preset and bf.read."
        )
    options = Options(
        method=method,
        priors=priors,
        estimator=estimator,
        algorithm=algorithm,
        seed=secrets.randbits(31) if seed is None else seed,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        target_accept=target_accept,
        progress=progress,
    )
    data.check_fit_window()
    result = fit_formula(RateFormula(model, data, history), options)
    result.diagnostics.warn()
    return result


def fit_formula(
    formula: RateFormula,
    options: Options,
    misfit: MisfitResult | None = None,
    found: Estimate | None = None,
) -> Fit:
    """Return the fit of a model laid over its data. What is given is not estimated again."""
    results: dict[str, Any] = {}
    # The matrices are small, and one thread gives the same digits on any number of cores.
    with _THREADS.limit(limits=1):
        if found is None and formula.model.skill:
            weights = variance_weights.weigh(formula)
            found, results["skill"] = variance_mixture.mix(formula, weights, options, estimate)
        found = found or estimate(formula, options)
        posterior, sample_stats = found.labelled(formula)
        draws = formula.as_samples(posterior)
        rates = posterior_mean(formula, draws)
        if not np.isfinite(rates[formula.covered]).all():
            raise FitError(
                f"The {options.method} fit ran to rates that are not finite. Leave out the ages or "
                "years with almost no exposure, or use a smaller frailty variance."
            )
        of_shocks, results["shocks"] = shock_notices.findings(formula)
        of_reference: list[Notice] = []
        projection = None
        if formula.model.misfit is not None or formula.model.reference is not None:
            projection = choose_projection(formula, draws, rates, misfit and misfit.scales)  # type: ignore[arg-type]
            of_reference, results["reference"] = reference_notices.findings(projection)
            if formula.model.misfit is not None:
                results["misfit"] = misfit or _misfit(projection, rates)
    notices = [
        *of_shocks,
        *of_reference,
        *_limits(formula, options),
        *unused_priors.notices(formula.model, options),
    ]
    priors = "none" if options.method == "mle" else options.priors
    result = Fit(
        model=formula.model,
        data=formula.data,
        history=formula.history,
        method=options.method,
        seed=options.seed,
        posterior=posterior,
        diagnostics=_checks(formula, found, rates, notices),
        sample_stats=sample_stats,
        settings={"priors": priors, **found.settings},
        extras=Findings({name: part for name, part in results.items() if part is not None}),
    )
    if projection is not None:  # The fit would work out the very same on first use.
        vars(result)["projection"] = projection
    return result


def _misfit(projection: Projection, rates: np.ndarray) -> MisfitResult:
    formula, misfit = projection.formula, projection.misfit
    fitted = formula.label_cells(rates, "rate")
    last = fitted.isel(year=formula.observation.last_counted, drop=True)
    return MisfitResult(misfit.scales, misfit.smoothed.reshape(last.shape) - np.log(last))


def _checks(
    formula: RateFormula, found: Estimate, rates: np.ndarray, notices: list[Notice]
) -> Diagnostics:
    """Return the method's own checks, these notices, and the checks that all methods share."""
    means = {name: value.mean(axis=(0, 1)) for name, value in found.values.items()}
    rates, p = np.nan_to_num(rates), formula.count_values(means)
    ratio = formula.observation.dispersion(rates, p, formula.seen_parameters)
    doubts = [text for law in formula.laws for text in law.doubts(means, formula.grid)]
    everything = (
        *found.notices,
        *notices,
        *(Notice("boundary", text) for text in doubts),
        *diagnostics.overdispersion(ratio),
        *diagnostics.noisy_selection(formula, means, rates),
    )
    return Diagnostics(ratio, everything, **found.mixing)


def _limits(formula: RateFormula, options: Options) -> Iterator[Notice]:
    """Say where a model with misfit, whose intervals are meant to hold, cannot promise that."""
    if formula.model.misfit is None:
        return
    if options.method != "nuts" and formula.model.spread is None:
        yield Notice(
            "note",
            "A point fit leaves the uncertainty of its parameters out of the forecast, and with "
            'few deaths it misjudges the volatility. Use method "nuts" for final figures.',
        )
    if (years := int(formula.observation.counted_years.sum())) < _SHORT_WINDOW:
        yield Notice(
            "note",
            f"With {years} years of data, the trend is uncertain and the misfit's scales rest "
            "largely on their priors. Fit 20 years or more if you have them.",
        )
