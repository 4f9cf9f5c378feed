"""Plots. Each draws on the `ax` given, or on new axes, and returns them.

`level` is the probability of the shaded central interval. Plots of one population at a time take
its name as `population`.
"""

from bayesfrail.report.plots.backtest import backtest_pit, backtest_scores
from bayesfrail.report.plots.drivers import (
    frailty_effect,
    improvement_rates,
    mean_frailty,
    portfolio_value,
    uncertainty_shares,
)
from bayesfrail.report.plots.fan_charts import age_profile, fan_chart, rate_fan, survival
from bayesfrail.report.plots.fit import parameter, predictive_check, prior_posterior, residuals

__all__ = [
    "age_profile",
    "backtest_pit",
    "backtest_scores",
    "fan_chart",
    "frailty_effect",
    "improvement_rates",
    "mean_frailty",
    "parameter",
    "portfolio_value",
    "predictive_check",
    "prior_posterior",
    "rate_fan",
    "residuals",
    "survival",
    "uncertainty_shares",
]
