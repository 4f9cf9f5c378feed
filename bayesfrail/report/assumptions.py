"""The choices behind a summary's figures: ages, interval, interest and portfolio."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError
from bayesfrail.files import PathLike
from bayesfrail.forecasting.headline_figures import expectancy_name, headline_age, table_end
from bayesfrail.simulate.closure import MAX_AGE
from bayesfrail.simulate.rate_arrays import age_in, listed_ages
from bayesfrail.valuation.interest import Interest, YieldCurve, as_curve
from bayesfrail.valuation.portfolio import Portfolio, as_portfolio
from bayesfrail.valuation.quantiles import interval_ends

PENSION_AGES = (60, 65, 80)


@dataclass(frozen=True)
class Assumptions:
    """Choices that are known to suit the data.

    Attributes:
        age: The headline age.
        period_ages: The ages of the period life expectancies, in rising order.
        cohort_ages: Those of the cohort life expectancies and annuities; none for young windows.
        end: The exact age at which the tables end.
        level: The probability of the central intervals.
        interest, portfolio: The discount rates, and what to value if anything.
    """

    age: int
    period_ages: tuple[int, ...]
    cohort_ages: tuple[int, ...]
    end: int
    level: float
    interest: YieldCurve
    portfolio: Portfolio | None

    @property
    def measure(self) -> str:
        """What the headline figure is called, such as "life expectancy at 65"."""
        return expectancy_name(self.age, self.end)

    @property
    def percent(self) -> str:
        """The level, as in "90%"."""
        return f"{100 * self.level:.6g}%"


def choose_assumptions(
    data: MortalityData,
    *,
    ages: int | Sequence[int] | None = None,
    level: float = 0.9,
    interest: Interest = 0.03,
    portfolio: Portfolio | pd.DataFrame | PathLike | None = None,
) -> Assumptions:
    """Check the arguments of `summarise` against the data, which needs no fit."""
    interval_ends(level)
    first, end = int(data.ages[0]), table_end(data)
    if ages is None:
        age = headline_age(data)
        chosen = {age, *(one for one in PENSION_AGES if first <= one < end)}
        period = chosen | ({0} if first == 0 else set())
    else:
        listed = [age_in(one, first, end - 1) for one in listed_ages(ages)]
        age, chosen, period = listed[0], set(listed), set(listed)
    if portfolio is not None:
        if end < MAX_AGE:
            raise ArgumentError(
                f"Pensions for life cannot be valued on ages {first} to {end - 1}. Fit ages up "
                "to 80 or more, or leave out the portfolio."
            )
        portfolio = as_portfolio(portfolio).on(f"{data.years[-1] + 1}-01-01")
        portfolio.check_ages(first, end)
        portfolio.places(data.populations, data.sex)
        portfolio.spouse_places(data.populations, data.sex)
    cohort = tuple(sorted(chosen)) if end >= MAX_AGE else ()
    return Assumptions(
        age, tuple(sorted(period)), cohort, end, level, as_curve(interest), portfolio
    )
