"""The value of a portfolio of pensions on each path of a forecast."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.display import html_table, text_table
from bayesfrail.valuation.annuities import Payments
from bayesfrail.valuation.cash_flows import RunOff
from bayesfrail.valuation.chance_of_deaths import chance_variance
from bayesfrail.valuation.interest import YieldCurve
from bayesfrail.valuation.life_table import Convention
from bayesfrail.valuation.path_blocks import PathBlocks
from bayesfrail.valuation.portfolio import Portfolio
from bayesfrail.valuation.quantiles import interval_ends, quantiles
from bayesfrail.valuation.valuation_date import in_years

RUN_OFF_LEVEL = 0.995


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """The result of `portfolio_value`, in the currency of the portfolio's amounts.

    Each path gives expected payments at its death rates, so the spread is that of longevity
    itself. The luck of individual lives, which matters in a small portfolio, is in `uncertainty`.

    Attributes:
        portfolio, interest: What was valued, and the discount rates.
        date, year: The valuation date, and the first year of `cash_flow`.
        cut: The share by which `stressed_value` lowers every death probability.
        value, stressed_value: Present values, (sample,).
        cash_flow: Payments before discounting, (sample, year).
        duration: The mean time to payment in years, weighted by present value (Macaulay's).
        value_at_mean_level: `value` with a scheme's level at its mean, if the basis has a level.
        chance_variance: The variance of the value that comes from who dies when.
    """

    portfolio: Portfolio
    interest: YieldCurve
    year: int
    cut: float
    value: xr.DataArray
    stressed_value: xr.DataArray
    cash_flow: xr.DataArray
    date: dt.date
    duration: float
    value_at_mean_level: xr.DataArray | None
    chance_variance: float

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

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """Return the ends of the central interval of the value over the paths."""
        low, high = np.quantile(self.value.values, interval_ends(level))
        return float(low), float(high)

    def cash_flows(self, level: float = 0.9) -> pd.DataFrame:
        """Return each `year`'s `mean` payments, and their band over the paths, `low` to `high`."""
        bands = quantiles(self.cash_flow, interval_ends(level))
        return bands.set_axis([*bands.columns[:-2], "low", "high"], axis=1)

    def uncertainty(self) -> pd.DataFrame:
        """Return the `variance` of the value from each `source`, its root `sd` and its `share`.

        "trend" is the variance between paths with the scheme's level held at its mean, "scheme
        level" that of what the level adds on each path, and "chance" that of who dies when.
        """
        held = self.value if self.value_at_mean_level is None else self.value_at_mean_level
        variance = np.array(
            [np.var(self.value.values - held.values), np.var(held.values), self.chance_variance]
        )
        table = {"source": ["scheme level", "trend", "chance"], "variance": variance}
        shares = variance / (variance.sum() or np.nan)
        return pd.DataFrame(table | {"sd": np.sqrt(variance), "share": shares})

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
        if "sample" not in self.value.dims:
            del facts[f"{RUN_OFF_LEVEL:.1%} run-off quantile"]
        spread = self.uncertainty().query("variance > 0")
        each = [f"{row.source} {money(row.sd)}" for row in spread.itertuples()]
        return facts | {
            "interest": self.interest.describe(),
            "paths": f"{self.value.size:,}",
            "duration": f"{self.duration:.1f} years",
            "standard deviation": ", ".join(each) or "0",
        }

    def __repr__(self) -> str:
        return text_table(self._title(), self.facts())

    def _repr_html_(self) -> str:
        return html_table(self._title(), self.facts())

    def _title(self) -> str:
        return f"Value of {self.portfolio.name} on {self.date.day} {self.date:%B %Y}"


def money(amount: float) -> str:
    """Return an amount with thousands separators, and decimals only if it is small."""
    return f"{amount:,.{0 if abs(amount) >= 1000 else 2}f}"


def value_portfolio(
    source: PathBlocks,
    portfolio: Portfolio,
    date: dt.date,
    curve: YieldCurve,
    payments: Payments,
    cut: float,
    convention: Convention,
) -> Valuation:
    """Value `portfolio` on `date`, on every path of `source`."""
    portfolio = portfolio.on(date)
    portfolio.check_ages(int(source.ages[0]), convention.max_age)
    members, (places, spouse_places) = portfolio.members, source.places(portfolio)
    pensions = members.select_dtypes("number").reset_index(drop=True)
    pensions = pensions.assign(
        place=places,
        spouse_place=spouse_places,
        amount=(pensions["amount"] / pensions["count"]).fillna(0.0),
        deferral=pensions["start_age"] - pensions["age"],
        escalation=pensions["escalation"].fillna(payments.escalation),
    )
    run_off = RunOff(pensions, in_years(date), curve, payments, convention)
    source._check_reach(run_off.ages[0], run_off.ages[-1], math.ceil(run_off.start))
    found = run_off.follow(source, (0.0, cut))
    central, held = found.isel(cut=0), source.mean_level
    value = central["value"]
    return Valuation(
        portfolio,
        curve,
        int(run_off.start),
        cut,
        value,
        found["value"].isel(cut=1).rename("stressed_value"),
        central["cash_flow"],
        date,
        float(central["timed"].values.sum() / value.values.sum()) if value.values.any() else 0.0,
        None if held is None else run_off.follow(held, (0.0,))["value"].isel(cut=0),
        chance_variance(run_off, source),
    )
