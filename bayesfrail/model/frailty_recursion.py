"""Death rates from a baseline's indices, by the paper's frailty recursion."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesfrail.math import Array
from bayesfrail.model.dynamics.base import Noise
from bayesfrail.model.parameters import Grid, Values
from bayesfrail.model.rate_formula import Parts, RateFormula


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
    log_baseline = log_baselines(formula, values, grid, change)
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
    log_baseline = log_baselines(formula, values, grid, change)
    background = formula.background(values, grid)
    if frailty is None:
        return OwnRates(Parts(log_baseline, 0.0, background), None)
    rates, p = np.exp(log_baseline), frailty.cell_values(values, grid, grid)
    total = formula.selection.accumulate(rates)
    if formula.history is not None:
        total = frailty.nu_inverse(frailty.nu(total, p) + formula.entry_hazard, p)
    parts = Parts(log_baseline, frailty.log_nu_prime(total, p), background)
    return OwnRates(parts, (rates[..., -1:, :], total[..., -1:, :]))


def log_baselines(formula: RateFormula, values: Values, grid: Grid, change: Array) -> np.ndarray:
    """Return log F with any `change` added, (sample, population, year, age)."""
    samples = len(values[next(iter(formula.parameters))])
    log_rates = np.broadcast_to(formula.log_baseline(values, grid), (samples, *grid.shape))
    return log_rates if change is None else log_rates + change
