"""Death rates from a baseline's indices, by the paper's frailty recursion."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesfrail.math import Array
from bayesfrail.model.dynamics.base import Noise
from bayesfrail.model.parameters import Grid, Values
from bayesfrail.model.rate_formula import Parts, RateFormula

_LONG_RUN = (20, 50)


class OwnRates(NamedTuple):
    """The pieces of the window's rates, and its `ending` as in `RateFormula.last_year`."""

    parts: Parts
    ending: tuple[np.ndarray, np.ndarray] | None


def future_indices(
    formula: RateFormula, values: Values, horizon: int, noise: Callable[[str], Noise]
) -> Values:
    """Return period indices over the next years, and cohort ones over all cohorts up to then.

    `noise` gives the random numbers of the process whose first index has this name.
    """
    window, future = formula.grid, {}
    for process in formula.processes:
        by_cohort = process.indices[0].along == "cohort"
        length = len(window.future(horizon).cohorts) - len(window.cohorts) if by_cohort else horizon
        names = [index.name for index in process.indices]
        if process.held:
            new: Values = {n: values[n][..., -1:].repeat(length, axis=-1) for n in names}
        else:
            new = process.dynamics.project(process.indices, values, length, noise(names[0]))
        for name in names:
            known = [values[name]] if by_cohort else []
            future[name] = np.concatenate([*known, new[name]], axis=-1)
    return future


def future_rates(
    formula: RateFormula,
    values: Values,
    grid: Grid,
    ending: tuple[np.ndarray, np.ndarray] | None,
    change: Array = None,
) -> Parts:
    """Return the pieces of the rates over a future grid, with `change` added to log F.

    `values` hold the future indices. `ending` is needed only with frailty.
    """
    log_baseline = _log_baseline(formula, values, grid, change)
    frailty, log_mean_frailty = formula.model.frailty, 0.0
    if frailty is not None and ending is not None:
        total = formula.selection.project(np.exp(log_baseline), *ending)
        p = frailty.cell_values(values, grid, formula.grid)
        log_mean_frailty = frailty.log_nu_prime(total, p)
    return Parts(log_baseline, log_mean_frailty, formula.background(values, grid))


def own_rates(formula: RateFormula, values: Values, change: Array = None) -> OwnRates:
    """Return the window's rates with selection from the baseline's own rates, as in a forecast.

    Unlike the fitted rates they hold no observed rate, and they join the forecast with no seam.
    """
    grid, frailty = formula.grid, formula.model.frailty
    log_baseline = _log_baseline(formula, values, grid, change)
    background = formula.background(values, grid)
    if frailty is None:
        return OwnRates(Parts(log_baseline, 0.0, background), None)
    rates, p = np.exp(log_baseline), frailty.cell_values(values, grid, grid)
    total = formula.selection.accumulate(rates)
    if formula.history is not None:
        total = frailty.nu_inverse(frailty.nu(total, p) + formula.entry_hazard, p)
    parts = Parts(log_baseline, frailty.log_nu_prime(total, p), background)
    return OwnRates(parts, (rates[..., -1:, :], total[..., -1:, :]))


class Reference(NamedTuple):
    """The course from which misfit is measured: the window's `values`, and `gaps` to close.

    `gaps` (sample, population, 1, age) are each age's yearly change in log F less the common one.
    """

    formula: RateFormula
    values: Values
    gaps: np.ndarray | None = None

    def tilt(self, grid: Grid) -> np.ndarray | None:
        """Return the change in log F that closes the gaps, about the middle of the window."""
        if self.gaps is None:
            return None
        middle = self.formula.grid.years[self.formula.counted.any(axis=(0, 2))].mean()
        return self.gaps * (middle - grid.years)[:, None]

    def rates(self) -> OwnRates:
        """Return the window's rates on this course."""
        return own_rates(self.formula, self.values, self.tilt(self.formula.grid))


def steady_reference(formula: RateFormula, values: Values, weights: np.ndarray) -> Reference:
    """Return the course on which the baseline has one steady trend, the mean by these age weights.

    Period indices run back from the last counted year at their long-run drift. Cohort effects have
    no part in the trend.
    """
    first, last = _LONG_RUN
    later = future_indices(formula, values, last, lambda _: np.zeros)
    steady, ends = dict(values), dict(values)
    since = np.arange(len(formula.grid.years)) - formula.last_counted
    for name, parameter in formula.parameters.items():
        if parameter.along == "year":
            ends[name] = later[name][..., [first - 1, last - 1]]
            drift = np.diff(ends[name]) / (last - first)
            steady[name] = values[name][..., [formula.last_counted]] + drift * since
        elif parameter.along == "cohort":
            ends[name] = np.broadcast_to(values[name].mean(-1, keepdims=True), values[name].shape)
    grid = replace(formula.grid, years=formula.grid.years[-1] + np.array(_LONG_RUN))
    trend = np.diff(_log_baseline(formula, ends, grid, None), axis=-2) / (last - first)
    return Reference(formula, steady, trend - (trend @ weights)[..., None])


def _log_baseline(formula: RateFormula, values: Values, grid: Grid, change: Array) -> np.ndarray:
    samples = len(values[next(iter(formula.parameters))])
    log_rates = np.broadcast_to(
        formula.model.baseline.evaluate(values, grid), (samples, *grid.shape)
    )
    return log_rates if change is None else log_rates + change
