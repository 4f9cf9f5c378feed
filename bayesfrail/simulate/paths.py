"""Future paths: each draw's indices carried forward, then frailty, misfit and the jump-off."""

import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesfrail.fitting.result import Fit
from bayesfrail.model.dynamics.base import Noise
from bayesfrail.model.misfit.conditioning import Course
from bayesfrail.model.misfit.settings import Misfit
from bayesfrail.model.parameters import Grid, Values
from bayesfrail.model.rate_formula import Parts
from bayesfrail.parallel import on_threads
from bayesfrail.simulate import frailty_recursion
from bayesfrail.simulate.blocks import block_rows

_PATHS_PER_STREAM = 125
_DRAWS_IN_CENTRAL = 1000
_THREADS = ThreadpoolController()


def noise_source(seed: int, name: str, active: bool = True) -> Noise:
    """Return the random numbers of one named source, which no other source disturbs."""
    calls = count()

    def noise(shape: tuple[int, ...]) -> np.ndarray:
        if not active:
            return np.zeros(shape)
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), next(calls)])
        return np.moveaxis(rng.standard_normal((shape[-1], *shape[:-1])), 0, -1)

    return noise


def misfit_course(fit: Fit) -> Course:
    """Return the fit's misfit, worked out once. A model without one is smoothed by the default."""
    if "misfit_course" not in vars(fit):
        vars(fit)["misfit_course"] = Course(fit, fit.model.misfit or Misfit())
    return vars(fit)["misfit_course"]


def jump_off_rates(fit: Fit) -> np.ndarray:
    """Return the observed rates of the last counted year, (population, 1, age); NaN if zero."""
    rates = fit.data.rates.values.reshape(fit.formula.grid.shape)[:, [fit.formula.last_counted]]
    return np.where(rates > 0, rates, np.nan)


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
        return self.fit.formula.grid.future(self.horizon)

    @cached_property
    def values(self) -> Values:
        """The parameters in the window, each (sample, ...)."""
        return {str(name): variable.values for name, variable in self.draws.items()}

    @cached_property
    def count_values(self) -> Values:
        """The scalars of future deaths, which broadcast over (sample, population, year, age).

        Most of a fitted dispersion is misfit. Where the rates carry that, only its scatter is left.
        """
        p = dict(self.fit.formula.count_values(self.values))
        scalar = self.fit.formula.scalars.get("dispersion")
        if self.fit.model.misfit is not None and scalar and scalar.estimated:
            left = misfit_course(self.fit).scales["scatter"] ** 2
            p["dispersion"] = np.minimum(p["dispersion"], left)
        return p

    @cached_property
    def indices(self) -> Values:
        """Period indices over the future years, and cohort ones over all cohorts of `grid`."""
        return frailty_recursion.future_indices(
            self.fit.formula,
            self.values,
            self.horizon,
            lambda name: noise_source(self.seed, name, "process" in self.noise),
        )

    def parts(self) -> Iterator[tuple[slice, Parts]]:
        """Yield samples in blocks, and the pieces of their future rates."""
        return ((rows, self._parts(rows)) for rows in self._blocks())

    def rates(self) -> xr.DataArray:
        """Return the death rates per person-year, (sample, [population,] year, age)."""
        cells = np.empty((self.draws.sizes["sample"], *self.grid.shape))

        def fill(rows: slice) -> None:
            cells[rows] = self._parts(rows).rate

        self._each_block(fill)
        return self.fit.formula.label_cells(cells, "rate", ("sample",), self.grid)

    def block(self, rows: slice) -> np.ndarray:
        """Return the death rates of the paths `rows`, (sample, population, year, age)."""
        cells = np.empty((rows.stop - rows.start, *self.grid.shape))
        for whole in self._blocks():
            start, stop = max(rows.start, whole.start), min(rows.stop, whole.stop)
            if start < stop:
                rates = self._parts(whole).rate[start - whole.start : stop - whole.start]
                cells[start - rows.start : stop - rows.start] = rates
        return cells

    def central(self) -> xr.DataArray:
        """Return the geometric mean over the draws of the rates without noise, (..., year, age)."""
        stride = -(-self.draws.sizes["sample"] // _DRAWS_IN_CENTRAL)
        quiet = replace(self, draws=self.draws.isel(sample=slice(None, None, stride)), noise=())
        totals = quiet._each_block(lambda rows: quiet._parts(rows).log_rate.sum(axis=0))
        cells = np.exp(sum(totals) / quiet.draws.sizes["sample"])
        return self.fit.formula.label_cells(cells, "rate", grid=self.grid)

    def _blocks(self) -> list[slice]:
        total, size = self.draws.sizes["sample"], _PATHS_PER_STREAM
        if self.fit.model.misfit is not None:
            # These blocks have their own random numbers, so their size never follows the horizon.
            return [slice(start, min(start + size, total)) for start in range(0, total, size)]
        cells = max(int(np.prod(self.grid.shape)), self.fit.formula.counted.size)
        return list(block_rows(total, cells))

    def _each_block(self, function: Callable[[slice], Any]) -> list[Any]:
        """Return `function` of each block. The first fills the caches that the others share."""
        first, *others = self._blocks()
        # One thread for each small matrix gives the same digits on any number of cores.
        with _THREADS.limit(limits=1):
            return [function(first), *on_threads(function, others)]

    def _parts(self, rows: slice) -> Parts:
        now = {name: value[rows] for name, value in self.values.items()}
        later = now | {name: value[rows] for name, value in self.indices.items()}
        if self.fit.model.misfit is None:
            return self._without_misfit(now, later)
        seed = [self.seed, zlib.crc32(b"@misfit"), rows.start] if "misfit" in self.noise else None
        return self._with_misfit(now, later, seed)

    def _without_misfit(self, now: Values, later: Values) -> Parts:
        formula = self.fit.formula
        ending = formula.last_year(now) if formula.model.frailty else None
        parts = frailty_recursion.future_rates(formula, later, self.grid, ending)
        if self.jump_off == "model":
            return parts
        # Along cohorts the recursion carries on from the fitted rates; within periods it does not.
        by_period = formula.model.selection == "period"
        start = frailty_recursion.own_rates(formula, now).parts if by_period else formula.parts(now)
        return parts._replace(log_adjustment=self._start(now) - self._last(start.log_rate))

    def _with_misfit(self, now: Values, later: Values, seed: list[int] | None) -> Parts:
        formula, course = self.fit.formula, misfit_course(self.fit)
        reference = course.reference(now)
        own, change = reference.rates(), reference.tilt(self.grid)
        parts = frailty_recursion.future_rates(formula, later, self.grid, own.ending, change)
        log_rates = own.parts.log_rate
        last, misfit = course.run(course.states(log_rates), self.horizon, seed)
        if self.jump_off in ("fitted", "observed"):
            misfit = misfit + (self._start(now) - self._last(log_rates) - last)
        return parts._replace(log_adjustment=misfit)

    def _start(self, values: Values) -> np.ndarray:
        """Return the log rates of the last counted year from which these draws' paths go on."""
        if self.jump_off == "fitted":
            return self._last(self.fit.formula.parts(values).log_rate)
        return self._data_start

    @cached_property
    def _data_start(self) -> np.ndarray:
        observed = np.log(jump_off_rates(self.fit))
        wanted = np.isnan(observed) | (self.jump_off == "smoothed")
        if not wanted.any():
            return observed
        return np.where(wanted, misfit_course(self.fit).smoothed[:, None], observed)

    def _last(self, cells: np.ndarray) -> np.ndarray:
        formula = self.fit.formula
        cells = np.broadcast_to(cells, (len(cells), *formula.grid.shape))
        return cells[:, :, [formula.last_counted]]
