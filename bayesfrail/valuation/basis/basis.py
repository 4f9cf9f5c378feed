"""`Basis`: a base table carried through the years by a scale, or by the paths of a forecast."""

import warnings
from abc import abstractmethod
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.data.readers.vocabulary import standard_sex
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, DataError, ForecastWarning
from bayesfrail.simulate.closure import (
    LOWEST_LAST_AGE,
    MAX_AGE,
    OLDEST_AGE,
    SAFE_LAST_AGE,
    close_rates,
)
from bayesfrail.simulate.rate_arrays import age_in
from bayesfrail.valuation.basis.scale import ImprovementScale
from bayesfrail.valuation.life_table import Convention
from bayesfrail.valuation.path_blocks import Rows, inclusive
from bayesfrail.valuation.scenarios import Scenarios

CERTAIN_DEATH = 40.0
"""The death rate that stands for q = 1. It is finite, and 1 − exp(−m) rounds to exactly 1."""

NO_IMPROVEMENT_AGE = 110
"""Above a forecast's last age, its improvement there falls in a straight line to none at this."""

_SCALE_YEARS = 100


def rates_of(dying: np.ndarray) -> np.ndarray:
    """Return the constant force of mortality m that gives each death probability q."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-dying), CERTAIN_DEATH)


def taper(ages: range, last: int) -> np.ndarray:
    """Return the share of a forecast's improvement that each age gets, if it ends at age `last`."""
    return np.interp(ages, [last, max(NO_IMPROVEMENT_AGE, last + 1)], [1.0, 0.0])


class Basis(Scenarios):
    """The result of `BaseTable.improve`, with every quantity of a forecast.

    Its rates are m = −log(1 − q), so its death probabilities are those of the table. By default
    its quantities run to the table's last age.

    Attributes:
        table: The `BaseTable`.
    """

    def __init__(self, table: Any) -> None:
        self.table = table
        self._base = table.m
        self._ends = bool(table.q[-1] == 1)

    @property
    def ages(self) -> np.ndarray:
        """The table's ages."""
        return self.table.ages

    @property
    def sex(self) -> str | None:
        """The table's sex, if known."""
        return self.table.sex

    @property
    def populations(self) -> tuple[str, ...]:
        """Empty, since a table is that of one population; `bf.combine` joins several."""
        return ()

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the closed death rates of the paths `rows`, as `Scenarios.block`."""
        age_in(ages[0], self.ages[0], OLDEST_AGE)
        base = self._close(self._base, rows, ages[-1], open_end).values[ages[0] - self.ages[0] :]
        rates = self._improved(base, rows, years, ages)
        rates[..., base == CERTAIN_DEATH] = CERTAIN_DEATH
        labels = {"year": np.array(years), "age": np.array(ages)}
        if rates.ndim == 3:
            labels = {"sample": np.arange(self.samples)[rows], **labels}
        return xr.DataArray(rates, labels, list(labels), "rate")

    def __repr__(self) -> str:
        return text_table("Basis", self.describe())

    def _repr_html_(self) -> str:
        return html_table("Basis", self.describe())

    @abstractmethod
    def _improved(self, base: np.ndarray, rows: Rows, years: range, ages: range) -> np.ndarray:
        """Return the rates ([sample,] year, age) that follow from `base`, the table's at `ages`."""

    def _close(self, rates: xr.DataArray, rows: Rows, top: int, open_end: bool) -> xr.DataArray:
        """Return the table's `rates` at every age up to `top`."""
        last = int(self.ages[-1])
        if self._ends or top <= last:
            return rates.reindex(age=inclusive(self.ages[0], top), fill_value=CERTAIN_DEATH)
        if last < SAFE_LAST_AGE:
            raise DataError(
                f"{self.table.name} ends at age {last}, too young to be continued. Let it pass "
                "into a table of older ages with table.followed_by(retirees, age=...), or count "
                f"only the years before age {last + 1} with max_age={last + 1}."
            )
        return close_rates(rates, top)

    def describe(self) -> dict[str, str]:
        """Return the basis in words, by topic."""
        table, (first, last) = self.table, self.ages[[0, -1]]
        ultimate = "" if table.select is None else " (ultimate rates)"
        facts = {"base table": f"{table.name}{ultimate}, ages {first}–{last}, year {table.year}"}
        if not self._ends and last >= SAFE_LAST_AGE:
            facts["older ages"] = f"a logistic curve continues the table above age {last}"
        return facts

    def _convention(self, name: str, max_age: int) -> Convention:
        last = int(self.ages[-1])
        end = last if self._ends else min(max(last + 1, MAX_AGE), OLDEST_AGE)
        return Convention.of(name, max_age, end=end, early_infant_deaths=False)


class ScaleBasis(Basis):
    """A base table improved by a scale. It has no paths."""

    def __init__(self, table: Any, scale: ImprovementScale) -> None:
        super().__init__(table)
        self.scale = scale
        scale.factors(table.year, inclusive(*self.years[:2]), range(1))

    @property
    def years(self) -> np.ndarray:
        """A century from the base year. `years=` may also ask for others."""
        return self.table.year + np.arange(_SCALE_YEARS + 1)

    @property
    def samples(self) -> int:
        """One, since there is no uncertainty."""
        return 1

    @property
    def _valuation_year(self) -> int | None:
        return None

    @property
    def _year_limits(self) -> tuple[int, int]:
        by_year = "year" in self.scale.rates.dims
        first = int(self.scale.rates["year"][0]) - 1 if by_year else 0
        return max(
            first, self.table.year - limits.MAX_HORIZON
        ), self.table.year + limits.MAX_HORIZON

    def _improved(self, base: np.ndarray, rows: Rows, years: range, ages: range) -> np.ndarray:
        dying = -np.expm1(-base) * self.scale.factors(self.table.year, years, ages)
        return rates_of(np.minimum(dying, 1.0))

    def describe(self) -> dict[str, str]:
        """Return the basis in words, by topic."""
        return super().describe() | {"improvements": self.scale.name}


class ForecastBasis(Basis):
    """A base table improved by each path of a forecast."""

    def __init__(self, table: Any, forecast: Scenarios, population: str | None) -> None:
        super().__init__(table)
        self.forecast = forecast
        self._place = place_of(forecast.populations, population, table.sex)
        if not forecast._first_trend_year <= table.year <= forecast._last_year:
            raise ArgumentError(
                f"The table is for {table.year}, but the improvements run from "
                f"{forecast._first_trend_year} to {forecast.years[-1]}. Fit years that include "
                f"{table.year}, or use another table."
            )
        if (last := forecast.ages[-1]) < min(LOWEST_LAST_AGE, table.ages[-1]):
            warnings.warn(
                f"The forecast ends at age {last}, so the improvements of most pensioners follow "
                "a rule and not the data. Fit ages up to 90 or more.",
                ForecastWarning,
                stacklevel=3,
            )

    @property
    def years(self) -> np.ndarray:
        """From the base year to the forecast's horizon. `years=` may also ask for others."""
        return np.arange(self.table.year, max(self.table.year, self.forecast.years[-1]) + 1)

    @property
    def samples(self) -> int:
        """The number of the forecast's paths."""
        return self.forecast.samples

    @property
    def _valuation_year(self) -> int | None:
        year = self.forecast._valuation_year
        return year and max(year, self.table.year)

    @property
    def _year_limits(self) -> tuple[int, int]:
        return self.forecast._first_trend_year, int(self.years[-1]) + limits.MAX_HORIZON

    @property
    def _last_year(self) -> float:
        return self.forecast._last_year

    @property
    def _origin(self) -> object:
        return self.forecast._origin

    def _improved(self, base: np.ndarray, rows: Rows, years: range, ages: range) -> np.ndarray:
        if years[0] < self._first_year:
            raise ArgumentError(
                f"The improvements start in {self._first_year}, so the basis has no rates for "
                f"{years[0]}. Fit earlier years."
            )
        first, last = self.forecast.ages[[0, -1]]
        columns = np.clip(ages, first, last) - first
        later, start = (
            self.forecast._trend(rows, cells)[..., self._place, :, :].take(columns, axis=-1)
            for cells in (years, range(self.table.year, self.table.year + 1))
        )
        later /= start
        older = slice(max(last + 1 - ages[0], 0), None)
        later[..., older] **= taper(ages, last)[older]
        return np.minimum(base * later, CERTAIN_DEATH, out=later)

    def describe(self) -> dict[str, str]:
        """Return the basis in words, by topic."""
        forecast, (first, last) = self.forecast, self.forecast.ages[[0, -1]]
        whose = f" for {forecast.populations[self._place]}" if forecast.populations else ""
        text = f"{forecast._title}{whose}, from {forecast.years[0]}, on {self.samples:,} path"
        text += "s" * (self.samples > 1)
        if self.table.year + 1 < forecast.years[0]:
            text += ", and its fitted rates before that"
        facts = super().describe() | {"improvements": text}
        if first > self.ages[0]:
            facts["younger lives"] = f"below age {first} they improve as at {first}"
        if last < self.ages[-1]:
            end = max(NO_IMPROVEMENT_AGE, last + 1)
            facts["older lives"] = f"the improvement at age {last} tapers to none at {end}"
        return facts


def place_of(populations: tuple[str, ...], population: str | None, sex: str | None) -> int:
    """Return the position of the population whose improvements apply."""
    if population is None and len(populations) < 2:
        return 0
    names = list(populations) if population in populations else [*map(standard_sex, populations)]
    if (population or sex) not in names:
        held = f"the populations {', '.join(populations)}" if populations else "one population"
        raise ArgumentError(f"The forecast has {held}. Name the one to follow with population=.")
    return names.index(population or str(sex))
