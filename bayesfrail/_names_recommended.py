"""Public names of the recommended model's components and of back-testing."""

from bayesfrail.components.counts import NegativeBinomial
from bayesfrail.components.misfit import Misfit
from bayesfrail.components.shocks import Shocks
from bayesfrail.components.skill import ForecastSkill
from bayesfrail.evaluation.backtest_result import Backtest
from bayesfrail.evaluation.backtesting import backtest

__all__ = ["Backtest", "ForecastSkill", "Misfit", "NegativeBinomial", "Shocks", "backtest"]
