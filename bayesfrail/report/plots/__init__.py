"""Plots. Each draws on the `ax` given, or on new axes, and returns them.

`level` is the probability of the shaded central interval. Plots of one population at a time take
its name as `population`.
"""

from bayesfrail.report.plots.backtest import backtest_pit, backtest_scores
from bayesfrail.report.plots.of_fits import (
    age_profile,
    mean_frailty,
    parameter,
    predictive_check,
    prior_posterior,
    residuals,
)
from bayesfrail.report.plots.of_forecasts import (
    fan_chart,
    frailty_effect,
    improvement_heat_map,
    improvement_rates,
    portfolio_value,
    rate_fan,
    survival,
    uncertainty_shares,
)
from bayesfrail.report.plots.of_schemes import experience

__all__ = [
    "age_profile",
    "backtest_pit",
    "backtest_scores",
    "experience",
    "fan_chart",
    "frailty_effect",
    "improvement_heat_map",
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
