"""The Forecast: future death rates, and the quantities made from them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.actuarial.life_table import period_life_expectancy
from bayesfrail.inference.result import Fit
from bayesfrail.projection.paths import Paths


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The result of `bf.forecast`.

    Attributes:
        paths: The recipe of the paths. `paths.draws["sample"]` says which draw each one uses.
        rates: Deaths per person-year at the fitted ages, (sample, [population,] year, age).
        central: The same along the mean path of the indices, ([population,] year, age).
    """

    paths: Paths
    rates: xr.DataArray
    central: xr.DataArray

    @classmethod
    def from_paths(cls, paths: Paths) -> "Forecast":
        """Compute the rates of these paths."""
        return cls(paths, paths.rates(), paths.central())

    @property
    def fit(self) -> Fit:
        """The fit that is forecast."""
        return self.paths.fit

    def extend(self, horizon: int) -> "Forecast":
        """Return the same paths, run to a longer horizon in years."""
        horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
        return self.from_paths(replace(self.paths, horizon=horizon))

    def deaths(self, exposure: xr.DataArray, *, seed: int | None = None) -> xr.DataArray:
        """Return posterior predictive deaths (sample, year, age) at these person-years."""
        expected = (self.rates * exposure).transpose(*self.rates.dims)
        p = self.fit.surface.count_values(self.paths.values)
        cells = expected.values if self.fit.data.populations else expected.values[:, None]
        rng = np.random.default_rng(self.paths.seed if seed is None else seed)
        drawn = self.fit.model.counts.draw(rng, cells, p)
        return expected.copy(data=drawn.reshape(expected.shape)).rename("deaths")

    def life_expectancy(self, age: int = 60) -> xr.DataArray:
        """Return the period life expectancy in years, (sample, year)."""
        return period_life_expectancy(self.rates, age)
