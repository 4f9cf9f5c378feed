"""What inference and projection ask of a mortality law."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace

import numpy as np

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import fisher_scoring
from bayesfrail.model.component import Component, require_type
from bayesfrail.model.dynamics.base import Dynamics, Process, by_index
from bayesfrail.model.dynamics.random_walk import RandomWalk
from bayesfrail.model.parameters import AsData, Grid, Parameter, Values, as_is


class Baseline(Component, abstract=True):
    """Base of the mortality laws F. A new one needs `parameters` and `log_rate`.

    Arrays of deaths and exposure are (population, year, age), with one population unless several
    are fitted together. A cell outside the likelihood has zero deaths and zero exposure.

    Attributes:
        dynamics: How the indices move through time.
        index_dynamics: Other dynamics for single indices, by name. Each moves on its own.
    """

    _: KW_ONLY
    dynamics: Dynamics = RandomWalk()
    index_dynamics: Mapping[str, Dynamics] | None = None

    def check(self) -> None:
        """Require valid dynamics."""
        require_type("dynamics", self.dynamics, Dynamics, "dynamics such as RandomWalk()")
        if self.index_dynamics is not None:
            example = 'a table of dynamics by index name, such as {"k2": ARIMA(1, 0, 0)}'
            require_type("index_dynamics", self.index_dynamics, Mapping, example)
            for dynamics in self.index_dynamics.values():
                require_type("index_dynamics", dynamics, Dynamics, example)

    @property
    def usual_ages(self) -> tuple[int, int]:
        """The first and last age that the command fits when the user names none."""
        return 0, 90

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return the parameters, with their priors and constraints."""
        raise NotImplementedError

    def log_rate(self, p: Values) -> Array:
        """Return log F, with F in deaths per person-year, cell by cell.

        `p` holds the parameters and the `covariates`, shaped to broadcast over the cells. Use
        arithmetic and `bayesfrail.math`, and let no cell depend on another.
        """
        raise NotImplementedError

    def covariates(self, grid: Grid) -> dict[str, np.ndarray]:
        """Return known arrays for `log_rate`, each (age,) or with two or three dimensions."""
        return {"age": grid.ages.astype(float)}

    def derived(self, values: Values, grid: Grid) -> list[tuple[Parameter, Array]]:
        """Return further quantities to report, computed from `values`."""
        return []

    def doubts(self, values: Values, grid: Grid) -> list[str]:
        """Return a warning for each way in which these estimates are not to be relied on."""
        return []

    def cohorts(self, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return the consecutive birth years whose cells are fitted."""
        return np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)

    def anchors(
        self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid
    ) -> dict[str, np.ndarray]:
        """Return what the constraints need to know of the data. It is kept as `grid.anchors`."""
        return {}

    def grid(self, data: MortalityData) -> Grid:
        """Return the cells of the data, with this law's `cohorts` and `anchors`."""
        grid = Grid(data.years, data.ages, self.cohorts(data.years, data.ages), data.populations)
        counted = data.observed.values.reshape(grid.shape) & np.isin(grid.births, grid.cohorts)
        deaths, exposure = (
            np.where(counted, array.values.reshape(grid.shape), 0.0)
            for array in (data.deaths, data.exposure)
        )
        return replace(grid, anchors=self.anchors(deaths, exposure, grid))

    def check_grid(self, grid: Grid) -> None:
        """Raise `ModelError` if the law cannot describe these cells."""
        if grid.populations and not any(p.by_population for p in self.parameters(grid)):
            raise ModelError(
                f"{type(self).__name__} describes one population, but the data holds "
                f"{', '.join(grid.populations)}. Select one, or use the li-lee model."
            )

    def dynamics_of(self, index: Parameter) -> Dynamics:
        """Return the dynamics of an index that `index_dynamics` does not name."""
        return self.dynamics

    def processes(self, grid: Grid) -> tuple[Process, ...]:
        """Return the indices in groups that share their dimensions and their dynamics."""
        indices = [grid.sized(p) for p in self.parameters(grid) if p.is_index]
        names = [index.name for index in indices]
        groups: dict[tuple[Dynamics, object], list[Parameter]] = {}
        for index in indices:
            own = by_index("index_dynamics", self.index_dynamics, index.name, names)
            key = (own, index.name) if own else (self.dynamics_of(index), index.dims)
            groups.setdefault(key, []).append(index)
        return tuple(Process(tuple(group), key[0]) for key, group in groups.items())

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return rough values that meet the constraints: by default, the priors' centres."""
        return {p.name: np.full(grid.shape_of(p), p.prior.centre) for p in self.parameters(grid)}

    def fit(
        self,
        deaths: np.ndarray,
        exposure: np.ndarray,
        grid: Grid,
        start: Values | None = None,
        max_steps: int = 500,
    ) -> fisher_scoring.Scored:
        """Return the Poisson maximum likelihood values, by Fisher scoring unless overridden."""
        return fisher_scoring.maximise(
            self.parameters(grid),
            lambda cells: self.log_rate({**self.covariates(grid), **cells}),
            start or self.start(deaths, exposure, grid),
            fisher_scoring.Cells(deaths, exposure, grid),
            max_steps,
        )

    def evaluate(self, values: Values, grid: Grid, lift: AsData = as_is) -> Array:
        """Return log F over the grid, shaped to broadcast to (..., population, year, age)."""
        known = {name: lift(f"{self.kind}_{name}", v) for name, v in self.covariates(grid).items()}
        cells = {p.name: grid.spread(p, values[p.name], lift) for p in self.parameters(grid)}
        return self.log_rate({**known, **cells})


def crude_log_rates(deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return finite log death rates, with sparse cells drawn towards their age's mean."""
    deaths, exposure = steadied(deaths, exposure)
    return np.log(deaths / exposure)


def steadied(deaths: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return deaths and exposure with half a death added to each cell at its age's mean rate.

    For starting values only: it keeps them finite where cells, ages or years have no deaths.
    """
    by_age = np.stack([deaths.sum(axis=-2), exposure.sum(axis=-2)])
    place = np.arange(deaths.shape[-1])
    pooled = by_age @ 0.1 ** np.abs(np.subtract.outer(place, place))
    rate = np.clip((pooled[0] + 0.1) / np.maximum(pooled[1], 1e-9), 1e-7, 2.0)
    return deaths + 0.5, exposure + 0.5 / rate[..., None, :]
