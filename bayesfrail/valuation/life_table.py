"""The arithmetic of a life table, on arrays of closed death rates with age as the last axis.

A convention turns a rate m into a death probability q, and says how long those who die live.

- "paper": the force of mortality is constant within each age, q = 1 − exp(−m), and nothing is
  counted beyond exact age `max_age`.
- "hmd": deaths fall at mid-year, q = m / (1 + m / 2), and `max_age` is an open group whose
  members live a further 1 / m years, as in the Human Mortality Database's tables.
- "soa": q = 1 − exp(−m), those who die live half the year, and nobody outlives age `max_age`, as
  in the Society of Actuaries' reports on its pension tables.

Under the first two, the years lived in an age by each person who enters it are q / m. In a
population's rates, infants who die do so early in the year, by the rule of Andreev and Kingkade.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfrail.errors import require_choice
from bayesfrail.limits import whole_number
from bayesfrail.simulate.closure import MAX_AGE, OLDEST_AGE

CONVENTIONS = ("paper", "hmd", "soa")

SOA_MAX_AGE = 120


class _UsualEnd(int):
    """Marks a `max_age` that was not given."""


USUAL_END: int = _UsualEnd(MAX_AGE)
"""The default of `max_age`. It gives way to a base table's own end, and to 120 under "soa"."""

COLUMNS = (
    "rate",
    "death_probability",
    "survivors",
    "deaths",
    "person_years",
    "person_years_above",
    "life_expectancy",
)

RADIX = 100_000
"""Lives at the first age of a life table."""

_ROWS = 1000

# Andreev and Kingkade (2015): the share of a year lived by an infant who dies is piecewise
# linear in the infant death rate. Each row is (rate below which it applies, intercept, slope).
_INFANT_SHARE = {
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)),
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)),
}


@dataclass(frozen=True)
class Convention:
    """How rates become a table that ends at `max_age`.

    `sex` ("male" or "female") matters at age 0 only; anything else takes the mean of the two rules.
    Each method takes `rates` (..., age) from the exact age `first` on.
    """

    name: str
    max_age: int
    sex: str | None = None
    early_infant_deaths: bool = True

    def __post_init__(self) -> None:
        require_choice("convention", self.name, CONVENTIONS)
        whole_number("max_age", self.max_age, 0 if self.open_end else 1, OLDEST_AGE)

    @classmethod
    def of(cls, name: str, max_age: int, *, end: int = MAX_AGE, **rest: Any) -> "Convention":
        """Return the convention, with `end` in place of a `max_age` that was not given."""
        if isinstance(max_age, _UsualEnd):
            max_age = max(end, SOA_MAX_AGE) if name == "soa" else end
        return cls(name, max_age, **rest)

    @property
    def open_end(self) -> bool:
        """Whether `max_age` is a row of the table, in which all who are left die."""
        return self.name != "paper"

    @property
    def last_age(self) -> int:
        """The last age whose rate a whole table needs."""
        return self.max_age if self.open_end else self.max_age - 1

    def dying(self, rates: np.ndarray, first: int) -> np.ndarray:
        """Return q, the chance of dying within a year of each exact age."""
        if self.name == "hmd":
            dying = _with_share(rates, 0.5)
        else:
            dying = np.negative(rates)
            np.negative(np.expm1(dying, out=dying), out=dying)
        if first == 0 and self.early_infant_deaths:
            dying[..., 0] = _with_share(rates[..., 0], _infant_share(rates[..., 0], self.sex))
        return dying

    def expectancies(self, rates: np.ndarray, first: int, ages: Sequence[int]) -> np.ndarray:
        """Return the remaining life expectancy at each of `ages`, (..., age)."""
        rows = rates.reshape(-1, rates.shape[-1])
        found = np.empty((len(rows), len(ages)))
        for top in range(0, len(rows), _ROWS):
            # With age as the slow axis, each step of the recursion runs over adjacent numbers.
            some = np.asfortranarray(rows[top : top + _ROWS])
            years = _expectancies(*self._one_year(some, first))
            found[top : top + _ROWS] = years[:, np.subtract(ages, first)]
        return found.reshape(*rates.shape[:-1], -1)

    def columns(self, rates: np.ndarray, first: int) -> np.ndarray:
        """Return the `COLUMNS` of the table of 100,000 lives, (..., column, age)."""
        dying, lived = self._one_year(rates, first)
        alive = RADIX * alive_from(dying)[..., :-1]
        remaining = _expectancies(dying, lived.copy())
        columns = [rates, dying, alive, alive * dying, alive * lived, alive * remaining, remaining]
        return np.stack(columns, axis=-2)

    def _one_year(self, rates: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the chance of dying in each age, and the years lived in it by one who enters."""
        dying = self.dying(rates, first)
        if self.name == "soa":
            dying[..., -1] = 1.0
            return dying, 1.0 - dying / 2
        with np.errstate(invalid="ignore"):
            lived = dying / rates
        lived[rates == 0] = 1.0
        if self.open_end:
            dying[..., -1] = 1.0
            lived[..., -1] = 1.0 / np.where(rates[..., -1] > 0, rates[..., -1], np.nan)
        return dying, lived


def _infant_share(rates: np.ndarray, sex: str | None) -> np.ndarray:
    rules = [_INFANT_SHARE[sex]] if sex in _INFANT_SHARE else _INFANT_SHARE.values()
    shares = [
        np.select([rates < top for top, _, _ in rule], [a + b * rates for _, a, b in rule])
        for rule in rules
    ]
    return np.mean(shares, axis=0)


def _with_share(rates: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Return q when those who die live `share` of the year."""
    return np.minimum(rates / (1.0 + (1.0 - share) * rates), 1.0)


def _expectancies(dying: np.ndarray, lived: np.ndarray) -> np.ndarray:
    """Turn `lived` into the life expectancy at each age, in place, and return it."""
    surviving = 1.0 - dying
    for i in range(lived.shape[-1] - 2, -1, -1):
        lived[..., i] += surviving[..., i] * lived[..., i + 1]
    return lived


def alive_from(dying: np.ndarray) -> np.ndarray:
    """Return the chance of reaching the start of each age, and the end of the last."""
    alive = np.empty((*dying.shape[:-1], dying.shape[-1] + 1))
    alive[..., 0] = 1.0
    np.subtract(1.0, dying, out=alive[..., 1:])
    return np.cumprod(alive, axis=-1, out=alive)
