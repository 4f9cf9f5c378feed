"""The misfit of a fit: its residuals in the window, and its course from there."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesfrail.fitting.result import Fit
from bayesfrail.model.misfit.scales import estimate_scales
from bayesfrail.model.misfit.settings import SCALES, Misfit
from bayesfrail.model.misfit.state_space import StateSpace
from bayesfrail.model.parameters import Values
from bayesfrail.model.priors import Prior
from bayesfrail.simulate.blocks import blocks, spaced
from bayesfrail.simulate.frailty_recursion import Reference, steady_reference

_LINEAR_BELOW = 20.0
_FEWEST_EXPECTED = 1e-6
_DRAWS_IN_RESIDUALS = 50


class Course:
    """A misfit process conditioned on a fit's window, up to the last year that it counts.

    Each draw of the parameters has its own residuals and so its own misfit, which undoes whatever
    the draw says against the data.
    """

    def __init__(self, fit: Fit, misfit: Misfit) -> None:
        self.fit, self.misfit, self.formula = fit, misfit, fit.formula
        self._years = np.s_[..., : self.formula.last_counted + 1, :]
        deaths, exposure = self.formula.deaths[self._years], self.formula.exposure[self._years]
        rates = np.nan_to_num(fit.rates.values.reshape(self.formula.grid.shape))[self._years]
        self._used = rates * exposure > _FEWEST_EXPECTED
        expected = np.where(self._used, rates * exposure, 1.0)
        # The log of observed over expected deaths, which turns linear where they are few so as to
        # stay finite and unbiased.
        padded = expected + _LINEAR_BELOW
        ratio = padded / expected * np.log((deaths + _LINEAR_BELOW) / padded) + 0.5 / padded
        self._log_rates = np.log(np.where(self._used, rates, 1.0)) + ratio
        self._variances = np.where(self._used, 1 / expected, np.inf)

    @cached_property
    def scales(self) -> dict[str, float]:
        """The scales that the fit holds, or else those that its residuals give."""
        if (stored := self.fit.extras.get("misfit")) is not None:
            estimated = [name for name in SCALES if isinstance(getattr(self.misfit, name), Prior)]
            return self.misfit.typical_scales() | {name: float(stored[name]) for name in estimated}
        residuals = self._mean_residuals
        return estimate_scales(self.misfit, self.formula.grid.ages, residuals, self._variances)

    @cached_property
    def space(self) -> StateSpace:
        """The state space at those scales."""
        return StateSpace(self.misfit, self.scales, self.formula.grid.ages)

    def reference(self, values: Values) -> Reference:
        """Return the course from which the misfit of these draws is measured."""
        if not self.misfit.common_trend:
            return Reference(self.formula, values)
        return steady_reference(self.formula, values, self._trend_weights)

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
        space, skipped = self.space, len(self.formula.grid.years) - 1 - self.formula.last_counted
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
    def smoothed(self) -> np.ndarray:
        """The smoothed log rates of the last counted year, (population, age)."""
        found = [
            log_rates[:, :, self.formula.last_counted]
            + self.run(self.states(log_rates), 0, None)[0][:, :, 0]
            for log_rates in self._some_log_rates()
        ]
        return np.concatenate(found).mean(axis=0)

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

    @cached_property
    def _mean_residuals(self) -> np.ndarray:
        return np.concatenate([*map(self.residuals, self._some_log_rates())]).mean(axis=0)

    def _some_log_rates(self) -> Iterator[np.ndarray]:
        chosen = spaced(self.fit.samples, min(self.fit.samples, _DRAWS_IN_RESIDUALS))
        for _, values in blocks(self.fit.draws, chosen, self.formula.counted.size):
            yield self.reference(values).rates().parts.log_rate
