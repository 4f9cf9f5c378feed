"""A simulated pension scheme whose true mortality is known."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesfrail import limits
from bayesfrail.data.example import example_parameters

LEVEL = 0.85
"""The death rate of a member with the median pension, relative to the example population's."""

AMOUNT_EFFECT = -0.2
"""The change in the log death rate with the log of the pension."""

_FIRST_DAY, _VALUATION_DAY = np.datetime64("2011-01-01"), np.datetime64("2021-01-01")
_MEDIAN_PENSION = 9000
_YEAR = 365.25
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


class ExampleScheme(NamedTuple):
    """Tables for `bf.read_members` and for `portfolio_value` on 1 January 2021."""

    members: pd.DataFrame
    pensions: pd.DataFrame


def example_scheme(lives: int = 6000, *, seed: int = 1) -> ExampleScheme:
    """Simulate a scheme's pensioners from 2011 to 2020, and the pensions of the survivors.

    They die at 85% of the rates behind `bf.example_data`, and 13% less for each doubling of the
    pension. Three in ten retire during those years.
    """
    lives = limits.whole_number("lives", lives, 1, 2 * limits.MAX_CELLS)
    rng = np.random.default_rng(limits.whole_number("seed", seed, 0))
    female = rng.random(lives) < 0.4
    amount = np.round(_MEDIAN_PENSION * rng.lognormal(0, 0.8, lives))
    joins = rng.random(lives) < 0.3
    days = rng.integers((_VALUATION_DAY - _FIRST_DAY) // _DAY, size=lives)
    entry = _FIRST_DAY + joins * days * _DAY
    entry_age = np.where(joins, rng.uniform(60, 67, lives), 60 + 38 * rng.beta(1.3, 2.6, lives))
    birth = entry - (entry_age * _YEAR).astype(int) * _DAY
    ratio = LEVEL * (amount / _MEDIAN_PENSION) ** AMOUNT_EFFECT
    leaving = _deaths(birth, entry, female, rng.exponential(size=lives) / ratio)
    alive = leaving == _VALUATION_DAY
    members = pd.DataFrame(
        {
            "id": np.arange(1, lives + 1),
            "sex": np.where(female, "female", "male"),
            "birth": birth,
            "entry": entry,
            "exit": leaving,
            "status": np.where(alive, "alive", "dead"),
            "amount": amount,
        }
    )
    age = np.round((_VALUATION_DAY - birth).astype(int) / _YEAR, 2)
    pensions = members[["sex", "amount"]].assign(age=age)[alive]
    return ExampleScheme(members, pensions.reset_index(drop=True))


def _deaths(
    birth: np.ndarray, entry: np.ndarray, female: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    """Return the day on which each life has used up its `hazard`, or else the valuation day."""
    truth = [example_parameters(sex)["rate"] for sex in ("male", "female")]
    rates, first_year = np.stack(truth) / _YEAR, int(truth[0]["year"][0])
    leaving, sex = np.full(len(birth), _VALUATION_DAY), female.astype(int)
    for month in np.arange(_FIRST_DAY, _VALUATION_DAY, _MONTH, dtype="datetime64[M]"):
        start, stop = np.maximum(entry, month), (month + _MONTH).astype("datetime64[D]")
        age = ((stop - birth).astype(int) - 15) / _YEAR
        year = month.item().year - first_year
        # Beyond the last age the rates rise by a tenth a year.
        over = np.maximum(age.astype(int) - rates.shape[-1] + 1, 0)
        daily = rates[sex, year, age.astype(int) - over] * 1.1**over
        used = daily * np.maximum((stop - start).astype(int), 0)
        dying = (hazard >= 0) & (hazard < used)
        leaving[dying] = start[dying] + (hazard / daily)[dying].astype(int) * _DAY
        hazard = hazard - used
    return leaving
