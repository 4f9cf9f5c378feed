"""Counts by age band and period, split smoothly into single years. Every total is kept."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesfrail.data.bands import Bands
from bayesfrail.errors import DataError

_FEW_DEATHS = 10.0
_FEW_LIVES = 1.0
_TREND_YEARS = 10
_USUAL_GROWTH = 0.015
_SLOWER_WHEN_OLD = 0.7
"""The rate of improvement in an open band, as a share of that at the age below it."""

_SLOPES = (0.05, 0.2)
"""The least and the most by which the log odds of death rise in a year of age in an open band."""


def ungroup(
    deaths: np.ndarray, exposure: np.ndarray, periods: Bands, ages: Bands
) -> tuple[np.ndarray, np.ndarray]:
    """Return deaths and person-years (..., year, age) from those of (..., period, band)."""
    if periods.wide:
        known = _known(deaths, exposure)
        rates = (known[0].sum(-2, keepdims=True) + 0.5) / (known[1].sum(-2, keepdims=True) + 1)
        exposure = _split_exposure(exposure, periods)
        deaths = split_deaths(deaths, np.nan_to_num(exposure) * rates, periods)
    if not ages.wide:
        return deaths, exposure
    if ages.open and len(ages.firsts) < 3:
        raise DataError(
            f"Ages {ages.labels[-1]} can be split only with two or more younger age bands to go "
            "by. Give those too."
        )
    closed = replace(ages, firsts=ages.firsts[:-1], last=ages.firsts[-1] - 1) if ages.open else ages
    count = len(closed.firsts)
    survivors = np.ones(len(closed.singles))
    for _ in range(2):  # The rates of the first round say how fast each band thins out with age.
        lived = _split_exposure(exposure[..., :count], closed, survivors)
        rates = _smooth_rates(deaths[..., :count], exposure[..., :count], lived, closed)
        survivors = _survivors(np.minimum(rates, 1.0))
    if ages.open:
        totals = deaths[..., -1:], exposure[..., -1:]
        oldest, shares = _open_band(*totals, rates[..., -1:], lived[..., -1:], ages.widths[-1])
        lived = np.concatenate([lived, shares * totals[1]], axis=-1)
        rates = np.concatenate([rates, oldest], axis=-1)
    return _scaled(np.nan_to_num(lived) * rates, deaths, ages), lived


def split_errors(ages: Bands) -> np.ndarray:
    """Return the standard deviation that the split of exposure adds to each band's log rate.

    These are typical of national populations, whose cohorts differ in size.
    """
    errors = np.where(ages.widths > 1, 0.006, 0.0)
    return np.append(errors[:-1], 0.03) if ages.open else errors


def split_deaths(deaths: np.ndarray, expected: np.ndarray, bands: Bands) -> np.ndarray:
    """Return deaths by single year that follow `expected`, bent smoothly to each band's total."""
    return _scaled(expected * _bend(deaths, bands.add_up(expected), bands), deaths, bands)


def _known(deaths: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    observed = ~np.isnan(deaths) & (exposure > 0)
    return np.where(observed, deaths, 0.0), np.where(observed, exposure, 0.0)


def _bend(deaths: np.ndarray, expected: np.ndarray, bands: Bands) -> np.ndarray:
    """Return a smooth factor from expected to actual deaths, near one where they are few."""
    ratios = np.where(expected > 0, (deaths + _FEW_DEATHS) / (expected + _FEW_DEATHS), np.nan)
    return np.exp(bands.interpolate(np.log(ratios)))


def _scaled(shape: np.ndarray, totals: np.ndarray, bands: Bands) -> np.ndarray:
    """Return `shape` scaled to each band's total. Where it is all zero, the split is even."""
    shape = np.where(bands.repeat(bands.add_up(shape)) > 0, shape, 1.0)
    return shape / bands.repeat(bands.add_up(shape)) * bands.repeat(totals)


def _split_exposure(totals: np.ndarray, bands: Bands, shape: Any = 1.0) -> np.ndarray:
    """Return person-years by single year that follow `shape`, bent smoothly to each total."""
    shape = shape * np.ones_like(bands.repeat(totals))
    sizes = np.where(totals > 0, totals + _FEW_LIVES, np.nan)
    for _ in range(3):
        shape = shape * np.exp(bands.interpolate(np.log(sizes / bands.add_up(shape))))
    return _scaled(shape, totals, bands)


def _smooth_rates(
    deaths: np.ndarray, exposure: np.ndarray, lived: np.ndarray, ages: Bands
) -> np.ndarray:
    """Return rates by single age: the curve of all years together, bent to each year's deaths."""
    died, exposed = (counts.sum(axis=-2, keepdims=True) for counts in _known(deaths, exposure))
    pooled = (died + 0.5) / np.where(exposed > 0, exposed, np.nan)
    rates = np.exp(ages.interpolate(np.log(pooled)))
    for _ in range(2):
        rates = rates * _bend(deaths, ages.add_up(np.nan_to_num(lived) * rates), ages)
    return rates


def _survivors(rates: np.ndarray) -> np.ndarray:
    """Return the share of those entering the first age who reach the middle of each age."""
    return np.exp(rates / 2 - rates.cumsum(axis=-1))


def _open_band(
    deaths: np.ndarray, exposure: np.ndarray, before: np.ndarray, entering: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rates in an open band and the shares of its exposure, each (..., year, age).

    The rates are a logistic curve on from the rate `before` the band, with the slope that gives
    the band's crude rate. Each age holds the survivors of those who were `entering` the band so
    many years ago, when mortality was higher.
    """
    steps, before = np.arange(width), np.clip(before, 1e-6, 0.9)
    crude = deaths / np.where(exposure > 0, exposure, np.nan)
    sizes, fall = _cohort_sizes(entering, width), -_SLOWER_WHEN_OLD * _trend(before, 0.03)
    low, high = (np.full_like(before, slope) for slope in _SLOPES)
    for _ in range(20):
        slope = (low + high) / 2
        rates = 1 / (1 + (1 / before - 1) * np.exp(-slope * (steps + 1)))
        hazard = np.exp(fall * steps) * (rates * np.exp(-fall * steps)).cumsum(axis=-1)
        shares = sizes * np.exp(rates / 2 - hazard)
        shares /= shares.sum(axis=-1, keepdims=True)
        implied = (shares * rates).sum(axis=-1, keepdims=True)
        low, high = np.where(implied < crude, slope, low), np.where(implied > crude, slope, high)
    return rates, shares


def _cohort_sizes(entering: np.ndarray, width: int) -> np.ndarray:
    """Return the relative numbers (..., year, age) in which the cohorts of an open band entered it.

    Across gaps the numbers follow their trend. Before the first year they grew at a usual rate.
    """
    trend = _trend(entering, 0.1)
    steps = np.diff(np.log(np.where(entering > _FEW_LIVES, entering, np.nan)), axis=-2)
    steps = np.where(np.isnan(steps), trend[..., 1:, :], steps)
    earlier = np.full((*entering.shape[:-2], width + 1, 1), _USUAL_GROWTH)
    logs = np.concatenate([earlier, steps], axis=-2).cumsum(axis=-2)[..., 0]
    entered = np.subtract.outer(np.arange(entering.shape[-2]), np.arange(width)) + width - 1
    return np.exp(logs[..., entered] - logs[..., entered[:, :1]])


def _trend(series: np.ndarray, most: float) -> np.ndarray:
    """Return the yearly change in the log of a series (..., year, 1), averaged over near years."""
    steps = np.diff(np.log(np.where(series > 0, series, np.nan)), axis=-2)
    years = np.arange(series.shape[-2])
    near = np.abs(np.subtract.outer(years, years[1:] - 0.5)) < _TREND_YEARS
    mean = near @ np.nan_to_num(steps) / np.maximum(near @ (1.0 - np.isnan(steps)), 1)
    return np.clip(mean, -most, most)
