"""Inside a forecast: mean frailty, the parts of improvement and the indices, past and future."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from bayesfrail import limits
from bayesfrail.simulate.blocks import blocks, spaced
from bayesfrail.simulate.paths import Paths, noise_source
from bayesfrail.simulate.rate_arrays import age_in, listed_ages

AnyPaths = TypeVar("AnyPaths", bound=Paths)


def thinned(paths: AnyPaths, samples: int | None) -> AnyPaths:
    """Return at most `samples` paths, from evenly spaced draws."""
    count = paths.draws.sizes["sample"]
    if samples is None or limits.whole_number("samples", samples, 1) >= count:
        return paths
    return replace(paths, draws=paths.draws.isel(sample=spaced(count, samples)))


def fitted_rates(paths: Paths) -> xr.DataArray:
    """Return the rates in the fitted years of the draw behind each path."""
    formula = paths.formula
    cells = _in_window(paths, [lambda parts: parts.rate], slice(None))[0]
    return formula.label_cells(cells, "rate", ("sample",))


def mean_frailty(paths: Paths, ages: Sequence[int] | None) -> xr.DataArray:
    """Return the mean frailty of survivors, (sample, [population,] year, age)."""
    (logs,) = _all_years(paths, [lambda parts: parts.log_mean_frailty], ages)
    return logs.copy(data=np.exp(logs.values)).rename("mean_frailty")


def improvement_parts(paths: Paths, ages: Sequence[int] | None) -> xr.Dataset:
    """Return the yearly fall in the log death rate, and its parts."""
    pieces = [lambda p: p.log_rate, lambda p: p.log_baseline, lambda p: p.log_mean_frailty]
    total, baseline, selection = (-logs.diff("year") for logs in _all_years(paths, pieces, ages))
    parts = {"total": total, "baseline": baseline, "selection": selection}
    whole = xr.Dataset(parts | {"other": total - baseline - selection})
    return whole.where(whole["year"] != paths.grid.years[0])


def indices(paths: Paths, drift_uncertainty: bool) -> xr.Dataset:
    """Return each period and cohort index, fitted and then forecast."""
    formula = paths.formula
    if drift_uncertainty and paths.projection.samples == 1:
        paths = _with_drift_error(paths)
    elif not drift_uncertainty:
        known = [scalar.name for scalar in formula.dynamics_scalars]
        means = paths.draws[known].mean("sample").expand_dims(sample=paths.draws["sample"].values)
        paths = replace(paths, draws=paths.draws.assign(means))
    grid = replace(paths.grid, years=np.concatenate([formula.grid.years, paths.grid.years]))
    found = {}
    for name, parameter in formula.parameters.items():
        if parameter.is_index:
            past = [paths.values[name]] if parameter.along == "year" else []
            found[name] = (parameter, np.concatenate([*past, paths.indices[name]], axis=-1))
    values = {**paths.values, **{name: series for name, (_, series) in found.items()}}
    for law in formula.laws:
        found |= {p.name: (p, series) for p, series in law.derived(values, grid) if p.is_index}
    named = {name: (("sample", *p.dims), series) for name, (p, series) in found.items()}
    return xr.Dataset(named, {d: grid.labels(d) for p, _ in found.values() for d in p.dims})


def _with_drift_error(paths: Paths) -> Paths:
    """Give each path of a point fit a drift from the estimate's sampling distribution.

    The error of an estimated drift is the mean shock over a series as long as the fitted one.
    """
    formula, drifts = paths.formula, {}
    for process in formula.processes:
        first = process.indices[0].name
        steps = paths.values[first].shape[-1] - 1
        noisy, quiet = (
            process.dynamics.project(
                process.indices, paths.values, steps, noise_source(paths.seed, f"{first} drift", on)
            )
            for on in (True, False)
        )
        for index in process.indices:
            drift = formula.scalars.get(f"{index.name}_drift")
            if drift is not None and drift.estimated and process.dynamics.differences == 1:
                error = (noisy[index.name] - quiet[index.name])[..., -1] / steps
                drifts[drift.name] = paths.draws[drift.name] + error
    return replace(paths, draws=paths.draws.assign(drifts))


def _in_window(paths: Paths, pieces: Sequence[Callable[[Any], Any]], columns: Any) -> np.ndarray:
    """Return (piece, sample, population, year, age); NaN for cohorts that the model leaves out."""
    formula, count = paths.formula, paths.draws.sizes["sample"]
    covered = formula.covered[..., columns]
    limits.check_size("This array", len(pieces) * count * covered.size, "Ask for fewer samples.")
    cells = np.empty((len(pieces), count, *covered.shape))
    for rows, values in blocks(paths.draws, np.arange(count), formula.covered.size):
        _fill(cells[:, rows], formula.parts(values), pieces, formula.grid.shape, columns)
    cells[:, :, ~covered] = np.nan
    return cells


def _all_years(
    paths: Paths, pieces: Sequence[Callable[[Any], Any]], ages: Sequence[int] | None
) -> list[xr.DataArray]:
    formula = paths.formula
    window, (youngest, oldest) = formula.grid, formula.grid.ages[[0, -1]]
    kept = window.ages if ages is None else [age_in(a, youngest, oldest) for a in listed_ages(ages)]
    columns = slice(None) if ages is None else np.asarray(kept) - youngest
    grid = replace(window, years=np.append(window.years, paths.grid.years), ages=np.asarray(kept))
    shape = (len(pieces), paths.draws.sizes["sample"], *grid.shape)
    limits.check_size("This array", int(np.prod(shape)), "Ask for fewer samples or ages.")
    cells, past = np.empty(shape), len(window.years)
    cells[..., :past, :] = _in_window(paths, pieces, columns)
    for rows, parts in paths.parts():
        _fill(cells[:, rows, :, past:], parts, pieces, paths.grid.shape, columns)
    return [formula.label_cells(piece, "piece", ("sample",), grid) for piece in cells]


def _fill(
    out: np.ndarray,
    parts: Any,
    pieces: Sequence[Callable[[Any], Any]],
    shape: tuple[int, ...],
    columns: Any,
) -> None:
    for target, piece in zip(out, pieces, strict=True):
        target[...] = np.broadcast_to(piece(parts), (len(target), *shape))[..., columns]
