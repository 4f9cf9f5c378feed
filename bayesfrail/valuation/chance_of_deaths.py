"""The chance of who dies: the variance of what is paid when the death rates are known."""

import numpy as np
import pandas as pd

from bayesfrail.valuation.cash_flows import RunOff
from bayesfrail.valuation.path_blocks import PathBlocks

_PATHS = 25
_ROWS = 2_000


def chance_variance(run_off: RunOff, source: PathBlocks) -> float:
    """Return the variance of the present value between runs of luck, lives being independent.

    It is worked out at the mean rates of some paths, since it hardly differs between them. A
    year's payments are taken together, and deferments and guarantees to the nearest year.
    """
    block = source.block(slice(0, min(source.samples, _PATHS)), run_off.years, run_off.ages)
    places = max(len(source.populations), 1)
    rates = block.values.reshape(-1, places, *block.shape[-2:]).mean(axis=0)
    count = len(run_off.ages)
    surviving = np.zeros((places, count + 2, run_off.length))
    for k in range(count):
        surviving[:, : count - k, k] = 1 - run_off.dying(rates, k)
    at_start = np.ones_like(surviving)
    at_start[..., 1:] = surviving[..., :-1].cumprod(axis=-1)
    at_payment = at_start * surviving ** run_off.moments.mean()
    times = np.arange(run_off.length)[:, None] + run_off.moments
    worth = run_off.curve.discount(times).mean(axis=1)
    pensions = run_off.pensions.assign(couple=run_off.pensions["spouse_place"] >= 0)
    pensions = pensions.sort_values("couple")
    pensions[["age", "spouse_age"]] -= run_off.ages[0]
    return sum(
        _variance(pensions.iloc[start : start + _ROWS], at_start, at_payment, worth)
        for start in range(0, len(pensions), _ROWS)
    )


def _variance(
    rows: pd.DataFrame, at_start: np.ndarray, at_payment: np.ndarray, worth: np.ndarray
) -> float:
    """Return the sum over `rows`, given survival (population, age, year) and each year's worth."""

    def column(name: str) -> np.ndarray:
        return rows[name].to_numpy()[:, None]

    k, deferral = np.arange(len(worth)), np.round(column("deferral")).astype(int)
    sure = k < deferral + np.round(column("guarantee"))
    started = np.take_along_axis(_curves(at_start, rows["place"], rows["age"]), deferral, axis=1)
    member = np.where(sure, started, _curves(at_payment, rows["place"], rows["age"]))
    paid = worth * (k >= deferral) * (1 + column("escalation")) ** (k - deferral)
    own, theirs = np.where(sure, 1.0, column("member_share")), column("spouse_share")
    # What is paid while the member lives, while the spouse does, and while both do.
    parts = {frozenset("m"): paid * own}
    alive = {"m": member}
    if rows["couple"].any():
        alive["s"] = _curves(at_payment, rows["spouse_place"], rows["spouse_age"].fillna(0))
        parts |= {frozenset("s"): paid * theirs, frozenset("ms"): paid * (1 - own - theirs)}

    def expected(amounts: np.ndarray, lives: frozenset[str]) -> np.ndarray:
        for life in sorted(lives):
            amounts = amounts * alive[life]
        return amounts

    mean, square = np.zeros((2, len(rows)))
    for lives, amounts in parts.items():
        later = expected(amounts, lives)
        # Whoever lives to a later payment lived to the earlier ones, so only the others count.
        earlier = sum(expected(parts[others], others - lives) for others in parts)
        mean += later.sum(axis=1)
        square += (later * (2 * np.cumsum(earlier, axis=1) - earlier)).sum(axis=1)
    return float((rows["count"] * rows["amount"] ** 2 * np.maximum(square - mean**2, 0)).sum())


def _curves(survival: np.ndarray, places: pd.Series, ages: pd.Series) -> np.ndarray:
    whole, part = ages.to_numpy().astype(int), ages.to_numpy()[:, None] % 1
    return (1 - part) * survival[places, whole] + part * survival[places, whole + 1]
