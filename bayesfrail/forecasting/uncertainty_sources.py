"""Where a forecast's uncertainty comes from, and what frailty does to it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesfrail.data.count_table import as_single_years
from bayesfrail.errors import ArgumentError, FitError
from bayesfrail.fitting.fit import fit_formula
from bayesfrail.fitting.options import Options
from bayesfrail.forecasting.fit_paths import FitPaths
from bayesfrail.model.count_families import Poisson
from bayesfrail.model.frailty import PREFIX
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.simulate.blocks import spaced
from bayesfrail.simulate.paths import Paths

SOURCES = ("process", "drift and volatility", "frailty", "other parameters", "misfit")

Measure = Callable[[xr.DataArray], xr.DataArray]
"""Turns rates (sample, ..., year, age) into a quantity (sample, ..., year)."""


def variance_by_source(paths: Paths, measure: Measure) -> xr.DataArray:
    """Return the variance of `measure` from each of `SOURCES`, (source, [population,] year).

    By the law of total variance. The paths are run without noise, then with the indices' shocks,
    then with misfit too, on the same random numbers. The variance between the noise-free paths is
    split by regression: first on the frailty parameters, then on those of the dynamics as well.
    Parameters are never moved one at a time, because the posterior ties them together.
    """

    def run(noise: Collection[str]) -> xr.DataArray:
        return measure(replace(paths, noise=tuple(noise)).rates()).transpose("sample", ...)

    formula, model = paths.formula, paths.formula.model
    frame = run(())
    quiet = frame.values.reshape(len(frame), -1)
    shocked = run(["process"]).values.reshape(quiet.shape) if "process" in paths.noise else quiet
    # The error in a long-term rate is drawn with the paths, but is uncertainty about the drift.
    drifts = "process" in paths.noise and model.spread is not None
    drifted = run(["drift"]).values.reshape(quiet.shape) if drifts else quiet
    more = "misfit" in paths.noise and model.misfit is not None
    whole = run(paths.noise).values.reshape(quiet.shape) if more else shocked
    frailty = _standardised(paths, [scalar.name for scalar in formula.frailty_scalars])
    dynamics = _standardised(paths, [scalar.name for scalar in formula.dynamics_scalars])
    curved = np.hstack([frailty, _products(frailty, frailty), frailty**3])
    both = np.hstack([curved, dynamics, _products(frailty, dynamics)])
    total = _unexplained(quiet, curved[:, :0])
    after_frailty = np.minimum(_unexplained(quiet, curved), total)
    rest = np.minimum(_unexplained(quiet, both), after_frailty)
    drift = after_frailty - rest + (drifted - quiet).var(axis=0)
    parts = [(shocked - drifted).var(axis=0), drift, total - after_frailty, rest]
    values = np.array([*parts, (whole - shocked).var(axis=0)])
    labels = frame.isel(sample=0, drop=True).expand_dims(source=list(SOURCES))
    return labels.copy(data=values.reshape(labels.shape)).drop_attrs().rename("variance")


def _standardised(paths: Paths, names: Sequence[str]) -> np.ndarray:
    """Return the elements of these parameters that vary between draws, (sample, element)."""
    count = paths.draws.sizes["sample"]
    columns = np.hstack(
        [np.empty((count, 0)), *(paths.values[n].reshape(count, -1) for n in names)]
    )
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _unexplained(values: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Return each column's residual variance about its least-squares fit, without bias."""
    design = np.hstack([np.ones((len(values), 1)), predictors])
    shifted = values - values[0]
    coefficients, _, rank, _ = np.linalg.lstsq(design, shifted)
    return ((shifted - design @ coefficients) ** 2).sum(axis=0) / max(len(values) - rank, 1)


def likelihood_pair(paths: FitPaths, samples: int) -> tuple[Paths, Paths]:
    """Return paths of the model with frailty and without, both fitted by maximum likelihood.

    The frailty parameters are held at the fit's estimates. The two share the shocks to their
    indices and have no other noise, so that frailty is all that sets them apart.
    """
    fit = paths.fit
    if fit.model.frailty is None:
        raise ArgumentError("This model has no frailty. Fit one that has, to see its effect.")
    names = [scalar.name for scalar in fit.formula.frailty_scalars]
    held = {name.removeprefix(PREFIX): float(fit.estimates[name]) for name in names}
    options, points = Options(method="mle"), []
    for frailty in (fit.model.frailty.replace(**held), None):
        model = fit.model.replace(frailty=frailty, counts=Poisson(), likelihood="pseudo")
        formula = RateFormula(model, as_single_years(fit.data), fit.history)
        point = fit_formula(formula, options, fit.misfit)
        if not point.diagnostics.converged:
            raise FitError(
                "The maximum likelihood fits with and without frailty did not converge. Fit the "
                "model without frailty yourself, and pass its forecast as without=."
            )
        points.append(point)
    # In a small population maximum likelihood mistakes noise for volatility, so both are rescaled.
    volatilities = [s.name for s in fit.formula.dynamics_scalars if s.name.endswith("_volatility")]
    own = points[0].estimates[volatilities]
    scale = (fit.estimates[volatilities] / own.where(own > 0)).fillna(1.0)
    noise, pair = {"process"} & set(paths.noise), []
    for point in points:
        draws = point.draws.assign(point.draws[volatilities] * scale)
        draws = draws.isel(sample=spaced(1, samples))
        pair.append(
            replace(paths, fit=point, projection=point.projection, draws=draws, noise=noise)
        )
    return pair[0], pair[1]
