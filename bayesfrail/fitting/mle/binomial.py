"""Maximum likelihood with binomial deaths and a logit link, by repeating the Poisson fit.

At given estimates there are deaths and exposures whose Poisson score, with a log link, is the
binomial score. So those working counts and the estimates are updated in turn.
"""

import numpy as np

from bayesfrail.model.fisher_scoring import Scored
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula

_MOST_ROUNDS = 500
_AT_REST = 1e-10


def fit_baseline(formula: RateFormula, values: Values) -> Scored:
    """Return the baseline's maximum likelihood values, from these and at their frailty."""
    law, grid, seen = formula.model.baseline, formula.grid, formula.observation
    found, parts = dict(values), formula.parts(values)
    for _ in range(_MOST_ROUNDS):
        frailty, baseline = np.exp(parts.log_mean_frailty), np.exp(parts.log_baseline)
        deaths = seen.cells.deaths * frailty * np.expm1(-baseline) / np.expm1(-parts.rate)
        exposure = seen.cells.exposure * frailty * np.exp(-baseline)
        own = {parameter.name: found[parameter.name] for parameter in law.parameters(grid)}
        fitted = law.fit(seen.weights * deaths, seen.weights * exposure, grid, own)
        found |= fitted.values
        before, parts = seen.expected(parts.rate), formula.parts(found)
        change = np.max(np.abs(seen.expected(parts.rate) - before) / (1 + before))
        if not (fitted.converged and change >= _AT_REST):
            return Scored(found, fitted.converged and bool(np.isfinite(change)))
    return Scored(found, False)
