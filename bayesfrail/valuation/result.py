"""The value of a portfolio of pensions on each path of a forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.display import html_table, text_table
from bayesfrail.files import PathLike
from bayesfrail.valuation.interest import YieldCurve
from bayesfrail.valuation.portfolio import Portfolio

RUN_OFF_LEVEL = 0.995


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """The result of `Forecast.portfolio_value`, in the currency of the portfolio's amounts.

    Each path gives expected payments at its death rates, so the spread is that of longevity
    itself. The luck of individual lives, which matters in a small portfolio, is not in it.

    Attributes:
        portfolio, interest: What was valued, and the discount rates.
        year: The value is that on 1 January of this year.
        cut: The share by which `stressed_value` lowers every death probability.
        value, stressed_value: Present values, (sample,).
        cash_flow: Payments before discounting, (sample, year).
    """

    portfolio: Portfolio
    interest: YieldCurve
    year: int
    cut: float
    value: xr.DataArray
    stressed_value: xr.DataArray
    cash_flow: xr.DataArray

    @property
    def best_estimate(self) -> float:
        """The mean value."""
        return float(self.value.values.mean())

    @property
    def run_off_quantile(self) -> float:
        """The value that suffices, until the last death, on 99.5% of the paths."""
        return float(np.quantile(self.value.values, RUN_OFF_LEVEL))

    @property
    def run_off_error(self) -> float | None:
        """The standard error of `run_off_quantile` as from independent paths; None under 400."""
        spread = np.sqrt(RUN_OFF_LEVEL * (1 - RUN_OFF_LEVEL) / self.value.size)
        if self.value.size < 400:
            return None
        low, high = np.quantile(self.value.values, [RUN_OFF_LEVEL - spread, RUN_OFF_LEVEL + spread])
        return float(high - low) / 2

    @property
    def stressed_estimate(self) -> float:
        """The mean value with every death probability lowered by `cut`."""
        return float(self.stressed_value.values.mean())

    def summary(self) -> pd.DataFrame:
        """Return each `measure`, its `value`, and its `margin` as a share of the best estimate."""
        values = {
            "best estimate": self.best_estimate,
            f"{RUN_OFF_LEVEL:.1%} run-off quantile": self.run_off_quantile,
            f"mortality cut by {100 * self.cut:g}%": self.stressed_estimate,
        }
        table = pd.DataFrame({"measure": list(values), "value": list(values.values())})
        return table.assign(margin=table["value"] / self.best_estimate - 1)

    def facts(self) -> dict[str, str]:
        """Return the summary in words."""
        facts = {
            str(measure): f"{money(value)} ({margin:+.1%})" if row else money(value)
            for row, (measure, value, margin) in enumerate(self.summary().to_numpy())
        }
        return facts | {"interest": self.interest.describe(), "paths": f"{self.value.size:,}"}

    def __repr__(self) -> str:
        return text_table(self._title(), self.facts())

    def _repr_html_(self) -> str:
        return html_table(self._title(), self.facts())

    def _title(self) -> str:
        return f"Value of {self.portfolio.name} on 1 January {self.year}"


def money(amount: float) -> str:
    """Return an amount with thousands separators, and decimals only if it is small."""
    return f"{amount:,.{0 if abs(amount) >= 1000 else 2}f}"


def as_portfolio(portfolio: Portfolio | pd.DataFrame | PathLike) -> Portfolio:
    """Return a `Portfolio` as it is, or make one from a table or a CSV file."""
    if isinstance(portfolio, pd.DataFrame):
        return Portfolio.from_frame(portfolio)
    return portfolio if isinstance(portfolio, Portfolio) else Portfolio.read(portfolio)
