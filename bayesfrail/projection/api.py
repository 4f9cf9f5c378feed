"""Public names of projection."""

from bayesfrail.actuarial.interest import YieldCurve
from bayesfrail.actuarial.portfolio import Portfolio
from bayesfrail.projection.forecasting import forecast
from bayesfrail.projection.loading import load
from bayesfrail.projection.quantiles import quantiles
from bayesfrail.projection.result import Forecast
from bayesfrail.projection.tables import LifeTables
from bayesfrail.projection.valuation import Valuation

__all__ = [
    "Forecast",
    "LifeTables",
    "Portfolio",
    "Valuation",
    "YieldCurve",
    "forecast",
    "load",
    "quantiles",
]
