"""Scores of a forecast against what then happened. Draws lie along the first axis."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayesfrail.data.count_table import bands_of
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import DataError
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.count_families import NegativeBinomial
from bayesfrail.model.observation import Observation
from bayesfrail.simulate.blocks import block_rows

LEVELS = (0.5, 0.8, 0.9)
"""The probabilities of the central intervals whose coverage is scored."""

FEWEST_DEATHS = 0.5
"""A count below this is raised to it, so that its rate has a logarithm."""


def score_draws(
    draws: np.ndarray, outcome: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Score `draws` (sample, ...) against `outcome` (...). A missing outcome scores NaN.

    Returns, each (...):
        coverage_50, coverage_80, coverage_90: 1 if the central interval, ends included, holds the
            outcome, and 0 if not.
        width_90: The width of the central 90% interval.
        crps: The continuous ranked probability score of the draws. Lower is better.
        bias: The mean of the draws less the outcome.
        pit: The share of draws below the outcome, with ties broken at random. It is uniform for
            a calibrated forecast.
    """
    count = len(draws)
    errors = np.sort(np.moveaxis(draws - outcome, 0, -1), axis=-1)
    scores = {}
    for level in LEVELS:
        lower, upper = (_quantile(errors, (1 + side * level) / 2) for side in (-1, 1))
        scores[f"coverage_{100 * level:.0f}"] = (lower <= 0) & (upper >= 0)
    scores["width_90"] = _quantile(errors, 0.95) - _quantile(errors, 0.05)
    half_spread = errors @ (2 * np.arange(count) + 1 - count) / count**2
    scores["crps"] = np.abs(errors).mean(axis=-1) - half_spread
    scores["bias"] = errors.mean(axis=-1)
    below, tied = (errors < 0).sum(axis=-1), (errors == 0).sum(axis=-1)
    scores["pit"] = (below + rng.random(np.shape(below)) * (tied + 1)) / (count + 1)
    missing = np.isnan(errors[..., -1])
    return {name: np.where(missing, np.nan, score) for name, score in scores.items()}


def _quantile(ordered: np.ndarray, probability: float) -> np.ndarray:
    position = probability * (ordered.shape[-1] - 1)
    low, high = ordered[..., int(position)], ordered[..., int(np.ceil(position))]
    return low + position % 1 * (high - low)


def crude_rates(deaths: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Return max(deaths, ½) / exposure, in deaths per person-year."""
    return deaths.clip(min=FEWEST_DEATHS) / exposure


def held_out(forecast: Forecast, data: MortalityData) -> MortalityData:
    """Return the part of `data` that the forecast covers, in whole periods."""
    periods, ages = bands_of(data)[0], forecast.ages
    whole = np.isin(periods.firsts, forecast.years) & np.isin(periods.lasts, forecast.years)
    if not whole.any() or data.populations != forecast.fit.data.populations:
        raise DataError(
            "The data holds none of the forecast's years, or other populations. Give the data as "
            "it was before the window was selected."
        )
    years = periods.firsts[whole.argmax()], periods.lasts[whole][-1]
    return data.select(years=years, ages=(ages[0], ages[-1]))


def by_cell(actual: MortalityData, cells: np.ndarray) -> xr.DataArray:
    """Label an array ([sample,] population, period, band) by last year and first age."""
    periods, bands = bands_of(actual)
    coords: dict[str, Any] = {"sample": np.arange(len(cells))} if cells.ndim == 4 else {}
    coords |= {"population": list(actual.populations)} if actual.populations else {}
    coords |= {"year": periods.lasts, "age": list(bands.firsts)}
    return xr.DataArray(cells.reshape([*map(len, coords.values())]), coords, [*coords])


def observed_rates(actual: MortalityData) -> xr.DataArray:
    """Return the crude rate of each cell, ([population,] year, age); NaN if not observed."""
    return _crude(actual, Observation(actual).cells.deaths)


def predictive_rates(forecast: Forecast, actual: MortalityData, seed: int) -> xr.DataArray:
    """Return the crude rates of deaths drawn at the actual exposures, (sample, ..., year, age).

    Cells that were not observed are NaN.
    """
    seen, rng = Observation(actual, forecast.fit.model.counts), np.random.default_rng(seed)
    rates = _rates(forecast, actual)
    return _crude(actual, seen.simulate(rng, rates, forecast.paths.count_values))


def _crude(actual: MortalityData, deaths: np.ndarray) -> xr.DataArray:
    cells = Observation(actual).cells
    exposure = np.where(cells.counted, cells.exposure, np.nan)
    return crude_rates(by_cell(actual, deaths), by_cell(actual, exposure))


def _rates(forecast: Forecast, actual: MortalityData) -> np.ndarray:
    rates = forecast.rates.sel(year=actual.years).values
    return rates if actual.populations else rates[:, None]


def score_cells(forecast: Forecast, actual: MortalityData, drawn: xr.DataArray) -> xr.Dataset:
    """Return the scores of log rates, and `log_score`, each ([population,] year, age).

    `actual` comes from `held_out`, and `drawn` from `predictive_rates`.
    """
    outcome = observed_rates(actual)
    rng = np.random.default_rng(forecast.paths.seed)
    scores = score_draws(np.log(drawn.values), np.log(outcome.values), rng)
    scores["log_score"] = np.where(np.isnan(outcome), np.nan, log_scores(forecast, actual))
    return xr.Dataset({name: (outcome.dims, v) for name, v in scores.items()}, outcome.coords)


def log_scores(forecast: Forecast, actual: MortalityData) -> np.ndarray:
    """Return minus the log predictive density of each cell's deaths. Lower is better.

    The density is the mean over the paths of the model's own density of deaths. Where few paths
    come near the outcome that mean is far too small, so each path is widened by a Gamma
    kernel (Silverman's bandwidth), with the paths drawn together to keep their variance. Binomial
    deaths are scored as Poisson deaths of the same mean, so that all models share one scale.
    """
    seen = Observation(actual, forecast.fit.model.counts)
    expected = seen.expected(_rates(forecast, actual))
    count, deaths = len(expected), seen.cells.deaths.ravel()
    exposure = seen.cells.exposure.ravel()
    rates = expected.reshape(count, -1) / np.where(exposure > 0, exposure, 1.0)
    scatter = np.reshape(forecast.paths.count_values.get("dispersion", 0.0), (-1, 1))
    scores = np.empty(deaths.size)
    share = min(1.06 * count**-0.2, 1.0) ** 2
    for cells in block_rows(deaths.size, count):
        log_rate = np.log(np.clip(rates[:, cells], 1e-30, 1e30))
        mean, kernel = log_rate.mean(axis=0), share * log_rate.var(axis=0)
        log_rate = mean + np.sqrt(1 - share) * (log_rate - mean) + kernel / 2
        p = {"dispersion": scatter + kernel}
        density = NegativeBinomial().log_density(deaths[cells], exposure[cells], log_rate, p)
        scores[cells] = np.log(count) - special.logsumexp(density, axis=0)
    return by_cell(actual, scores.reshape(seen.cells.deaths.shape)).values
