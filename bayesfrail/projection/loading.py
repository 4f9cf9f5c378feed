"""`load`: saved fits and forecasts."""

from bayesfrail.files import PathLike
from bayesfrail.inference import storage
from bayesfrail.inference.result import Fit


def load(path: PathLike) -> Fit:
    """Open a file that `Fit.save` wrote. No code in it is run, and PyMC is not imported."""
    with storage.reading(path) as (_, groups):
        return Fit(**storage.fit_fields(groups))
