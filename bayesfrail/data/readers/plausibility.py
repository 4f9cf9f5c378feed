"""Catch numbers that cannot be the deaths and exposures of one human population."""

import numpy as np
import xarray as xr

from bayesfrail.data import ranges
from bayesfrail.errors import DataError


def _low_mortality(ages: np.ndarray) -> np.ndarray:
    """Return rates near those of today's longest-lived populations; a yardstick, no more."""
    return np.minimum(5e-5 + 2e-5 * np.exp(0.095 * ages), 0.5)


def like_rates(values: np.ndarray) -> bool:
    """Whether numbers are mostly small fractions, as death rates are."""
    positive = values[values > 0]
    return bool(positive.size and np.mean(positive < 1) > 0.8)


def check_rates(rates: np.ndarray, name: str) -> None:
    """Refuse rates that are not per person-year."""
    positive = rates[rates > 0]
    if positive.size and np.mean(positive > 2) > 0.2:
        raise DataError(
            f"{name}: the death rates reach {positive.max():,.6g}, so they are counts, or rates "
            "per 1,000 or 100,000. Give deaths per person-year."
        )


def check_counts(
    deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray, deaths_in: str, exposure_in: str
) -> str | None:
    """Raise `DataError` for an impossible pair (year, age); return a doubt about an odd one."""
    both = (deaths >= 0) & (exposure > 0)
    d, e, x = deaths[both], exposure[both], np.broadcast_to(ages, deaths.shape)[both]
    if not d.sum():
        return None
    pair = f"the deaths in {deaths_in} and the exposures in {exposure_in}"
    if deaths_in == exposure_in:
        pair = f"the deaths and exposures in {deaths_in}"
    if d.sum() > 1.5 * e.sum() or (d[x < 90].sum() > 1.2 * e[x < 90].sum() > 0):
        cause = "They seem to be swapped, or the exposures are in thousands"
        if like_rates(e) and not like_rates(d):
            cause = "The exposures look like death rates"
        raise DataError(
            f"In total, {pair} are {d.sum():,.0f} and {e.sum():,.0f}: more deaths than "
            f"person-years. {cause}. Correct the names or the columns."
        )
    if d[x < 80].sum() > 0.8 * e[x < 80].sum() > 0:
        raise DataError(
            f"{pair[0].upper()}{pair[1:]} are about equal, so they seem to be the same quantity. "
            "Give one table of deaths and one of person-years."
        )
    usual = e * _low_mortality(x)
    level = d.sum() / usual.sum()
    fractional = np.mean(d[d > 0] % 1 > 0) > 0.8
    if (like_rates(d) and level < 0.3) or (fractional and level < 0.01):
        raise DataError(
            f"The deaths in {deaths_in} look like rates, not counts: they add up to "
            f"{d.sum():,.1f} in {e.sum():,.0f} person-years. Call the file or column 'rate' "
            "(per person-year), or give counts."
        )
    old = x >= 60
    high = d[old].sum() > max(8 * usual[old].sum(), 20)
    young = (x >= 5) & (x < 50)
    high = high or d[young].sum() > max(0.08 * e[young].sum(), 20)
    if high or (level < 0.25 and usual.sum() > 40):
        return (
            f"Death rates from {pair} are far {'above' if high else 'below'} those of national "
            "populations. Check that both are for the same people, and count lives in units."
        )
    return None


def check_cells(deaths: xr.DataArray, exposure: xr.DataArray, name: str) -> str | None:
    """Return a doubt about single cells with far more deaths than their lives could give."""
    odd = (deaths.values > 3 * exposure.values + 20) & (exposure.values > 0)
    if not odd.any():
        return None
    cell, where = ranges.first_cell(deaths.copy(data=odd))
    return (
        f"{name} has {deaths.sel(cell).item():g} deaths in {exposure.sel(cell).item():g} "
        f"person-years at {where} ({ranges.count(int(odd.sum()), 'such cell')} in all). Look for "
        "swapped numbers, or a code for missing that should be NA."
    )


def check_noise(deaths: np.ndarray, exposure: np.ndarray, name: str) -> str | None:
    """Return a doubt about deaths that vary as amounts of money do, far more than counts."""
    with np.errstate(all="ignore"):
        jumps = np.diff(np.diff(np.log(deaths / exposure), axis=0), axis=1)
        excess = jumps**2 * np.fmin(deaths[1:, 1:], deaths[:-1, :-1]) / 4  # About 1 for counts.
    excess = excess[np.isfinite(excess)]
    if excess.size < 16 or np.median(excess) < 100:
        return None
    return (
        f"The deaths in {name} vary far more from cell to cell than counts of that size do. If "
        "they are amounts, they are not counts, and every interval will be far too narrow."
    )


def check_infants(exposure: np.ndarray, ages: np.ndarray, name: str) -> None:
    """Refuse exposure by year of birth, in which the infants have only half a year each."""
    if ages[0] != 0 or len(ages) < 4:
        return
    large = exposure[np.all(exposure[:, 1:4] > 200, axis=1) & (exposure[:, 0] > 0)]
    share, level = large[:, 0] / large[:, 1], large[:, 1] / large[:, 3]
    if len(large) > 2 and 0.42 < np.median(share) < 0.58 and 0.8 < np.median(level) < 1.25:
        raise DataError(
            f"{name} has half as many at age 0 as at age 1, so it seems to be by year of birth, "
            "or by age at the end of the year. That would double infant mortality. Give "
            "exposure by age last birthday, or the population on 1 January or 31 December."
        )


def lacks_infancy(deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray) -> bool:
    """Whether rates rise from the first age on, as they do among adults but never from birth."""
    if ages[0] != 0 or len(ages) < 6:
        return False
    known = ~np.isnan(deaths + exposure)
    d, e = (np.where(known, array, 0).sum(axis=0) for array in (deaths, exposure))
    return bool(d[2:6].sum() > 20 and d[0] * e[2:6].sum() < 1.5 * d[2:6].sum() * e[0])


def hides_open_group(exposure: np.ndarray, ages: np.ndarray) -> bool:
    """Whether the last age, though not marked with +, seems to include all higher ages."""
    complete = exposure[:, -3:][~np.isnan(exposure[:, -3:]).any(axis=1)]
    if ages[-1] == 110:  # The HMD's open group, whose + is lost when ages are made numbers.
        return True
    if ages[-1] < 75 or complete.shape[1] < 3:
        return False
    before, previous, last = complete.sum(axis=0)
    return bool(before > previous > 50 and last / previous > 1.4 * previous / before)
