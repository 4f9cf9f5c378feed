"""Public names of the paper's further methods and of the checks of them."""

from bayesfrail.components.baselines.background import AgePattern
from bayesfrail.components.baselines.logistic import Logistic
from bayesfrail.components.laplace import LaplaceFrailty

__all__ = ["AgePattern", "LaplaceFrailty", "Logistic"]
