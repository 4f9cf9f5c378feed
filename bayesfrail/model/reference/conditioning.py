"""A population's spread from its reference, given a window of its deaths."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bayesfrail.model.misfit.conditioning import observed_log_rates
from bayesfrail.model.misfit.scales import estimate_scales
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.reference import evidence
from bayesfrail.model.reference.baseline_scale import BaselineScale
from bayesfrail.model.reference.evidence import smoother
from bayesfrail.model.reference.matching import match_reference
from bayesfrail.model.reference.pool_trend import PoolTrend
from bayesfrail.model.reference.settings import Spread
from bayesfrail.model.reference.state_space import SpreadSpace

_SMOOTHING_YEARS = 2.0
_BLENDED_AGES = 20
_MOSTLY = 0.5


class Position(NamedTuple):
    """Where one population stands in the last counted year. Arrays are in log rate, by age.

    Attributes:
        level, cohorts, trend: As in `PoolTrend`, with the spread's posterior mean added.
        root: The lower Cholesky factor of the posterior covariance of the spread's state.
        gap: How far `level` lies above the reference's, smoothed over ages.
        catch_up: The expected share of that gap that closes.
        volatility: Equally likely values of the factor on the population's future steps.
        pool: The reference's side of all this.
    """

    level: np.ndarray
    cohorts: np.ndarray
    trend: np.ndarray
    root: np.ndarray
    gap: np.ndarray
    catch_up: float
    volatility: np.ndarray
    pool: PoolTrend


class ConditionedSpread:
    """The posterior of each population's spread in the last year that the likelihood counts.

    The arguments are those of `ConditionedMisfit`.

    Attributes:
        reference: The reference on the window's cells, and what that took for granted.
        typical: The baseline scale at the mean frailty parameters.
    """

    def __init__(
        self,
        formula: RateFormula,
        draws: Values,
        rates: np.ndarray,
        scales: Mapping[str, float] | None = None,
    ) -> None:
        assert isinstance(formula.model.misfit, Spread)
        self.formula, self.spread, self._given_scales = formula, formula.model.misfit, scales
        frailty, p = self.baseline_scale(draws)
        self.typical = BaselineScale(frailty, {name: value.mean() for name, value in p.items()})
        self.reference = match_reference(formula, rates, self.typical)
        open_end = formula.data.open_age is not None
        self._space_at = partial(
            SpreadSpace,
            self.spread,
            ages=formula.grid.ages,
            open_end=open_end,
            observation=formula.observation,
        )
        self._spreads, variances = self._observed_spreads(np.nan_to_num(rates))
        # A quarter of a nation's deaths would still fix its level. So a year that weighs less than
        # others is read at their weight, and then moves the spread by only its share of a step.
        end, count = formula.observation.last_counted + 1, variances.shape[1]
        weights = formula.observation.weights[:, end - count : end].max(axis=-1)
        self._shares = weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
        self._variances = variances * np.where(self._shares > 0, self._shares, 1.0)[..., None]

    def baseline_scale(self, values: Values) -> BaselineScale:
        """Return the model's frailty at the parameters of some draws, each (sample,)."""
        frailty, grid = self.formula.model.frailty, self.formula.grid
        cells = frailty.cell_values(values, grid, grid) if frailty else {}
        # A variance that differs by cohort is held at its mean over the last year's cohorts.
        return BaselineScale(frailty, {name: v[:, 0, -1].mean(-1) for name, v in cells.items()})

    @cached_property
    def scales(self) -> dict[str, float]:
        """The spread's scales: fixed by the model, given, or estimated from the window."""
        if self._given_scales is not None:
            return self.spread.scales_with(self._given_scales)
        if self.formula.data.periods:  # They hide what passes within a year.
            return self.spread.typical_scales()
        in_full = _in_full(self._variances, self._shares)
        return estimate_scales(self.spread, self._space_at, self._spreads, in_full)

    @cached_property
    def space(self) -> SpreadSpace:
        """The state space at those scales."""
        return self._space_at(self.scales)

    @cached_property
    def positions(self) -> list[Position]:
        """Where each population stands."""
        rows = zip(self.reference.pools, self._spreads, self._variances, self._shares, strict=True)
        return [self._position(*row) for row in rows]

    @property
    def smoothed(self) -> np.ndarray:
        """The smoothed log rates of the last counted year, (population, age)."""
        return np.array([position.level for position in self.positions])

    def _position(
        self, pool: PoolTrend, spreads: np.ndarray, variances: np.ndarray, shares: np.ndarray
    ) -> Position:
        space, ages, comparable = self.space, self.formula.grid.ages, self.reference.comparable
        states, covariance = space.filter(spreads, variances, shares)
        cohorts, trend = own = _cohorts_and_trend(space, states[-1])
        if evidence.has_enough(ages, evidence.PENSION_AGES):
            first = evidence.PENSION_AGES[0]
            shift = self._of_pensioners(spreads, variances, shares) - own
            shift = shift[:, np.maximum(ages, first) - ages[0]]
            cohorts, trend = own + np.interp(ages, [first - _BLENDED_AGES, first], [0, 1]) * shift
        in_full = _in_full(variances, shares)
        spread, gap, share = space.read(states[-1]), np.zeros(len(ages)), 0.0
        if comparable.any():
            gap[comparable] = smoother(comparable.sum(), _SMOOTHING_YEARS) @ spread[comparable]
            gap = np.interp(ages, ages[comparable], gap[comparable])
            share = evidence.catch_up(self.spread, ages, gap, spreads, in_full)
        return Position(
            pool.level + spread,
            pool.cohorts + cohorts,
            pool.trend + trend,
            np.linalg.cholesky(covariance + 1e-12 * np.eye(space.size)),
            gap,
            share,
            evidence.volatility(self.spread, ages, spreads, in_full),
            pool,
        )

    def _of_pensioners(
        self, spreads: np.ndarray, variances: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """Return the cohort effects and the trend, (2, age), given pensioners' deaths alone.

        The state runs from birth whatever the window, since cohort effects build up from there.
        So a pension's value hardly depends on the age at which a file starts.
        """
        ages = self.formula.grid.ages
        space = self._space_at(self.scales, ages=np.arange(ages[-1] + 1))
        younger = (0, 0), (ages[0], 0)
        variances = np.where(ages < evidence.PENSION_AGES[0], np.inf, variances)
        variances = np.pad(variances, younger, constant_values=np.inf)
        states, _ = space.filter(np.pad(spreads, younger), variances, shares)
        return _cohorts_and_trend(space, states[-1])[:, ages[0] :]

    def _observed_spreads(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return observed less reference log rates, and their variances, in the recent years."""
        observation = self.formula.observation
        paths = np.array([pool.path for pool in self.reference.pools])
        end = observation.last_counted + 1
        years = np.s_[:, end - paths.shape[1] : end]
        over_years, over_ages = (smoother(size, _SMOOTHING_YEARS) for size in paths.shape[1:])

        def cells(rates: np.ndarray) -> list[np.ndarray]:
            return [part[years] for part in observation.single_cells(rates)]

        # Counts are taken to the log scale about the reference times a local ratio of actual to
        # expected deaths. Unlike the fitted rates, that is smooth even at ages with no deaths.
        deaths, exposure, _ = cells(fitted)
        expected = exposure * np.exp(paths)
        overall = (deaths.sum(axis=(1, 2)) / expected.sum(axis=(1, 2)))[:, None, None]
        actual, expected = (over_years @ counts @ over_ages.T for counts in (deaths, expected))
        smooth = fitted.copy()
        smooth[years] = np.exp(paths) * (actual + 1) / (expected + 1 / overall)
        if self.formula.data.open_age is not None:
            smooth[..., -1] = fitted[..., -1]
        deaths, exposure, weights = cells(smooth)
        log_rates, variances = observed_log_rates(deaths, exposure, weights, smooth[years])
        return np.where(np.isfinite(variances), log_rates - paths, 0.0), variances


def _cohorts_and_trend(space: SpreadSpace, state: np.ndarray) -> np.ndarray:
    _, cohorts, weights = space.split(state)
    return np.array([cohorts, space.trend_shapes @ weights])


def _in_full(variances: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the variances without the years that count by under half: they are not ordinary."""
    return np.where(shares[..., None] < _MOSTLY, np.inf, variances)
