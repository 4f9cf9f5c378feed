"""Index values for years that have no cell in the likelihood, where no prior supplies them."""

import numpy as np

from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula


def bridge_gaps(formula: RateFormula, values: Values) -> tuple[Values, tuple[Notice, ...]]:
    """Return `values` with each index drawn straight across such years, and a notice of it.

    At either end of the window an index continues at its mean yearly change. The fitted rates of
    the other years stay as they are. The dynamics are estimated too, with only the years that
    have data counted in a volatility's degrees of freedom.
    """
    grid, seen = formula.grid, formula.observation.counted_years
    if seen.all():
        return values, ()
    bridged = dict(values)
    born = grid.births[formula.observation.counted.any(axis=0)]
    known = {"year": np.flatnonzero(seen), "cohort": np.flatnonzero(np.isin(grid.cohorts, born))}
    for name, parameter in formula.parameters.items():
        if parameter.along in known:
            bridged[name] = np.apply_along_axis(_straight, -1, values[name], known[parameter.along])
    for law in formula.laws:
        if any(parameter.constraints for parameter in law.parameters(grid)):
            # Fitting a law to its own rates restores its constraints, whatever they are.
            weights = 1e4 * formula.covered
            with np.errstate(over="ignore"):
                exposure = weights * np.exp(-np.clip(law.evaluate(bridged, grid), -200, 200))
            bridged |= law.fit(weights, exposure, grid, bridged).values
    for process in formula.processes:
        found = process.dynamics.estimate(process.indices, {**formula.fixed, **bridged})
        for index in process.indices:
            if (name := f"{index.name}_volatility") in found and index.along == "year":
                drift = formula.scalars.get(f"{index.name}_drift")
                spent = process.dynamics.differences + bool(drift and drift.estimated)
                found[name] *= np.sqrt((len(seen) - spent) / max(seen.sum() - spent, 1))
        bridged |= found
    years = ", ".join(map(str, grid.years[~seen]))
    message = (
        f"The likelihood says nothing of {years}, so the indices are drawn straight across and "
        "the fitted rates there are interpolated."
    )
    return bridged, (Notice("note", message),)


def _straight(series: np.ndarray, known: np.ndarray) -> np.ndarray:
    place = np.arange(len(series))
    drift = (series[known[-1]] - series[known[0]]) / max(known[-1] - known[0], 1)
    beyond = place - np.clip(place, known[0], known[-1])
    return np.interp(place, known, series[known]) + drift * beyond
