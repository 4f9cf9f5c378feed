"""Life tables, survival and life expectancy from death rates by single year of age.

Two conventions turn a rate m into a death probability q. Under both, the years lived in an age
by each person who enters it are q / m.

- "paper": the force of mortality is constant within each age, q = 1 − exp(−m), and nothing is
  counted beyond exact age `max_age`.
- "hmd": deaths fall at mid-year, q = m / (1 + m / 2), and `max_age` is an open group whose
  members live a further 1 / m years, as in the Human Mortality Database's tables.

Under both, infants who die do so early in the year, by the rule of Andreev and Kingkade.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesfrail.errors import require_choice
from bayesfrail.limits import whole_number
from bayesfrail.simulate.closure import MAX_AGE, OLDEST_AGE, close_rates
from bayesfrail.simulate.rate_arrays import (
    age_in,
    along_age,
    in_blocks,
    listed_ages,
    span,
    values_by_age,
)

CONVENTIONS = ("paper", "hmd")

RADIX = 100_000
"""Lives at the first age of a life table."""

_ROWS = 1000

# Andreev and Kingkade (2015): the share of a year lived by an infant who dies is piecewise
# linear in the infant death rate. Each row is (rate below which it applies, intercept, slope).
_INFANT_SHARE = {
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)),
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)),
}


def last_table_age(first: int, max_age: int, convention: str) -> int:
    """Return the last age whose rate a table from age `first` needs under this convention."""
    require_choice("convention", convention, CONVENTIONS)
    closed = convention == "paper"
    return whole_number("max_age", max_age, first + closed, OLDEST_AGE) - closed


def death_probabilities(
    rates: xr.DataArray, *, convention: str = "paper", sex: str | None = None
) -> xr.DataArray:
    """Return q (..., age), the chance of dying within a year of each exact age in `rates`.

    `sex` ("male" or "female") matters at age 0 only; anything else takes the mean of the two rules.
    """
    require_choice("convention", convention, CONVENTIONS)
    first, _ = span(rates, "age")

    def convert(block: xr.DataArray) -> xr.DataArray:
        return along_age(block, _dying(values_by_age(block), first, convention, sex), first)

    return in_blocks(rates, convert).rename("death_probability")


def survival(
    rates: xr.DataArray,
    age: int,
    *,
    max_age: int = MAX_AGE,
    convention: str = "paper",
    sex: str | None = None,
) -> xr.DataArray:
    """Return the chance (..., age) that a life of exact `age` reaches each age to `max_age`."""
    first, _ = span(rates, "age")
    last = last_table_age(first, max_age, "paper")
    age = age_in(age, first, last)

    def curve(block: xr.DataArray) -> xr.DataArray:
        closed = close_rates(block, last).sel(age=slice(age, None))
        dying = death_probabilities(closed, convention=convention, sex=sex)
        return along_age(closed, alive_from(dying.to_numpy()), age)

    return in_blocks(rates, curve).rename("survival")


def period_life_expectancy(
    rates: xr.DataArray,
    age: int | Sequence[int],
    *,
    max_age: int = MAX_AGE,
    convention: str = "paper",
    sex: str | None = None,
) -> xr.DataArray:
    """Return the years (...) that a life of exact `age` can expect under `rates` (..., age).

    The rates are closed first. The defaults give the paper's formula at every age above 0.
    Given a cohort's rates, from `cohort_rates`, this is the cohort life expectancy. A list of
    ages adds the dimension `age`.
    """
    first, _ = span(rates, "age")
    last = last_table_age(first, max_age, convention)
    wanted = [age_in(one, first, last) for one in listed_ages(age)]
    start = min(wanted)

    def expectancy(block: xr.DataArray) -> xr.DataArray:
        closed = close_rates(block, last).sel(age=slice(start, None))
        values = values_by_age(closed)
        rows = values.reshape(-1, values.shape[-1])
        found = np.empty((len(rows), len(wanted)))
        for top in range(0, len(rows), _ROWS):
            # With age as the slow axis, each step of the recursion runs over adjacent numbers.
            some = np.asfortranarray(rows[top : top + _ROWS])
            years = _expectancies(*_one_year(some, start, convention, sex))
            found[top : top + _ROWS] = years[:, np.subtract(wanted, start)]
        return along_age(closed, found.reshape(*values.shape[:-1], -1), 0)

    years = in_blocks(rates, expectancy).assign_coords(age=wanted)
    years = years if np.ndim(age) else years.isel(age=0, drop=True)
    return years.rename("life_expectancy").assign_attrs(units="years")


def life_table(
    rates: xr.DataArray,
    *,
    max_age: int = MAX_AGE,
    convention: str = "paper",
    sex: str | None = None,
) -> xr.Dataset:
    """Return the life table of `rates` (..., age), from their first age, with 100,000 lives.

    The columns, each (..., age), are `rate` (m), `death_probability` (q), `survivors` (l),
    `deaths` (d), `person_years` (L), `person_years_above` (T) and `life_expectancy` (e).
    """
    first, _ = span(rates, "age")
    closed = close_rates(rates, last_table_age(first, max_age, convention))
    values = values_by_age(closed)
    dying, lived = _one_year(values, first, convention, sex)
    alive = RADIX * alive_from(dying)[..., :-1]
    expectancy = _expectancies(dying, lived.copy())
    columns = {
        "rate": values,
        "death_probability": dying,
        "survivors": alive,
        "deaths": alive * dying,
        "person_years": alive * lived,
        "person_years_above": alive * expectancy,
        "life_expectancy": expectancy,
    }
    return xr.Dataset({name: along_age(closed, column, first) for name, column in columns.items()})


def _dying(rates: np.ndarray, first: int, convention: str, sex: str | None) -> np.ndarray:
    if convention == "paper":
        dying = np.negative(rates)
        np.negative(np.expm1(dying, out=dying), out=dying)
    else:
        dying = _with_share(rates, 0.5)
    if first == 0:
        infant = rates[..., 0]
        rules = [_INFANT_SHARE[sex]] if sex in _INFANT_SHARE else _INFANT_SHARE.values()
        shares = [
            np.select([infant < top for top, _, _ in rule], [a + b * infant for _, a, b in rule])
            for rule in rules
        ]
        dying[..., 0] = _with_share(infant, np.mean(shares, axis=0))
    return dying


def _with_share(rates: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Return q when those who die live `share` of the year."""
    return np.minimum(rates / (1.0 + (1.0 - share) * rates), 1.0)


def _one_year(
    rates: np.ndarray, first: int, convention: str, sex: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of dying in each age, and the years lived in it by one who enters."""
    dying = _dying(rates, first, convention, sex)
    with np.errstate(invalid="ignore"):
        lived = dying / rates
    lived[rates == 0] = 1.0
    if convention == "hmd":
        dying[..., -1] = 1.0
        lived[..., -1] = 1.0 / np.where(rates[..., -1] > 0, rates[..., -1], np.nan)
    return dying, lived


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
