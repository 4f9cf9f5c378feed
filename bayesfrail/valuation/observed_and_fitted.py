"""`LifeTables`: the actuarial quantities of observed rates, fitted rates or any others."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.fitting.result import Fit
from bayesfrail.model.model import CLOSURES
from bayesfrail.simulate.closure import BASE_AGES, close_rates
from bayesfrail.simulate.closure_of_observed import close_observed, spread_open_group
from bayesfrail.simulate.rate_arrays import span, values_by_age
from bayesfrail.valuation.path_blocks import Rows, cells_of, inclusive
from bayesfrail.valuation.scenarios import Scenarios


class LifeTables(Scenarios):
    """Life tables, life expectancies and annuities, with the same methods as a `Forecast`.

    Args:
        source: `MortalityData` for its observed rates, a `Fit` for the fitted rates of each draw,
            or any death rates (..., year, age), such as `forecast.central`.
        sex: "male", "female" or "total", for bare rates. It matters at age 0 only.
        open_age: The last age of bare rates, if it stands for that age and all above it.
        closure: How rates go on above their last age: "paper" or "converging", as in `Model`. By
            default data converge, a fit and a forecast's rates follow their model, and other
            rates follow the paper.

    Cohorts end with the rates: by default only those that are complete are given.
    `forecast.observed` and `forecast.fitted` follow the others into the forecast.
    """

    def __init__(
        self,
        source: MortalityData | Fit | xr.DataArray,
        *,
        sex: str | None = None,
        open_age: int | None = None,
        closure: str | None = None,
    ) -> None:
        if isinstance(source, Fit | MortalityData):
            usual = source.model.closure if isinstance(source, Fit) else "converging"
        else:
            usual = getattr(source, "attrs", {}).get("closure", "paper")
        self._closure = usual if closure is None else closure
        require_choice("closure", self._closure, CLOSURES)
        self._exposure = source.exposure if isinstance(source, MortalityData) else None
        self._future: Scenarios | None = None
        if isinstance(source, Fit | MortalityData):
            data = source.data if isinstance(source, Fit) else source
            sex, open_age = sex or data.sex, open_age or data.open_age
            source = source.rate_draws() if isinstance(source, Fit) else source.rates
        span(source, "year")
        if open_age not in (None, span(source, "age")[1]):
            raise ArgumentError(f"open_age must be the last age of the rates, not {open_age!r}.")
        if sex is not None:
            require_choice("sex", sex, ("male", "female", "total"))
        span(source, "age")
        self.rates, self._sex, self._open_age = source, sex, open_age
        order = ("sample", ..., "population", "year", "age")
        self._ordered = source.transpose(*order, missing_dims="ignore")
        self._ordered = self._ordered.copy(deep=False, data=values_by_age(self._ordered))

    @property
    def years(self) -> np.ndarray:
        """The calendar years of `rates`."""
        return self.rates["year"].values.astype(int)

    @property
    def ages(self) -> np.ndarray:
        """The ages of `rates`, before any closure."""
        return self.rates["age"].values.astype(int)

    @property
    def samples(self) -> int:
        """The number of paths."""
        return self._future.samples if self._future else self.rates.sizes.get("sample", 1)

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations; empty if there is just one."""
        several = "population" in self.rates.dims
        return tuple(map(str, self.rates["population"].values)) if several else ()

    @property
    def sex(self) -> str | None:
        """The sex that chooses the rule for infant deaths, if known."""
        return self._sex

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.rates.sizes.items())
        years, ages = ("{}–{}".format(*span(self.rates, dim)) for dim in ("year", "age"))
        return f"LifeTables for {years}, ages {ages} ({sizes})"

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the closed death rates of the paths `rows`, as `Scenarios.block`."""
        last = int(self.years[-1])
        if self._future is not None and years[0] > last:
            return self._future.block(rows, years, ages, open_end)
        own = cells_of(self._ordered, rows, years, min(ages[0], self.ages[-1] - BASE_AGES + 1))
        closed = self._close(own, rows, ages[-1], open_end).sel(age=slice(ages[0], None))
        if self._future is None or years[-1] <= last:
            return closed
        later = self._future.block(rows, inclusive(last + 1, years[-1]), ages, open_end)
        return xr.concat([closed, later], "year").transpose(*later.dims)

    def _close(self, rates: xr.DataArray, rows: Rows, top: int, open_end: bool) -> xr.DataArray:
        """Return `rates`, those of the paths `rows`, at every age up to `top`."""
        oldest = int(self.ages[-1])
        grouped = self._open_age is not None and top - open_end >= oldest
        if self._exposure is not None:
            exposure = self._exposure.sel(year=rates["year"], age=rates["age"])
            rates = close_observed(rates, exposure, oldest if grouped else top, self._closure)
        return (spread_open_group if grouped else close_rates)(rates, top, self._closure)

    def _over_paths(self, function: Callable[[slice], xr.DataArray], cells: int) -> xr.DataArray:
        found = super()._over_paths(function, cells)
        if "sample" in self.rates.dims and "sample" in self.rates.coords:
            return found.assign_coords(self.rates["sample"].coords)
        return found

    def _own_rates(self, rows: Rows, years: range) -> xr.DataArray:
        return cells_of(self._ordered, rows, years, 0)

    @property
    def _last_year(self) -> float:
        return np.inf if self._future else int(self.years[-1])


def tables_like(
    fit: Fit, source: MortalityData | xr.DataArray, future: Scenarios | None = None
) -> LifeTables:
    """Return the tables of `source`, rates of the people in a fit, which run on into `future`."""
    tables = LifeTables(
        source, sex=fit.data.sex, open_age=fit.data.open_age, closure=fit.model.closure
    )
    tables._future = future
    return tables
