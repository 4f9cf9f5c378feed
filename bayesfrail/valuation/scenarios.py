"""`Scenarios`: life expectancies, life tables, annuities and portfolio values, on every path."""

import datetime as dt
import warnings
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, ForecastWarning
from bayesfrail.files import PathLike
from bayesfrail.simulate.rate_arrays import age_in, listed_ages
from bayesfrail.valuation.annuities import Payments
from bayesfrail.valuation.interest import Interest, as_curve
from bayesfrail.valuation.life_table import COLUMNS, USUAL_END, Convention, alive_from
from bayesfrail.valuation.path_blocks import PathBlocks, Years, drop_year, inclusive, year_window
from bayesfrail.valuation.portfolio import Portfolio, as_portfolio
from bayesfrail.valuation.result import Valuation, value_portfolio
from bayesfrail.valuation.valuation_date import Date, as_date, in_years

Kind = Literal["period", "cohort"]


class Scenarios(PathBlocks):
    """Life tables and what follows from them, for each sample, population and year of `rates`.

    The methods share these arguments:

    - `age`: exact age in whole years.
    - `kind`: "period" uses one calendar year's rates at all ages. "cohort" follows those who are
      `age` on 1 January of `year`; a forecast is run on beyond its horizon as far as they need.
    - `years`: (first, last), or one year, which drops the dimension. By default all.
    - `max_age`: where the table ends: by default 110, or a base table's own last age. Ages above
      the last one in `rates` follow a logistic curve.
    - `convention`: "paper" has a constant force within each age and counts nothing after exact
      age `max_age`. "hmd" has deaths at mid-year, and `max_age` as an open group. "soa" is that of
      the Society of Actuaries: deaths at mid-year, Woolhouse's formula, and an end at 120.

    `bf.quantiles` turns any result into a tidy table.
    """

    @cached_property
    def rates(self) -> xr.DataArray:
        """Deaths per person-year, (sample, [population,] year, age), kept once asked for."""
        years = inclusive(*self.years[[0, -1]])
        cells = len(years) * len(self.ages)
        size = self.samples * max(len(self.populations), 1) * cells
        limits.check_size("These rates", size, "Use fewer samples or years.")
        return self._over_paths(lambda rows: self._own_rates(rows, years), cells).rename("rate")

    @property
    def with_past(self) -> "Scenarios":
        """The same scenarios with any earlier years that they have, for an experience study.

        Not part of the stable API.
        """
        return self

    def describe(self) -> dict[str, str]:
        """Return in words what the rates are, by topic."""
        cells = f"{self.years[0]}–{self.years[-1]}, ages {self.ages[0]}–{self.ages[-1]}"
        return {"rates": f"{self._title}, {cells}"}

    def life_expectancy(
        self,
        age: int | Sequence[int] = 60,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = USUAL_END,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return the remaining life expectancy in years, (sample, [population,] year).

        The defaults give the paper's e₆₀. A list of ages adds the dimension `age`.
        """
        ages, rules = listed_ages(age), self._convention(convention, max_age)
        first = min(age_in(one, self.ages[0], rules.last_age) for one in ages)

        def at(first: int, ages: list[int]) -> xr.DataArray:
            return self._each_life(
                lambda rates: rules.expectancies(rates, first, ages),
                {"age": ages},
                inclusive(first, rules.last_age),
                kind,
                years,
                rules.open_end,
            )

        if kind == "cohort" and len(ages) > 1:
            found = xr.concat([at(one, [one]) for one in ages], "age", join="outer")
        else:
            found = at(first, ages)
        found = found if np.ndim(age) else found.isel(age=0, drop=True)
        return found.rename("life_expectancy").assign_attrs(units="years")

    def life_table(
        self,
        age: int | None = None,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = USUAL_END,
        convention: str = "paper",
    ) -> xr.Dataset:
        """Return the life table of 100,000 lives from `age`, by default the youngest.

        Its columns, each (sample, [population,] year, age), are `rate` (m), `death_probability`
        (q), `survivors` (l), `deaths` (d), `person_years` (L), `person_years_above` (T) and
        `life_expectancy` (e). They take seven times the memory of the rates: choose `years`.
        """
        rules = self._convention(convention, max_age)
        ages = self._ages_from(age, rules.last_age)
        labels = {"column": COLUMNS, "age": ages}
        table = self._each_life(
            lambda rates: rules.columns(rates, ages[0]), labels, ages, kind, years, rules.open_end
        )
        return table.to_dataset("column")

    def death_probabilities(
        self,
        age: int | None = None,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = USUAL_END,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return q from `age` on, as in `life_table`, (sample, [population,] year, age)."""
        rules = self._convention(convention, max_age)
        ages = self._ages_from(age, rules.last_age)
        labels = {"age": ages}
        dying = self._each_life(
            lambda rates: rules.dying(rates, ages[0]), labels, ages, kind, years, rules.open_end
        )
        if rules.open_end:
            dying[{"age": -1}] = 1.0
        return dying.rename("death_probability")

    def survival(
        self,
        age: int = 65,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = USUAL_END,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return the chance of living from `age` to each later age, (sample, ..., year, age)."""
        rules = self._convention(convention, max_age)
        ages = self._ages_from(age, rules.max_age - 1)
        labels = {"age": inclusive(ages[0], rules.max_age)}
        alive = self._each_life(
            lambda rates: alive_from(rules.dying(rates, ages[0])), labels, ages, kind, years
        )
        return alive.rename("survival")

    def annuity(
        self,
        age: int = 65,
        *,
        interest: Interest = 0.03,
        timing: str = "due",
        deferral: int = 0,
        term: int | None = None,
        frequency: int = 1,
        escalation: float = 0.0,
        guarantee: int = 0,
        kind: Kind = "cohort",
        years: Years = None,
        max_age: int = USUAL_END,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return the value on 1 January of 1 a year for life, (sample, [population,] year).

        Args:
            age: The exact age when it is valued.
            interest: A yearly rate such as 0.03, a `YieldCurve`, or spot rates by term.
            timing: "due" pays in advance, and "immediate" in arrears.
            deferral: Years before payments start.
            term: The most years of payment.
            frequency: Payments a year.
            escalation: The rise after each year in payment, such as 0.02.
            guarantee: Years of payment that are certain once the first of them is reached.
            kind, years, max_age, convention: As for all quantities. The default is "cohort".
        """
        payments = Payments(timing, deferral, term, frequency, escalation, guarantee)
        rules, age = self._convention(convention, max_age), limits.whole_number("age", age, 0)
        ages = self._ages_from(age, payments.last_age(age, rules.max_age))
        value = payments.value(as_curve(interest), len(ages), linear=rules.name == "soa")
        found = self._each_life(lambda rates: value(rules.dying(rates, age)), {}, ages, kind, years)
        return found.rename("annuity")

    def portfolio_value(
        self,
        portfolio: Portfolio | pd.DataFrame | PathLike,
        *,
        interest: Interest = 0.03,
        year: int | None = None,
        date: Date | None = None,
        timing: str = "due",
        frequency: int = 1,
        escalation: float = 0.0,
        cut: float = 0.2,
        max_age: int = USUAL_END,
        convention: str = "paper",
    ) -> Valuation:
        """Value pensions on `date`, or on 1 January of `year`, by default the forecast's first.

        `portfolio` is a `Portfolio`, or a table or file for one, with exact ages on that day or
        dates of birth. `escalation` applies to rows that give none. `cut` is the share taken off
        each death probability in the stressed value. The other arguments are those of `annuity`.
        The paths run on until the last life has ended.
        """
        portfolio, curve = as_portfolio(portfolio), as_curve(interest)
        payments = Payments(timing, frequency=frequency, escalation=escalation)
        if isinstance(cut, bool) or not isinstance(cut, Real) or not 0 <= cut < 1:
            raise ArgumentError(f"cut must be a share from 0 to below 1, such as 0.2, not {cut!r}.")
        rules, day = self._convention(convention, max_age), self._valuation_date(year, date)
        return value_portfolio(self, portfolio, day, curve, payments, cut, rules)

    def improvement_rates(self, *, years: Years = None) -> xr.DataArray:
        """Return the fall in the log death rate since the year before, (sample, ..., year, age).

        0.02 is about 2% a year. The first year of `rates` has none, and a zero rate gives NaN.
        """
        first, last = map(int, self.years[[0, -1]])
        if first == last:
            raise ArgumentError("Improvement rates need two years of rates. Give more years.")
        start, stop = year_window(years, first + 1, last)

        def falls(rows: slice) -> xr.DataArray:
            rates = self._own_rates(rows, inclusive(start - 1, stop))
            with np.errstate(divide="ignore", invalid="ignore"):
                fall = np.log(rates.values[..., :-1, :] / rates.values[..., 1:, :])
            fall[np.isinf(fall)] = np.nan
            return rates.isel(year=slice(1, None)).copy(data=fall)

        found = self._over_paths(falls, (stop - start + 2) * len(self.ages))
        return drop_year(found, years).rename("improvement_rate")

    def _valuation_date(self, year: int | None, date: Date | None) -> dt.date:
        if date is not None and year is not None:
            raise ArgumentError("Give the valuation date as date= or as year=, not both.")
        if date is None and year is None and (year := self._valuation_year) is None:
            year = int(self.years[0])
            warnings.warn(
                f"The value is that on 1 January {year}, the table's base year. Give the valuation "
                "date with date=, or its year with year=.",
                ForecastWarning,
                stacklevel=3,
            )
        day = (
            dt.date(limits.whole_number("year", year, 1, 9000), 1, 1)
            if date is None
            else as_date(date)
        )
        first, last = self._year_limits
        if in_years(day) < first:
            raise ArgumentError(f"The rates start in {first}. Choose a later date than {day}.")
        if (year := int(in_years(day))) > last:
            raise ArgumentError(f"The forecast ends in {last}. Extend it to {year}.")
        return day


class Derived(Scenarios):
    """Scenarios that change the rates of `source`, and keep its cells unless they say otherwise."""

    def __init__(self, source: Scenarios) -> None:
        self.source = source

    @property
    def years(self) -> np.ndarray:
        """The calendar years of `rates`."""
        return self.source.years

    @property
    def ages(self) -> np.ndarray:
        """The ages of `rates`, before any closure."""
        return self.source.ages

    @property
    def samples(self) -> int:
        """The number of paths."""
        return self.source.samples

    @property
    def sex(self) -> str | None:
        """The sex of the people, if known."""
        return self.source.sex

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations; empty if there is just one."""
        return self.source.populations

    @property
    def _last_year(self) -> float:
        return self.source._last_year

    def _convention(self, name: str, max_age: int) -> Convention:
        return self.source._convention(name, max_age)

    @property
    def _year_limits(self) -> tuple[int, int]:
        return self.source._year_limits

    @property
    def _valuation_year(self) -> int | None:
        return self.source._valuation_year

    def describe(self) -> dict[str, str]:
        """Return in words what the rates are, by topic."""
        return self.source.describe()

    def places(self, portfolio: Portfolio) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions among `populations` of each row's member, and spouse or −1."""
        return self.source.places(portfolio)
