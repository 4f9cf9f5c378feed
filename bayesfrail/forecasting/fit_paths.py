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
    def of(cls, fit: Fit, *recipe: Any) -> "FitPaths":
        """Return a fit's paths, given the draws, horizon, seed, noise and jump-off."""
        draws, horizon, seed, noise, jump_off = recipe
        return cls(fit.projection, draws, horizon, seed, noise, jump_off, fit)
