"""`LifeTables`: the actuarial quantities of observed rates, fitted rates or any others."""

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.fitting.result import Fit
from bayesfrail.simulate.closure import close_rates
from bayesfrail.simulate.closure_of_observed import close_observed, spread_open_group
from bayesfrail.simulate.rate_arrays import span
from bayesfrail.valuation.scenarios import Quantities


class LifeTables(Quantities):
    """Life tables, life expectancies and annuities, with the same methods as a `Forecast`.

    Args:
        source: `MortalityData` for its observed rates, a `Fit` for the fitted rates of each draw,
            or any death rates (..., year, age), such as `forecast.central`.
        sex: "male", "female" or "total", for bare rates. It matters at age 0 only.
        open_age: The last age of bare rates, if it stands for that age and all above it.

    Cohorts end with the rates: by default only those that are complete are given.
    `forecast.observed` and `forecast.fitted` follow the others into the forecast.
    """

    def __init__(
        self,
        source: MortalityData | Fit | xr.DataArray,
        *,
        sex: str | None = None,
        open_age: int | None = None,
    ) -> None:
        self._exposure = source.exposure if isinstance(source, MortalityData) else None
        self._future: Quantities | None = None
        if isinstance(source, Fit | MortalityData):
            data = source.data if isinstance(source, Fit) else source
            sex, open_age = sex or data.sex, open_age or data.open_age
            source = source.rate_draws() if isinstance(source, Fit) else source.rates
        span(source, "year")
        if open_age not in (None, span(source, "age")[1]):
            raise ArgumentError(f"open_age must be the last age of the rates, not {open_age!r}.")
        if sex is not None:
            require_choice("sex", sex, ("male", "female", "total"))
        self.rates, self._sex, self._open_age = source, sex, open_age

    @property
    def sex(self) -> str | None:
        """The sex that chooses the rule for infant deaths, if known."""
        return self._sex

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.rates.sizes.items())
        years, ages = ("{}–{}".format(*span(self.rates, dim)) for dim in ("year", "age"))
        return f"LifeTables for {years}, ages {ages} ({sizes})"

    def _last_year(self) -> float:
        return np.inf if self._future else span(self.rates, "year")[1]

    def _single_ages(self, years: slice, ages: slice, open_end: bool) -> xr.DataArray:
        cells = {"year": years, "age": slice(ages.start, None)}
        rates, top = self.rates.sel(cells), ages.stop
        oldest = span(rates, "age")[1]
        grouped = self._open_age is not None and top - open_end >= oldest
        if self._exposure is not None:
            rates = close_observed(rates, self._exposure.sel(cells), oldest if grouped else top)
        if grouped:
            rates = spread_open_group(rates, top)
        last = span(self.rates, "year")[1]
        if self._future is None or years.stop <= last:
            return rates
        later = self._future._single_ages(slice(last + 1, years.stop), ages, open_end)
        later = close_rates(later, top)
        return xr.concat([close_rates(rates, top), later], "year").transpose(*later.dims)


def tables_like(
    data: MortalityData, source: MortalityData | xr.DataArray, future: Quantities | None = None
) -> LifeTables:
    """Return the tables of `source`, rates of the people in `data`, which run on into `future`."""
    tables = LifeTables(source, sex=data.sex, open_age=data.open_age)
    tables._future = future
    return tables
