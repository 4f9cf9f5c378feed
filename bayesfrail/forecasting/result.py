"""The Forecast: future death rates, and the quantities made from them."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail import limits, netcdf_files
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, ForecastWarning
from bayesfrail.files import PathLike
from bayesfrail.fitting import storage
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting import improvements, uncertainty_sources
from bayesfrail.forecasting.fit_paths import FitPaths
from bayesfrail.forecasting.headline_figures import (
    by_population,
    expectancy_name,
    headline_age,
    interval,
    long_term_in_words,
    table_end,
)
from bayesfrail.forecasting.kept_rates import KeptRates
from bayesfrail.forecasting.views import VIEWS
from bayesfrail.model.component import to_plain
from bayesfrail.simulate import decomposition
from bayesfrail.simulate.closure import BASE_AGES, MAX_AGE, close_rates
from bayesfrail.simulate.closure_of_observed import spread_open_group
from bayesfrail.simulate.future_deaths import draw_deaths
from bayesfrail.simulate.reference_projection import ReferenceProjection
from bayesfrail.valuation.basis.scale import ImprovementScale
from bayesfrail.valuation.observed_and_fitted import LifeTables, tables_like
from bayesfrail.valuation.path_blocks import Rows, inclusive
from bayesfrail.valuation.scenarios import Scenarios

_DRAWS_IN_PAST = 500


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Forecast(Scenarios):
    """The result of `bf.forecast`. Its life tables and annuities are described in `Scenarios`.

    Attributes:
        paths: The recipe of the paths. Not part of the stable API.
        rates: Deaths per person-year at the fitted ages, (sample, [population,] year, age).
            They are computed when first asked for; no other quantity needs them all at once.
        central: The same along the mean path of the indices, ([population,] year, age).
    """

    paths: FitPaths
    rates: xr.DataArray
    central: xr.DataArray
    _kept: KeptRates = field(init=False)

    def __init__(
        self,
        paths: FitPaths,
        rates: xr.DataArray | None = None,
        central: xr.DataArray | None = None,
    ) -> None:
        central = paths.central() if central is None else central
        vars(self).update(paths=paths, central=central, _kept=KeptRates(paths, rates))

    @classmethod
    def from_paths(cls, paths: FitPaths) -> "Forecast":
        """Return the forecast of these paths."""
        return cls(paths)

    @property  # type: ignore[no-redef]
    def rates(self) -> xr.DataArray:
        """Deaths per person-year at the fitted ages, (sample, [population,] year, age)."""
        return self._kept.whole()

    @property
    def years(self) -> np.ndarray:
        """The forecast's calendar years."""
        return self.central["year"].values

    @property
    def ages(self) -> np.ndarray:
        """The fitted ages."""
        return self.central["age"].values

    @property
    def samples(self) -> int:
        """The number of paths."""
        return self.paths.draws.sizes["sample"]

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations; empty if there is just one."""
        return tuple(self.paths.grid.populations or ())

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
        return tables_like(self.fit, self.fit.data, self)

    @cached_property
    def fitted(self) -> LifeTables:
        """The same quantities in the fitted years, from each path's draw and its future."""
        return tables_like(self.fit, decomposition.fitted_rates(self.paths), self)

    @cached_property
    def long_term_improvement(self) -> xr.Dataset | None:
        """The long-term `rate` before selection, its `sd`, and the `improvement` that it leaves.

        `improvement` ([population,] age) is the yearly fall in the log death rate after selection,
        at the last forecast year's rates. A model without a `Spread` gives None.
        """
        projection = self.paths.projection
        if not isinstance(projection, ReferenceProjection):
            return None
        rate, sd = projection.long_term_rate(self.paths.long_term_rate)
        last = self.central.isel(year=-1)
        falls = last.copy(data=projection.after_selection(np.log(last.values), rate))
        return xr.Dataset({"rate": rate, "sd": sd, "improvement": falls.drop_attrs()})

    @property
    def with_past(self) -> Scenarios:
        """The observed rates, and then the forecast."""
        return self.observed

    def extend(self, horizon: int) -> "Forecast":
        """Return the same paths, run to another horizon in years."""
        horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
        longer = Forecast(replace(self.paths, horizon=horizon))
        longer._kept.start_with(self._kept.given)
        return longer

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the closed death rates of the paths `rows`, as `Scenarios.block`."""
        own = self._kept.block(rows, years, min(ages[0], self.ages[-1] - BASE_AGES + 1))
        return self._close(own, rows, ages[-1], open_end).sel(age=slice(ages[0], None))

    def improvement_scale(
        self, quantile: float | None = None, *, population: str | None = None
    ) -> ImprovementScale:
        """Return the yearly improvements in q, fitted and then forecast, for other systems.

        By default the scale is the central forecast's. With `quantile=0.9`, the total improvement
        at each age and year is that which only 10% of the paths exceed. `population` chooses one
        of several, unless they are the two sexes. Write it to a file with `.save`.
        """
        return improvements.improvement_scale(self, self._central_trend(), quantile, population)

    def deaths(self, exposure: Any, *, seed: int | None = None) -> xr.DataArray:
        """Return posterior predictive deaths, (sample, [population,] year, age).

        `exposure` is in person-years: a labelled array or `MortalityData` for some or all of the
        forecast's cells, or a plain array for all of them or for each age. A cell outside the
        forecast is an error, and NaN gives NaN. The seed defaults to the forecast's.
        """
        seed = self.paths.seed if seed is None else limits.whole_number("seed", seed, 0)
        named = getattr(exposure, "indexes", {}).get("year", ())
        if not len(named) or not np.isin(named, self.years).all():
            return draw_deaths(self.paths, self.rates, exposure, seed)
        years, ages = inclusive(min(named), max(named)), inclusive(*self.ages[[0, -1]])
        rates = self.reduce(lambda block: block, years, ages, open_end=True)
        return draw_deaths(self.paths, rates, exposure, seed)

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
        if views := {name: view for name in VIEWS if (view := getattr(paths, name)) is not None}:
            recipe["views"] = to_plain(views)
        arrays = {"rate": self.rates, "central": self.central}
        group = xr.Dataset(arrays, attrs={"recipe": json.dumps(recipe)})
        group["fit_draw"] = ("sample", paths.draws["sample"].values)
        groups = storage.fit_groups(self.fit) | {"forecast": group}
        netcdf_files.write(path, groups, "forecast", overwrite=overwrite)

    def __repr__(self) -> str:
        return text_table(*self._describe())

    def _repr_html_(self) -> str:
        return html_table(*self._describe())

    def _measure(self, age: int, max_age: int) -> uncertainty_sources.Measure:
        return lambda rates: tables_like(self.fit, rates).life_expectancy(age, max_age=max_age)

    def _close(self, rates: xr.DataArray, rows: Rows, top: int, open_end: bool) -> xr.DataArray:
        """Return `rates`, those of the paths `rows`, at every age up to `top`."""
        closure = self.fit.model.closure
        if self.fit.data.open_age is not None and top - open_end >= self.ages[-1]:
            return spread_open_group(rates, top, closure)
        return close_rates(rates, top, closure, self.paths.closure_scores[rows])

    @property
    def _title(self) -> str:
        return f"the {self.fit.model.name or 'fitted'} forecast of {self.fit.data.label}"

    @property
    def _first_trend_year(self) -> int:
        return int(self.paths.formula.grid.years[0])

    def _trend(self, rows: Rows, years: range) -> np.ndarray:
        first = int(self.years[0])
        if years[0] >= first:
            return super()._trend(rows, years)
        past = vars(self).get("_past")
        if past is None or past.shape[2] < first - years[0]:
            past = vars(self)["_past"] = improvements.joined_past(self.paths, years[0])
        past = past[rows, :, years[0] - first :][:, :, : len(years)]
        if years[-1] < first:
            return past
        return np.concatenate([past, super()._trend(rows, inclusive(first, years[-1]))], axis=2)

    def _central_trend(self) -> np.ndarray:
        """Return `_trend` without noise, from the first fitted year, (population, year, age)."""
        paths = decomposition.thinned(self.paths, _DRAWS_IN_PAST)
        past = np.exp(np.log(improvements.joined_past(paths, self._first_trend_year)).mean(axis=0))
        return np.concatenate([past, self.central.values.reshape(self.paths.grid.shape)], axis=1)

    def _describe(self) -> tuple[str, dict[str, str]]:
        """Return a title and facts."""
        fit, data, years, noise = self.fit, self.fit.data, self.years, self.paths.noise
        held = {
            "parameters": fit.samples > 1,
            "process": "process" in noise,
            "misfit": "misfit" in noise and fit.model.misfit is not None,
        }
        age, end = headline_age(data), table_end(data)
        facts = {
            "data": f"{data.label}, {data.years[0]}–{data.years[-1]}",
            "cells": f"{years[0]}–{years[-1]}, ages {data.ages[0]}–{data.ages[-1]}",
            "fit": f"{fit.method}, {fit.diagnostics}",
            "paths": f"{self.samples:,}, seed {self.paths.seed}",
            "uncertainty": ", ".join(name for name in held if held[name]) or "none",
            "period": f"{expectancy_name(age, end)}: median (90% interval)",
        }
        with warnings.catch_warnings(action="ignore", category=ForecastWarning):
            for year in dict.fromkeys(years[[0, -1]].tolist()):
                draws = self.life_expectancy(age, years=year, max_age=end)
                each = (f"{name} {interval(one)}".strip() for name, one in by_population(draws))
                facts[f"  in {year}"] = "; ".join(each)
        if (long_term := self.long_term_improvement) is not None:
            facts["long term"] = long_term_in_words(long_term)
        return f"Forecast of {fit.model.name or 'a model'}", facts
