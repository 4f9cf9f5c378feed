"""A fit as ArviZ's groups, holding all that PyMC's own functions need with `Model.to_pymc`."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.errors import ModelError
from bayesfrail.fitting.free_variables import FreeVariables
from bayesfrail.model.rate_formula import RateFormula

VARIANCE_SHIFT = "frailty_variance_shift"
"""The variable that carries a fit's draws of a variance that forecast skill has weighed."""

Groups = dict[str, xr.Dataset]

_ADDED = "free_variables"


def as_in_pymc(formula: RateFormula) -> RateFormula:
    """Return the formula of the PyMC model, where a weighed variance is at its prior's centre."""
    if not (skill := formula.model.skill):
        return formula
    model = formula.model.with_frailty_variance(skill.prior.centre)
    return RateFormula(model, formula.data, formula.history)


def data_variables(free: FreeVariables) -> xr.Dataset:
    """Return the `pm.Data` of the PyMC model: the counts, H̃ and the fixed scalars."""
    formula, seen = free.formula, free.formula.observation
    shape = [len(labels) for labels in seen.coords.values()]
    cells = {"exposure": seen.cells.exposure, "observed_deaths": seen.cells.deaths}
    cells |= {"weights": seen.cells.weights} if seen.weighted else {}
    found: dict[str, Any] = {name: ((*seen.coords,), v.reshape(shape)) for name, v in cells.items()}
    if formula.model.frailty and formula.model.likelihood == "pseudo":
        axis = "population" if formula.grid.populations else "observed_hazard_dim_0"
        found["observed_hazard"] = ((axis, "year", "age"), formula.observed_hazard)
    for name in free.scalars.keys() - free.keys():
        found[name] = (free.dims_of(name), free.stacked(name, formula.fixed))
    return _labelled(found, free.coords | seen.coords)


def for_arviz(groups: Groups, formula: RateFormula, by_cell: Mapping[str, xr.DataArray]) -> Groups:
    """Return a fit's groups for ArviZ, with more groups of deaths, each given as (sample, ...)."""
    groups = _with_free_variables(groups, formula)
    if not by_cell:
        return groups
    seen = formula.observation
    coords = {dim: groups["posterior"][dim].values for dim in ("chain", "draw")} | seen.coords
    for name, cells in by_cell.items():
        by_chain = xr.DataArray(cells.values.reshape([*map(len, coords.values())]), coords)
        groups[name] = _counted(by_chain, formula).to_dataset(name="deaths")
    observed = _counted(formula.data.grouped()["deaths"], formula).to_dataset(name="deaths")
    return groups | {"observed_data": observed.assign_attrs(groups["observed_data"].attrs)}


def for_file(groups: Groups, formula: RateFormula) -> Groups:
    """Return a fit's groups such that the saved file, opened by ArviZ, serves as `idata` does."""
    try:
        wider = _with_free_variables(groups, formula)
    except ModelError:  # The window suits maximum likelihood, but is too short for the PyMC model.
        return groups
    added = sorted(map(str, wider["posterior"].variables.keys() - groups["posterior"].variables))
    fixed = {name: v for name, v in wider["constant_data"].items() if v.ndim < 2}
    return groups | {
        "posterior": wider["posterior"].assign_attrs({_ADDED: json.dumps(added)}),
        "constant_data": groups["constant_data"].assign(fixed),
    }


def without_free_variables(posterior: xr.Dataset) -> xr.Dataset:
    """Return a saved posterior less what `for_file` added."""
    own = posterior.copy()
    return own.drop_vars(json.loads(own.attrs.pop(_ADDED, "[]")))


def _with_free_variables(groups: Groups, formula: RateFormula) -> Groups:
    """Return the groups with the PyMC model's free variables and data added to them."""
    free, posterior = FreeVariables(as_in_pymc(formula)), groups["posterior"]
    values = {str(name): array.values for name, array in posterior.items()}
    added: dict[str, Any] = {}
    for variable in free.values():
        name = variable.pymc_name
        if name not in values and all(m in values for m in free.members(variable.parameter)):
            drawn = variable.as_in_pymc(variable.within(free.stacked(variable.parameter, values)))
            own = (*free.dims_of(variable.parameter)[:-1], f"{name}_dim_{drawn.ndim - 3}")
            added[name] = (
                ("chain", "draw", *(own if variable.dims is None else variable.dims)),
                drawn,
            )
    if formula.model.skill and "frailty_variance" in values:
        shift = values["frailty_variance"] - free.formula.fixed["frailty_variance"]
        added[VARIANCE_SHIFT] = (("chain", "draw"), shift)
    constant = data_variables(free)
    if not formula.data.banded:  # The data's own exposure, in cells that are left out too.
        constant["exposure"] = groups["constant_data"]["exposure"]
    return groups | {
        "posterior": posterior.assign(_labelled(added, free.coords)),
        "constant_data": constant,
    }


def _counted(cells: xr.DataArray, formula: RateFormula) -> xr.DataArray:
    """Return an array (..., [population,] year, age) without the cells outside the likelihood.

    If the rest are not whole years and ages, they lie along one dimension, "cell".
    """
    seen = formula.observation
    dims = list(seen.coords)
    counted = xr.DataArray(seen.cells.counted.reshape(cells.shape[-len(dims) :]), dims=dims)
    used = {dim: counted.any([other for other in dims if other != dim]).values for dim in dims}
    if counted.isel(used).all():
        return cells.isel(used)
    places = zip(dims, np.nonzero(counted.values), strict=True)
    listed = cells.isel({dim: xr.DataArray(place, dims="cell") for dim, place in places})
    return listed.assign_coords(cell=np.arange(listed.sizes["cell"]))


def _labelled(variables: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    bare = xr.Dataset(variables)
    sizes = {dim: size for dim, size in bare.sizes.items() if dim not in ("chain", "draw")}
    return bare.assign_coords({d: coords.get(str(d), np.arange(n)) for d, n in sizes.items()})
