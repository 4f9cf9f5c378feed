"""A forecast's improvements: its fitted past joined to its paths, and their export as a scale."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.readers.vocabulary import standard_sex
from bayesfrail.errors import ArgumentError
from bayesfrail.simulate import decomposition
from bayesfrail.simulate.blocks import block_rows
from bayesfrail.simulate.paths import Paths
from bayesfrail.valuation.basis.basis import NO_IMPROVEMENT_AGE, place_of, taper
from bayesfrail.valuation.basis.scale import ImprovementScale
from bayesfrail.valuation.path_blocks import inclusive
from bayesfrail.valuation.quantiles import quantile_bands
from bayesfrail.valuation.scenarios import Scenarios

_ULTIMATE_YEARS = 20
_STEPS = 5  # Years over which the early pace is taken, so that no one cohort sets it.


def joined_past(paths: Paths, first_year: int) -> np.ndarray:
    """Return the fitted rates from `first_year` on, (sample, population, year, age).

    Each age is scaled to end at the level from which its path sets out. Otherwise the gap between
    the fitted rates and the jump-off would count as one year's improvement. Where there is such a
    gap, the level is found by running the path without noise one year back, at its early pace.
    """
    grid, count = paths.formula.grid, paths.draws.sizes["sample"]
    skipped = first_year - int(grid.years[0])
    past = np.empty((count, grid.shape[0], len(grid.years) - skipped, len(grid.ages)))
    for rows in block_rows(count, int(np.prod(grid.shape))):
        some = replace(paths, draws=paths.draws.isel(sample=rows), horizon=_STEPS + 1, noise=())
        some = replace(some, excess_half_life=None)
        fitted = decomposition.fitted_rates(some).values.reshape(-1, *grid.shape)[:, :, skipped:]
        ahead = some.block(slice(None))
        start = ahead[:, :, 0] * (ahead[:, :, 0] / ahead[:, :, -1]) ** (1 / _STEPS)
        if paths.jump_off in ("model", "fitted") and not paths.projection.has_own_noise:
            start = np.where(np.isnan(fitted[:, :, -1]), start, fitted[:, :, -1])
        steps = _from_nearest_age(fitted[:, :, :-1] / fitted[:, :, 1:])
        back = np.concatenate([start[:, :, None], steps[:, :, ::-1]], axis=2)
        past[rows] = back.cumprod(axis=2)[:, :, ::-1]
    return past


def _from_nearest_age(steps: np.ndarray) -> np.ndarray:
    """Fill the cohorts that a model leaves out, which are missing on every path."""
    missing = np.isnan(steps).any(axis=(0, 1))
    if not missing.any():
        return steps
    ages = pd.DataFrame(np.where(missing, np.nan, np.arange(missing.shape[1])))
    nearest = ages.ffill(axis=1).bfill(axis=1).fillna(0).to_numpy(int)
    return np.take_along_axis(steps, nearest[None, None], axis=-1)


def improvement_scale(
    forecast: Scenarios, central: np.ndarray, quantile: float | None, population: str | None
) -> ImprovementScale:
    """Return the scale of `central` (population, year, age), the fitted years and the forecast.

    With a `quantile`, the forecast years follow that quantile of the paths' total improvement.
    One more year is added, with the mean improvement of the forecast's last years.
    """
    ahead, (youngest, oldest) = len(forecast.years), forecast.ages[[0, -1]]
    dying, name = -np.expm1(-central), f"Central improvements of {forecast._title}"
    if quantile is not None:
        if isinstance(quantile, bool) or not isinstance(quantile, float) or not 0 < quantile < 1:
            raise ArgumentError(f"quantile must be between 0 and 1, such as 0.9, not {quantile!r}.")
        years = inclusive(forecast.years[0] - 1, forecast.years[-1])

        def since_start(rows: slice) -> xr.DataArray:
            q = -np.expm1(-forecast._trend(rows, years))
            return xr.DataArray(q[:, :, 1:] / q[:, :, :1], dims=("sample", "place", "year", "age"))

        left = forecast._over_paths(since_start, len(years) * len(forecast.ages))
        dying[:, -ahead:] = dying[:, [-ahead - 1]] * quantile_bands(left, [1 - quantile]).values[0]
        name = f"{100 * quantile:g}% quantile of the improvements of {forecast._title}"
    ages = inclusive(youngest, max(NO_IMPROVEMENT_AGE, oldest + 1))
    # Other systems hold the last column for ever, so it must not carry one year's cohort effects.
    span = min(_ULTIMATE_YEARS, -(-ahead // 2))
    ultimate = (dying[:, [-1]] / dying[:, [-1 - span]]) ** (1 / span)
    ratios = np.concatenate([dying[:, 1:] / dying[:, :-1], ultimate], axis=1)
    labels = {"year": np.arange(-ratios.shape[1], 0) + forecast.years[-1] + 2, "age": list(ages)}
    values = 1 - ratios[..., np.minimum(ages, oldest) - youngest] ** taper(ages, oldest)
    sexes: list[str | None] = [standard_sex(one) for one in forecast.populations]
    sexes = sexes or [forecast.sex]
    if population is None and sorted(map(str, sexes)) == ["female", "male"]:
        return ImprovementScale(xr.DataArray(values, {"sex": sexes, **labels}), None, name)
    place = place_of(forecast.populations, population, None)
    sex = sexes[place] if sexes[place] in ("male", "female") else forecast.sex
    return ImprovementScale(xr.DataArray(values[place], labels), sex, name)
