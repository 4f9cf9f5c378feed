"""Future paths: each draw's indices carried forward, then its projection and the jump-off."""

import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesfrail.model.dynamics.base import Noise
from bayesfrail.model.frailty_recursion import future_indices
from bayesfrail.model.parameters import Grid, Setting, Values
from bayesfrail.model.rate_formula import Parts, RateFormula
from bayesfrail.parallel import on_threads
from bayesfrail.simulate.blocks import block_rows
from bayesfrail.simulate.excess_mortality import fading_excess
from bayesfrail.simulate.projections import MisfitProjection, Projection, Recipe
from bayesfrail.simulate.reference_projection import ReferenceProjection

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
    return (ReferenceProjection if formula.model.spread else kind)(
        formula, draws, rates, misfit_scales
    )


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
    _: KW_ONLY
    long_term_rate: Setting | None = None
    excess_half_life: float | None = None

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

    @cached_property
    def excess(self) -> np.ndarray | None:
        """What fading excess mortality adds to the log rates, (population, year, age); or None."""
        if self.excess_half_life is None:
            return None
        ordinary = replace(self, horizon=1, jump_off="smoothed", excess_half_life=None).central()
        ends = self.projection.smoothed, np.log(ordinary.values).reshape(-1, len(self.grid.ages))
        return fading_excess(self.formula, *ends, self.excess_half_life, self.horizon)

    @cached_property
    def closure_scores(self) -> np.ndarray:
        """Each path's error in the slope of the closure, in standard deviations, (sample,)."""
        noise = noise_source(self.seed, "@closure", "misfit" in self.noise)
        return noise((self.draws.sizes["sample"],))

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
        return self._labelled(cells, ("sample",))

    def central(self) -> xr.DataArray:
        """Return the geometric mean over the draws of the rates without noise, (..., year, age)."""
        stride = -(-self.draws.sizes["sample"] // _DRAWS_IN_CENTRAL)
        quiet = replace(self, draws=self.draws.isel(sample=slice(None, None, stride)), noise=())
        totals = _on_threads(lambda rows: quiet._parts(rows).log_rate.sum(axis=0), quiet._rows)
        cells = np.exp(sum(totals) / quiet.draws.sizes["sample"])
        return self._labelled(cells, ())

    def _labelled(self, cells: np.ndarray, leading: tuple[str, ...]) -> xr.DataArray:
        """Label future rates. They name any closure but the paper's, for `LifeTables` to use."""
        rates = self.formula.label_cells(cells, "rate", leading, self.grid)
        closure = self.formula.model.closure
        return rates if closure == "paper" else rates.assign_attrs(closure=closure)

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
        sources = {*self.noise, "drift"} if "process" in self.noise else self.noise
        seeds = {name: [self.seed, zlib.crc32(f"@{name}".encode()), rows.start] for name in sources}
        recipe = Recipe(self.jump_off, seeds, self.long_term_rate)
        parts, start = self.projection.future(now, later, self.grid, recipe)
        shifts = [parts.log_adjustment, self.excess]
        shifts.append(None if start is None else self._jump_off(now) - start)
        given = [shift for shift in shifts if shift is not None]
        return parts._replace(log_adjustment=sum(given[1:], given[0]) if given else None)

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
