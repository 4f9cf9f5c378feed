"""Pool populations into one smooth age curve for each year, held as spline coefficients."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import DataError

_KNOTS = np.array([2, 4, 8, 12, 15, 18, 21, 25, *range(30, 101, 5)])
_DEGREE = 3
_ROUGHNESS_PENALTY = 1.0
_NEWTON_STEPS = 6
_DECIMALS = 4


class Curves(NamedTuple):
    """Spline coefficients (year, coefficient). A year's depend on no later year.

    Attributes:
        level: Of the pool's log death rate.
        change: Of its change since the year before, among the members that have both years. A
            member that joins or leaves therefore moves the level and not the trend.
        size: Of the log exposure of one population that would be as precise as the pool.
    """

    level: np.ndarray
    change: np.ndarray
    size: np.ndarray


@lru_cache(maxsize=8)
def spline_basis(first: int, last: int) -> np.ndarray:
    """Return the cubic B-splines (age, coefficient) for these ages, by de Boor's recursion."""
    ages = np.arange(first, last + 1.0)[:, None]
    inner = _KNOTS[(first + 1 < _KNOTS) & (last - 3 > _KNOTS)]
    knots = np.concatenate([[first] * (_DEGREE + 1), inner, [last + 1e-9] * (_DEGREE + 1)])
    basis = 1.0 * ((knots[:-1] <= ages) & (ages < knots[1:]))
    for degree in range(1, _DEGREE + 1):
        width = knots[degree:] - knots[:-degree]
        rising = (ages - knots[:-degree]) / np.where(width > 0, width, np.inf)
        basis = (rising * basis)[:, :-1] + ((1 - rising) * basis)[:, 1:]
    return basis


def years_with_data(data: MortalityData) -> set[int]:
    """Return the years in which a population has deaths."""
    return set(data.years[(data.deaths.where(data.observed) > 0).any("age").values].tolist())


def pool(members: Sequence[MortalityData], years: Sequence[int]) -> Curves:
    """Return the curves of populations with the same ages, weighted by the root of their sizes."""
    ages = members[0].ages
    basis = spline_basis(int(ages[0]), int(ages[-1]))
    deaths, exposure = (
        np.stack([cells(m).where(m.observed).reindex(year=years).fillna(0) for m in members], 1)
        for cells in (lambda m: m.deaths, lambda m: m.exposure)
    )
    present = deaths.sum(axis=-1) > 0

    def curves(year: int, who: np.ndarray) -> np.ndarray:
        return _smooth(basis, deaths[year, who], exposure[year, who])

    level, size = np.stack([curves(year, who) for year, who in enumerate(present)], axis=1)
    change = np.zeros(level.shape)
    for year in range(1, len(years)):
        both = present[year - 1] & present[year]
        if not both.any():
            raise DataError(
                f"No population has data in both {years[year - 1]} and {years[year]}, so the "
                "pool's trend cannot be followed from one to the other. Add one that has."
            )
        before, now = (
            level[t] if (both == present[t]).all() else curves(t, both)[0] for t in (year - 1, year)
        )
        change[year] = now - before
    return Curves(*(np.round(curve, _DECIMALS) for curve in (level, change, size)))


def _smooth(basis: np.ndarray, deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return the coefficients of log rate and log size, given one year's (member, age)."""
    weights = exposure.sum(axis=1) ** -0.5
    # Scaled like this, the weighted deaths vary as much as Poisson counts do.
    scale = weights @ exposure / np.maximum(weights**2 @ exposure, 1e-300)
    deaths, exposure = scale * (weights @ deaths), scale * (weights @ exposure)
    bends = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    penalty = _ROUGHNESS_PENALTY * bends.T @ bends

    def regress(values: np.ndarray, precision: np.ndarray) -> np.ndarray:
        weighted = basis.T * precision
        return np.linalg.solve(weighted @ basis + penalty, weighted @ values)

    level = regress(np.log((deaths + 0.5) / (exposure + 0.5)), (deaths + 0.5) * (exposure > 0))
    for _ in range(_NEWTON_STEPS):
        expected = exposure * np.exp(basis @ level)
        step = np.clip((deaths - expected) / np.maximum(expected, 1e-300), None, 10.0)
        level = regress(basis @ level + step, expected)
    return np.stack([level, regress(np.log(exposure + 0.01), np.full(len(basis), 100.0))])
