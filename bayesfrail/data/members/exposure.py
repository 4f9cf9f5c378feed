"""Exact central exposure: each life's time, cut at its birthdays and at each 1 January."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesfrail import limits

INSTANT = 1e-7
"""Three seconds, in years: above rounding error, and below any real time."""

_LIVES_IN_BLOCK = 100_000
_FEBRUARY_28 = 58


def calendar_time(dates: np.ndarray) -> np.ndarray:
    """Return the start of each day as a year with a fraction, and NaN for a missing date.

    A day of the year has the same fraction in every year, so a birthday is an exact age and a
    full year counts as 1. To that end 28 and 29 February share one day in a leap year.
    """
    days, years = dates.astype("datetime64[D]"), dates.astype("datetime64[Y]")
    day = (days - years).astype(float)
    following = (years + np.timedelta64(1, "Y")).astype("datetime64[D]")
    leap = (following - years).astype(float) == 366
    day -= leap * np.clip((day - _FEBRUARY_28) / 2, 0, 1)
    return np.where(np.isnat(days), np.nan, 1970 + years.astype(float) + day / 365)


def tabulate(spells: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    """Add up `spells` in the cells of `group` (a number for each spell), `year` and `age`.

    The sums are `deaths` and `exposure`, and with amounts `death_amount`, `exposure_amount` and
    `exposure_amount_squared`. Empty cells are left out. Without births the year is 0.
    """
    dated = "birth" in spells
    birth = spells["birth"].to_numpy() if dated else np.zeros(len(spells))
    entry, leaving, death = (spells[key].to_numpy() for key in ("entry", "exit", "death"))
    first_year = int((birth + entry).min()) if dated else 0
    last_year = int((birth + leaving).max() + 2 * INSTANT) if dated else 0
    shape = (int(group.max()) + 1, last_year - first_year + 1, int(leaving.max() + 2 * INSTANT) + 1)
    size = int(np.prod(shape))
    limits.check_size("This table of exposures", 50 * size, "Group by fewer columns.")

    def cells(lives: np.ndarray, age: np.ndarray) -> np.ndarray:
        year = (birth[lives] + age).astype(int) - first_year if dated else 0
        return (group[lives] * shape[1] + year) * shape[2] + age.astype(int)

    dead = np.flatnonzero(~np.isnan(death))
    where = cells(dead, death[dead])
    sums = {"deaths": np.bincount(where, minlength=size), "exposure": np.zeros(size)}
    powers = {"exposure": 0}
    amount = spells["amount"].to_numpy() if "amount" in spells else np.ones(len(spells))
    if "amount" in spells:
        powers |= {"exposure_amount": 1, "exposure_amount_squared": 2}
        sums["death_amount"] = np.bincount(where, amount[dead], size)
        sums |= {name: np.zeros(size) for name in powers}
    for lives, start, stop in _pieces(birth, entry, leaving):
        where = cells(lives, (start + stop) / 2)
        for name, power in powers.items():
            np.add.at(sums[name], where, (stop - start) * amount[lives] ** power)

    used = np.flatnonzero((sums["exposure"] > 0) | (sums["deaths"] > 0))
    number, year, age = np.unravel_index(used, shape)
    labels = {"group": number, "year": year + first_year, "age": age}
    return pd.DataFrame(labels | {name: values[used] for name, values in sums.items()})


def _pieces(
    birth: np.ndarray, entry: np.ndarray, leaving: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield lives, and the ages between which each stays within one age and calendar year."""
    for first in range(0, len(birth), _LIVES_IN_BLOCK):
        lives = np.arange(first, min(first + _LIVES_IN_BLOCK, len(birth)))
        start = entry[lives]
        while (going := start + INSTANT < leaving[lives]).any():
            lives, start = lives[going], start[going]
            birthday = np.floor(start + INSTANT) + 1
            new_year = np.floor(birth[lives] + start + INSTANT) + 1 - birth[lives]
            stop = np.minimum(np.minimum(birthday, new_year), leaving[lives])
            yield lives, start, stop
            start = stop
