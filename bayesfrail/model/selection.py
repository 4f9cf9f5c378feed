"""Selection: the rates that a cell's survivors have already lived through, added up."""

from dataclasses import dataclass

import numpy as np

from bayesfrail import math
from bayesfrail.math import Array
from bayesfrail.model.parameters import AsData, Grid, as_is


@dataclass(frozen=True, eq=False)
class PeriodSelection:
    """Adds the rates of all younger ages in the same year."""

    grid: Grid

    def accumulate(self, rates: Array, as_data: AsData = as_is) -> Array:
        """Return the cumulative hazard at the start of each cell, from zero at the first age.

        `rates` is (..., year, age), or (..., year, 1) for rates that are the same at all ages.
        """
        if _same_at_all_ages(rates):
            return rates * as_data("ages_passed", np.arange(len(self.grid.ages), dtype=float))
        return _sum_before(rates)

    def project(self, future: np.ndarray, last: np.ndarray, last_total: np.ndarray) -> np.ndarray:
        """Return the baseline's cumulative hazard in future years, (..., year, age).

        `future` holds the baseline's rates in those years. `last` and `last_total` are its rates
        and cumulative hazard in the last fitted year, (..., 1, age).
        """
        return last_total[..., :1] + _sum_before(future)


class CohortSelection(PeriodSelection):
    """Adds the rates along each birth cohort. Years before the window repeat its first year."""

    def accumulate(self, rates: Array, as_data: AsData = as_is) -> Array:
        """Return the cumulative hazard at the start of each cell, as in `PeriodSelection`."""
        _, years, ages = self.grid.shape
        year, age = np.indices((years, ages))
        if _same_at_all_ages(rates):
            before = _sum_before(rates[..., 0])
            entered = before[..., as_data("year_of_entry", np.maximum(year - age, 0))]
            earlier = as_data("years_before_window", np.maximum(age - year, 0).astype(float))
            return before[..., None] - entered + earlier * rates[..., 0, :][..., None, :]
        cohort, step = np.indices((years + ages - 1, ages))
        lived = np.clip(cohort + step - (ages - 1), 0, years - 1) * ages + step
        totals = _sum_before(_flat(rates)[..., as_data("cell_of_cohort", lived)])
        return _flat(totals)[..., as_data("step_of_cell", (year - age + ages - 1) * ages + age)]

    def project(self, future: np.ndarray, last: np.ndarray, last_total: np.ndarray) -> np.ndarray:
        """Return the baseline's cumulative hazard in future years, by the paper's recursion."""
        total = np.empty(np.broadcast_shapes(future.shape, last_total.shape))
        total[..., 0] = last_total[..., 0]
        carried = (last_total + last)[..., 0, :]
        for year in range(future.shape[-2]):
            total[..., year, 1:] = carried[..., :-1]
            carried = total[..., year, :] + future[..., year, :]
        return total


SELECTIONS = {"cohort": CohortSelection, "period": PeriodSelection}


def _same_at_all_ages(rates: Array) -> bool:
    return (rates.type.shape if math.is_symbolic(rates) else rates.shape)[-1] == 1


def _sum_before(values: Array) -> Array:
    return math.namespace(values).cumsum(values, axis=-1) - values


def _flat(cells: Array) -> Array:
    if math.is_symbolic(cells):
        return cells.flatten(cells.ndim - 1)
    return cells.reshape(*cells.shape[:-2], -1)


def fill_gaps(rates: np.ndarray) -> np.ndarray:
    """Return `rates` (population, year, age) with each NaN replaced, for use in H̃ only.

    A gap takes the straight line between the nearest observed years at its age, or the nearest
    year's rate at either end. An age with no observed year takes the line between its neighbours.
    """
    filled = rates.copy()
    for axis in (-2, -1):
        lines = np.moveaxis(filled, axis, -1)
        for place in np.argwhere(np.isnan(lines).any(axis=-1)):
            line = lines[tuple(place)]
            known = np.flatnonzero(~np.isnan(line))
            if known.size:
                line[:] = np.interp(np.arange(line.size), known, line[known])
    return filled
