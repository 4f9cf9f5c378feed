"""Public names of projection."""

from bayesfrail.projection.forecasting import forecast
from bayesfrail.projection.loading import load
from bayesfrail.projection.result import Forecast

__all__ = ["Forecast", "forecast", "load"]
