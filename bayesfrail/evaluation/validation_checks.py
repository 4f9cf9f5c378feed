"""The distances between fits of one model, and the limits that `validate` sets on them."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.evaluation.arguments import probability
from bayesfrail.fitting.result import Fit
from bayesfrail.model.component import is_number
from bayesfrail.model.fisher_scoring import positions

TOLERANCES = {
    "parameters": 1e-4,
    "rates": 1e-4,
    "deviance": 1e-6,
    "posterior_sd": 3.0,
    "prior_level": 0.999,
}

_SMALLEST_SCALE = 0.01
_NO_DEATHS = 1e-3
_NO_VARIANCE = 1e-6


def tolerances(changes: Mapping[str, float] | None) -> dict[str, float]:
    """Return the default limits with these changes, checked."""
    if not isinstance(changes, Mapping | None):
        raise ArgumentError('tolerances must be a dict, such as {"rates": 1e-3}.')
    for name, value in (changes or {}).items():
        require_choice("tolerance", name, TOLERANCES)
        if not (is_number(value) and value >= 0):
            raise ArgumentError(f"The tolerance '{name}' must be 0 or more, not {value!r}.")
    limits = TOLERANCES | dict(changes or {})
    probability("prior_level", limits["prior_level"])
    return limits


def references(fits: Mapping[str, Fit]) -> dict[str, str]:
    """Return what each fit is compared with: the maximum of the likelihood that it rests on."""
    own = "joint" if "joint" in fits else "mle"
    return {name: own if name in ("map", "posterior") else "mle" for name in fits if name != "mle"}


def distance(fits: Mapping[str, Fit], name: str, reference: str) -> dict[str, float]:
    """Return the differences that `Validation.differences` describes."""
    one, other, spread = fits[name], fits[reference], fits["posterior"].draws
    relative, in_sd = [], []
    for parameter, known in _determined(other).items():
        target = other.estimates[parameter].values[known]
        gap = np.abs(one.estimates[parameter].values[known] - target)
        relative.append(gap.max() / max(np.abs(target).max(), _SMALLEST_SCALE))
        in_sd.append(np.max(gap / spread[parameter].values.std(axis=0, ddof=1)[known]))
    ours, theirs = (other.formula.observation.expected(fit.rates.values) for fit in (one, other))
    used = theirs > _NO_DEATHS
    return {
        "parameters": float(np.max(relative, initial=0.0)),
        "parameters_in_sd": float(np.max(in_sd, initial=0.0)),
        "deviance": one.deviance - other.deviance,
        "rates": float(np.abs(ours[used] / theirs[used] - 1).max()),
    }


def run(fits: Mapping[str, Fit], limits: Mapping[str, float]) -> Iterator[tuple[str, float, float]]:
    """Yield each check's name, its value, and the most that the value may be."""
    yield "Fits that did not converge", sum(not f.diagnostics.converged for f in fits.values()), 0
    mle, gaps = fits["mle"], distance(fits, "flat_map", "mle")
    gaps["deviance"] = abs(gaps["deviance"]) / max(mle.deviance, 1.0)
    for what in ("parameters", "rates", "deviance"):
        yield f"Flat MAP against MLE: {what}", gaps[what], limits[what]
    one_sided = mle.diagnostics.has("boundary") != fits["flat_map"].diagnostics.has("boundary")
    yield "Boundary reported by only one of the two", one_sided, 0

    top = fits.get("joint", mle)
    if top is not mle and top.model == mle.model:
        rise = (top.deviance - mle.deviance) / max(mle.deviance, 1.0)
        yield "Joint against plug-in: rise in deviance", rise, limits["deviance"]
    region = float(special.chdtri(top.parameter_count, 1 - limits["prior_level"]))
    loss = 2 * float(top.log_likelihood().sum() - fits["map"].log_likelihood().sum())
    yield "MAP: deviance given up to the priors", loss, region
    shift = distance(fits, "posterior", "map")["parameters_in_sd"]
    yield "Posterior mean against MAP, in sd", shift, limits["posterior_sd"]


def _determined(fit: Fit) -> dict[str, np.ndarray]:
    """Return, for each parameter of the likelihood, a mask of the elements that have a value.

    One has none if its law accounts for no deaths there, or if it shapes a frailty of no variance.
    """
    formula, grid = fit.formula, fit.formula.grid
    values = {str(name): variable.values for name, variable in fit.estimates.items()}
    vanished = values.get("frailty_variance", 1.0) < _NO_VARIANCE
    masks = {
        scalar.name: np.array(not vanished or scalar.name == "frailty_variance")
        for scalar in formula.frailty_scalars
        if scalar.estimated
    }
    factor = np.exp(formula.parts(values).log_mean_frailty)
    for law in formula.laws:
        deaths = formula.observation.expected(factor * np.exp(law.evaluate(values, grid))).ravel()
        for parameter in law.parameters(grid):
            totals = np.bincount(positions(parameter, grid), deaths, values[parameter.name].size)
            masks[parameter.name] = totals.reshape(values[parameter.name].shape) > _NO_DEATHS
        factor = 1.0
    return {name: mask for name, mask in masks.items() if mask.any()}
