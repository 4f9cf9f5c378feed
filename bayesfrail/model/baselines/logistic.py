"""The logistic baseline."""

import numpy as np

from bayesfrail import math
from bayesfrail.math import Array
from bayesfrail.model.baselines.gompertz import Gompertz
from bayesfrail.model.parameters import Grid, Values


class Logistic(Gompertz):
    """logit F = level(year) + slope(year) × age, so the rate levels off at one a year.

    Settings and parameters are those of `Gompertz`, on the logit scale.
    """

    def log_rate(self, p: Values) -> Array:
        """Return the logarithm of the logistic function of the line."""
        return -math.softplus(-super().log_rate(p))

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return each year's weighted line through the log odds."""
        return super().start(deaths, np.maximum(exposure - deaths, 0.1 * exposure), grid)
