"""Public names of the model family."""

from bayesfrail.components.baselines.age_period_cohort import AgePeriodCohort
from bayesfrail.components.baselines.li_lee import LiLee
from bayesfrail.components.dynamics.arima import ARIMA
from bayesfrail.components.dynamics.changing_drift import ChangingDrift
from bayesfrail.evaluation.comparing import compare
from bayesfrail.evaluation.comparison import Comparison
from bayesfrail.evaluation.stacking import StackedForecast

__all__ = [
    "ARIMA",
    "AgePeriodCohort",
    "ChangingDrift",
    "Comparison",
    "LiLee",
    "StackedForecast",
    "compare",
]
