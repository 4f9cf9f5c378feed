"""Public names of the paper's further methods and of the checks of them."""

from bayesfrail.components.baselines.background import AgePattern
from bayesfrail.components.baselines.logistic import Logistic
from bayesfrail.components.laplace import LaplaceFrailty
from bayesfrail.evaluation.calibration import Calibration, calibrate
from bayesfrail.evaluation.profiles import ProfileLikelihood, profile_likelihood
from bayesfrail.evaluation.validation import Validation, validate
from bayesfrail.evaluation.variance_backtest import VarianceBacktest, backtest_variance

__all__ = [
    "AgePattern",
    "Calibration",
    "LaplaceFrailty",
    "Logistic",
    "ProfileLikelihood",
    "Validation",
    "VarianceBacktest",
    "backtest_variance",
    "calibrate",
    "profile_likelihood",
    "validate",
]
