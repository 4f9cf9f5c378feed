"""The kinds of projection: how one block of draws becomes future death rates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesfrail.model.frailty_recursion import future_rates, own_rates
from bayesfrail.model.misfit.conditioning import ConditionedMisfit
from bayesfrail.model.parameters import Grid, Setting, Values
from bayesfrail.model.rate_formula import Parts, RateFormula
from bayesfrail.simulate.blocks import spaced

_DRAWS_IN_RESIDUALS = 50


class Recipe(NamedTuple):
    """What is asked of one block of paths.

    Attributes:
        jump_off: Where the paths start.
        seeds: The block's own seed for each source of noise that is switched on.
        long_term_rate: What replaces the learned long-term rate, if anything.
    """

    jump_off: str
    seeds: Mapping[str, list[int]]
    long_term_rate: Setting | None


class Future(NamedTuple):
    """The pieces of some paths' future rates, and the log rates from which they set out.

    `start` is (sample, population, 1, age), in the last year that the likelihood counts. It is
    None where the jump-off asked for is the projection's own.
    """

    parts: Parts
    start: np.ndarray | None


def few_draws(draws: xr.Dataset) -> Values:
    """Return enough evenly spaced draws to take means over, each (sample, ...)."""
    chosen = spaced(draws.sizes["sample"], min(draws.sizes["sample"], _DRAWS_IN_RESIDUALS))
    return {str(name): variable.values[chosen] for name, variable in draws.items()}


class Projection:
    """The paper's projection: the indices follow their dynamics, and frailty its recursion.

    Args:
        formula: The model and its window.
        draws: All draws of the parameters, each (sample, ...).
        rates: The fitted rates, ([population,] year, age).
        misfit_scales: The misfit's scales, if they have been estimated.
    """

    has_own_noise = False
    """Whether `future` draws random numbers, beyond those of the indices."""

    def __init__(
        self,
        formula: RateFormula,
        draws: xr.Dataset,
        rates: np.ndarray,
        misfit_scales: Mapping[str, float] | None = None,
    ) -> None:
        self.formula, self.samples = formula, draws.sizes["sample"]
        rates = rates.reshape(formula.grid.shape)
        self.misfit = ConditionedMisfit(formula, few_draws(draws), rates, misfit_scales)

    @property
    def smoothed(self) -> np.ndarray:
        """The smoothed log rates of the last counted year, (population, age)."""
        return self.misfit.smoothed

    def count_values(self, values: Values) -> Values:
        """Return the scalars of future deaths, to broadcast over (sample, ..., year, age)."""
        return self.formula.count_values(values)

    def future(self, now: Values, later: Values, grid: Grid, recipe: Recipe) -> Future:
        """Return the rates of a block of draws over a future grid, before the jump-off.

        `now` holds the parameters in the window, and `later` the same with the future indices.
        """
        formula = self.formula
        ending = formula.last_year(now) if formula.model.frailty else None
        parts = future_rates(formula, later, grid, ending)
        if recipe.jump_off == "model":
            return Future(parts, None)
        # Along cohorts the recursion carries on from the fitted rates; within periods it does not.
        by_period = formula.model.selection == "period"
        window = own_rates(formula, now).parts if by_period else formula.parts(now)
        return Future(parts, self.last_counted(window.log_rate))

    def last_counted(self, cells: np.ndarray) -> np.ndarray:
        """Return the last counted year of cells (sample, population, year, age), as an axis."""
        cells = np.broadcast_to(cells, (len(cells), *self.formula.grid.shape))
        return cells[:, :, [self.formula.observation.last_counted]]


class MisfitProjection(Projection):
    """The paper's projection of a trend, with the misfit process added to its log rates."""

    has_own_noise = True

    def count_values(self, values: Values) -> Values:
        """Return the scalars of future deaths.

        Most of a fitted dispersion is misfit. The rates carry that, so only its scatter is left.
        """
        p, scalar = dict(super().count_values(values)), self.formula.scalars.get("dispersion")
        if scalar and scalar.estimated:
            p["dispersion"] = np.minimum(p["dispersion"], self.misfit.scales["scatter"] ** 2)
        return p

    def future(self, now: Values, later: Values, grid: Grid, recipe: Recipe) -> Future:
        """Return the rates of a block of draws, which set out from smoothed rates."""
        misfit, trend = self.misfit, self.misfit.trend(now)
        window = trend.rates()
        parts = future_rates(self.formula, later, grid, window.ending, trend.tilt(grid))
        log_rates = window.parts.log_rate
        last, onward = misfit.run(
            misfit.states(log_rates), len(grid.years), recipe.seeds.get("misfit")
        )
        own_start = recipe.jump_off in ("model", "smoothed")
        start = None if own_start else self.last_counted(log_rates) + last
        return Future(parts._replace(log_adjustment=onward), start)
