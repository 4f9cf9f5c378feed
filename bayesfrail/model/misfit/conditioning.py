"""The misfit given a window of data: its residuals there, and its paths from there on."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayesfrail.model.misfit.scales import estimate_scales
from bayesfrail.model.misfit.settings import Misfit
from bayesfrail.model.misfit.state_space import StateSpace
from bayesfrail.model.misfit.trend import Trend, common_trend
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula

_LINEAR_BELOW = 20.0
_FEWEST_EXPECTED = 1e-6


def observed_log_rates(
    deaths: np.ndarray, exposure: np.ndarray, weights: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return observed log rates and their sampling variances, which are inf without data.

    Where deaths are few the logarithm turns linear about the smooth `rates`, so as to stay finite
    and unbiased.
    """
    used = rates * exposure > _FEWEST_EXPECTED
    expected = np.where(used, rates * exposure, 1.0)
    padded = expected + _LINEAR_BELOW
    ratio = padded / expected * np.log((deaths + _LINEAR_BELOW) / padded) + 0.5 / padded
    with np.errstate(divide="ignore"):
        return np.log(np.where(used, rates, 1.0)) + ratio, 1 / (used * weights * expected)


class ConditionedMisfit:
    """A misfit process conditioned on a window, up to the last year that the likelihood counts.

    Each draw of the parameters has its own residuals and so its own misfit, which undoes whatever
    the draw says against the data. A model without a misfit process is given the default one.

    Args:
        formula: The model and its window.
        draws: A few draws of the parameters, each (sample, ...), over which means are taken.
        rates: The fitted rates, (population, year, age).
        scales: Scales that were estimated before. Without them the residuals give them.
    """

    def __init__(
        self,
        formula: RateFormula,
        draws: Values,
        rates: np.ndarray,
        scales: Mapping[str, float] | None = None,
    ) -> None:
        self.formula, self.misfit = formula, formula.model.misfit or Misfit()
        self._draws, self._given_scales = draws, scales
        self._last = formula.observation.last_counted
        self._years = np.s_[..., : self._last + 1, :]
        rates = np.nan_to_num(rates)
        cells = (*formula.observation.single_cells(rates), rates)
        self._log_rates, self._variances = observed_log_rates(*(c[self._years] for c in cells))
        self._used = np.isfinite(self._variances)

    @cached_property
    def scales(self) -> dict[str, float]:
        """Each of `SCALES`: fixed by the model, given, or estimated from the residuals."""
        if self._given_scales is not None:
            return self.misfit.scales_with(self._given_scales)
        residuals = self.residuals(self._trend_log_rates()).mean(axis=0)
        return estimate_scales(self.misfit, self._space_at, residuals, self._variances)

    @cached_property
    def space(self) -> StateSpace:
        """The state space at those scales."""
        return self._space_at(self.scales)

    @cached_property
    def smoothed(self) -> np.ndarray:
        """The smoothed log rates of the last counted year, (population, age)."""
        log_rates = self._trend_log_rates()
        last, _ = self.run(self.states(log_rates), 0, None)
        return (log_rates[:, :, self._last] + last[:, :, 0]).mean(axis=0)

    def trend(self, values: Values) -> Trend:
        """Return the trend from which the misfit of these draws is measured."""
        if not self.misfit.common_trend:
            return Trend(self.formula, values)
        return common_trend(self.formula, values, self._trend_weights)

    def residuals(self, log_rates: np.ndarray) -> np.ndarray:
        """Return observed less these log rates, both (sample, population, year, age)."""
        return np.where(self._used, self._log_rates - log_rates[self._years], 0.0)

    def states(self, log_rates: np.ndarray) -> np.ndarray:
        """Return the last state's mean (population, state, sample), given the draws' log rates."""
        flat = self.residuals(log_rates).reshape(len(log_rates), len(self._used), -1)
        return np.stack([w @ flat[:, n].T for n, (w, _) in enumerate(self._conditioned)])

    def run(
        self, states: np.ndarray, horizon: int, seed: list[int] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the misfit in the last counted year, and in the `horizon` years after the window.

        They are (sample, population, 1, age) and (sample, population, year, age). Without a
        `seed` they are the means.
        """
        space, skipped = self.space, len(self.formula.grid.years) - 1 - self._last
        cells = np.empty((len(states), 1 + skipped + horizon, space.ages, states.shape[-1]))
        for number, (state, (_, root)) in enumerate(zip(states, self._conditioned, strict=True)):
            rng = None if seed is None else np.random.default_rng([*seed, number])
            if rng:
                state = state + root @ rng.standard_normal(state.shape)
            cells[number, 0] = space.read(state)
            for year in cells[number, 1:]:
                state = space.advance(state)
                if rng:
                    space.disturb(state, rng)
                year[:] = space.read(state)
        cells = np.moveaxis(cells, -1, 0)
        return cells[:, :, :1], cells[:, :, 1 + skipped :]

    @cached_property
    def _conditioned(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [self.space.conditioned(variances) for variances in self._variances]

    @cached_property
    def _trend_weights(self) -> np.ndarray:
        """Each age's say in the common trend: equal, unless it has too few deaths to show one."""
        years = np.arange(self._variances.shape[1])[:, None]
        precision = ((years - years.mean()) ** 2 / self._variances).sum(axis=(0, 1))
        weights = precision / (1 + precision * self.misfit.typical_scales()["trend"] ** 2)
        return weights / weights.sum()

    def _space_at(self, scales: Mapping[str, float]) -> StateSpace:
        return StateSpace(self.misfit, scales, self.formula.grid.ages, self.formula.observation)

    def _trend_log_rates(self) -> np.ndarray:
        return self.trend(self._draws).rates().parts.log_rate
