"""Future paths: each draw's indices carried forward, then its projection and the jump-off."""

import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesfrail.model.dynamics.base import Noise
from bayesfrail.model.frailty_recursion import future_indices
from bayesfrail.model.parameters import Grid, Values
from bayesfrail.model.rate_formula import Parts, RateFormula
from bayesfrail.parallel import on_threads
from bayesfrail.simulate.blocks import block_rows
from bayesfrail.simulate.projections import MisfitProjection, Projection

_PATHS_PER_STREAM = 125
_DRAWS_IN_CENTRAL = 1000
_THREADS = ThreadpoolController()


def choose_projection(
    formula: RateFormula,
    draws: xr.Dataset,
    rates: np.ndarray,
    misfit_scales: Mapping[str, float] | None = None,
) -> Projection:
    """Return the kind of projection that the model asks for. `Projection` has the arguments."""
    kind = Projection if formula.model.misfit is None else MisfitProjection
    return kind(formula, draws, rates, misfit_scales)


def noise_source(seed: int, name: str, active: bool = True) -> Noise:
    """Return the random numbers of one named source, which no other source disturbs."""
    calls = count()

    def noise(shape: tuple[int, ...]) -> np.ndarray:
        if not active:
            return np.zeros(shape)
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), next(calls)])
        return np.moveaxis(rng.standard_normal((shape[-1], *shape[:-1])), 0, -1)

    return noise


def jump_off_rates(formula: RateFormula) -> np.ndarray:
    """Return the observed rates of the last counted year, (population, 1, age); NaN if zero."""
    last = formula.observation.last_counted
    rates = formula.ordinary.rates.values.reshape(formula.grid.shape)[:, [last]]
    return np.where(rates > 0, rates, np.nan)


@dataclass(frozen=True, eq=False)
class Paths:
    """The future of some draws of the parameters. Each sample of `draws` gives one path.

    With one seed, a longer horizon leaves the earlier years as they were, and switching one
    source of `noise` off leaves the others as they were. The indices are drawn for all paths at
    once, and the far larger arrays of rates block by block.
    """

    projection: Projection
    draws: xr.Dataset
    horizon: int
    seed: int
    noise: Collection[str]
    jump_off: str

    @property
    def formula(self) -> RateFormula:
        """The model and its window."""
        return self.projection.formula

    @cached_property
    def grid(self) -> Grid:
        """The future cells."""
        return self.formula.grid.future(self.horizon)

    @cached_property
    def values(self) -> Values:
        """The parameters in the window, each (sample, ...)."""
        return {str(name): variable.values for name, variable in self.draws.items()}

    @cached_property
    def count_values(self) -> Values:
        """The scalars of future deaths, which broadcast over (sample, population, year, age)."""
        return self.projection.count_values(self.values)

    @cached_property
    def indices(self) -> Values:
        """Period indices over the future years, and cohort ones over all cohorts of `grid`."""
        return future_indices(
            self.formula,
            self.values,
            self.horizon,
            lambda name: noise_source(self.seed, name, "process" in self.noise),
        )

    def parts(self) -> Iterator[tuple[slice, Parts]]:
        """Yield samples in blocks, and the pieces of their future rates."""
        return ((rows, self._parts(rows)) for rows in self._rows)

    def block(self, rows: slice) -> np.ndarray:
        """Return the death rates of consecutive paths, (sample, population, year, age)."""
        start, stop, _ = rows.indices(self.draws.sizes["sample"])
        cells = np.empty((stop - start, *self.grid.shape))
        for own in self._rows:
            low, high = max(own.start, start), min(own.stop, stop)
            if low < high:
                run = own if self.projection.has_own_noise else slice(low, high)
                rates = self._parts(run).rate
                cells[low - start : high - start] = rates[low - run.start : high - run.start]
        return cells

    def rates(self) -> xr.DataArray:
        """Return the death rates per person-year, (sample, [population,] year, age)."""
        cells = np.empty((self.draws.sizes["sample"], *self.grid.shape))

        def fill(rows: slice) -> None:
            cells[rows] = self._parts(rows).rate

        _on_threads(fill, self._rows)
        return self.formula.label_cells(cells, "rate", ("sample",), self.grid)

    def central(self) -> xr.DataArray:
        """Return the geometric mean over the draws of the rates without noise, (..., year, age)."""
        stride = -(-self.draws.sizes["sample"] // _DRAWS_IN_CENTRAL)
        quiet = replace(self, draws=self.draws.isel(sample=slice(None, None, stride)), noise=())
        totals = _on_threads(lambda rows: quiet._parts(rows).log_rate.sum(axis=0), quiet._rows)
        cells = np.exp(sum(totals) / quiet.draws.sizes["sample"])
        return self.formula.label_cells(cells, "rate", grid=self.grid)

    @cached_property
    def _rows(self) -> list[slice]:
        total, size = self.draws.sizes["sample"], _PATHS_PER_STREAM
        if self.projection.has_own_noise:
            # These blocks have their own random numbers, so their size never follows the horizon.
            return [slice(start, min(start + size, total)) for start in range(0, total, size)]
        cells = max(np.prod(self.grid.shape), np.prod(self.formula.grid.shape))
        return list(block_rows(total, int(cells)))

    def _parts(self, rows: slice) -> Parts:
        now = {name: value[rows] for name, value in self.values.items()}
        later = now | {name: value[rows] for name, value in self.indices.items()}
        seed = [self.seed, zlib.crc32(b"@misfit"), rows.start] if "misfit" in self.noise else None
        parts, start = self.projection.future(now, later, self.grid, self.jump_off, seed)
        if start is None:
            return parts
        shift = self._jump_off(now) - start
        if parts.log_adjustment is not None:
            shift = parts.log_adjustment + shift
        return parts._replace(log_adjustment=shift)

    def _jump_off(self, values: Values) -> np.ndarray:
        """Return the log rates of the last counted year from which these draws' paths go on."""
        if self.jump_off == "fitted":
            return self.projection.last_counted(self.formula.parts(values).log_rate)
        return self._jump_off_from_data

    @cached_property
    def _jump_off_from_data(self) -> np.ndarray:
        observed = np.log(jump_off_rates(self.formula))
        wanted = np.isnan(observed) | (self.jump_off == "smoothed")
        if not wanted.any():
            return observed
        return np.where(wanted, self.projection.smoothed[:, None], observed)


def _on_threads(function: Callable[[slice], Any], blocks: list[slice]) -> list[Any]:
    """Return `function` of each block. The first fills the caches that the others share."""
    first, *others = blocks
    # One thread for each small matrix gives the same digits on any number of cores.
    with _THREADS.limit(limits=1):
        return [function(first), *on_threads(function, others)]
