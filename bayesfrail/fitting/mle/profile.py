"""The profile likelihood of the frailty parameters, and the search for its maximum."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bayesfrail.fitting.mle.em import fit_laws
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula

_BEND = 0.1
_DIFFERENCE = 1e-4
_NEGLIGIBLE_GAIN = 1e-3


class Point(NamedTuple):
    """The best values of the laws at one `place` of the frailty parameters."""

    place: np.ndarray
    values: dict[str, np.ndarray]
    residuals: np.ndarray
    converged: bool

    @property
    def deviance(self) -> float:
        """The Poisson deviance; infinite where the rates are not finite."""
        total = float(self.residuals @ self.residuals)
        return total if np.isfinite(total) else np.inf


class Profile:
    """The profile deviance over the estimated frailty parameters, other than those `held`.

    A place is asinh(value / 0.1) of each: logarithmic for large values, yet able to reach zero.
    """

    def __init__(
        self,
        formula: RateFormula,
        held: Mapping[str, float] | None = None,
        near: Values | None = None,
    ) -> None:
        self.formula, self.held = formula, dict(held or {})
        free = [s for s in formula.frailty_scalars if s.estimated and s.name not in self.held]
        self.names = [scalar.name for scalar in free]
        self._limits = np.array([scalar.limits for scalar in free]).reshape(-1, 2).T
        self.low, self.high = np.arcsinh(self._limits / _BEND)
        self.evaluations = 0
        self._near = near
        self._known: list[Point] = []

    def place(self, values: Values) -> np.ndarray:
        """Return the place of these frailty values, kept within the limits."""
        chosen = np.array([float(values[name]) for name in self.names])
        return np.clip(np.arcsinh(chosen / _BEND), self.low, self.high)

    def frailty(self, place: np.ndarray) -> dict[str, np.ndarray]:
        """Return the frailty values at a place, exactly on a limit if they are at one."""
        ends = [place <= self.low + 1e-9, place >= self.high - 1e-9]
        chosen = np.select(ends, list(self._limits), _BEND * np.sinh(place))
        named = self.held | dict(zip(self.names, chosen, strict=True))
        return {name: np.asarray(value, float) for name, value in named.items()}

    def __call__(self, place: np.ndarray) -> Point:
        """Fit the laws at a place, setting out from the nearest place already fitted."""
        start, frailty = self._near, self.frailty(place)
        if self._known:
            nearest = min(self._known, key=lambda point: np.abs(point.place - place).sum())
            if np.array_equal(nearest.place, place):
                return nearest
            start = nearest.values
        values, converged = fit_laws(self.formula, frailty, start)
        if start is not None and not converged:
            values, converged = fit_laws(self.formula, frailty)
        self.evaluations += 1
        point = Point(place.copy(), values, residuals(self.formula, values), converged)
        if converged:
            self._known = [*self._known[-30:], point]
        return point

    def search(self, start: Values) -> Point:
        """Return the local maximum reached from these frailty values."""
        first = self(self.place(start))
        if not self.names or np.isinf(first.deviance):
            return first
        point = self.checked(self(self.descend(self._misses, first.place)))
        if point.converged or not self(point.place).converged:
            return point
        return self.checked(self(self._follow_ridge(point)))

    def descend(self, misses: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
        """Return the place with the least sum of squared `misses`, by bounded Gauss-Newton."""
        from scipy import optimize

        shift = optimize.least_squares(
            lambda shift: misses(start + shift),
            np.zeros_like(start),
            lambda shift: self._jacobian(misses, start + shift),
            bounds=(self.low - start, self.high - start),
            method="dogbox",
            xtol=1e-8,
            ftol=1e-13,
            gtol=1e-6,
            max_nfev=40,
        ).x
        return np.clip(start + shift, self.low, self.high)

    def checked(self, point: Point) -> Point:
        """Return the point, marked as not converged if a step within the limits would gain."""
        jacobian = self._jacobian(self._misses, point.place)
        if not (point.converged and np.isfinite(jacobian).all()):
            return point._replace(converged=False)
        slope = point.residuals @ jacobian
        pinned = np.where(slope > 0, point.place - self.low, self.high - point.place) <= 1e-9
        free = jacobian[:, ~pinned & (np.linalg.norm(jacobian, axis=0) > 1e-3)]
        gain = np.sum((free @ np.linalg.lstsq(free, point.residuals, rcond=1e-8)[0]) ** 2)
        return point._replace(converged=bool(gain < _NEGLIGIBLE_GAIN))

    def _misses(self, place: np.ndarray) -> np.ndarray:
        return self(place).residuals

    def _follow_ridge(self, start: Point) -> np.ndarray:
        """Go on by quasi-Newton steps, which learn the curvature that Gauss-Newton leaves out."""
        from scipy import optimize

        def loss(place: np.ndarray) -> tuple[float, np.ndarray]:
            point = self(place)
            slope = 2 * np.nan_to_num(point.residuals) @ self._jacobian(self._misses, place)
            return min(point.deviance / start.deviance, 1e6), slope / start.deviance

        options = {"ftol": 1e-14, "gtol": 1e-10, "maxfun": 150}
        bounds = optimize.Bounds(self.low, self.high)
        return optimize.minimize(loss, start.place, jac=True, bounds=bounds, options=options).x

    def _jacobian(self, f: Callable[[np.ndarray], np.ndarray], place: np.ndarray) -> np.ndarray:
        columns = []
        for i, step in enumerate(_DIFFERENCE * np.eye(len(place))):
            above, below = np.minimum(place + step, self.high), np.maximum(place - step, self.low)
            columns.append((f(above) - f(below)) / (above - below)[i])
        return np.nan_to_num(np.column_stack(columns), posinf=0.0, neginf=0.0)


def residuals(formula: RateFormula, values: Values) -> np.ndarray:
    """Return the deviance residuals of the cells in the likelihood, (cell,)."""
    with np.errstate(all="ignore"):
        everywhere = formula.observation.residuals(formula.parts(values).rate)
    return everywhere[formula.observation.cells.counted]
