"""A model laid over a window of data: the fragilized rate, written once for all methods."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesfrail import limits, math
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import DataError, LimitError, ModelError
from bayesfrail.math import Array
from bayesfrail.model.component import is_number
from bayesfrail.model.model import Model
from bayesfrail.model.observation import Observation
from bayesfrail.model.parameters import AsData, Grid, Scalar, Values, as_is
from bayesfrail.model.selection import SELECTIONS, fill_gaps
from bayesfrail.model.within_bands import seen_share


class Parts(NamedTuple):
    """The pieces of a death rate, each broadcastable to (..., population, year, age).

    Only a forecast has a `log_adjustment`: what misfit and the jump-off add to the log rate.
    """

    log_baseline: Array
    log_mean_frailty: Array
    background: Array | None
    log_adjustment: Array | None = None

    @property
    def log_rate(self) -> Array:
        """The logarithm of `rate`."""
        if self.background is None:
            log_rate = self.log_baseline + self.log_mean_frailty
            return log_rate if self.log_adjustment is None else log_rate + self.log_adjustment
        return math.log(self.rate)

    @property
    def rate(self) -> Array:
        """Mean frailty × baseline + background, in deaths per person-year."""
        if self.background is None:
            return math.exp(self.log_rate)
        rate = math.exp(self.log_baseline + self.log_mean_frailty) + self.background
        return rate if self.log_adjustment is None else rate * math.exp(self.log_adjustment)


class RateFormula:
    """A model laid over its data.

    Attributes:
        observation: The way from its rates to the counts of deaths.
        covered: The cells of the cohorts that the baseline describes, (population, year, age).
        year_weights: The weight that the model's `shocks` give each year, (population, year).
        shock_years: The years that they leave out in every population, like years with no data.
        ordinary: The data without the deaths that have no weight.
        laws: The baseline, then the backgrounds.
        parameters: The laws' parameters by name.
        processes: The dynamics of their indices.
        scalars: The parameters of frailty, of the counts and of the dynamics, by name.
    """

    def __init__(
        self, model: Model, data: MortalityData, history: MortalityData | None = None
    ) -> None:
        self.model, self.data, self.history = model, data, history
        shape = (len(data.populations) or 1, len(data.years))
        self.year_weights = model.shocks.weights_in(data) if model.shocks else np.ones(shape)
        self.shock_years = tuple(data.years[~self.year_weights.any(axis=0)].tolist())
        kept = self.year_weights.reshape(*data.deaths.shape[:-1], 1) > 0
        self.ordinary = data if kept.all() else replace(data, deaths=data.deaths.where(kept))
        self.grid = grid = model.baseline.grid(self.ordinary)
        self.selection = SELECTIONS[model.selection](grid)
        self.covered = np.broadcast_to(np.isin(grid.births, grid.cohorts), grid.shape)
        weights = self.covered * self.year_weights[..., None]
        self.observation = Observation(data, model.counts, weights)

        self.laws = (model.baseline, *model.backgrounds)
        for law in self.laws:
            law.check_grid(grid)
        parameters = [parameter for law in self.laws for parameter in law.parameters(grid)]
        self.processes = tuple(process for law in self.laws for process in law.processes(grid))
        self.frailty_scalars: tuple[Scalar, ...] = model.frailty.scalars() if model.frailty else ()
        self.dynamics_scalars = tuple(
            scalar for p in self.processes for scalar in p.dynamics.scalars(p.indices)
        )
        scalars = [*self.frailty_scalars, *model.counts.scalars(), *self.dynamics_scalars]
        names = Counter([p.name for p in parameters] + [s.name for s in scalars])
        if max(names.values()) > 1:
            raise ModelError(
                f"Two parts of the model have a parameter called '{names.most_common()[0][0]}'. "
                "Give each background its own name."
            )
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.scalars = {scalar.name: scalar for scalar in scalars}
        if self.free_parameters > limits.MAX_PARAMETERS:
            raise LimitError(
                f"This fit has {self.free_parameters:,} parameters, above the limit of "
                f"{limits.MAX_PARAMETERS:,}. Select fewer years, ages or populations."
            )

    @property
    def free_parameters(self) -> int:
        """The number of parameters of the likelihood, less the constraints."""
        total = sum(s.estimated for s in (*self.frailty_scalars, *self.model.counts.scalars()))
        for parameter in self.parameters.values():
            copies = self.grid.shape[0] if parameter.by_population else 1
            total += int(np.prod(self.grid.shape_of(parameter)))
            total -= copies * len(parameter.constraints)
        return total

    @property
    def seen_parameters(self) -> int:
        """`free_parameters`, less those that age bands and periods hide from the likelihood."""
        periods, bands = self.observation.periods, self.observation.bands
        hidden = sum(
            (1 - seen_share(p, self.grid, periods, bands)) * np.prod(self.grid.shape_of(p))
            for p in self.parameters.values()
        )
        return self.free_parameters - round(hidden)

    @cached_property
    def fixed(self) -> dict[str, np.ndarray]:
        """The scalars that the model fixes."""
        return {
            n: self.filled(s, s.setting) for n, s in self.scalars.items() if is_number(s.setting)
        }

    def filled(self, scalar: Scalar, value: float) -> np.ndarray:
        """Return `value` in the shape of a scalar."""
        return np.full(self.grid.shape[:1] * scalar.by_population, float(value))

    @cached_property
    def entry_hazard(self) -> np.ndarray:
        """What real rates outside the window add to H̃; zero without a `history`."""
        if self.history is None:
            return np.zeros(self.grid.shape)
        years, ages = self.grid.years, self.grid.ages
        wider = self.history
        if wider.populations != self.data.populations or not (
            np.isin(years, wider.years).all() and np.isin(ages, wider.ages).all()
        ):
            raise DataError(
                "history must hold the same populations as the data, and all of its years and "
                "ages. Pass the data as it was before select()."
            )
        wider = wider.select(years=(wider.years[0], years[-1]), ages=(wider.ages[0], ages[-1]))
        grid = Grid(wider.years, wider.ages, self.grid.cohorts, wider.populations)
        inside = np.s_[:, -len(years) :, -len(ages) :]
        rates = fill_gaps(wider.rates.values.reshape(grid.shape))
        rates[inside] = self._observed_rates
        whole = SELECTIONS[self.model.selection](grid).accumulate(rates)[inside]
        return whole - self.selection.accumulate(self._observed_rates)

    @cached_property
    def _observed_rates(self) -> np.ndarray:
        return fill_gaps(self.ordinary.rates.values.reshape(self.grid.shape))

    @cached_property
    def observed_hazard(self) -> np.ndarray:
        """H̃ before background is subtracted, (population, year, age)."""
        if self.history is not None and self.model.likelihood == "exact":
            raise ModelError("The exact likelihood uses no observed rates. Leave out history.")
        return self.selection.accumulate(self._observed_rates) + self.entry_hazard

    def log_baseline(self, values: Values, grid: Grid, as_data: AsData = as_is) -> Array:
        """Return log F over a grid, with F in deaths per person-year."""
        return self.model.counts.log_baseline(self.model.baseline.evaluate(values, grid, as_data))

    def background(self, values: Values, grid: Grid, as_data: AsData = as_is) -> Array | None:
        """Return the total background rate over a grid, or None if the model has none."""
        rates = [math.exp(law.evaluate(values, grid, as_data)) for law in self.model.backgrounds]
        return sum(rates[1:], rates[0]) if rates else None

    def cohort_hazard(self, background: Array | None, as_data: AsData = as_is) -> Array:
        """Return H̃: the observed rates, less background, added up to the start of each cell."""
        observed = as_data("observed_hazard", self.observed_hazard)
        if background is None:
            return observed
        return observed - self.selection.accumulate(self._every_year(background, as_data), as_data)

    def parts(self, values: Values, as_data: AsData = as_is, hazard: Array | None = None) -> Parts:
        """Return the pieces of the rate in the window. `hazard` stands in for H̃ if given."""
        values = {**self.fixed, **values}
        log_baseline = self.log_baseline(values, self.grid, as_data)
        background = self.background(values, self.grid, as_data)
        if hazard is None and self.model.frailty and self.model.likelihood == "pseudo":
            hazard = self.cohort_hazard(background, as_data)
        log_mean_frailty = self.log_mean_frailty(values, log_baseline, hazard, as_data)
        return Parts(log_baseline, log_mean_frailty, background)

    def log_mean_frailty(
        self, values: Values, log_baseline: Array, hazard: Array, as_data: AsData = as_is
    ) -> Array:
        """Return the survivors' log mean frailty: from H̃, or from F in the exact likelihood."""
        frailty = self.model.frailty
        if frailty is None:
            return 0.0
        p = frailty.cell_values(values, self.grid, self.grid, as_data)
        if self.model.likelihood == "exact":
            total = self.selection.accumulate(
                self._every_year(math.exp(log_baseline), as_data), as_data
            )
            return frailty.log_nu_prime(total, p)
        return frailty.log_mean_frailty(hazard, p)

    def last_year(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return F and its cumulative hazard I in the last year, each (..., 1, age)."""
        values, frailty = {**self.fixed, **values}, self.model.frailty
        last = replace(self.grid, years=self.grid.years[-1:])
        yearly = [name for name, p in self.parameters.items() if p.along == "year"]
        ending = values | {name: values[name][..., -1:] for name in yearly}
        rates = np.exp(self.log_baseline(ending, last))
        if frailty is None or self.model.likelihood == "exact":
            window = self._every_year(np.exp(self.log_baseline(values, self.grid)), as_is)
            return rates, self.selection.accumulate(window)[..., -1:, :]
        hazard = self.cohort_hazard(self.background(values, self.grid))[..., -1:, :]
        return rates, frailty.nu_inverse(hazard, frailty.cell_values(values, last, self.grid))

    def count_values(self, values: Values) -> Values:
        """Return the scalars of the counts, shaped to broadcast over the cells."""
        values = {**self.fixed, **values}
        return {s.name: values[s.name][..., None, None, None] for s in self.model.counts.scalars()}

    def log_density(self, values: Values) -> np.ndarray:
        """Return the log-likelihood of each cell, (..., population, year, age); 0 if left out."""
        return self.observation.log_density(self.parts(values).log_rate, self.count_values(values))

    def dims_of(self, name: str) -> tuple[str, ...]:
        """Return the dimensions of a parameter or a scalar."""
        if name in self.parameters:
            return self.parameters[name].dims
        return ("population",) * self.scalars[name].by_population

    def label_values(self, values: Values, leading: tuple[str, ...] = ()) -> xr.Dataset:
        """Return `values`, and what the laws derive from them, as a labelled Dataset."""
        known = {**self.fixed, **values}
        ordered = [name for name in (*self.scalars, *self.parameters) if name in values]
        named = {name: ((*leading, *self.dims_of(name)), values[name]) for name in ordered}
        derived = [pair for law in self.laws for pair in law.derived(known, self.grid)]
        derived += [pair for p in self.processes for pair in p.dynamics.derived(p.indices, known)]
        for parameter, value in derived:
            if np.ndim(value) == len(leading) + len(parameter.dims):
                named[parameter.name] = ((*leading, *parameter.dims), value)
        used = {dim for dims, _ in named.values() for dim in dims} - set(leading)
        return xr.Dataset(named, {dim: self.grid.labels(dim) for dim in sorted(used)})

    def as_samples(self, posterior: xr.Dataset) -> xr.Dataset:
        """Return every parameter, fixed ones included, as (sample, ...): the chains end to end."""
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        variables: dict[Any, Any] = {
            name: (("sample", *self.dims_of(name)), np.broadcast_to(v, (count, *v.shape)))
            for name, v in self.fixed.items()
        }
        for name, v in posterior.items():
            variables[name] = (("sample", *v.dims[2:]), v.values.reshape(count, *v.shape[2:]))
        coords = {k: v for k, v in posterior.coords.items() if k not in ("chain", "draw")}
        return xr.Dataset(variables, {"sample": np.arange(count), **coords})

    def label_cells(
        self, cells: Array, name: str, leading: tuple[str, ...] = (), grid: Grid | None = None
    ) -> xr.DataArray:
        """Return an array over the cells as a DataArray (*leading, [population,] year, age)."""
        grid = grid or self.grid
        shape = np.shape(cells)[: len(leading)] + grid.shape
        cells = cells if np.shape(cells) == shape else np.broadcast_to(cells, shape).copy()
        cells = cells if grid.populations else cells[..., 0, :, :]
        coords = {dim: np.arange(size) for dim, size in zip(leading, shape, strict=False)}
        coords |= {dim: grid.labels(dim) for dim in grid.dims}
        return xr.DataArray(cells, coords, (*leading, *grid.dims), name)

    def _every_year(self, rates: Array, as_data: AsData) -> Array:
        """Return `rates` with a full year axis, which a law without a period index lacks."""
        shape = rates.type.shape if math.is_symbolic(rates) else rates.shape
        if shape[-2] != 1:
            return rates
        return rates * as_data("every_year", np.ones((len(self.grid.years), 1)))
