"""Maximum likelihood with negative binomial deaths, by reweighting the paper's Poisson fits.

The negative binomial score is the Poisson score with each cell's deaths and exposure divided by
1 + dispersion × expected deaths. So the weights and the estimates are updated in turn.
"""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import optimize

from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.mle.em import fit_laws
from bayesfrail.fitting.mle.estimator import maximum_likelihood
from bayesfrail.model.count_families import LARGEST_DISPERSION, Poisson
from bayesfrail.model.observation import Observation
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula

_MOST_SEARCHES = 12
_MOST_REWEIGHTINGS = 50
_AT_REST = 1e-5


def overdispersed_likelihood(formula: RateFormula, algorithm: str) -> Estimate:
    """Return the maximum likelihood estimate of a model with negative binomial counts."""
    poisson = RateFormula(formula.model.replace(counts=Poisson()), formula.data, formula.history)
    weights = np.ones(formula.grid.shape)
    for _ in range(_MOST_SEARCHES):
        found = maximum_likelihood(_weighted(poisson, weights), algorithm)
        values = {name: value[0, 0] for name, value in found.values.items()}
        searched, (weights, dispersion) = weights, _weights(formula, values)
        if _alike(weights, searched, 10 * _AT_REST):
            break
        # A search over frailty is dear, so the weights first settle with frailty held.
        frailty = {s.name: values[s.name] for s in formula.frailty_scalars if s.estimated}
        for _ in range(_MOST_REWEIGHTINGS):
            values = fit_laws(_weighted(poisson, weights), frailty, values).values
            before, (weights, dispersion) = weights, _weights(formula, values)
            if _alike(weights, before, _AT_REST):
                break
    else:
        message = (
            "Do not trust this fit: the dispersion and the rates did not settle. Use method "
            '"map" or "nuts", or fix the dispersion.'
        )
        found = replace(found, notices=(*found.notices, Notice("convergence", message)))
    if "dispersion" in formula.fixed:
        return found
    return replace(found, values={**found.values, "dispersion": np.full((1, 1), dispersion)})


def _alike(weights: np.ndarray, others: np.ndarray, tolerance: float) -> bool:
    return bool(np.abs(weights / others - 1).max() < tolerance)


def _weighted(formula: RateFormula, weights: np.ndarray) -> RateFormula:
    weighted = copy(formula)
    weighted.observation = Observation(formula.data, weights=weights * formula.observation.weights)
    return weighted


def _weights(formula: RateFormula, values: Values) -> tuple[np.ndarray, float]:
    """Return each cell's weight, and the most likely dispersion, at these values' rates."""
    seen = formula.observation
    log_rate = np.where(seen.counted, formula.parts(values).log_rate, 0.0)

    def loss(scatter: float) -> float:
        return -seen.log_density(log_rate, {"dispersion": scatter**2}).sum()

    if "dispersion" in formula.fixed:
        dispersion = float(formula.fixed["dispersion"])
    else:
        bounds = (0.0, LARGEST_DISPERSION**0.5)
        best = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8})
        dispersion = best.x**2 if best.fun < loss(0.0) - 1e-6 else 0.0
    return 1 / (1 + dispersion * seen.expected(np.exp(log_rate))), dispersion
