"""The projection of a model with a `Spread`: its trend fades into the reference's long-term rate.

Arrays here are (age, year, sample), because selection works through the ages one by one.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from bayesfrail.model.parameters import Grid, Setting, Values
from bayesfrail.model.priors import Prior
from bayesfrail.model.rate_formula import Parts, RateFormula
from bayesfrail.model.reference.baseline_scale import BaselineScale
from bayesfrail.model.reference.conditioning import ConditionedSpread, Position
from bayesfrail.model.reference.evidence import CATCH_UP_HALF_LIFE, judged_ages
from bayesfrail.model.reference.pool_trend import PoolTrend
from bayesfrail.simulate.projections import Future, MisfitProjection, Recipe, few_draws

# The future of the pool itself, which all populations and ages share: the standard deviations of
# its yearly steps, of its trend about the long-term rate, and of a year's passing deviation.
_POOL_STEP, _POOL_TREND, _POOL_PASSING = 0.004, 0.001, 0.008

_MIDDLE_AGE, _MIDDLE_AGE_HALF_LIFE = (48, 60), 5.0


class _Normals:
    """Standard normal numbers for a block of paths; zeros where their source is switched off."""

    def __init__(self, seed: list[int] | None, samples: int, *stream: int) -> None:
        self.active, self._samples = seed is not None, samples
        self._rng = np.random.default_rng([*(seed or ()), *stream])

    def once(self, count: int) -> np.ndarray:
        """Return (count, sample)."""
        shape = (count, self._samples)
        return self._rng.standard_normal(shape) if self.active else np.zeros(shape)

    def yearly(self, years: int, *counts: int) -> list[np.ndarray]:
        """Return (count, year, sample) for each count. Later years leave earlier ones alone."""
        drawn = self.once(years * sum(counts)).reshape(years, sum(counts), -1)
        return np.split(drawn.transpose(1, 0, 2), np.cumsum(counts)[:-1])


class _Pool(NamedTuple):
    """The future of the log baseline that all populations share.

    Attributes:
        rate, by_age: The long-term rate (sample,), and each age's departure from it.
        walk, passing: What its steps add up to, and each year's deviation, (1, year, sample).
    """

    rate: np.ndarray
    by_age: np.ndarray
    walk: np.ndarray
    passing: np.ndarray


class ReferenceProjection(MisfitProjection):
    """Paths of the baseline from each population's position, with selection applied afterwards.

    Noise has three sources. "drift" is the error in the long-term rate, and "process" adds the
    pool's future steps; populations that are forecast with one seed share both. "misfit" is all
    that is a population's own: the error in its position, its catching up, and its steps.
    """

    misfit: ConditionedSpread  # type: ignore[assignment]

    def __init__(
        self,
        formula: RateFormula,
        draws: xr.Dataset,
        rates: np.ndarray,
        misfit_scales: Mapping[str, float] | None = None,
    ) -> None:
        self.formula, self.samples = formula, draws.sizes["sample"]
        rates = rates.reshape(formula.grid.shape)
        self.misfit = ConditionedSpread(formula, few_draws(draws), rates, misfit_scales)

    def long_term_rate(self, given: Setting | None = None) -> tuple[float, float]:
        """Return the centre and standard deviation of the long-term rate: `given`, or learned."""
        if isinstance(given, Prior):
            return given.centre, float(given.to_scipy().std())
        if given is not None:
            return given, 0.0
        long_term = self.misfit.reference.long_term
        return long_term.rate(self.misfit.typical).item(), long_term.error(self.misfit.spread)

    def after_selection(self, log_rates: np.ndarray, rate: float) -> np.ndarray:
        """Return the fall in log rates (..., age) that this fall in the log baseline leaves."""
        return log_rates - self.misfit.typical.moved(log_rates.T, -rate).T

    def future(self, now: Values, later: Values, grid: Grid, recipe: Recipe) -> Future:
        """Return the rates of a block of draws, which set out from smoothed rates."""
        samples, scale = len(next(iter(now.values()))), self.misfit.baseline_scale(now)
        skipped = len(self.formula.grid.years) - 1 - self.formula.observation.last_counted
        years = skipped + len(grid.years)
        drift, process = (_Normals(recipe.seeds.get(n), samples) for n in ("drift", "process"))
        rate = self._long_term_rates(scale, recipe.long_term_rate, drift)
        pattern = self.misfit.spread.long_term_age_error * self.misfit.space.trend_pattern
        by_age = pattern @ drift.once(pattern.shape[1])
        steps, trend, passing = process.yearly(years, 1, 1, 1)
        walk = np.cumsum(_POOL_STEP * steps + _POOL_TREND * self._trends(trend), axis=1)
        pool = _Pool(rate, by_age, walk, _POOL_PASSING * passing)
        # The ages below the window improve too, which leaves more of the frail to enter it.
        fall = np.expm1(walk[0] - pool.rate * np.arange(1, years + 1)[:, None])
        found = []
        for number, at in enumerate(self.misfit.positions):
            younger = self.misfit.reference.younger[number]
            own = _Normals(recipe.seeds.get("misfit"), samples, number)
            log_baseline, adjustment, start = self._population(at, younger, scale, pool, own)
            entry = np.exp(younger.level + at.gap[0]).sum() * fall
            pieces = log_baseline, scale.log_mean_frailty(log_baseline, entry), adjustment
            found.append([*(cells[:, skipped:] for cells in pieces), start[:, None]])
        log_baseline, log_mean_frailty, adjustment, start = (
            (np.stack(cells, axis=2) if len(cells) > 1 else cells[0][:, :, None]).T
            for cells in zip(*found, strict=True)
        )
        parts = Parts(log_baseline, log_mean_frailty, None, adjustment)
        return Future(parts, None if recipe.jump_off in ("model", "smoothed") else start)

    def _long_term_rates(
        self, scale: BaselineScale, given: Setting | None, drift: _Normals
    ) -> np.ndarray:
        (score,) = drift.once(1)
        if isinstance(given, Prior) and drift.active:
            return given.quantile(special.ndtr(score))
        if given is not None:
            return np.full(len(score), given.centre if isinstance(given, Prior) else given)
        long_term = self.misfit.reference.long_term
        return long_term.rate(scale) + long_term.error(self.misfit.spread) * score

    def _population(
        self, at: Position, younger: PoolTrend, scale: BaselineScale, pool: _Pool, own: _Normals
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return its log baseline, what is added after selection, and its first log rates."""
        years = pool.walk.shape[1]
        spread, space = self.misfit.spread, self.misfit.space
        level_error, cohort_error, trend_error = space.split(at.root @ own.once(space.size))
        share_error, score = own.once(2)
        volatility = at.volatility[(special.ndtr(score) * (len(at.volatility) - 1e-9)).astype(int)]
        shapes = (space.level_shapes, space.trend_shapes, space.cohort_shapes, space.passing_shapes)
        steps, trends, cohort_steps, passing, (births,) = own.yearly(
            years, *(shape.shape[1] for shape in shapes), 1
        )

        def baseline(change: np.ndarray) -> np.ndarray:
            return scale.log_baseline((at.level + change)[:, None])

        start = baseline(0 * at.level)
        near = baseline(at.trend) - start + pool.rate
        gap, sex_gap = start - baseline(-at.gap), start - baseline(-at.pool.sex_gap)
        uneven = gap - gap[judged_ages(self.formula.grid.ages)].mean(axis=0)
        closes = (at.catch_up + spread.catch_up_error * share_error) * gap
        closes += spread.shape_catch_up * uneven + spread.sex_catch_up * sex_gap
        ahead = np.arange(1, years + 1)[:, None]
        faded = np.cumsum(space.trend_fade ** (ahead - 1), axis=0)
        closed = 1 - 0.5 ** (ahead / CATCH_UP_HALF_LIFE)
        # Sums of products are matrix products, which make far fewer passes over the cells.
        terms = np.stack(np.broadcast_arrays(start, pool.by_age - pool.rate, near, -closes), axis=1)
        log_baseline = np.hstack([ahead**0, ahead, faded, closed]) @ terms
        changes = np.concatenate([steps, spread.trend_renewal * self._trends(trends)])
        walks = np.concatenate([pool.walk, volatility * np.cumsum(changes, axis=1)])
        every_age = np.ones((space.ages, 1))
        log_baseline += np.tensordot(np.hstack([every_age, *shapes[:2]]), walks, 1)

        adjustment = self._cohort_errors(cohort_error, volatility * cohort_steps, births)
        adjustment += level_error[:, None]
        adjustment += self._cohort_changes(at, younger, years)[:, :, None]
        others = np.concatenate([pool.passing, trend_error[:, None] * faded, passing])
        adjustment += np.tensordot(np.hstack([every_age, *shapes[1::2]]), others, 1)
        return log_baseline, adjustment, at.level[:, None] + level_error + cohort_error

    def _trends(self, shocks: np.ndarray) -> np.ndarray:
        """Return the trends that yearly shocks start, which fade and tend to a variance of one."""
        fade, trends = self.misfit.space.trend_fade, np.zeros(shocks.shape)
        for year in range(1, shocks.shape[1]):
            trends[:, year] = fade * trends[:, year - 1] + np.sqrt(1 - fade**2) * shocks[:, year]
        return trends

    def _cohort_errors(self, now: np.ndarray, steps: np.ndarray, births: np.ndarray) -> np.ndarray:
        """Return the errors in the cohort effects in each year, as those of `now` grow older."""
        space = self.misfit.space
        errors = np.tensordot(space.cohort_shapes, steps, 1)
        errors[0] += space.scales["birth_year"] * births
        for year in range(errors.shape[1]):
            errors[1:, year] += space.cohort_fade * now[:-1]
            now = errors[:, year]
        return errors

    def _cohort_changes(self, at: Position, younger: PoolTrend, years: int) -> np.ndarray:
        """Return the expected change in the cohort effect at each age, (age, year).

        Those who are still too young for the window enter it with the reference's effects. Most
        of a population's own effects wear off in middle age. So the ages that a file starts at
        have little say in a pension's value.
        """
        fade, ages = self.misfit.space.cohort_fade, self.formula.grid.ages
        middle_aged = (ages > _MIDDLE_AGE[0]) & (ages <= _MIDDLE_AGE[1])
        own_fade = fade * 0.5 ** (middle_aged / _MIDDLE_AGE_HALF_LIFE)
        shared, own = np.append(younger.cohorts, at.pool.cohorts), at.cohorts - at.pool.cohorts
        effects = np.empty((len(ages), years))
        for year in range(years):
            shared, own = fade * np.append(0, shared[:-1]), own_fade * np.append(0, own[:-1])
            effects[:, year] = shared[-len(ages) :] + own
        return effects - at.cohorts[:, None]
