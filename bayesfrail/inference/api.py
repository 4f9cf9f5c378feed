"""Public names of inference."""

from bayesfrail.inference.diagnostics import Diagnostics, Notice
from bayesfrail.inference.result import Fit

__all__ = ["Diagnostics", "Fit", "Notice"]
