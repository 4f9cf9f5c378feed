"""`from_pymc`: draws that PyMC's own sampler made, as a fit that can be forecast."""

from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError
from bayesfrail.fitting import diagnostics
from bayesfrail.fitting.arviz_export import VARIANCE_SHIFT, as_in_pymc
from bayesfrail.fitting.arviz_versions import arviz_group
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.fit import fit_formula
from bayesfrail.fitting.free_variables import FreeVariables
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.result import Fit
from bayesfrail.model.model import Model
from bayesfrail.model.presets import preset
from bayesfrail.model.rate_formula import RateFormula

_SAME = "Pass the model, data and history that `to_pymc` was given."


def from_pymc(
    idata: Any,
    model: Model | str,
    data: MortalityData,
    *,
    history: MortalityData | None = None,
    seed: int = 1,
) -> Fit:
    """Return the fit that holds draws from `model.to_pymc(data)`, or from an extension of it.

    The chains are checked as those of `bf.fit` are. The fit takes the model's own parameters, so
    its rates and forecasts are those with any `offset` at zero.

    Args:
        idata: What `pm.sample` returned.
        model, data, history: What `to_pymc` was given.
        seed: The fit's seed, which its forecasts take by default.
    """
    model = preset(model) if isinstance(model, str) else model
    posterior = arviz_group(idata, "posterior")
    if not (posterior and isinstance(model, Model) and isinstance(data, MortalityData)):
        raise ArgumentError(
            "from_pymc takes the result of pm.sample, which has a posterior group, and then the "
            "Model and the MortalityData."
        )
    data.check_fit_window()
    formula = as_in_pymc(RateFormula(model, data, history))
    given = arviz_group(idata, "constant_data")
    if model.skill:
        if VARIANCE_SHIFT in posterior and posterior[VARIANCE_SHIFT].std() > 1e-6:
            raise ArgumentError("These draws are a fit's already. Forecast that fit instead.")
        variance = float(given.get("frailty_variance", formula.fixed["frailty_variance"]))
        formula = RateFormula(model.with_frailty_variance(variance), data, history)
    values = _values(posterior, formula)
    _require_same(formula, values, posterior, given, arviz_group(idata, "observed_data"))

    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    recorded = arviz_group(idata, "sample_stats")
    statistics = {str(n): v.values for n, v in recorded.items() if v.shape == shape}
    diverging = statistics.setdefault("diverging", np.zeros(shape, bool))
    labelled = formula.label_values(values, ("chain", "draw"))
    free = FreeVariables(formula)
    own = {*labelled, *free.stacks, *(v.pymc_name for v in free.values()), VARIANCE_SHIFT, "rate"}
    added = [str(name) for name in posterior if name not in own and not str(name).endswith("__")]
    mixing, failures = diagnostics.check_chains(
        labelled.assign({name: posterior[name].variable for name in added}), diverging
    )
    notices = [diagnostics.not_converged(failures)] if failures else []
    notices += diagnostics.posterior_boundaries(formula, values)
    if added:
        message = (
            f"The draws come from a PyMC model that also has {', '.join(added)}. The rates, "
            "residuals, checks of fit, log-likelihood and forecasts of this fit leave their effect "
            "out. For az.loo with it, use pm.compute_log_likelihood on PyMC's own draws."
        )
        notices.append(Notice("note", message))
    settings = {"chains": shape[0], "draws": shape[1], "sampler": "PyMC"}
    found = Estimate(values, tuple(notices), statistics, mixing, settings)
    result = fit_formula(formula, Options(seed=seed), found=found)
    result.diagnostics.warn()
    return result


def _values(posterior: xr.Dataset, formula: RateFormula) -> dict[str, np.ndarray]:
    """Return the draws of each estimated parameter, (chain, draw, ...)."""
    names = [name for name in (*formula.scalars, *formula.parameters) if name not in formula.fixed]
    if missing := [name for name in names if name not in posterior]:
        raise ArgumentError(
            f"The draws lack {', '.join(missing)}. {_SAME} Do not leave any of them out with "
            "var_names or pm.do."
        )
    for name in names:
        dims, drawn = formula.dims_of(name), posterior[name]
        if drawn.dims != ("chain", "draw", *dims) or not all(
            np.array_equal(drawn[dim], formula.grid.labels(dim)) for dim in dims
        ):
            raise ArgumentError(
                f"The draws of {name} are not by chain, draw and these data's own years, ages and "
                f"populations. {_SAME}"
            )
    return {name: np.asarray(posterior[name], float) for name in names}


def _require_same(
    formula: RateFormula,
    values: dict[str, np.ndarray],
    posterior: xr.Dataset,
    given: xr.Dataset,
    observed: xr.Dataset,
) -> None:
    """Raise `ArgumentError` if the draws show that they are of another model or of other data."""
    cells = formula.observation.cells
    first = {name: value[0, 0] for name, value in values.items()}
    ours = {**formula.fixed, "exposure": cells.exposure, "deaths": cells.deaths}
    ours["rate"] = np.broadcast_to(formula.parts(first).rate, formula.grid.shape)
    theirs = {**given, **observed} | (
        {"rate": posterior["rate"][0, 0]} if "rate" in posterior else {}
    )
    for name in sorted(ours.keys() & theirs.keys()):
        mine, other = np.ravel(ours[name]), np.ravel(theirs[name])
        used = cells.counted.ravel() if name in ("exposure", "deaths") else np.s_[:]
        if mine.size != other.size or not np.allclose(mine[used], other[used], 1e-5, 0):
            raise ArgumentError(f"The draws were made with other values of {name}. {_SAME}")
