"""From log death rates to the log baseline and back, under selection within the period."""

from typing import NamedTuple

import numpy as np

from bayesfrail.math import Array
from bayesfrail.model.frailty import Frailty
from bayesfrail.model.parameters import Values


class BaselineScale(NamedTuple):
    """A frailty law, or None, with its parameters. Arrays are (age, ...), and `p` fits the rest."""

    frailty: Frailty | None
    p: Values

    def log_baseline(self, log_rates: np.ndarray) -> np.ndarray:
        """Return the log rates less the log mean frailty that they imply."""
        if self.frailty is None:
            return log_rates
        rates = np.exp(log_rates)
        return log_rates - self.frailty.log_mean_frailty(np.cumsum(rates, axis=0) - rates, self.p)

    def log_mean_frailty(self, log_baseline: np.ndarray, hazard: Array = 0.0) -> np.ndarray:
        """Return what selection adds to a log baseline, given the `hazard` before the first age."""
        found = np.zeros(log_baseline.shape)
        if self.frailty is not None:
            for age, log_rate in enumerate(log_baseline):
                found[age] = self.frailty.log_mean_frailty(hazard, self.p)
                hazard = hazard + np.exp(log_rate + found[age])
        return found

    def moved(self, log_rates: np.ndarray, change: Array) -> np.ndarray:
        """Return the log rates after this change in their log baseline."""
        log_baseline = self.log_baseline(log_rates) + change
        return log_baseline + self.log_mean_frailty(log_baseline)
