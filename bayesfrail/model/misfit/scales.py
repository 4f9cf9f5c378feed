"""The misfit's scales, estimated from a window's residuals."""

from collections.abc import Callable

import numpy as np

from bayesfrail.model.misfit.kalman_filter import KalmanFilter
from bayesfrail.model.misfit.settings import SCALES, Misfit
from bayesfrail.model.priors import Prior

_MOST_STEPS = 12
_NUDGE = 1e-4
_AT_REST = 0.5
_FURTHEST = 6.0


def estimate_scales(
    misfit: Misfit,
    space_at: Callable[[dict[str, float]], KalmanFilter],
    residuals: np.ndarray,
    variances: np.ndarray,
) -> dict[str, float]:
    """Return the scales at the posterior mode, which all populations share.

    `space_at` gives the state space at any scales.
    `residuals` and their sampling `variances` are (population, year, age). Each scale is searched
    as the normal score of its prior, by Fisher scoring, until the next step would gain little.
    """
    from scipy import special

    fixed = misfit.typical_scales()
    free = {n: p for n in SCALES if isinstance(p := getattr(misfit, n), Prior)}

    def scales(scores: np.ndarray) -> dict[str, float]:
        shares = zip(free.items(), special.ndtr(scores), strict=True)
        return fixed | {name: float(prior.quantile(share)) for (name, prior), share in shares}

    def errors(scores: np.ndarray) -> np.ndarray:
        space = space_at(scales(scores))
        return np.hstack([space.errors(*pair) for pair in zip(residuals, variances, strict=True)])

    point = np.zeros(len(free))
    for attempt in range(_MOST_STEPS if free else 0):
        error, scale = here = errors(point)
        slopes = np.array([errors(point + nudge) - here for nudge in _NUDGE * np.eye(len(free))])
        shift, stretch = np.moveaxis(slopes / (_NUDGE * scale), 1, 0)
        score = stretch @ ((error / scale) ** 2 - 1) - shift @ (error / scale) - point
        information = 2 * stretch @ stretch.T + shift @ shift.T + np.eye(len(free))
        step = np.linalg.solve(information, score)
        gain = step @ score / 2
        # Later steps are held shorter, so that a search that swings to and fro settles.
        step /= max(1.0, np.abs(step).max() * (1 + attempt) / 2)
        point = np.clip(point + step, -_FURTHEST, _FURTHEST)
        if gain < _AT_REST * len(free):
            break
    return scales(point)
