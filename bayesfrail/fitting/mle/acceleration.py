"""Short cuts to the fixed point of a slow iteration. They change the route, not the end."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import linalg

from bayesfrail.model import fisher_scoring
from bayesfrail.model.parameters import Values
from bayesfrail.model.poisson_regressions import TRACE
from bayesfrail.model.rate_formula import RateFormula

_MOST_STEPS = 200
_TOLERANCE = 1e-9
_NEAR = 0.2
_PATIENCE = 15


class Anderson:
    """Anderson mixing: from the latest steps of an iteration, guesses where they would be zero."""

    def __init__(self, memory: int) -> None:
        self._past: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=memory + 1)

    def forget(self) -> None:
        """Drop the steps seen so far."""
        self._past.clear()

    def __call__(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return a better step from `point` than the iteration's own `step`."""
        self._past.append((point + step, step))
        if len(self._past) == 1:
            return step
        ends, steps = np.diff(np.array(self._past), axis=0).transpose(1, 2, 0)
        return step - ends @ np.linalg.lstsq(steps, step, rcond=1e-10)[0]


class ScoreEquations:
    """The equations that hold at EM's fixed point: zero score for all laws, with H̃ held fixed.

    EM needs thousands of steps where baseline and background overlap. Fisher scoring on all laws
    at once needs about ten. Points are the laws' parameters end to end, each in its own `unit`.
    """

    def __init__(self, formula: RateFormula) -> None:
        self.formula, grid = formula, formula.grid
        self._owners = [(i, p) for i, law in enumerate(formula.laws) for p in law.parameters(grid)]
        parameters = [parameter for _, parameter in self._owners]
        self._edges = np.cumsum([0, *(int(np.prod(grid.shape_of(p))) for p in parameters)])
        self._places = np.array([fisher_scoring.positions(p, grid) for p in parameters])
        self._places += self._edges[:-1, None]
        self._pairs = (self._places[:, None] * self._edges[-1] + self._places).ravel()
        self._covariates = [law.covariates(grid) for law in formula.laws]
        self._basis = None
        if any(p.constraints for p in parameters):
            blocks = [
                p.space(grid.shape_of(p)[-1] if p.along else 1)[1]
                for p in parameters
                for _ in range(grid.shape[0] if p.by_population else 1)
            ]
            self._basis = linalg.block_diag(*blocks)

    def solve(self, values: Values) -> fisher_scoring.Scored:
        """Return the solution nearest `values`, at their frailty parameters."""
        point = np.concatenate([np.ravel(values[p.name]) / p.unit for _, p in self._owners])
        mix, still = Anderson(6), 0
        for _ in range(_MOST_STEPS):
            step, movement, deviance, held = self._step(self._values(point, values))
            size = np.abs(step).max()
            if not np.isfinite(size):
                break
            if size < _TOLERANCE:
                return fisher_scoring.Scored(self._values(point + mix(point, step), values), True)
            # Rounding can jog the parameters of a law that has vanished, with no effect on rates.
            still = still + 1 if movement < _TOLERANCE else 0
            if still == _PATIENCE:
                return fisher_scoring.Scored(self._values(point, values), True)
            if size < _NEAR and not still and np.abs(mixed := mix(point, step)).max() < 2 * _NEAR:
                point = point + mixed
                continue
            mix.forget()
            for _ in range(20):
                if held(self._values(point + step, values)) <= deviance + 1e-6:
                    break
                step = step / 2
            point = point + step
        return fisher_scoring.Scored(self._values(point, values), False)

    def _values(self, point: np.ndarray, rest: Values) -> dict[str, np.ndarray]:
        pieces = zip(self._owners, self._edges[:-1], self._edges[1:], strict=True)
        shape = self.formula.grid.shape_of
        return {
            **rest,
            **{p.name: point[i:j].reshape(shape(p)) * p.unit for (_, p), i, j in pieces},
        }

    def _step(self, values: Values) -> tuple[np.ndarray, float, float, Callable[[Values], float]]:
        """Return the step, its largest effect on a log rate, and the loss: here, and anywhere."""
        formula, grid = self.formula, self.formula.grid
        (deaths, exposure), counted = (
            formula.observation.weighted_counts(),
            formula.observation.counted,
        )
        log_frailty = formula.parts(values).log_mean_frailty

        def components(values: Values) -> list[np.ndarray]:
            logs = [law.evaluate(values, grid) for law in formula.laws]
            return [np.exp(log) for log in (logs[0] + log_frailty, *logs[1:])]

        def loss(total: np.ndarray) -> float:
            return float((exposure * total - deaths * np.log(total)).sum())

        rates = components(values)
        total = sum(rates[1:], rates[0])
        expected = exposure * total
        cells = {p.name: grid.spread(p, values[p.name]) for _, p in self._owners}
        scores, slopes = np.empty((2, len(self._owners), *grid.shape))
        for row, (owner, parameter) in enumerate(self._owners):
            known, name = self._covariates[owner] | cells, parameter.name
            above, below = (
                formula.laws[owner].log_rate(known | {name: cells[name] + h * parameter.unit})
                for h in (1e-4, -1e-4)
            )
            own = (above - below) / 2e-4
            slopes[row] = own * rates[owner] / total
            scores[row] = slopes[row] * (deaths - expected) + own * TRACE * counted
        size = self._edges[-1]
        score = np.bincount(self._places.ravel(), scores.ravel(), size)
        products = (slopes[:, None] * (slopes * expected)).ravel()
        information = np.bincount(self._pairs, products, size * size).reshape(size, size)
        step = self._damped(information, score)
        effect = (step[self._places].reshape(slopes.shape) * slopes).sum(axis=0)
        movement = float(np.abs(effect[counted]).max())
        return (
            step,
            movement,
            loss(total),
            lambda trial: loss(sum(components(trial), np.zeros(grid.shape))),
        )

    def _damped(self, information: np.ndarray, score: np.ndarray) -> np.ndarray:
        # Damping by the score keeps each change near one unit at most, and ends with the search.
        # The floor is the curvature that the trace of deaths gives to a law that has vanished.
        floor = TRACE * np.bincount(self._places.ravel(), minlength=len(score))
        basis = self._basis
        allowed = score if basis is None else basis @ (score @ basis)
        information[np.diag_indices_from(information)] += np.abs(allowed) + floor + 1e-300
        try:
            if basis is None:
                return linalg.cho_solve(linalg.cho_factor(information), score)
            factor = linalg.cho_factor(basis.T @ information @ basis)
            return basis @ linalg.cho_solve(factor, basis.T @ score)
        except (linalg.LinAlgError, ValueError):
            return np.full_like(score, np.nan)
