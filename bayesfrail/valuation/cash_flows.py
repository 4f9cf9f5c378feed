"""The payments that a portfolio can expect on each path."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesfrail.valuation.annuities import (
    Payments,
    _expected as expected_payments,
    _times as payment_times,
)
from bayesfrail.valuation.interest import YieldCurve
from bayesfrail.valuation.life_table import Convention
from bayesfrail.valuation.path_blocks import PathBlocks
from bayesfrail.valuation.portfolio import Portfolio


def run_off(
    source: PathBlocks,
    portfolio: Portfolio,
    year: int,
    curve: YieldCurve,
    payments: Payments,
    cut: float,
    convention: Convention,
) -> dict[str, xr.DataArray]:
    """Follow `portfolio` from 1 January of `year`.

    Returns the expected `cash_flow` (..., year), summed over populations, its present `value`
    (...), and the `stressed_value` with every death probability lowered by the share `cut`.
    """
    members, max_age = portfolio.members, convention.max_age
    portfolio.check_ages(int(source.ages[0]), max_age)
    youngest = int(members["age"].min())
    length = max_age - youngest
    grouped = members.assign(place=portfolio.places(source.populations, source.sex))
    owed: dict[tuple[int, int], np.ndarray] = {}
    for (place, age, start), amount in grouped.groupby(["place", "age", "start_age"])["amount"]:
        due = amount.sum() * replace(payments, deferral=int(start - age)).amounts(max_age - age)
        owed[place, age] = owed.get((place, age), 0.0) + due

    def follow(block: xr.DataArray) -> xr.DataArray:
        if not source.populations:
            block = block.drop_vars("population", errors="ignore").expand_dims(population=1)
        block = block.transpose("population", ..., "year", "age")
        dying = convention.dying(block.values, youngest)
        frame = block.isel(population=0, year=0, age=0, drop=True)
        flows = np.zeros((*frame.shape, 3, length + 1))
        for (place, age), due in owed.items():
            steps = np.arange(max_age - age)
            met = dying[place][..., steps, steps + age - youngest]
            worth = due * curve.discount(payment_times(due))
            for row, terms in enumerate([(met, due), (met, worth), ((1.0 - cut) * met, worth)]):
                flows[..., row, : len(due)] += expected_payments(*terms)
        years = year + np.arange(length + 1)
        return xr.DataArray(flows, {**frame.coords, "year": years}, (*frame.dims, "kind", "year"))

    flows = source.reduce(follow, range(year, year + length), range(youngest, max_age))
    cash, worth, stressed = flows.transpose("kind", ...)
    total = {"value": worth, "stressed_value": stressed}
    return {"cash_flow": cash} | {k: flow.sum("year", skipna=False) for k, flow in total.items()}
