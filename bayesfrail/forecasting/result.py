"""The Forecast: future death rates, and the quantities made from them."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, ForecastWarning
from bayesfrail.files import PathLike
from bayesfrail.fitting import storage
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting import display, uncertainty_sources
from bayesfrail.simulate import decomposition
from bayesfrail.simulate.closure import MAX_AGE
from bayesfrail.simulate.future_deaths import draw_deaths
from bayesfrail.simulate.paths import Paths
from bayesfrail.valuation.life_tables import LifeTables, tables_like
from bayesfrail.valuation.portfolio_value import FutureQuantities


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(FutureQuantities):
    """The result of `bf.forecast`. Its life tables and annuities are described in `Quantities`.

    Attributes:
        paths: The recipe of the paths. Not part of the stable API.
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

    @property
    def sex(self) -> str | None:
        """The sex in the data, if known."""
        return self.fit.data.sex

    @cached_property
    def observed(self) -> LifeTables:
        """The same quantities from the observed rates. Cohorts run on into the forecast."""
        return tables_like(self.fit.data, self.fit.data, self)

    @cached_property
    def fitted(self) -> LifeTables:
        """The same quantities in the fitted years, from each path's draw and its future."""
        return tables_like(self.fit.data, decomposition.fitted_rates(self.paths), self)

    def extend(self, horizon: int) -> "Forecast":
        """Return the same paths, run to another horizon in years."""
        horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
        paths, last = replace(self.paths, horizon=horizon), self.years[0] + horizon - 1
        return Forecast(paths, self._through(last).sel(year=slice(last)), paths.central())

    def deaths(self, exposure: Any, *, seed: int | None = None) -> xr.DataArray:
        """Return posterior predictive deaths, (sample, [population,] year, age).

        `exposure` is in person-years: a labelled array or `MortalityData` for some or all of the
        forecast's cells, or a plain array for all of them or for each age. A cell outside the
        forecast is an error, and NaN gives NaN. The seed defaults to the forecast's.
        """
        seed = self.paths.seed if seed is None else limits.whole_number("seed", seed, 0)
        return draw_deaths(self.paths, self.rates, exposure, seed)

    def mean_frailty(
        self, age: Sequence[int] | None = None, *, samples: int | None = None
    ) -> xr.DataArray:
        """Return the mean frailty of survivors, (sample, [population,] year, age).

        It covers the fitted years and the forecast, at the ages listed or at all.
        """
        return decomposition.mean_frailty(decomposition.thinned(self.paths, samples), age)

    def improvement_parts(
        self, age: Sequence[int] | None = None, *, samples: int | None = None
    ) -> xr.Dataset:
        """Split the improvement rates of the fitted years and the forecast, (sample, ..., age).

        `total` is the sum of `baseline`, the improvement for a person of given frailty;
        `selection`, from the change in mean frailty; and `other`, from background and misfit.
        The first forecast year, whose step includes the jump-off, is NaN.
        """
        return decomposition.improvement_parts(decomposition.thinned(self.paths, samples), age)

    def indices(self, *, drift_uncertainty: bool = True) -> xr.Dataset:
        """Return each index, fitted and then forecast, (sample, [population,] year or cohort).

        Without `drift_uncertainty` the parameters of the dynamics are held at their estimates.
        With it, a point fit's drift is drawn from its sampling distribution, which the fit's
        forecast rates leave out.
        """
        return decomposition.indices(self.paths, drift_uncertainty)

    def uncertainty_shares(
        self, age: int = 65, *, max_age: int = MAX_AGE, samples: int = 1000
    ) -> xr.Dataset:
        """Split the variance of the period life expectancy at `age` by source, for each year.

        Returns `variance` (years²) and `share`, each (source, [population,] year), from at most
        `samples` paths. The sources are "process", "drift and volatility", "frailty", "other
        parameters" and "misfit".
        """
        paths = decomposition.thinned(self.paths, samples)
        variance = uncertainty_sources.variance_by_source(paths, self._measure(age, max_age))
        total = variance.sum("source", skipna=False)
        return xr.Dataset({"variance": variance, "share": variance / total.where(total > 0)})

    def frailty_effect(
        self,
        age: int = 65,
        *,
        without: "Forecast | None" = None,
        max_age: int = MAX_AGE,
        samples: int = 200,
    ) -> xr.Dataset:
        """Compare the period life expectancy at `age` with that of the same model without frailty.

        Returns `with_frailty`, `without_frailty` and `difference`, each (sample, [population,]
        year). By default both models are fitted by maximum likelihood, with the frailty
        parameters at this fit's estimates, and run on `samples` paths with the same shocks. To
        compare posteriors, pass the other model's forecast, made with the same seed, as `without`.
        """
        if without is None:
            samples = limits.whole_number("samples", samples, 1, limits.MAX_DRAWS)
            ours, theirs = (
                p.rates() for p in uncertainty_sources.likelihood_pair(self.paths, samples)
            )
        elif isinstance(without, Forecast) and without.rates.coords.equals(self.rates.coords):
            ours, theirs = self.rates, without.rates
        else:
            raise ArgumentError(
                "without must be a forecast of the same ages, years and number of paths."
            )
        ours, theirs = map(self._measure(age, max_age), (ours, theirs))
        found = {"with_frailty": ours, "without_frailty": theirs, "difference": ours - theirs}
        return xr.Dataset(found)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the paths and their fit to one NetCDF file, which `bf.load` opens."""
        paths = self.paths
        recipe = {"seed": paths.seed, "noise": list(paths.noise), "jump_off": paths.jump_off}
        arrays = {"rate": self.rates, "central": self.central}
        group = xr.Dataset(arrays, attrs={"recipe": json.dumps(recipe)})
        group["fit_draw"] = ("sample", paths.draws["sample"].values)
        groups = storage.fit_groups(self.fit) | {"forecast": group}
        storage.write(path, groups, "forecast", overwrite=overwrite)

    def __repr__(self) -> str:
        return text_table(*display.describe(self))

    def _repr_html_(self) -> str:
        return html_table(*display.describe(self))

    def _measure(self, age: int, max_age: int) -> uncertainty_sources.Measure:
        return lambda rates: tables_like(self.fit.data, rates).life_expectancy(age, max_age=max_age)

    def _single_ages(self, years: slice, ages: slice, open_end: bool) -> xr.DataArray:
        tables = tables_like(self.fit.data, self._through(years.stop))
        return tables._single_ages(years, ages, open_end)

    def _through(self, year: int) -> xr.DataArray:
        """Return the rates to `year` or beyond. The longest run so far is kept."""
        rates = self.rates if year <= self.years[-1] else vars(self).get("_longest", self.rates)
        if year <= rates["year"].values[-1]:
            return rates
        horizon, known = int(year - self.years[0] + 1), len(self.years)
        size = self.rates.size // known * horizon
        limits.check_size(f"The forecast to {year}", size, "Forecast with fewer samples.")
        del rates
        vars(self).pop("_longest", None)
        longer = replace(self.paths, horizon=horizon).rates()
        if not np.allclose(longer[..., known - 1, :], self.rates[..., -1, :], 1e-6, 0, True):
            warnings.warn(
                f"These paths cannot be drawn again, so the years after {self.years[-1]} do not "
                "continue them. Other versions of bayesfrail or NumPy may have made them. "
                "Forecast again from the fit: bf.forecast(forecast.fit).",
                ForecastWarning,
                stacklevel=2,
            )
        longer.values[..., :known, :] = self.rates.values
        vars(self)["_longest"] = longer
        return longer
