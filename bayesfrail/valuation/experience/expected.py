"""The deaths that a basis expects of a scheme's exposure."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.members.records import Members
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import OLDEST_AGE, listing
from bayesfrail.data.readers.vocabulary import standard_sex
from bayesfrail.errors import ArgumentError, DataError
from bayesfrail.fitting.result import Fit
from bayesfrail.valuation.observed_and_fitted import LifeTables
from bayesfrail.valuation.path_blocks import inclusive
from bayesfrail.valuation.scenarios import Scenarios

Expected = Scenarios | MortalityData | Fit | xr.DataArray


def as_scenarios(rates: Expected) -> Scenarios:
    """Return a basis as it is, and observed, fitted or bare rates as scenarios."""
    if isinstance(rates, MortalityData | Fit | xr.DataArray):
        return LifeTables(rates)
    if not isinstance(rates, Scenarios):
        raise ArgumentError(
            f"The basis must be death rates, not {type(rates).__name__}. Give "
            "table.improve(scale), a forecast, or a population's MortalityData."
        )
    return rates


def population_column(members: Members, basis: Scenarios) -> str | None:
    """Return the column that says which of the basis's populations each member belongs to."""
    if not basis.populations:
        if basis.sex in ("male", "female") and set(members.sexes) - {basis.sex}:
            raise DataError(
                f"{members.name} has {' and '.join(members.sexes)} lives, but the basis is for "
                f"{basis.sex}s. Give a table and a forecast for each sex: repeat --table and "
                "--forecast, or in Python use bf.combine({'male': ..., 'female': ...}). To study "
                f"one sex, keep only its rows, as with members.select(sex='{basis.sex}')."
            )
        return None
    known = set(map(standard_sex, basis.populations))
    for column, labels in members.groups.items():
        if set(map(standard_sex, labels.unique())) <= known:
            return str(column)
    raise DataError(
        f"The basis has the populations {listing(basis.populations)}, but no column of "
        f"{members.name} gives one of them for every row. Add one, such as 'sex'."
    )


def within(cells: pd.DataFrame, basis: Scenarios) -> pd.Series:
    """Say which cells lie in the years and ages for which the basis has rates."""
    past = basis.with_past
    years = cells["year"].between(past._first_year, past._last_year)
    return years & cells["age"].between(past.ages[0], OLDEST_AGE)


def mean_rates(cells: pd.DataFrame, basis: Scenarios, column: str | None) -> np.ndarray:
    """Return the death rate in each of `cells`, as the mean over the basis's paths."""
    places, found = _places(cells, basis, column), []

    def add_paths(rates: np.ndarray) -> np.ndarray:
        found.append((rates.sum(axis=0), len(rates)))
        return np.zeros(len(rates))

    _reduce(cells, basis, add_paths)
    # Blocks end in any order, so they are sorted for a sum that is the same on every run.
    total = np.sort([sums for sums, _ in found], axis=0).sum(axis=0)
    return total[places] / sum(paths for _, paths in found)


def deaths_by_path(cells: pd.DataFrame, basis: Scenarios, column: str | None) -> np.ndarray:
    """Return the deaths expected of all `cells` together, on each path; one value if none."""
    population, year, age = _places(cells, basis, column)
    exposure = cells["exposure"].to_numpy()
    return _reduce(cells, basis, lambda rates: rates[:, population, year, age] @ exposure)


def _places(cells: pd.DataFrame, basis: Scenarios, column: str | None) -> tuple[np.ndarray, ...]:
    """Return the position of each cell along population, year and age."""
    population = np.zeros(len(cells), dtype=int)
    if column is not None:
        position = {standard_sex(name): number for number, name in enumerate(basis.populations)}
        labels = cells[column].cat
        each = [position.get(standard_sex(label), -1) for label in labels.categories]
        population = np.array(each)[labels.codes]
    return population, *((cells[dim] - cells[dim].min()).to_numpy() for dim in ("year", "age"))


def _reduce(
    cells: pd.DataFrame, basis: Scenarios, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return `function` of the rates (sample, population, year, age) that span `cells`."""
    years, ages = (inclusive(cells[dim].min(), cells[dim].max()) for dim in ("year", "age"))

    def of_block(block: xr.DataArray) -> xr.DataArray:
        found = function(block.values.reshape(block.sizes.get("sample", 1), -1, *block.shape[-2:]))
        return xr.DataArray(found, dims="sample" if "sample" in block.dims else "single")

    return basis.with_past.reduce(of_block, years, ages).values
