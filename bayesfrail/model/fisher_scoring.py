"""Poisson maximum likelihood for any law that works cell by cell: damped Fisher scoring."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayesfrail.model.count_families import unit_deviance
from bayesfrail.model.parameters import Constraint, Grid, Parameter, Values, allowed_space
from bayesfrail.model.poisson_regressions import with_trace

_TOLERANCE = 1e-11
_LEAST_DAMPING = 1e-12


class Cells(NamedTuple):
    """Deaths and exposure, (population, year, age), on their grid."""

    deaths: np.ndarray
    exposure: np.ndarray
    grid: Grid


class Scored(NamedTuple):
    """A law's maximum likelihood values, and whether the search for them converged."""

    values: dict[str, np.ndarray]
    converged: bool


def positions(parameter: Parameter, grid: Grid) -> np.ndarray:
    """Return, for each cell in turn, which element of the flattened parameter it uses."""
    shape = grid.shape_of(parameter)
    numbers = np.arange(int(np.prod(shape))).reshape(shape)
    return np.broadcast_to(grid.spread(parameter, numbers), grid.shape).ravel()


def maximise(
    parameters: Sequence[Parameter],
    log_rate: Callable[[Values], np.ndarray],
    start: Values,
    cells: Cells,
    max_steps: int,
) -> Scored:
    """Maximise the Poisson likelihood of `log_rate` under the parameters' constraints."""
    grid = cells.grid
    deaths, exposure = with_trace(cells.deaths, cells.exposure).ravel(), cells.exposure.ravel()
    places = [positions(parameter, grid) for parameter in parameters]
    shapes = [grid.shape_of(parameter) for parameter in parameters]
    edges = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
    origin, basis = _allowed(parameters, places, cells)

    def unpack(point: np.ndarray) -> dict[str, np.ndarray]:
        pieces = zip(parameters, np.split(point, edges[1:-1]), shapes, strict=True)
        return {parameter.name: piece.reshape(shape) for parameter, piece, shape in pieces}

    def log_rates(spread: Values) -> np.ndarray:
        return np.broadcast_to(log_rate(spread), grid.shape).ravel()

    def assess(point: np.ndarray) -> tuple[Values, np.ndarray, float]:
        values = unpack(point)
        spread = {p.name: grid.spread(p, values[p.name]) for p in parameters}
        with np.errstate(all="ignore"):
            expected = np.where(exposure > 0, exposure * np.exp(log_rates(spread)), 0.0)
            return spread, expected, float(unit_deviance(deaths, expected).sum())

    point = np.concatenate([np.ravel(start[parameter.name]) for parameter in parameters])
    point = origin + basis @ (basis.T @ (point - origin))
    spread, expected, deviance = assess(point)
    damping = _LEAST_DAMPING
    for _ in range(max_steps if np.isfinite(deviance) else 0):
        slopes = [_slope(log_rates, spread, parameter) for parameter in parameters]
        score, information = _normal_equations(places, edges, slopes, deaths, expected)
        score, information = basis.T @ score, basis.T @ information @ basis
        ridge = np.diag(np.diag(information) + 1e-9)
        while damping < 1e12:
            step = _solve(information + damping * ridge, score)
            trial = assess(point + basis @ step)
            if trial[2] <= deviance + 1e-9 * (1 + deviance):
                break
            damping = max(10 * damping, 1e-6)
        else:
            break
        point, (spread, expected, deviance) = point + basis @ step, trial
        if step @ score < _TOLERANCE and damping < 1e-3:
            return Scored(unpack(point), True)
        damping = max(damping / 10, _LEAST_DAMPING)
    return Scored(unpack(point), False)


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    try:
        return linalg.cho_solve(linalg.cho_factor(matrix), vector)
    except (linalg.LinAlgError, ValueError):
        return np.full_like(vector, np.nan)


def _allowed(
    parameters: Sequence[Parameter], places: Sequence[np.ndarray], cells: Cells
) -> tuple[np.ndarray, np.ndarray]:
    """Return a point and a basis of the values that meet every constraint."""
    spaces = []
    for parameter, place in zip(parameters, places, strict=True):
        shape = cells.grid.shape_of(parameter)
        seen = np.bincount(place, cells.exposure.ravel(), int(np.prod(shape))) > 0
        for row in seen.reshape(-1, shape[-1] if parameter.along else 1):
            constraints = (*parameter.constraints, *_bridges(row, parameter.along == "year"))
            spaces.append(allowed_space(constraints, len(row)))
    origins, bases = zip(*spaces, strict=True)
    return np.concatenate(origins), linalg.block_diag(*bases)


def _bridges(seen: np.ndarray, trending: bool) -> list[Constraint]:
    """Return constraints that put elements with no data on the line between their neighbours.

    The likelihood says nothing of them, yet they enter the other constraints and the dynamics.
    Beyond the ends they stay level, or follow the mean trend of a `trending` series.
    """
    (known,), unit = np.nonzero(seen), np.eye(len(seen))
    bridges = []
    for gap in np.flatnonzero(~seen) if len(known) > 1 else ():
        after = np.searchsorted(known, gap)
        inside = 0 < after < len(known)
        left, right = known[[after - 1, after] if inside else [0, -1]]
        share = (gap - left) / (right - left)
        share = share if trending else np.clip(share, 0, 1)
        bridges.append(Constraint(unit[gap] - (1 - share) * unit[left] - share * unit[right]))
    return bridges


def _slope(
    log_rates: Callable[[Values], np.ndarray], spread: Values, parameter: Parameter
) -> np.ndarray:
    """Return the derivative of each cell's log rate in its own element of a parameter."""
    name, step = parameter.name, 1e-5 * parameter.unit
    above, below = (log_rates({**spread, name: spread[name] + h}) for h in (step, -step))
    return (above - below) / (2 * step)


def _normal_equations(
    places: Sequence[np.ndarray],
    edges: np.ndarray,
    slopes: Sequence[np.ndarray],
    deaths: np.ndarray,
    expected: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.diff(edges)
    score, information = np.empty(edges[-1]), np.empty((edges[-1], edges[-1]))
    for i, rows in enumerate(map(slice, edges[:-1], edges[1:])):
        score[rows] = np.bincount(places[i], (deaths - expected) * slopes[i], sizes[i])
        for j in range(i + 1):
            pairs, columns = places[i] * sizes[j] + places[j], slice(edges[j], edges[j + 1])
            block = np.bincount(pairs, expected * slopes[i] * slopes[j], sizes[i] * sizes[j])
            information[rows, columns] = block.reshape(sizes[i], sizes[j])
            information[columns, rows] = information[rows, columns].T
    return score, information
