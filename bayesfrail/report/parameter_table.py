"""A fit's parameters as rows: their values, how each was found, and their priors."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.model.priors import Prior
from bayesfrail.valuation.quantiles import interval_ends

_BY_SKILL, _FROM_PRIOR = "Weighted by forecast skill", "From its prior alone"


class Row(NamedTuple):
    """A parameter in words, with no more digits than are known."""

    name: str
    value: str
    interval: str
    found: str
    prior: str | None


def scalars(fit: Fit, level: float) -> list[dict[str, Any]]:
    """Return each parameter that is one number: its estimate, its interval if any, its prior."""
    rows = []
    for name, scalar in fit.formula.scalars.items():
        for population, draws in by_population(fit.draws[name]):
            lower, upper = np.quantile(draws.values, interval_ends(level)).tolist()
            fixed = name in fit.formula.fixed
            prior = scalar.setting if has_priors(fit) and not fixed else None
            if name == "frailty_variance" and fit.model.skill is not None:
                prior = fit.model.skill.prior
                lower, upper = _skill_interval(fit, level) if fit.samples > 1 else (lower, upper)
            varies = upper > lower
            row = {
                "name": name,
                "population": population or None,
                "estimate": float(draws.mean() if varies else draws[0]),
                "lower": lower if varies else None,
                "upper": upper if varies else None,
                "fixed": fixed,
                "found": _how_found(fit, name),
                "prior": prior and describe_prior(prior),
            }
            rows.append(row)
    return rows


def _skill_interval(fit: Fit, level: float) -> list[float]:
    """Return the interval of a variance weighed by skill, whose draws take only a few values."""
    weight = fit.extras["skill"]["weight"]
    ends = np.interp(interval_ends(level), weight.cumsum() - weight / 2, weight["variance"])
    return ends.tolist()


def describe_prior(prior: Prior) -> str:
    """Return a prior's name and its arguments to four digits."""
    arguments = ", ".join(f"{name}={value:.4g}" for name, value in prior.arguments().items())
    return f"{type(prior).__name__}({arguments})"


def has_priors(fit: Fit) -> bool:
    """Return whether priors played any part in the fit."""
    return fit.method != "mle" and fit.settings.get("priors") != "flat"


def rows(fit: Fit, level: float) -> Iterator[Row]:
    """Yield the single numbers, the misfit's scales, and the curves that have a prior."""
    for row in scalars(fit, level):
        name = ", ".join(filter(None, [row["name"], row["population"]]))
        weighed = row["found"] in (_BY_SKILL, _FROM_PRIOR)
        if row["lower"] is None:
            digits = 6 if row["fixed"] else 2 if weighed else 3
            value, ends = _digits(row["estimate"], digits), ""
        else:
            # Two digits of the interval's half width are all that the draws can vouch for.
            places = max(0, 1 - int(np.floor(np.log10((row["upper"] - row["lower"]) / 2))))
            places = min(places, 2) if weighed else places
            value, lower, upper = (
                f"{row[key]:z.{places}f}".replace("-", "−")
                for key in ("estimate", "lower", "upper")
            )
            ends = f"{lower} to {upper}"
        yield Row(name, value, ends, row["found"], row["prior"])
    for name, scale in fit.misfit.scales.items() if fit.misfit else ():
        if isinstance(setting := getattr(fit.model.misfit, name), Prior):
            found = "Mode given the fit's residuals, then held"
            yield Row(f"misfit {name}", _digits(scale, 2), "", found, describe_prior(setting))
        else:
            yield Row(f"misfit {name}", _digits(scale, 6), "", "Fixed", None)
    for name, prior in fit.priors.items() if has_priors(fit) else ():
        if name in fit.formula.parameters:
            yield Row(name, "see its chart", "", "", describe_prior(prior))


def _how_found(fit: Fit, name: str) -> str:
    if name == "frailty_variance" and fit.model.skill is not None:
        return _BY_SKILL if fit.skill and len(fit.skill.origins) else _FROM_PRIOR
    if name in fit.formula.fixed:
        return "Fixed"
    if fit.method == "nuts":
        return "Posterior mean"
    if has_priors(fit):
        return "Posterior mode"
    of_dynamics = any(scalar.name == name for scalar in fit.formula.dynamics_scalars)
    return "From the fitted index" if of_dynamics else "Maximum likelihood"


def _digits(value: float, count: int) -> str:
    return np.format_float_positional(value, count, fractional=False, trim="-").replace("-", "−")
