"""Shock years: pandemics, wars and hard winters, which say little about the trend."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple, Self

import numpy as np

from bayesfrail.data.count_table import bands_of
from bayesfrail.data.mortality_data import THINNED, MortalityData
from bayesfrail.errors import ModelError
from bayesfrail.model import year_weights
from bayesfrail.model.component import Component, FrozenMap, added, require_type

ONSET = 3.5
"""A shock begins with a rise of this many standard deviations of the ordinary change."""

RETURN = 1.5
"""It ends when mortality is back within this many standard deviations of its trend."""

PANDEMIC_YEARS = (2020, 2021, 2022)
RISE_YEARS = 3
LONGEST = 6
LEAST_VOLATILITY = 0.015
FEWEST_YEARS = 6
FEWEST_LEFT = 4


class Shocks(Component):
    """Years that are left out of the fit, so that they bend neither the trend nor the jump-off.

    The forecast is then of ordinary years: it holds no allowance for future shocks.

    Attributes:
        years: The years to leave out, each one listed: (2020, 2022) keeps 2021. Those outside the
            fitted window have no effect.
        detect: Whether to leave out also the years in which the window's own data show a passing
            rise in mortality.
        weights: What multiplies each listed year's log-likelihood, from 0 to 1, as in
            `{2020: 0, 2022: 0.25}`; or such a table for a population or a sex, as in
            `{"male": {2020: 0}}`. A weight of 0 makes a shock year. A weight overrides `years` and
            `detect` for its year, and `pandemic` too.
        pandemic: Whether to leave out 2020 to 2022 in real data, or in data thinned from it.
            `detect` then never adds to them the years that follow.
    """

    years: tuple[int, ...] = ()
    detect: bool = True
    weights: year_weights.Weights | None = None
    pandemic: bool = added(False)

    def check(self) -> None:
        """Require whole years and weights from 0 to 1, and put them in order."""
        years = self.years if isinstance(self.years, tuple) else (self.years,)
        if not all(isinstance(year, Integral) and not isinstance(year, bool) for year in years):
            raise ModelError(
                f"Shock years must be whole numbers, as in [2020, 2021], not {self.years!r}."
            )
        object.__setattr__(self, "years", tuple(sorted({int(year) for year in years})))
        require_type("detect", self.detect, bool, "true or false")
        require_type("pandemic", self.pandemic, bool, "true or false")
        weights = None if self.weights is None else year_weights.checked(self.weights)
        object.__setattr__(self, "weights", FrozenMap(weights) if weights else None)

    def with_years(self, years: Iterable[int]) -> Self:
        """Return a copy that also leaves these years out, whatever weights they had."""
        new = self.replace(years=tuple(years)).years
        weights = year_weights.without(self.weights or {}, set(new))
        return self.replace(years=(*self.years, *new), weights=weights)

    def with_weights(self, weights: year_weights.Weights) -> Self:
        """Return a copy that also has these weights."""
        new = year_weights.checked(weights)
        return self.replace(weights=year_weights.merged(self.weights or {}, new))

    def pandemic_years(self, data: MortalityData) -> tuple[int, ...]:
        """Return the window's years that `pandemic` applies to. Not part of the stable API."""
        real = not data.simulated or THINNED in data.label
        return tuple(y for y in PANDEMIC_YEARS if self.pandemic and real and y in data.years)

    def weights_in(self, data: MortalityData) -> np.ndarray:
        """Return the weight of each year of this window, (population, year); 0 for a shock.

        The years of a period all take the least of their weights.
        """
        out = {*self.years, *(self._detected(data) if self.detect else ())}
        pandemic = set(bands_of(data)[0].whole(self.pandemic_years(data)))
        if len(set(data.years[_has_data(data)].tolist()) - out - pandemic) >= FEWEST_LEFT:
            out |= pandemic
        weights = np.array(
            [
                [own.get(year, float(year not in out)) for year in data.years.tolist()]
                for own in year_weights.by_population(self.weights or {}, data)
            ]
        )
        periods = bands_of(data)[0]
        weights = periods.repeat(periods.add_up(weights[..., None], np.minimum))[..., 0]
        for own in weights:
            _require_enough_left(data, set(data.years[own == 0].tolist()))
        return weights

    def _detected(self, data: MortalityData) -> set[int]:
        found, year = set(find_shocks(data)), PANDEMIC_YEARS[-1]
        if year in found and self.pandemic_years(data):
            # Whether the excess lasts is the user's to say. It must not turn on a threshold.
            while (year := year + 1) in found:
                found.remove(year)
        return found

    def years_in(self, data: MortalityData) -> tuple[int, ...]:
        """Return the years of this window that are left out in every population."""
        return tuple(data.years[~self.weights_in(data).any(axis=0)].tolist())


def _require_enough_left(data: MortalityData, years: set[int]) -> None:
    left = set(data.years[_has_data(data)].tolist()) - years
    if years and len(left) < FEWEST_LEFT:
        raise ModelError(
            f"Only {len(left)} years of data remain without the shock years, and a trend needs "
            f"{FEWEST_LEFT}. Fit a longer window, or leave out fewer years."
        )


class RateSeries(NamedTuple):
    """One population's age-standardised log death rate, and its ordinary yearly change."""

    years: np.ndarray
    level: np.ndarray
    drift: float
    volatility: np.ndarray

    def excess(self, before: int, at: int) -> float:
        """Return how far the level at one position lies above the trend through another."""
        span = self.years[at] - self.years[before]
        return float(self.level[at] - self.level[before] - self.drift * span)

    def surprise(self, before: int, at: int) -> float:
        """Return `excess` in standard deviations."""
        span = abs(self.years[at] - self.years[before])
        return self.excess(before, at) / float(self.volatility[[before, at]].max() * span**0.5)

    def backwards(self) -> "RateSeries":
        """Return the same series, from the last year to the first."""
        return RateSeries(self.years[::-1], self.level[::-1], self.drift, self.volatility[::-1])


def rate_series(data: MortalityData) -> list[RateSeries]:
    """Return the series of each population that has years enough to judge one."""
    shape = (-1, len(data.years), len(data.ages))
    observed = data.observed.values.reshape(shape)
    all_deaths = np.where(observed, data.deaths.values.reshape(shape), 0.0)
    all_exposure = np.where(observed, data.exposure.values.reshape(shape), 0.0)
    found = []
    for deaths, exposure in zip(all_deaths, all_exposure, strict=True):
        expected = exposure @ (deaths.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-300))
        known = expected > 0
        if known.sum() < FEWEST_YEARS:
            continue
        years, total = data.years[known], deaths.sum(axis=1)[known] + 0.5
        level = np.log(total / expected[known])
        steps = np.diff(level) / np.diff(years)
        drift = float(np.median(steps))
        spread = max(1.4826 * float(np.median(np.abs(steps - drift))), LEAST_VOLATILITY)
        found.append(RateSeries(years, level, drift, np.maximum(spread, np.sqrt(2 / total))))
    return found


def find_shocks(data: MortalityData) -> dict[int, float]:
    """Return the years of a passing rise in any population, and the rise in the log death rate.

    A rise that lasts to the end of the window is taken to be passing for up to `LONGEST` years.
    """
    found: dict[int, float] = {}
    for series in rate_series(data):
        # A shock with which the window opens shows only as a fall, so it is sought backwards.
        opening = [run for run in _runs(series.backwards()) if series.years[0] in run]
        for run in (*opening, *_runs(series)):
            found |= {year: max(rise, found.get(year, rise)) for year, rise in run.items()}
    return dict(sorted(found.items()))


def last_fall(data: MortalityData) -> float:
    """Return the last year's fall in the log death rate, if as sudden as a shock, or else 0."""
    sudden = [
        c for c in rate_series(data) if c.surprise(-2, -1) < -ONSET and c.surprise(-3, -1) < -RETURN
    ]
    return max((-series.excess(-2, -1) for series in sudden), default=0.0)


def _runs(series: RateSeries) -> list[dict[int, float]]:
    runs, before, count = [], 0, len(series.years)
    while before < count - 1:
        end = before + 1
        while end < count and end - before <= LONGEST and series.surprise(before, end) > RETURN:
            end += 1
        run = list(range(before + 1, end))
        if run and max(series.surprise(before, at) for at in run[:RISE_YEARS]) > ONSET:
            if end < count and series.surprise(before, end) > RETURN:
                # Mortality stayed high. Only what stands out from the later level has passed.
                run = [at for at in run if series.surprise(end, at) > ONSET]
            if run:
                runs.append({int(series.years[at]): series.excess(before, at) for at in run})
                before = run[-1]
        before += 1
    return runs


def _has_data(data: MortalityData) -> np.ndarray:
    return data.observed.values.reshape(-1, len(data.years), len(data.ages)).any(axis=(0, 2))
