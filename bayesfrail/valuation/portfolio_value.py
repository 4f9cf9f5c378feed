"""The value of a portfolio of pensions on each path of a forecast."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError
from bayesfrail.files import PathLike
from bayesfrail.simulate.closure import BASE_AGES, MAX_AGE, OLDEST_AGE
from bayesfrail.valuation.annuities import Payments
from bayesfrail.valuation.interest import Interest, YieldCurve, as_curve
from bayesfrail.valuation.portfolio import Portfolio, run_off
from bayesfrail.valuation.scenarios import Quantities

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


class FutureQuantities(Quantities):
    """The quantities of simulated future rates, which can also value a portfolio."""

    @property
    def years(self) -> np.ndarray:
        """The forecast's calendar years."""
        return self.rates["year"].values

    @property
    def samples(self) -> int:
        """The number of paths."""
        return self.rates.sizes["sample"]

    def portfolio_value(
        self,
        portfolio: Portfolio | pd.DataFrame | PathLike,
        *,
        interest: Interest = 0.03,
        year: int | None = None,
        timing: str = "due",
        frequency: int = 1,
        escalation: float = 0.0,
        cut: float = 0.2,
        max_age: int = MAX_AGE,
        convention: str = "paper",
    ) -> Valuation:
        """Value pensions on 1 January of `year`, by default the forecast's first.

        `portfolio` is a `Portfolio`, or a table or CSV file for one, with exact ages on that day.
        `cut` is the share taken off each death probability in the stressed value. The other
        arguments are those of `annuity`. The paths run on until the last member has died.
        """
        portfolio, curve = as_portfolio(portfolio), as_curve(interest)
        payments = Payments(timing, frequency=frequency, escalation=escalation)
        if isinstance(cut, bool) or not isinstance(cut, Real) or not 0 <= cut < 1:
            raise ArgumentError(f"cut must be a share from 0 to below 1, such as 0.2, not {cut!r}.")
        first = int(self.years[0])
        year = limits.whole_number("year", first if year is None else year, first)
        if year > self.years[-1]:
            raise ArgumentError(f"The forecast ends in {self.years[-1]}. Extend it to {year}.")
        top = limits.whole_number("max_age", max_age, 1, OLDEST_AGE) - 1
        ages, youngest = self.rates["age"].values, int(portfolio.members["age"].min())
        portfolio.check_ages(int(ages[0]), max_age)
        needed = slice(max(ages[0], min(youngest, ages[-1] - BASE_AGES + 1)), top)
        rates = self._single_ages(slice(year, year + top - youngest), needed, False)
        options: dict[str, Any] = {"max_age": max_age, "convention": convention, "sex": self.sex}
        found = run_off(rates, portfolio, interest=curve, payments=payments, cut=cut, **options)
        return Valuation(portfolio, curve, year, cut, **dict(found.items()))  # type: ignore[arg-type]
