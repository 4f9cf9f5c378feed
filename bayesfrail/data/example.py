"""A simulated population whose true parameters are known."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import require_choice

_SEED = 1950
_YEARS = np.arange(1950, 2021)
_AGES = np.arange(101)
_FRAILTY_VARIANCE = 0.2
_DRIFT = -1.4
_VOLATILITY = 1.2
# Rate at birth, height of the accident hump, senescent rate at age 70, and its slope by age.
_PROFILES = {"male": (0.012, 0.0009, 0.033, 0.102), "female": (0.0095, 0.0002, 0.0175, 0.113)}


def example_parameters(sex: str = "male") -> xr.Dataset:
    """Return the truth behind `example_data`: Lee-Carter with Gamma frailty, period selection.

    The Dataset holds `a` and `b` (age), `k` (year), `drift`, `volatility`, `frailty_variance`
    and the true `rate` (year, age). The individual rate is exp(a + b k), with Σb = 1 and Σk = 0.
    The population's is that over 1 + frailty_variance × its sum at younger ages in the same year.
    Both sexes share `k`.
    """
    require_choice("sex", sex, _PROFILES)
    infant, hump, senescent, slope = _PROFILES[sex]
    a = np.log(
        infant * np.where(_AGES == 0, 1, 0.075 * np.maximum(_AGES, 1) ** -0.8)
        + hump * np.exp(-0.5 * (np.log((_AGES + 0.5) / 23) / 0.24) ** 2)
        + 0.00008
        + senescent * np.exp(slope * (_AGES - 70))
    )
    b = 0.55 + 2.0 * np.exp(-_AGES / 12) + 0.55 * np.exp(-(((_AGES - 62) / 24) ** 2))
    b /= b.sum()
    k = np.random.default_rng(_SEED).normal(_DRIFT, _VOLATILITY, len(_YEARS)).cumsum()
    k -= k.mean()
    individual = np.exp(a + np.outer(k, b))
    rate = individual / (1 + _FRAILTY_VARIANCE * (individual.cumsum(axis=1) - individual))
    return xr.Dataset(
        {
            "a": ("age", a),
            "b": ("age", b),
            "k": ("year", k),
            "drift": _DRIFT,
            "volatility": _VOLATILITY,
            "frailty_variance": _FRAILTY_VARIANCE,
            "rate": (("year", "age"), rate),
        },
        coords={"year": _YEARS, "age": _AGES},
    )


def example_data(sex: str | Sequence[str] = "male") -> MortalityData:
    """Return a simulated population of about three million, for 1950-2020 and ages 0-100.

    `sex` is "male", "female", or a list of both for a `population` dimension. Deaths are Poisson
    draws with a fixed seed around the rates in `example_parameters`.
    """
    if isinstance(sex, list | tuple):
        return MortalityData.combine({one: example_data(one) for one in sex})
    require_choice("sex", sex, _PROFILES)
    return _simulate(sex)


@cache
def _simulate(sex: str) -> MortalityData:
    rate = example_parameters(sex)["rate"].values
    born = np.arange(_YEARS[0] - _AGES[-1], _YEARS[-1] + 1)
    births = 42_000 * (1 + 0.2 * np.exp(-(((born - 1958) / 12) ** 2)))
    # Cohorts born before the first year have lived by that year's rates.
    survival = np.tile(np.exp(rate[0] - rate[0].cumsum()), (len(_YEARS), 1))
    for t in range(1, len(_YEARS)):
        survival[t, 1:] = survival[t - 1, :-1] * np.exp(-rate[t - 1, :-1])
    alive = births[_YEARS[:, None] - _AGES - born[0]] * survival
    exposure = np.round(alive * -np.expm1(-rate) / rate, 2)
    rng = np.random.default_rng([_SEED, list(_PROFILES).index(sex)])
    return MortalityData.from_arrays(
        rng.poisson(exposure * rate),
        exposure,
        years=_YEARS,
        ages=_AGES,
        label=f"Simulated example, {sex}s",
        sex=sex,
        simulated=True,
    )
