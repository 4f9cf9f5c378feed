"""`profile_likelihood`: the likelihood of the frailty parameters on a grid, with intervals."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, ConvergenceWarning, ModelError, require_choice
from bayesfrail.evaluation.arguments import model_for, probability, window_of
from bayesfrail.fitting.fit import fit
from bayesfrail.fitting.mle.estimator import require_paper_model
from bayesfrail.fitting.mle.profile import Point, Profile
from bayesfrail.fitting.result import Fit
from bayesfrail.model.component import is_number
from bayesfrail.model.model import Model
from bayesfrail.model.rate_formula import RateFormula

_MOST_POINTS = 100_000
_DEFAULT_POINTS = {1: 41, 2: 15}


@dataclass(frozen=True, eq=False, repr=False)
class ProfileLikelihood:
    """The result of `bf.profile_likelihood`.

    Attributes:
        fit: The maximum likelihood fit.
        deviance: The lowest Poisson deviance at each point of the grid, with one dimension for
            each parameter on it. NaN where the fit did not converge.
        intervals: `estimate`, `lower` and `upper` of each estimated frailty parameter. An end on
            the edge of the parameter's range means that the data set no limit on that side.
        level: The confidence of the intervals.
        dispersion: The overdispersion that the intervals allow for; 1 is Poisson.
    """

    fit: Fit
    deviance: xr.DataArray
    intervals: pd.DataFrame
    level: float
    dispersion: float

    @property
    def log_likelihood(self) -> xr.DataArray:
        """The profile log-likelihood on the grid, less its maximum."""
        return ((self.fit.deviance - self.deviance) / 2).rename("log_likelihood")

    def __repr__(self) -> str:
        return text_table("Profile likelihood", self._facts())

    def _repr_html_(self) -> str:
        return html_table("Profile likelihood", self._facts())

    def _facts(self) -> dict[str, str]:
        facts = {"data": window_of(self.fit.data)}
        for name, (best, low, high) in self.intervals.iterrows():
            facts[str(name)] = (
                f"{best:.5g} ({100 * self.level:g}% interval {low:.5g} to {high:.5g})"
            )
        facts["dispersion"] = (
            f"{self.dispersion:.3g} assumed, {self.fit.diagnostics.dispersion:.3g} in the data"
        )
        return facts


def profile_likelihood(
    model: Model | str,
    data: MortalityData,
    grid: Mapping[str, Any] | None = None,
    *,
    level: float = 0.9,
    dispersion: float = 1.0,
    history: MortalityData | None = None,
) -> ProfileLikelihood:
    """Maximise the pseudo-likelihood at given frailty parameters, as the paper does.

    Args:
        model: A model, or a preset's name, with at least one frailty parameter estimated.
        data: The window to fit.
        grid: Values by parameter, as in `{"frailty_variance": [0.1, 0.2]}`. Estimated parameters
            that it leaves out are maximised over. By default, twice the width of the intervals.
        level: The confidence of the likelihood-ratio intervals.
        dispersion: Widens the intervals for deaths that vary this many times as much as Poisson
            ones. `fit.diagnostics.dispersion` estimates it.
        history: As in `bf.fit`.
    """
    from scipy import special

    model, level = model_for("profile_likelihood", model, data), probability("level", level)
    if not (is_number(dispersion) and dispersion > 0):
        raise ArgumentError(f"dispersion must be a positive number, not {dispersion!r}.")
    formula = RateFormula(model, data, history)
    require_paper_model(formula)
    profile = Profile(formula)
    if not profile.names:
        raise ModelError(
            "This model estimates no frailty parameter, so it has no profile likelihood. Give one "
            "a prior, as in frailty=Gamma()."
        )
    axes = None if grid is None else _axes(grid, profile)
    best = fit(model, data, "mle", history=history)
    top = profile(profile.place({name: best.estimates[name] for name in profile.names}))
    cut = top.deviance + dispersion * special.chdtri(1, 1 - level)
    rows = {
        name: [float(top.values[name]), *(_end(profile, top, name, cut, up) for up in (-1, 1))]
        for name in profile.names
    }
    intervals = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
    deviance = _on_grid(formula, top, axes or _around(rows, formula))
    if failed := int(deviance.isnull().sum()):
        warnings.warn(
            f"The fit did not converge at {failed} of {deviance.size} points of the grid, which "
            "are NaN. Keep the grid nearer the maximum.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return ProfileLikelihood(best, deviance, intervals.rename_axis("parameter"), level, dispersion)


def _axes(grid: Mapping[str, Any], profile: Profile) -> dict[str, np.ndarray]:
    example = 'such as {"frailty_variance": [0.1, 0.2]}'
    if not isinstance(grid, Mapping) or not grid:
        raise ArgumentError(f"grid must give values by parameter, {example}.")
    axes = {}
    for name, given in grid.items():
        require_choice("estimated frailty parameter", name, profile.names)
        low, high = profile.formula.scalars[name].limits
        values = np.atleast_1d(given)
        if values.ndim > 1 or not values.size or not all(is_number(v) for v in values.tolist()):
            raise ArgumentError(f"The grid of {name} must be a list of numbers, {example}.")
        if values.min() < low or values.max() > high:
            raise ArgumentError(f"Keep the grid of {name} between {low:g} and {high:g}.")
        axes[name] = values.astype(float)
    if np.prod([float(len(axis)) for axis in axes.values()]) > _MOST_POINTS:
        raise ArgumentError(f"The grid has over {_MOST_POINTS:,} points. Use a coarser one.")
    return axes


def _around(rows: Mapping[str, list[float]], formula: RateFormula) -> dict[str, np.ndarray]:
    axes = {}
    for name, (best, lower, upper) in rows.items():
        ends = np.clip([2 * lower - best, 2 * upper - best], *formula.scalars[name].limits)
        axes[name] = np.linspace(ends[0], ends[1], _DEFAULT_POINTS.get(len(rows), 5))
    return axes


def _on_grid(formula: RateFormula, top: Point, axes: Mapping[str, np.ndarray]) -> xr.DataArray:
    """Go through the grid row by row, each fit setting out from its neighbour's."""
    deviance = np.full([len(axis) for axis in axes.values()], np.nan)
    near = row_start = top
    for place in np.ndindex(*deviance.shape):
        held = {name: axis[i] for (name, axis), i in zip(axes.items(), place, strict=True)}
        near = near if place[-1] else row_start
        point = Profile(formula, held, near.values).search(near.values)
        if point.converged:
            deviance[place], near = point.deviance, point
            row_start = row_start if place[-1] else point
    return xr.DataArray(deviance, dict(axes), list(axes), "deviance")


def _end(profile: Profile, top: Point, name: str, cut: float, direction: int) -> float:
    """Return where the deviance, minimised over the other parameters, first rises to `cut`."""
    from scipy import optimize

    which = profile.names.index(name)
    limit = (profile.high if direction > 0 else profile.low)[which]
    tried = {float(top.place[which]): top}

    def value(place: float) -> float:
        return float(profile.frailty(np.full(len(profile.names), place))[name])

    def excess(place: float) -> float:
        if place not in tried:
            near = tried[min(tried, key=lambda known: abs(known - place))].values
            tried[place] = Profile(profile.formula, {name: value(place)}, near).search(near)
        rise = np.clip(tried[place].deviance - top.deviance, 0, 1e12)
        return float(np.sqrt(rise) - np.sqrt(cut - top.deviance))

    inner, step = float(top.place[which]), 0.02
    while inner != limit:
        outer = float(np.clip(inner + direction * step, profile.low[which], profile.high[which]))
        if excess(outer) > 0:
            root = optimize.brentq(excess, inner, outer, xtol=1e-7)
            return value(root) if tried[root].converged else np.nan
        inner, step = outer, 3 * step
    return value(limit)
