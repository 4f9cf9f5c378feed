"""How the value of a portfolio changes with each assumption."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.valuation.experience.adjusted import AdjustedBasis, ByGroup
from bayesfrail.valuation.path_blocks import Rows
from bayesfrail.valuation.result import Valuation
from bayesfrail.valuation.scenarios import Derived, Scenarios

MOST_PATHS = 250

Factors = Callable[[np.ndarray], Any]


def sensitivities(basis: Scenarios, valuation: Valuation, **options: Any) -> pd.DataFrame:
    """Return each `assumption` changed alone, the `change` in the best estimate, and its `share`.

    `valuation` was made on `basis` with these `options`. A share hardly varies between paths, so
    it is worked out on a few of them, with a scheme's level at its mean.
    """
    portfolio, curve, year = valuation.portfolio, valuation.interest, valuation.year
    usual = ByGroup(basis.mean_level, portfolio) if isinstance(basis, AdjustedBasis) else basis

    def value(source: Scenarios = usual, factors: Factors = np.ones_like, **changes: Any) -> float:
        changed = _Changed(source, year, factors)
        return changed.portfolio_value(portfolio, **options | changes).best_estimate

    def shifted(step: float) -> Any:
        return replace(curve, rates=tuple(rate + step for rate in curve.rates))

    values = {
        "Interest 1 point lower": value(interest=shifted(-0.01)),
        "Interest 1 point higher": value(interest=shifted(0.01)),
        "Death rates 10% lower": value(factors=lambda years: 0.9 + 0 * years),
        "Death rates 10% higher": value(factors=lambda years: 1.1 + 0 * years),
        "Improvements 0.5 points a year faster": value(factors=lambda years: 0.995**years),
        "Improvements 0.5 points a year slower": value(factors=lambda years: 1.005**years),
    }
    if isinstance(basis, AdjustedBasis):
        if set(basis.levels.effects) - {"sex"}:
            values["Every pension at the level of the average life"] = value(basis.mean_level)
        values["Without the scheme's own experience"] = value(basis.source)
    share = np.array(list(values.values())) / value() - 1
    change = share * valuation.best_estimate
    return pd.DataFrame({"assumption": list(values), "change": change, "share": share})


class _Changed(Derived):
    """The first paths of `source`, times `factors` of the years since `year`."""

    def __init__(self, source: Scenarios, year: int, factors: Factors) -> None:
        super().__init__(source)
        self._year, self._factors = year, factors

    @property
    def samples(self) -> int:
        return min(self.source.samples, MOST_PATHS)

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        block = self.source.block(rows, years, ages, open_end)
        factors = self._factors(np.array(years, dtype=float) - self._year)
        return block.copy(data=block.values * factors[:, None])
