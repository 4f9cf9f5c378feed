"""Actual over expected deaths, with intervals, by lives and by amounts."""

import numpy as np
import pandas as pd
from scipy import special

from bayesfrail.valuation.quantiles import interval_ends

# Limited-fluctuation credibility is full when the ratio is within 5% with probability 95%.
_FULL_CREDIBILITY = (special.ndtri(0.975) / 0.05) ** 2


def with_ratios(sums: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add each row's ratio of actual to expected deaths, its interval, and its credibility.

    By lives the interval is Garwood's exact one for a Poisson count. By amounts it is that of the
    count whose relative variance is the same, so a few large pensions widen it.
    """
    table = sums.copy()
    ratios = {"ratio": (table["deaths"], table["expected"])}
    if "death_amount" in table:
        # The amount that one death stands for. It comes from all who were exposed, since an
        # estimate from those who died is too small whenever no large pension happened to end.
        unit = table.pop("expected_amount_squared") / table["expected_amount"]
        ratios["amount_ratio"] = (table["death_amount"] / unit, table["expected_amount"] / unit)
        del table["exposure_amount_squared"]
    low, high = interval_ends(level)
    for name, (actual, expected) in ratios.items():
        expected, prefix = expected.where(expected > 0), name.removesuffix("ratio")
        table[name] = actual / expected
        table[f"{prefix}lower"] = special.gammaincinv(actual, low).where(actual > 0, 0) / expected
        table[f"{prefix}upper"] = special.gammaincinv(actual + 1, high) / expected
        table[f"{prefix}credibility"] = np.minimum(1, np.sqrt(actual / _FULL_CREDIBILITY))
    by_amounts = [column for column in table if "amount" in column and column not in sums.columns]
    totals = [c for c in ("exposure_amount", "death_amount", "expected_amount") if c in table]
    lives = ["exposure", "deaths", "expected", "ratio", "lower", "upper", "credibility"]
    figures = [*lives, *totals, *by_amounts]
    return table[[*(column for column in table if column not in figures), *figures]]


def misfit_chance(deaths: np.ndarray, fitted: np.ndarray, estimated: int) -> float:
    """Return the p-value of Pearson's test, on the cells with at least five fitted deaths."""
    enough = fitted >= 5
    freedom = int(enough.sum()) - estimated
    statistic = np.sum((deaths - fitted)[enough] ** 2 / fitted[enough])
    return float(special.chdtrc(freedom, statistic)) if freedom > 0 else 1.0
