"""Public names of evaluation."""

from bayesfrail.evaluation.backtest_result import Backtest
from bayesfrail.evaluation.backtesting import backtest
from bayesfrail.evaluation.calibration import Calibration, calibrate
from bayesfrail.evaluation.comparing import compare
from bayesfrail.evaluation.comparison import Comparison
from bayesfrail.evaluation.profiles import ProfileLikelihood, profile_likelihood
from bayesfrail.evaluation.stacking import StackedForecast
from bayesfrail.evaluation.validation import Validation, validate
from bayesfrail.evaluation.variance_backtest import VarianceBacktest, backtest_variance

__all__ = [
    "Backtest",
    "Calibration",
    "Comparison",
    "ProfileLikelihood",
    "StackedForecast",
    "Validation",
    "VarianceBacktest",
    "backtest",
    "backtest_variance",
    "calibrate",
    "compare",
    "profile_likelihood",
    "validate",
]
