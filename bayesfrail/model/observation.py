"""From death rates to counts of deaths: which cells count, how much, and how deaths scatter."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesfrail import math
from bayesfrail.data.count_table import bands_of
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ungrouping import split_deaths
from bayesfrail.math import Array
from bayesfrail.model.count_families import Counts, Poisson
from bayesfrail.model.parameters import AsData, Values, as_is


class Cells(NamedTuple):
    """The counts in a likelihood, each (population, period, band), and zero where not `counted`.

    `exposure` is what the count family takes: person-years, or lives at the start of the year.
    """

    deaths: np.ndarray
    exposure: np.ndarray
    weights: np.ndarray
    counted: np.ndarray


class Observation:
    """Deaths as a noisy reading of death rates.

    Rates are deaths per person-year by single year and age, (..., population, year, age). `p`
    holds the scalars of the count family, shaped to broadcast over the cells.

    Attributes:
        counts: The distribution of deaths about their expected number.
        cells: The counts as they were given, by single year and age or by period and age band.
        coords: The labels of `cells`, by dimension.
        periods, bands: The years and the ages that make up each of `cells`.
        weights: What multiplies the log-likelihood, (population, year, age). A period or an age
            band takes the least of the weights that were asked for within it.
        counted: The same shape: the single years and ages with data and a weight above zero.
        deaths, exposure: The same shape, and zero elsewhere. Bands are split as in the data.
    """

    def __init__(
        self, data: MortalityData, counts: Counts | None = None, weights: Any = 1.0
    ) -> None:
        shape = (-1, len(data.years), len(data.ages))
        self.counts, self.banded = counts or Poisson(), data.banded
        self.periods, self.bands = bands_of(data)
        asked = data.observed.values.reshape(shape) * np.asarray(weights, float)
        by_cell = self.add_up(asked, np.minimum)
        self.weights = self.repeat(by_cell)
        self.counted = self.weights > 0
        self.deaths, self.exposure = (
            np.where(self.counted, array.values.reshape(shape), 0.0)
            for array in (data.deaths, data.exposure)
        )
        given = data.grouped()["deaths"]
        deaths = np.where(by_cell > 0, given.values.reshape(by_cell.shape), 0.0)
        at_risk = self.counts.at_risk(data, self.counted.reshape(data.deaths.shape))
        self.cells = Cells(deaths, self.add_up(at_risk.reshape(shape)), by_cell, by_cell > 0)
        self.coords = {str(dim): given[dim].values for dim in given.dims}

    @property
    def weighted(self) -> bool:
        """Whether some counted cell has a weight other than one."""
        return bool((self.weights[self.counted] != 1).any())

    @cached_property
    def counted_years(self) -> np.ndarray:
        """Whether each year has a counted cell, (year,)."""
        return self.counted.any(axis=(0, 2))

    @property
    def last_counted(self) -> int:
        """The position of the last year in the likelihood, from which forecasts jump off."""
        return int(np.flatnonzero(self.counted_years)[-1])

    def add_up(self, singles: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
        """Return the total in each of `cells` of an array by single year and age."""
        return self.periods.add_up(self.bands.add_up(singles, operation), operation)

    def repeat(self, cells: np.ndarray) -> np.ndarray:
        """Return the value of each of `cells` at each of its single years and ages."""
        return self.periods.repeat(self.bands.repeat(cells))

    def weighted_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Return deaths and person-years whose plain Poisson likelihood is the weighted one."""
        return self.weights * self.deaths, self.weights * self.exposure

    def single_cells(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return deaths, person-years and weights by single year and age, given fitted rates.

        Within a band or period the deaths follow those rates, bent smoothly to its total.
        """
        if not self.banded:
            return self.deaths, self.exposure, self.weights
        expected = self.exposure * np.where(self.counted, rates, 0.0)
        by_year = split_deaths(self.cells.deaths, self.bands.add_up(expected), self.periods)
        return split_deaths(by_year, expected, self.bands), self.exposure, self.weights

    def cell_rates(self, rates: Any) -> np.ndarray:
        """Return the death rates of `cells`: the mean rates by exposure, or 0 if not counted."""
        rates = np.where(self.counted, rates, 0.0)
        return self.add_up(self._shares * rates) if self.banded else rates

    def cell_log_rates(self, log_rate: Array, as_data: AsData = as_is) -> Array:
        """Return the log death rates of `cells`, in NumPy or PyTensor."""
        if not self.banded:
            return log_rate
        rates = as_data("share_of_exposure", self._shares) * math.exp(log_rate)
        dot = math.namespace(rates).dot
        if self.bands.wide:
            rates = dot(rates, as_data("band_of_age", self.bands.members))
        if self.periods.wide:
            members = as_data("period_of_year", self.periods.members)
            rates = dot(rates.swapaxes(-1, -2), members).swapaxes(-1, -2)
        return math.log(rates)

    def expected(self, rates: Any) -> np.ndarray:
        """Return the expected deaths in `cells`."""
        return self.counts.expected(self.cells.exposure, self.cell_rates(rates))

    def log_density(self, log_rate: np.ndarray, p: Values) -> np.ndarray:
        """Return the weighted log-likelihood of each of `cells`."""
        deaths, exposure, weights, _ = self.cells
        return weights * self.counts.log_density(deaths, exposure, self.cell_log_rates(log_rate), p)

    def deviances(self, rates: np.ndarray) -> np.ndarray:
        """Return each cell's weighted share of the Poisson deviance, or of the binomial one."""
        deaths, exposure, weights, _ = self.cells
        return weights * self.counts.deviance(deaths, exposure, self.expected(rates))

    def residuals(self, rates: np.ndarray) -> np.ndarray:
        """Return the deviance residuals of `cells`; NaN for those that are not counted."""
        size = np.sqrt(np.maximum(self.deviances(rates), 0))
        signed = np.sign(self.cells.deaths - self.expected(rates)) * size
        return np.where(self.cells.counted, signed, np.nan)

    def dispersion(self, rates: np.ndarray, p: Values, parameters: int) -> float:
        """Return Pearson's statistic per degree of freedom, at rates with so many parameters."""
        deaths, exposure, weights, counted = self.cells
        expected = self.expected(rates)
        variance = self.counts.variance(exposure, expected, p)
        used = counted & (variance > 0)
        pearson = ((weights * (deaths - expected) ** 2)[used] / variance[used]).sum()
        return float(pearson / max(used.sum() - parameters, 1))

    def simulate(self, rng: np.random.Generator, rates: np.ndarray, p: Values) -> np.ndarray:
        """Return whole numbers of deaths in `cells`, drawn at these rates."""
        return self.counts.simulate(rng, self.cells.exposure, self.cell_rates(rates), p)

    @cached_property
    def _shares(self) -> np.ndarray:
        """Each single year and age's share of its cell's person-years."""
        lived = np.where(self.counted, self.exposure, 1.0)
        return lived / self.repeat(self.add_up(lived))
