"""Public names of the recommended model's components and of back-testing."""

from bayesfrail.components.counts import NegativeBinomial
from bayesfrail.components.shocks import Shocks

__all__ = ["NegativeBinomial", "Shocks"]
