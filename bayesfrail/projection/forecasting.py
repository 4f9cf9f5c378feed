"""`forecast`: from a fit to future death rates."""

from collections.abc import Collection

import numpy as np

from bayesfrail import limits
from bayesfrail.components.model import JUMP_OFFS
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.inference.draws import spaced
from bayesfrail.inference.result import Fit
from bayesfrail.projection.paths import Paths
from bayesfrail.projection.result import Forecast

NOISE = ("process", "misfit")
POINT_FIT_PATHS = 1000


def forecast(
    fit: Fit,
    horizon: int = 50,
    *,
    seed: int | None = None,
    samples: int | None = None,
    jump_off: str | None = None,
    noise: Collection[str] = NOISE,
) -> Forecast:
    """Forecast death rates. Each path takes its parameters from one draw of the fit.

    Args:
        fit: A posterior, whose paths carry parameter and process uncertainty, or a point fit,
            whose paths carry process uncertainty only.
        horizon: Years after the last fitted one.
        seed: The same seed gives the same paths. It defaults to the fit's.
        samples: The number of paths: by default one for each draw, or 1,000 for a point fit.
        jump_off: Replaces the model's own `jump_off`.
        noise: The sources of future randomness to include, of "process" and "misfit".
    """
    if not isinstance(fit, Fit):
        raise ArgumentError(f"forecast takes the result of bf.fit, not {type(fit).__name__}.")
    horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
    if samples is None:
        samples = fit.samples if fit.samples > 1 else POINT_FIT_PATHS
    samples = limits.whole_number("samples", samples, 1, limits.MAX_DRAWS)
    seed = fit.seed if seed is None else limits.whole_number("seed", seed, 0)
    jump_off = fit.model.jump_off if jump_off is None else jump_off
    require_choice("jump_off", jump_off, JUMP_OFFS)
    noise = (noise,) if isinstance(noise, str) else tuple(noise)
    for source in noise:
        require_choice("source of noise", source, NOISE)
    size = samples * int(np.prod(fit.surface.grid.future(horizon).shape))
    limits.check_size("The forecast", size, "Ask for fewer samples or a shorter horizon.")
    draws = fit.draws.isel(sample=spaced(fit.samples, samples))
    return Forecast.from_paths(Paths(fit, draws, horizon, seed, noise, jump_off))
