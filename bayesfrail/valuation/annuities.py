"""Life annuities: what is paid when, and what it is worth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.limits import whole_number
from bayesfrail.simulate.closure import OLDEST_AGE
from bayesfrail.valuation.interest import YieldCurve, yearly_rate
from bayesfrail.valuation.life_table import alive_from

TIMINGS = ("due", "immediate")
MOST_PAYMENTS = 365
"""Payments in one year."""


@dataclass(frozen=True)
class Payments:
    """An income of 1 a year for life; see `Scenarios.annuity` for the fields."""

    timing: str = "due"
    deferral: int = 0
    term: int | None = None
    frequency: int = 1
    escalation: float = 0.0
    guarantee: int = 0

    def __post_init__(self) -> None:
        require_choice("timing", self.timing, TIMINGS)
        whole_number("deferral", self.deferral, 0, OLDEST_AGE)
        whole_number("frequency", self.frequency, 1, MOST_PAYMENTS)
        yearly_rate("escalation", self.escalation)
        if self.term is not None:
            whole_number("term", self.term, 1)
        whole_number("guarantee", self.guarantee, 0, OLDEST_AGE)

    def amounts(self, years: int) -> np.ndarray:
        """Return what is paid at time k + j / frequency, as (k, j), up to time `years`."""
        ticks = np.arange((years + 1) * self.frequency)
        number = ticks - self.deferral * self.frequency - (self.timing == "immediate")
        count = np.inf if self.term is None else self.term * self.frequency
        paid = (number >= 0) & (number < count) & (ticks <= years * self.frequency)
        size = (1.0 + self.escalation) ** (number // self.frequency) / self.frequency
        return np.where(paid, size, 0.0).reshape(years + 1, self.frequency)

    def last_age(self, age: int, max_age: int) -> int:
        """Return the last age whose rate the payments to a life of `age` depend on."""
        if age + self.deferral >= max_age:
            raise ArgumentError(
                f"Payments would start at age {age + self.deferral}, but the table ends at "
                f"{max_age}. Choose a lower age or a shorter deferral, or raise max_age."
            )
        return min(max_age, age + self.deferral + (self.term or max_age)) - 1

    def value(
        self, curve: YieldCurve, years: int, linear: bool
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function from q (..., `years`) to the present value (...).

        With `linear`, the value of a payment due within a year lies on the straight line between
        the year's ends, which is Woolhouse's formula with two terms.
        """
        certain = replace(self, term=min(self.guarantee, self.term or OLDEST_AGE) or None)
        sure = certain.amounts(self.deferral + self.guarantee) * bool(self.guarantee)
        amounts = self.amounts(years + linear)[: years + 1]
        amounts[: len(sure)] = np.where(sure[: years + 1] > 0, 0.0, amounts[: len(sure)])
        if linear:
            share = np.arange(self.frequency) / self.frequency
            amounts = (amounts @ (1 - share) + np.append(0.0, amounts[:-1] @ share))[:, None]
        worth = amounts * curve.discount(_times(amounts))
        worth[self.deferral, 0] += (sure * curve.discount(_times(sure))).sum()
        return lambda dying: _expected(dying, worth).sum(axis=-1)


def _times(amounts: np.ndarray) -> np.ndarray:
    """Return the time in years of each cell of `Payments.amounts`."""
    return np.arange(amounts.size).reshape(amounts.shape) / amounts.shape[1]


def _expected(dying: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Return what is expected to be paid in each year (..., k), given q (..., k − 1) by year.

    Within a year the force of mortality is constant.
    """
    alive = alive_from(dying)
    paid = alive * amounts[:, 0]
    frequency = amounts.shape[1]
    if frequency > 1:
        step, alive = (1.0 - dying) ** (1.0 / frequency), alive[..., :-1]
        for j in range(1, frequency):
            alive = alive * step
            paid[..., :-1] += alive * amounts[:-1, j]
    return paid
