"""`fit`: the one way in to every method of estimation."""

import secrets

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.methods import Options
from bayesfrail.fitting.result import Fit
from bayesfrail.fitting.stages import fit_formula
from bayesfrail.model.model import Model
from bayesfrail.model.presets import preset
from bayesfrail.model.rate_formula import RateFormula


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
    formula = RateFormula(model, data, history)
    result = fit_formula(formula, options)
    result.diagnostics.warn()
    return result
