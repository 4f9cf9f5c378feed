"""The paper's switching algorithm: the baseline and the frailty parameters take turns."""

import numpy as np

from bayesfrail.fitting.mle.acceleration import Anderson
from bayesfrail.fitting.mle.profile import Point, Profile, residuals
from bayesfrail.model.parameters import Values

_MOST_ROUNDS = 200


def switch(profile: Profile, point: Point) -> Point:
    """Maximise over frailty with the baseline held, then refit the baseline."""

    def misses(place: np.ndarray) -> np.ndarray:
        return residuals(profile.formula, point.values | profile.frailty(place))

    return profile(profile.descend(misses, point.place))


def search(profile: Profile, start: Values) -> Point:
    """Return the local maximum that switching reaches from these frailty values.

    Where the baseline can mimic frailty, each switch moves very little. So after each one the
    movement is extrapolated, for as long as that raises the likelihood.
    """
    point, mix = profile(profile.place(start)), Anderson(len(profile.names))
    for _ in range(_MOST_ROUNDS if profile.names and np.isfinite(point.deviance) else 0):
        switched = switch(profile, point)
        step = switched.place - point.place
        leap = mix(point.place, step)
        best = _farther(profile, switched, leap - step, 0.5, 4)
        if best is switched:
            best = _farther(profile, switched, step, 4.0, 15)
        before, point = point, best
        if before.deviance - point.deviance < 1e-8:
            break
    return profile.checked(point) if profile.names else point


def _farther(profile: Profile, start: Point, step: np.ndarray, factor: float, tries: int) -> Point:
    """Return the best point along `step`, shrunk until it gains or grown while it gains."""
    best = start
    step = step / max(1.0, np.abs(step).max())
    for _ in range(tries):
        trial = profile(np.clip(start.place + step, profile.low, profile.high))
        gains = trial.converged and trial.deviance < best.deviance
        best = trial if gains else best
        if gains == (factor < 1):
            break
        step = step * factor
    return best
