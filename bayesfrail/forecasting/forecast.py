"""`forecast`: from a fit to future death rates."""

import warnings
from collections.abc import Collection

import numpy as np

from bayesfrail import limits
from bayesfrail.data.ranges import spans
from bayesfrail.errors import ArgumentError, FitError, ForecastWarning, require_choice
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.fit_paths import FitPaths
from bayesfrail.forecasting.result import Forecast
from bayesfrail.forecasting.views import checked_views
from bayesfrail.model.model import JUMP_OFFS
from bayesfrail.model.priors import Prior
from bayesfrail.simulate.blocks import spaced
from bayesfrail.simulate.paths import jump_off_rates
from bayesfrail.valuation.path_blocks import inclusive

NOISE = ("process", "misfit")
POINT_FIT_PATHS = 1000

_ABSURD_RATE = 5.0
_ABSURD_RISE = 100.0
_REMEDY = (
    "Leave out the ages with few deaths and the years of war or epidemic, use priors (method "
    '"nuts"), or forecast fewer years.'
)


def forecast(
    fit: Fit,
    horizon: int = 50,
    *,
    seed: int | None = None,
    samples: int | None = None,
    jump_off: str | None = None,
    noise: Collection[str] = NOISE,
    long_term_rate: float | Prior | None = None,
    excess_half_life: float | None = None,
) -> Forecast:
    """Forecast death rates. Each path takes its parameters from one draw of the fit.

    Args:
        fit: A posterior, whose paths carry parameter and process uncertainty, or a point fit,
            whose paths carry process uncertainty only.
        horizon: Years after the last fitted one.
        seed: The same seed gives the same paths. It defaults to the fit's.
        samples: The number of paths: by default one for each draw, or 1,000 for a point fit.
        jump_off: Replaces the model's own: "model", "fitted", "observed" or "smoothed".
        noise: The sources of future randomness to include, of "process" and "misfit".
        long_term_rate: Your own view in place of the learned one, for a model with a `Spread`,
            such as `recommended`: the yearly fall in the log death rate that the trend fades
            into, such as 0.015, or a prior. It applies before selection, so the oldest improve
            more slowly; `Forecast.long_term_improvement` gives the result by age.
        excess_half_life: If the window ends in shock years, the years in which the last one's
            excess mortality fades by half. By default it is gone at once.
    """
    if not isinstance(fit, Fit):
        raise ArgumentError(f"forecast takes the result of bf.fit, not {type(fit).__name__}.")
    horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
    if samples is None:
        samples = fit.samples if fit.samples > 1 else POINT_FIT_PATHS
    samples = limits.whole_number("samples", samples, 1, limits.MAX_DRAWS)
    seed = fit.seed if seed is None else limits.whole_number("seed", seed, 0)
    jump_off = fit.model.jump_off if jump_off is None else jump_off
    require_choice("jump_off", jump_off, JUMP_OFFS)
    noise = (noise,) if isinstance(noise, str) else tuple(noise)
    for source in noise:
        require_choice("source of noise", source, NOISE)
    size = samples * int(np.prod(fit.formula.grid.future(horizon).shape))
    limits.check_size("The forecast", size, "Ask for fewer samples or a shorter horizon.")
    views = checked_views(fit.formula, long_term_rate, excess_half_life)
    draws = fit.draws.isel(sample=spaced(fit.samples, samples))
    with np.errstate(all="ignore"):
        result = Forecast.from_paths(
            FitPaths.of(fit, draws, horizon, seed, noise, jump_off, **views)
        )
        _check_rates(result)
    for message in doubts(result).values():
        warnings.warn(message, ForecastWarning, stacklevel=2)
    return result


def doubts(result: Forecast) -> dict[str, str]:
    """Return what a forecast warns of, by kind: "empty cells", "no spread" or "absurd rates"."""
    fit, paths, found = result.fit, result.paths, {}
    ages = fit.data.ages
    empty = ages[np.isnan(jump_off_rates(fit.formula)).any(axis=(0, 1))]
    if paths.jump_off == "observed" and empty.size:
        year = fit.data.years[fit.formula.observation.last_counted]
        found["empty cells"] = (
            f"No deaths were observed in {year} at age {spans(empty)}, so the forecast starts from "
            'smoothed rates there. With few deaths, the jump-off "smoothed" is better at every age.'
        )
    moves = any(p.indices[0].along == "year" for p in fit.formula.processes if not p.held)
    if "process" in paths.noise and fit.model.misfit is None and not moves:
        found["no spread"] = (
            "This model has no period index that moves, so nothing uncertain lies ahead of the "
            "cohorts that it has seen. Their forecast has next to no spread, and its intervals "
            "mean nothing. Add a period term to the baseline, or a misfit process to the model."
        )
    absurd = result.central > np.minimum(_ABSURD_RATE, _ABSURD_RISE * fit.rates.max("year"))
    if (wild := ages[absurd.values.reshape(-1, len(ages)).any(axis=0)]).size:
        found["absurd rates"] = (
            f"Do not trust this forecast: at age {spans(wild)} its central rate passes "
            f"{_ABSURD_RATE:g} deaths a person-year, or {_ABSURD_RISE:g} times the highest fitted "
            f"rate. {_REMEDY}"
        )
    return found


def _check_rates(result: Forecast) -> None:
    """Refuse rates that are not finite."""
    ages = result.fit.data.ages
    cells = inclusive(*result.years[[0, -1]]), inclusive(*ages[[0, -1]])
    by_path = result.reduce(lambda rates: rates.max("year", skipna=False), *cells, open_end=True)
    largest = by_path.values.reshape(-1, len(ages)).max(axis=0)
    if not np.isfinite(largest).all():
        raise FitError(
            f"The forecast runs to rates that are not finite at age "
            f"{spans(ages[~np.isfinite(largest)])}. {_REMEDY}"
        )
