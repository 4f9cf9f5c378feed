"""Discounting, at a flat rate or on a yield curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesfrail.errors import ArgumentError
from bayesfrail.files import PathLike
from bayesfrail.valuation.curve_file import read_curve

LOWEST_RATE, HIGHEST_RATE = -0.2, 0.4
"""A yearly rate outside these is taken for a percentage given by mistake."""


def yearly_rate(name: str, value: Any) -> float:
    """Return `value` as a float, or raise an error unless it is a rate written as a fraction."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ArgumentError(f"{name} must be a number such as 0.03, not {value!r}.")
    if not LOWEST_RATE <= float(value) <= HIGHEST_RATE:
        raise ArgumentError(
            f"{name} is {float(value):g}, outside {LOWEST_RATE} to {HIGHEST_RATE}. "
            "Write a rate as a fraction: 0.03 for 3%."
        )
    return float(value)


@dataclass(frozen=True)
class YieldCurve:
    """Zero-coupon spot `rates`, compounded yearly, at rising `terms` in years.

    Between two terms the forward rate is constant. Before the first term and beyond the last,
    the nearest spot rate holds.
    """

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        rates = tuple(yearly_rate("The interest rate", rate) for rate in self.rates)
        terms = tuple(float(t) if isinstance(t, Real) else np.nan for t in self.terms)
        steps = np.diff([0.0, *terms])
        if not rates or len(terms) != len(rates) or not np.all(np.isfinite(steps) & (steps > 0)):
            raise ArgumentError(
                "A yield curve needs one rate for each term, and terms in years that are above "
                "zero and rise, each given once."
            )
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "rates", rates)

    @classmethod
    def read(cls, path: PathLike | pd.DataFrame, **options: Any) -> "YieldCurve":
        """Read a table with the columns `term` (years) and `rate` (0.03 or 3%).

        `options` are `columns`, `ignore`, `decimal`, `encoding` and `sheet`, as for a portfolio.
        """
        terms, rates = read_curve(path, LOWEST_RATE, HIGHEST_RATE, **options)
        return cls(tuple(terms), tuple(rates))

    def discount(self, times: np.ndarray) -> np.ndarray:
        """Return today's value of 1 paid after each of `times`, in years."""
        terms, forces = np.array([0.0, *self.terms]), np.log1p([0.0, *self.rates])
        inside = np.interp(times, terms, terms * forces)
        return np.exp(-np.where(np.asarray(times) > terms[-1], forces[-1] * times, inside))

    def describe(self) -> str:
        """Return a few words that say what the curve is."""
        first, last = (f"{100 * rate:.4g}%" for rate in (self.rates[0], self.rates[-1]))
        if len(set(self.rates)) == 1:
            return f"{first} a year"
        return (
            f"spot rates from {first} at term {self.terms[0]:g} "
            f"to {last} at term {self.terms[-1]:g} and beyond"
        )


Interest: TypeAlias = float | YieldCurve | Mapping[float, float] | pd.Series
"""A flat yearly rate, a `YieldCurve`, or spot rates by term."""


def as_curve(interest: Interest) -> YieldCurve:
    """Return `interest` as a `YieldCurve`."""
    if isinstance(interest, YieldCurve):
        return interest
    if isinstance(interest, Mapping | pd.Series):
        pairs = sorted(interest.items())
        return YieldCurve(tuple(term for term, _ in pairs), tuple(rate for _, rate in pairs))
    return YieldCurve((1.0,), (yearly_rate("interest", interest),))
