"""What a fit has to say about its reference: how far from it the population is, and why."""

import numpy as np
import xarray as xr

from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.findings import ReferenceResult
from bayesfrail.model.baselines.lee_carter import LeeCarter
from bayesfrail.model.model import Model
from bayesfrail.model.reference.evidence import UNLIKE, judged_ages
from bayesfrail.simulate.projections import Projection
from bayesfrail.simulate.reference_projection import ReferenceProjection


def findings(projection: Projection) -> tuple[list[Notice], ReferenceResult | None]:
    """Return the notices, and the result if the model has a `Spread`."""
    model, grid = projection.formula.model, projection.formula.grid
    if not isinstance(projection, ReferenceProjection):
        unused = "The reference has no effect, because the model's misfit is not a Spread."
        return [Notice("note", unused)] * (model.reference is not None), None
    positions, reference = projection.misfit.positions, projection.misfit.reference

    def labelled(rows: list) -> xr.DataArray:
        dims = ("population", "age")[: np.ndim(rows)]
        found = xr.DataArray(rows, dims=dims)
        found = found if grid.populations else found.isel(population=0)
        return found.assign_coords({dim: grid.labels(str(dim)) for dim in found.dims})

    ages = judged_ages(grid.ages)
    distances = [position.gap[ages].mean() for position in positions]
    result = ReferenceResult(
        labelled([position.gap for position in positions]),
        labelled([-position.trend for position in positions]),
        labelled([-position.pool.trend for position in positions]),
        labelled(distances),
        labelled([position.catch_up for position in positions]),
        labelled([position.volatility.mean() for position in positions]),
        *projection.long_term_rate(),
        reference.last_year or 0,
    )
    messages = [*reference.assumptions, *_window_only(model)]
    names = [f" of {name}" for name in grid.populations] or [""]
    for name, distance, position in zip(names, distances, positions, strict=True):
        if reference.last_year:
            unlike = (
                " The long-term rate is the reference's all the same."
                * (abs(distance) > UNLIKE).item()
            )
            gap = (
                f"{abs(np.expm1(distance)):.0%} {'above' if distance > 0 else 'below'} the "
                f"reference's, and {position.catch_up:.0%} of that gap is expected to close in "
                "the end"
            )
            messages.append(
                f"Death rates{name} at ages {grid.ages[ages][0]}-{grid.ages[ages][-1]} are "
                f"{gap if abs(distance) >= 0.01 else 'within 1% of the reference'}.{unlike}"
            )
    return [Notice("note", message) for message in messages], result


def _window_only(model: Model) -> list[str]:
    """Name the parts of a model that its forecast by a `Spread` does not follow."""
    frailty, by_cohort = model.frailty, ("cohort_trend", "cohort_factors")
    parts = {
        "the background": bool(model.backgrounds),
        "selection along cohorts": frailty is not None and model.selection == "cohort",
        "the variance by cohort": any(getattr(frailty, n, None) is not None for n in by_cohort),
        "the baseline's settings": model.baseline != LeeCarter(),
    }
    if not (named := [name for name, used in parts.items() if used]):
        return []
    return [
        f"With a Spread, {' and '.join(named)} will shape the fitted years only. To carry that "
        'into the forecast, start from the preset "lee-carter-misfit".'
    ]
