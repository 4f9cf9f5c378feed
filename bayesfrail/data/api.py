"""Public names of the data layer."""

from bayesfrail.data.example import example_data, example_parameters
from bayesfrail.data.mortality import MortalityData, Source
from bayesfrail.data.reader import read

__all__ = ["MortalityData", "Source", "example_data", "example_parameters", "read"]
