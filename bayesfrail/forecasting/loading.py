"""`load`: saved fits and forecasts."""

import json

from bayesfrail.files import PathLike
from bayesfrail.fitting import storage
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.fit_paths import FitPaths
from bayesfrail.forecasting.result import Forecast


def load(path: PathLike) -> Fit | Forecast:
    """Open a file that `Fit.save` or `Forecast.save` wrote.

    No code in it is run, and PyMC is not imported. A forecast holds the very rates that were saved.
    """
    with storage.reading(path) as (content, groups):
        fit = Fit(**storage.fit_fields(groups))
        if content == "fit":
            return fit
        saved = groups["forecast"]
        recipe = json.loads(saved.attrs["recipe"])
        draws = fit.draws.isel(sample=saved["fit_draw"].values)
        noise = tuple(recipe["noise"])
        paths = FitPaths.of(
            fit, draws, saved.sizes["year"], recipe["seed"], noise, recipe["jump_off"]
        )
        return Forecast(paths, saved["rate"], saved["central"].rename("rate"))
