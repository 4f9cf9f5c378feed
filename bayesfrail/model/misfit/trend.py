"""The trend from which misfit is measured: the fit's own, or one that all ages share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesfrail.model.frailty_recursion import OwnRates, future_indices, log_baselines, own_rates
from bayesfrail.model.parameters import Grid, Values
from bayesfrail.model.rate_formula import RateFormula

_LONG_RUN = (20, 50)


class Trend(NamedTuple):
    """The rates from which misfit is measured: the window's `values`, and `gaps` to close.

    `gaps` (sample, population, 1, age) are each age's yearly change in log F less the common one.
    """

    formula: RateFormula
    values: Values
    gaps: np.ndarray | None = None

    def tilt(self, grid: Grid) -> np.ndarray | None:
        """Return the change in log F that closes the gaps, about the middle of the window."""
        if self.gaps is None:
            return None
        middle = self.formula.grid.years[self.formula.observation.counted_years].mean()
        return self.gaps * (middle - grid.years)[:, None]

    def rates(self) -> OwnRates:
        """Return the window's rates on this trend."""
        return own_rates(self.formula, self.values, self.tilt(self.formula.grid))


def common_trend(formula: RateFormula, values: Values, weights: np.ndarray) -> Trend:
    """Return one steady trend in the baseline at all ages: the mean by these age weights.

    Period indices run back from the last counted year at their long-run drift. Cohort effects have
    no part in the trend.
    """
    first, last = _LONG_RUN
    later = future_indices(formula, values, last, lambda _: np.zeros)
    steady, ends = dict(values), dict(values)
    since = np.arange(len(formula.grid.years)) - formula.observation.last_counted
    for name, parameter in formula.parameters.items():
        if parameter.along == "year":
            ends[name] = later[name][..., [first - 1, last - 1]]
            drift = np.diff(ends[name]) / (last - first)
            steady[name] = values[name][..., [formula.observation.last_counted]] + drift * since
        elif parameter.along == "cohort":
            ends[name] = np.broadcast_to(values[name].mean(-1, keepdims=True), values[name].shape)
    grid = replace(formula.grid, years=formula.grid.years[-1] + np.array(_LONG_RUN))
    trend = np.diff(log_baselines(formula, ends, grid, None), axis=-2) / (last - first)
    return Trend(formula, steady, trend - (trend @ weights)[..., None])
