"""Public names of fitting."""

from bayesfrail.fitting.front import fit

__all__ = ["fit"]
