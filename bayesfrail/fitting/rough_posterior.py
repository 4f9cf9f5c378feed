"""A quick normal approximation to each free variable's likelihood, given all of the others."""

from typing import NamedTuple

import numpy as np

from bayesfrail.fitting.free_variables import FreeVariable, FreeVariables
from bayesfrail.fitting.starting_values import frailty_starts, starting_values
from bayesfrail.model.parameters import Parameter, Values
from bayesfrail.model.rate_formula import RateFormula

_SWEEPS = 10
_PROBE = 1e-5
_LONGEST_STEP = 0.5


class Approximation(NamedTuple):
    """Near `start`, the log-likelihood of x is x @ `pull` − x @ `information` @ x / 2.

    `information` is (..., size, size) for a variable with a matrix, and otherwise its diagonal.
    """

    start: np.ndarray
    information: np.ndarray
    pull: np.ndarray


def approximate(free: FreeVariables) -> dict[str, Approximation]:
    """Return each variable's approximation near the posterior mode, by Fisher scoring in turns."""
    formula = free.formula
    values = starting_values(formula, frailty_starts(formula)[0])
    starts = {name: v.within(free.stacked(v.parameter, values)) for name, v in free.items()}
    found = {name: Approximation(x, 0 * x, 0 * x) for name, x in starts.items()}
    for _ in range(_SWEEPS):
        for name, variable in free.items():
            if variable.parameter in free.parameters and np.isinf(variable.support[0]):
                with np.errstate(all="ignore"):
                    found[name] = _improved(free, variable, found[name].start, values)
                total = sum(v.adds(found[v.name].start) for v in free.of(variable.parameter))
                values |= free.unstacked({variable.parameter: total})
    return found


def _improved(
    free: FreeVariables, variable: FreeVariable, x: np.ndarray, values: Values
) -> Approximation:
    """Return the approximation at `x`, with its start moved one step towards the mode."""
    formula, name = free.formula, variable.parameter
    pairs = {m: _score(formula, formula.parameters[m], values) for m in free.members(name)}
    score, information = (free.stacked(name, {m: p[i] for m, p in pairs.items()}) for i in (0, 1))
    unit = free.parameters[name].unit
    mean: np.ndarray | float
    if variable.prior is None:
        mean, scale = x.mean(axis=-1, keepdims=True), 0.02 * unit
    else:
        mean, scale = variable.prior.centre, variable.prior.arguments()["sigma"]
    if (matrix := variable.matrix) is None:
        step = (score + (mean - x) / scale**2) / (information + scale**-2)
        pull = score + information * x
    else:
        score = (matrix @ score[..., None])[..., 0]
        information = (matrix * information[..., None, :]) @ matrix.mT
        precision = information + np.eye(x.shape[-1]) / scale**2
        step = np.linalg.solve(precision, (score + (mean - x) / scale**2)[..., None])[..., 0]
        pull = score + (information @ x[..., None])[..., 0]
    length = np.abs(variable.adds(step) - variable.offset).max() / unit
    return Approximation(x + step / max(1.0, length / _LONGEST_STEP), information, pull)


def _score(formula: RateFormula, parameter: Parameter, values: Values) -> np.ndarray:
    """Return the score and the Fisher information of each element. A cell depends on one alone."""
    grid, probe = formula.grid, _PROBE * parameter.unit
    log_rate = formula.parts(values).log_rate
    moved = formula.parts({**values, parameter.name: values[parameter.name] + probe}).log_rate
    slope = (moved - log_rate) / probe
    deaths, exposure = formula.observation.weighted_counts()
    expected = exposure * np.exp(log_rate)
    weighted = slope / (1 + formula.count_values(values).get("dispersion", 0.0) * expected)
    shape = grid.shape_of(parameter)
    elements = np.arange(int(np.prod(shape))).reshape(shape)
    element = np.broadcast_to(grid.spread(parameter, elements), grid.shape).ravel()
    terms = np.nan_to_num(
        [weighted * (deaths - expected), weighted * slope * expected], posinf=0, neginf=0
    )
    totals = [np.bincount(element, term.ravel(), elements.size) for term in terms]
    return np.reshape(totals, (2, *shape))
