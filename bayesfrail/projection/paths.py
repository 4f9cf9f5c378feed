"""Future paths: each draw's indices carried forward, and the paper's frailty recursion on them."""

import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import xarray as xr

from bayesfrail.components.dynamics.base import Noise
from bayesfrail.components.parameters import Grid, Values
from bayesfrail.components.surface import Parts
from bayesfrail.inference.draws import block_rows
from bayesfrail.inference.result import Fit


def noise_source(seed: int, name: str, active: bool = True) -> Noise:
    """Return the random numbers of one named source, which no other source disturbs."""
    calls = count()

    def noise(shape: tuple[int, ...]) -> np.ndarray:
        if not active:
            return np.zeros(shape)
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), next(calls)])
        return np.moveaxis(rng.standard_normal((shape[-1], *shape[:-1])), 0, -1)

    return noise


@dataclass(frozen=True, eq=False)
class Paths:
    """The future of some draws of a fit. Each sample of `draws` gives one path.

    With one seed, a longer horizon leaves the earlier years as they were, and switching one
    source of `noise` off leaves the others as they were.
    """

    fit: Fit
    draws: xr.Dataset
    horizon: int
    seed: int
    noise: Collection[str]
    jump_off: str

    @cached_property
    def grid(self) -> Grid:
        """The future cells."""
        return self.fit.surface.grid.future(self.horizon)

    @cached_property
    def values(self) -> Values:
        """The parameters in the window, each (sample, ...)."""
        return {str(name): variable.values for name, variable in self.draws.items()}

    @cached_property
    def count_values(self) -> Values:
        """The scalars of future deaths, which broadcast over (sample, population, year, age)."""
        return self.fit.surface.count_values(self.values)

    @cached_property
    def indices(self) -> Values:
        """Period indices over the future years, and cohort ones over all cohorts of `grid`."""
        window, future = self.fit.surface.grid, {}
        for process in self.fit.surface.processes:
            by_cohort = process.indices[0].along == "cohort"
            length = len(self.grid.cohorts) - len(window.cohorts) if by_cohort else self.horizon
            names = [index.name for index in process.indices]
            if process.held:
                new: Values = {n: self.values[n][..., -1:].repeat(length, axis=-1) for n in names}
            else:
                noise = noise_source(self.seed, names[0], "process" in self.noise)
                new = process.dynamics.project(process.indices, self.values, length, noise)
            for name in names:
                known = [self.values[name]] if by_cohort else []
                future[name] = np.concatenate([*known, new[name]], axis=-1)
        return future

    def parts(self) -> Iterator[tuple[slice, Parts]]:
        """Yield samples in blocks, and the pieces of their future rates by the paper's formula."""
        surface, grid = self.fit.surface, self.grid
        frailty = surface.model.frailty
        cells = max(int(np.prod(grid.shape)), surface.counted.size)
        for rows in block_rows(self.draws.sizes["sample"], cells):
            now = {name: value[rows] for name, value in self.values.items()}
            later = now | {name: value[rows] for name, value in self.indices.items()}
            shape = (rows.stop - rows.start, *grid.shape)
            log_baseline = np.broadcast_to(surface.model.baseline.evaluate(later, grid), shape)
            log_mean_frailty = 0.0
            if frailty is not None:
                last, last_total = surface.last_year(now)
                total = surface.selection.project(np.exp(log_baseline), last, last_total)
                p = frailty.cell_values(later, grid, surface.grid)
                log_mean_frailty = frailty.log_nu_prime(total, p)
            yield rows, Parts(log_baseline, log_mean_frailty, surface.background(later, grid))

    def rates(self) -> xr.DataArray:
        """Return the death rates per person-year, (sample, [population,] year, age)."""
        cells = np.empty((self.draws.sizes["sample"], *self.grid.shape))
        for rows, parts in self.parts():
            cells[rows] = parts.rate
        return self.fit.surface.label_cells(cells, "rate", ("sample",), self.grid)

    def central(self) -> xr.DataArray:
        """Return the geometric mean over the draws of the rates without noise, (..., year, age)."""
        count = self.draws.sizes["sample"]
        draws = self.draws.isel(sample=slice(None, None, -(-count // 1000)))
        quiet = Paths(self.fit, draws, self.horizon, self.seed, (), self.jump_off)
        total = sum(parts.log_rate.sum(axis=0) for _, parts in quiet.parts())
        cells = np.exp(total / draws.sizes["sample"])
        return self.fit.surface.label_cells(cells, "rate", grid=self.grid)
