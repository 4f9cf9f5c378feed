"""The actuarial quantities that observed, fitted and forecast rates all offer."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.simulate.closure import BASE_AGES, MAX_AGE, OLDEST_AGE, close_rates
from bayesfrail.simulate.rate_arrays import age_in, listed_ages, span
from bayesfrail.valuation import annuities, life_table_formulas
from bayesfrail.valuation.cohort_rates import cohort_rates
from bayesfrail.valuation.interest import Interest, as_curve

KINDS = ("period", "cohort")
Kind = Literal["period", "cohort"]
Years = int | tuple[int, int] | None


class Quantities:
    """Life tables and what follows from them, for each sample, population and year of `rates`.

    The methods share these arguments:

    - `age`: exact age in whole years.
    - `kind`: "period" uses one calendar year's rates at all ages. "cohort" follows those who are
      `age` on 1 January of `year`; a forecast is run on beyond its horizon as far as they need.
    - `years`: (first, last), or one year, which drops the dimension. By default all.
    - `max_age`: where the table ends. Ages above the last one in `rates` follow a logistic curve.
    - `convention`: "paper" has a constant force within each age and counts nothing after exact
      age `max_age`. "hmd" has deaths at mid-year, and `max_age` as an open group.

    `bf.quantiles` turns any result into a tidy table.
    """

    rates: xr.DataArray

    @property
    def sex(self) -> str | None:
        """The sex that chooses the rule for infant deaths, if known."""
        raise NotImplementedError

    def _single_ages(self, years: slice, ages: slice, open_end: bool) -> xr.DataArray:
        """Return the rates of these years from `ages.start` on, fit to be closed to `ages.stop`.

        With `open_end` the table's last age is an open group.
        """
        raise NotImplementedError

    def _last_year(self) -> float:
        """Return the last year that a cohort can be followed to."""
        return np.inf

    def life_expectancy(
        self,
        age: int | Sequence[int] = 60,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = MAX_AGE,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return the remaining life expectancy in years, (sample, [population,] year).

        The defaults give the paper's e₆₀. A list of ages adds the dimension `age`.
        """
        ages = listed_ages(age)
        if kind == "cohort" and np.ndim(age):
            options: dict[str, Any] = {"years": years, "max_age": max_age, "convention": convention}
            each = [self.life_expectancy(one, kind=kind, **options) for one in ages]
            return (
                xr.concat(each, "age", join="outer").assign_coords(age=ages).transpose(..., "age")
            )
        rates = self._table(min(ages), kind, years, max_age, convention)
        return life_table_formulas.period_life_expectancy(
            rates, age, max_age=max_age, convention=convention, sex=self.sex
        )

    def life_table(
        self,
        age: int | None = None,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = MAX_AGE,
        convention: str = "paper",
    ) -> xr.Dataset:
        """Return the life table of 100,000 lives from `age`, by default the youngest.

        Its columns, each (sample, [population,] year, age), are `rate` (m), `death_probability`
        (q), `survivors` (l), `deaths` (d), `person_years` (L), `person_years_above` (T) and
        `life_expectancy` (e). They take seven times the memory of the rates: choose `years`.
        """
        rates = self._closed(age, kind, years, max_age, convention, copies=7)
        return life_table_formulas.life_table(
            rates, max_age=max_age, convention=convention, sex=self.sex
        )

    def death_probabilities(
        self,
        age: int | None = None,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = MAX_AGE,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return q from `age` on, as in `life_table`, (sample, [population,] year, age)."""
        rates = self._closed(age, kind, years, max_age, convention)
        dying = life_table_formulas.death_probabilities(rates, convention=convention, sex=self.sex)
        if convention == "hmd":
            dying[{"age": -1}] = 1.0
        return dying

    def survival(
        self,
        age: int = 65,
        *,
        kind: Kind = "period",
        years: Years = None,
        max_age: int = MAX_AGE,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Return the chance of living from `age` to each later age, (sample, ..., year, age)."""
        rates = self._table(age, kind, years, max_age, "paper")
        return life_table_formulas.survival(
            rates, age, max_age=max_age, convention=convention, sex=self.sex
        )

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
        kind: Kind = "cohort",
        years: Years = None,
        max_age: int = MAX_AGE,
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
            kind, years, max_age, convention: As for all quantities. The default is "cohort".
        """
        payments = annuities.Payments(timing, deferral, term, frequency, escalation)
        curve, age = as_curve(interest), limits.whole_number("age", age, 0)
        rates = self._table(age, kind, years, payments.last_age(age, max_age) + 1, "paper")
        options: dict[str, Any] = {"max_age": max_age, "convention": convention, "sex": self.sex}
        return annuities.annuity(rates, age, interest=curve, **vars(payments), **options)

    def improvement_rates(self, *, years: Years = None) -> xr.DataArray:
        """Return the fall in the log death rate since the year before, (sample, ..., year, age).

        0.02 is about 2% a year. The first year of `rates` has none, and a zero rate gives NaN.
        """
        first, last = span(self.rates, "year")
        if first == last:
            raise ArgumentError("Improvement rates need two years of rates. Give more years.")
        start, stop = _window(years, first + 1, last)
        later = self.rates.sel(year=slice(start, stop))
        with np.errstate(divide="ignore", invalid="ignore"):
            fall = self.rates.sel(year=slice(start - 1, stop - 1)).to_numpy() / later.to_numpy()
            np.log(fall, out=fall)
        fall[np.isinf(fall)] = np.nan
        return _drop_year(later.copy(data=fall), years).rename("improvement_rate")

    def _table(
        self, age: int, kind: str, years: Years, max_age: int, convention: str
    ) -> xr.DataArray:
        """Return the rates (..., age) that lives of `age` meet, not yet closed if "period"."""
        require_choice("kind", kind, KINDS)
        youngest, oldest = span(self.rates, "age")
        top = life_table_formulas.last_table_age(youngest, max_age, convention)
        age = age_in(age, youngest, top)
        first, last = span(self.rates, "year")
        ahead = top - age if kind == "cohort" else 0
        start, stop = _window(years, first, last)
        if years is None:
            stop = int(max(first, min(last, self._last_year() - ahead)))
        ages = slice(max(youngest, min(age, oldest - BASE_AGES + 1)), top)
        rates = self._single_ages(slice(start, stop + ahead), ages, convention == "hmd")
        if kind == "cohort":
            rates = cohort_rates(rates, age, years=(start, stop), max_age=top)
        return _drop_year(rates, years)

    def _closed(
        self,
        age: int | None,
        kind: str,
        years: Years,
        max_age: int,
        convention: str,
        copies: int = 1,
    ) -> xr.DataArray:
        age = span(self.rates, "age")[0] if age is None else age
        rates = self._table(age, kind, years, max_age, convention)
        size = copies * rates.size // rates.sizes["age"] * (min(max_age, OLDEST_AGE) - age)
        limits.check_size("This table", size, "Ask for fewer years, as in years=2040.")
        top = life_table_formulas.last_table_age(age, max_age, convention)
        return close_rates(rates, top).sel(age=slice(age, None))


def _window(years: Years, first: int, last: int) -> tuple[int, int]:
    """Return the first and last of the `years` asked for, which must lie in this range."""
    if years is None:
        return first, last
    if np.shape(years) not in ((), (2,)):
        raise ArgumentError(f"years must be one year or (first, last), not {years!r}.")
    start, stop = (limits.whole_number("year", y, 0) for y in np.broadcast_to(years, 2).tolist())
    if not first <= start <= stop <= last:
        raise ArgumentError(
            f"years={years!r} is not within {first} to {last}. A forecast has earlier years in "
            ".observed and .fitted, and later ones after .extend(horizon)."
        )
    return start, stop


def _drop_year(values: xr.DataArray, years: Years) -> xr.DataArray:
    return values if years is None or np.ndim(years) else values.isel(year=0)
