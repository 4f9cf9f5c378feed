"""`load`: saved fits and forecasts."""

import json

from bayesfrail import netcdf_files
from bayesfrail.files import PathLike
from bayesfrail.fitting import storage
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.fit_paths import FitPaths
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.component import from_plain
from bayesfrail.model.reference.reference import Reference


def load(path: PathLike) -> Fit | Forecast | Reference:
    """Open a file that `Fit.save`, `Forecast.save` or `Reference.save` wrote.

    No code in it is run, and PyMC is not imported. A forecast holds the very rates that were saved.
    """
    with netcdf_files.reading(path) as (content, groups):
        if content == "reference":
            return Reference.load(path)
        fit = Fit(**storage.fit_fields(groups))
        if content == "fit":
            return fit
        saved = groups["forecast"]
        recipe = json.loads(saved.attrs["recipe"])
        draws = fit.draws.isel(sample=saved["fit_draw"].values)
        noise = tuple(recipe["noise"])
        views = {name: from_plain(view, name) for name, view in recipe.get("views", {}).items()}
        paths = FitPaths.of(
            fit, draws, saved.sizes["year"], recipe["seed"], noise, recipe["jump_off"], **views
        )
        return Forecast(paths, saved["rate"], saved["central"].rename("rate"))
