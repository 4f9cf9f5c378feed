"""One more year of deaths on each path, and the best estimate that would follow from them.

Next year's best estimate, with that year's payments and discounted to today, is the mean value
given next year's deaths. Each path has both a value and such deaths, so regressing the one on the
other finds that mean without a refit. This is least-squares Monte Carlo.
"""

import numpy as np
import xarray as xr

from bayesfrail.forecasting.result import Forecast
from bayesfrail.valuation.basis.basis import ForecastBasis
from bayesfrail.valuation.combined import Combined, Reordered
from bayesfrail.valuation.experience.adjusted import AdjustedBasis
from bayesfrail.valuation.scenarios import Derived, Scenarios

_BAND_STARTS = (0, 30, 50, 60, 70, 80, 90)


def sources(basis: Scenarios) -> dict[Scenarios, np.ndarray]:
    """Return the forecasts and scheme levels behind `basis`, and the paths that it follows."""
    if basis.samples == 1:
        return {}
    own = {basis: np.arange(basis.samples)}
    match basis:
        case AdjustedBasis():
            return sources(basis.source) | own
        case Reordered():
            return {source: paths[basis.order] for source, paths in sources(basis.source).items()}
        case Derived():
            return sources(basis.source)
        case ForecastBasis():
            return sources(basis.forecast)
        case Combined():
            return {k: paths for part in basis.parts.values() for k, paths in sources(part).items()}
    return own


def unpaired(basis: Scenarios, rng: np.random.Generator) -> tuple[Scenarios, float]:
    """Return `basis` with its separate forecasts independent, and the correlation that they had."""
    if isinstance(basis, AdjustedBasis):
        source, correlation = unpaired(basis.source, rng)
        return basis._replace(source=source), correlation
    if not isinstance(basis, Combined) or not basis.correlation:
        return basis, 0.0
    parts = dict(basis.parts)
    orders: dict[object, np.ndarray] = {}
    for name, part in parts.items():
        if isinstance(part, Reordered):
            orders.setdefault(part.source._origin, rng.permutation(basis.samples))
            parts[name] = Reordered(part.source, orders[part.source._origin])
    return Combined(parts, 0.0), basis.correlation


def simulate(source: Scenarios, rng: np.random.Generator) -> np.ndarray:
    """Return summaries (sample, k) of next year's deaths in a forecast's population or a scheme."""
    if isinstance(source, AdjustedBasis):
        return source._next_deaths(rng)
    assert isinstance(source, Forecast)
    return summarise_deaths(next_deaths(source, int(rng.integers(2**31))))


def next_deaths(forecast: Forecast, seed: int) -> xr.DataArray:
    """Simulate each path's deaths in the forecast's first year, at the latest known exposures."""
    lived = forecast.fit.data.exposure.fillna(0)
    latest = (lived["year"] * (lived.sum("age") > 0)).argmax("year")
    lived = lived.isel(year=latest).drop_vars("year")
    return forecast.extend(1).deaths(lived.expand_dims(year=forecast.years[:1]), seed=seed)


def summarise_deaths(deaths: xr.DataArray) -> np.ndarray:
    """Return the log of one year's deaths in broad bands of age, (sample, population × band)."""
    band = np.searchsorted(_BAND_STARTS, deaths["age"].values, "right")
    sums = deaths.transpose("sample", ..., "age").values @ (band[:, None] == np.unique(band))
    return np.log1p(sums.reshape(len(sums), -1))


def one_year_moves(summaries: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the mean of `values` given `summaries` (sample, k), less their mean, on each path.

    A regression also fits noise, which would overstate the moves. So they are scaled to the
    variance that it explains on each path when that path is left out.
    """
    gaps = values - values.mean()
    centred = summaries - summaries.mean(axis=0)
    scaled = centred / np.where(np.ptp(summaries, axis=0) > 0, centred.std(axis=0), np.inf)
    directions, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    directions = directions[:, sizes > 1e-8 * sizes[0]]
    fitted = directions @ (directions.T @ gaps)
    left_out = gaps - (gaps - fitted) / (1 - (directions**2).sum(axis=1))
    explained = left_out @ gaps
    return fitted * np.sqrt(explained / (fitted @ fitted)) if explained > 0 else 0 * fitted
