"""From death rates to counts of deaths: which cells count, how much, and how deaths scatter."""

from typing import Any, NamedTuple

import numpy as np

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.math import Array
from bayesfrail.model.count_families import Counts, Poisson, unit_deviance
from bayesfrail.model.parameters import AsData, Values, as_is


class Cells(NamedTuple):
    """The counts in a likelihood, each (population, year, age), and zero where not `counted`."""

    deaths: np.ndarray
    exposure: np.ndarray
    weights: np.ndarray
    counted: np.ndarray


class Observation:
    """Deaths as a noisy reading of death rates.

    Rates are deaths per person-year, (..., population, year, age). `p` holds the scalars of the
    count family, shaped to broadcast over the cells.

    Attributes:
        counts: The distribution of deaths about their expected number.
        weights: What multiplies each cell's log-likelihood, (population, year, age).
        counted: The cells with data and a weight above zero.
        deaths, exposure: The same shape, and zero in the other cells.
        cells: The counts as the likelihood takes them.
        coords: The labels of `cells`, by dimension.
    """

    def __init__(
        self, data: MortalityData, counts: Counts | None = None, weights: Any = 1.0
    ) -> None:
        shape = (-1, len(data.years), len(data.ages))
        self.counts = counts or Poisson()
        self.weights = data.observed.values.reshape(shape) * np.asarray(weights, float)
        self.counted = self.weights > 0
        self.deaths = np.where(self.counted, data.deaths.values.reshape(shape), 0.0)
        self.exposure = np.where(self.counted, data.exposure.values.reshape(shape), 0.0)
        self.cells = Cells(self.deaths, self.exposure, self.weights, self.counted)
        self.coords = {str(dim): data.deaths[dim].values for dim in data.deaths.dims}

    @property
    def weighted(self) -> bool:
        """Whether some counted cell has a weight other than one."""
        return bool((self.weights[self.counted] != 1).any())

    @property
    def counted_years(self) -> np.ndarray:
        """Whether each year has a counted cell, (year,)."""
        return self.counted.any(axis=(0, 2))

    @property
    def last_counted(self) -> int:
        """The position of the last year in the likelihood, from which forecasts jump off."""
        return int(np.flatnonzero(self.counted_years)[-1])

    def weighted_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Return deaths and exposure whose plain Poisson likelihood is the weighted one."""
        return self.weights * self.deaths, self.weights * self.exposure

    def single_cells(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return deaths, person-years and weights by single year and age, given fitted rates."""
        return self.deaths, self.exposure, self.weights

    def cell_log_rates(self, log_rate: Array, as_data: AsData = as_is) -> Array:
        """Return the log death rates of `cells`, in NumPy or PyTensor."""
        return log_rate

    def expected(self, rates: Any) -> np.ndarray:
        """Return the expected deaths in `cells`."""
        return self.counts.expected(self.cells.exposure, self._cell_rates(rates))

    def log_density(self, log_rate: np.ndarray, p: Values) -> np.ndarray:
        """Return the weighted log-likelihood of each of `cells`."""
        deaths, exposure, weights, _ = self.cells
        return weights * self.counts.log_density(deaths, exposure, self.cell_log_rates(log_rate), p)

    def deviances(self, rates: np.ndarray) -> np.ndarray:
        """Return each cell's weighted share of the Poisson deviance."""
        return self.cells.weights * unit_deviance(self.cells.deaths, self.expected(rates))

    def residuals(self, rates: np.ndarray) -> np.ndarray:
        """Return the deviance residuals of `cells`; NaN for those that are not counted."""
        size = np.sqrt(np.maximum(self.deviances(rates), 0))
        signed = np.sign(self.cells.deaths - self.expected(rates)) * size
        return np.where(self.cells.counted, signed, np.nan)

    def dispersion(self, rates: np.ndarray, p: Values, parameters: int) -> float:
        """Return Pearson's statistic per degree of freedom, at rates with so many parameters."""
        deaths, _, weights, counted = self.cells
        expected = self.expected(rates)
        variance = self.counts.variance(expected, p)
        used = counted & (variance > 0)
        pearson = ((weights * (deaths - expected) ** 2)[used] / variance[used]).sum()
        return float(pearson / max(used.sum() - parameters, 1))

    def simulate(self, rng: np.random.Generator, rates: np.ndarray, p: Values) -> np.ndarray:
        """Return whole numbers of deaths in `cells`, drawn at these rates."""
        return self.counts.simulate(rng, self.cells.exposure, self._cell_rates(rates), p)

    def _cell_rates(self, rates: Any) -> np.ndarray:
        return np.where(self.counted, rates, 0.0)
