"""Paths that remember the fit from which their draws came."""

from dataclasses import dataclass
from typing import Any

from bayesfrail.fitting.result import Fit
from bayesfrail.simulate.paths import Paths


@dataclass(frozen=True, eq=False)
class FitPaths(Paths):
    """The recipe of a forecast: `Paths`, and their fit."""

    fit: Fit

    @classmethod
    def of(cls, fit: Fit, *recipe: Any, **views: Any) -> "FitPaths":
        """Return a fit's paths, given the draws, horizon, seed, noise and jump-off.

        `views` are a long-term rate and the half-life of excess mortality, by name.
        """
        draws, horizon, seed, noise, jump_off = recipe
        return cls(fit.projection, draws, horizon, seed, noise, jump_off, fit, **views)
