"""The estimates of the laws for given frailty parameters: one fit, or the paper's EM."""

import numpy as np

from bayesfrail.fitting.mle import binomial
from bayesfrail.fitting.mle.acceleration import ScoreEquations
from bayesfrail.model.count_families import Binomial
from bayesfrail.model.fisher_scoring import Scored
from bayesfrail.model.parameters import Values
from bayesfrail.model.poisson_regressions import TOLERANCE
from bayesfrail.model.rate_formula import RateFormula

_OPENING_STEPS = 10
_MOST_STEPS = 20_000
_AT_REST = 1e-7


def fit_laws(formula: RateFormula, frailty: Values, start: Values | None = None) -> Scored:
    """Return the maximum likelihood values of all laws, together with these `frailty` values.

    With background, they are the fixed point of EM: the paper's plug-in estimate. Scoring finds
    that point, and a step of EM must then confirm it. If the laws' own `fit` methods lead
    elsewhere, plain EM runs to its end.
    """
    given = {name: np.asarray(value, float) for name, value in frailty.items()}
    with np.errstate(all="ignore"):
        values = {**(start or first_values(formula, given)), **given}
        if isinstance(formula.model.counts, Binomial):
            return binomial.fit_baseline(formula, values)
        if len(formula.laws) == 1:
            return em_step(formula, values, 500)
        if start is None:
            values = plain_em(formula, values, _OPENING_STEPS).values
        solved = ScoreEquations(formula).solve(values)
        if not solved.converged or plain_em(formula, solved.values, 1, _AT_REST).converged:
            return solved
        return plain_em(formula, solved.values, _MOST_STEPS)


def first_values(formula: RateFormula, frailty: Values) -> dict[str, np.ndarray]:
    """Return rough values of every law, the baseline's allowing for selection."""
    (deaths, exposure), grid = formula.observation.weighted_counts(), formula.grid
    values: dict[str, np.ndarray] = {}
    for law in formula.laws:
        values |= law.start(deaths, exposure, grid)
    if formula.model.frailty is not None:
        selected = exposure * np.exp(formula.parts({**values, **frailty}).log_mean_frailty)
        values |= formula.model.baseline.start(deaths, selected, grid)
    return values


def em_step(formula: RateFormula, values: Values, max_steps: int = 1) -> Scored:
    """Share the deaths among the competing laws, and let each fit itself to its share.

    The baseline's exposure is scaled by mean frailty, from H̃ at the current background. Each law
    takes at most `max_steps` towards its maximum, and says whether it got there.
    """
    grid, parts = formula.grid, formula.parts(values)
    total, found, converged = parts.rate, dict(values), True
    all_deaths, exposure = formula.observation.weighted_counts()
    for position, law in enumerate(formula.laws):
        factor = 1.0 if position else np.exp(parts.log_mean_frailty)
        deaths = all_deaths
        if len(formula.laws) > 1:
            deaths = deaths * factor * np.exp(law.evaluate(values, grid)) / total
        own = {parameter.name: values[parameter.name] for parameter in law.parameters(grid)}
        fitted = law.fit(deaths, exposure * factor, grid, own, max_steps)
        found |= fitted.values
        converged &= fitted.converged
    return Scored(found, converged)


def plain_em(
    formula: RateFormula, values: Values, steps: int, tolerance: float = TOLERANCE
) -> Scored:
    """Repeat `em_step` until no expected count moves by `tolerance` of itself (or of a death)."""
    expected = formula.observation.expected(formula.parts(values).rate)
    for _ in range(steps):
        values = em_step(formula, values).values
        before, expected = expected, formula.observation.expected(formula.parts(values).rate)
        change = np.max(np.abs(expected - before) / (1 + expected))
        if not change >= tolerance:
            return Scored(dict(values), bool(np.isfinite(change)))
    return Scored(dict(values), False)
