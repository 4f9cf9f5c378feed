"""The payments that a portfolio can expect on each path.

Lives of one population and whole age share a survival curve, so the work on each path does not
grow with the number of pensions. A life between two whole ages is shared between them in
proportion, and so are fractions of a year of deferment or guarantee. Each year's payments are then
a sum of products of two curves: a member's and a spouse's, either of which may be the constant 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from bayesfrail.valuation.annuities import Payments
from bayesfrail.valuation.interest import YieldCurve
from bayesfrail.valuation.life_table import Convention
from bayesfrail.valuation.path_blocks import PathBlocks

_ROWS = 20_000
_NEVER = 255
_CURVES = (2**20, _NEVER + 1, _NEVER + 1)
"""A curve is numbered by its population, its first age, and the year from which it stays level."""


@dataclass(frozen=True, eq=False)
class RunOff:
    """Pensions from the valuation date until the last payment.

    Attributes:
        pensions: A row each, as `Portfolio.terms` gives them.
        start: The valuation date as a year and its fraction.
        payments: Their timing and frequency.
    """

    pensions: pd.DataFrame
    start: float
    curve: YieldCurve
    payments: Payments
    convention: Convention

    @cached_property
    def ages(self) -> range:
        """The ages whose rates are needed."""
        youngest = self.pensions[["age", "spouse_age"]].min().min()
        return range(int(youngest), self.convention.max_age)

    @property
    def years(self) -> range:
        """The calendar years whose rates are needed."""
        return range(int(self.start), int(np.ceil(self.start)) + len(self.ages))

    @cached_property
    def length(self) -> int:
        """The number of years from the valuation date in which something may be paid."""
        certain = np.ceil(self.pensions[["deferral", "guarantee"]]).sum(axis=1).max()
        return max(len(self.ages), int(certain)) + 1

    @cached_property
    def moments(self) -> np.ndarray:
        """The times of payment within a year."""
        count = self.payments.frequency
        return (np.arange(count) + (self.payments.timing == "immediate")) / count

    def dying(self, rates: np.ndarray, k: int) -> np.ndarray:
        """Return q in year `k` from the valuation date, (..., age then of each first age)."""
        met, later = rates[..., k, k:], self.start % 1
        if later:
            met = (1 - later) * met + later * rates[..., k + 1, k:]
        return self.convention.dying(met, self.ages[k])

    def follow(self, source: PathBlocks, cuts: tuple[float, ...]) -> xr.Dataset:
        """Return the results on each path, with every q lowered by each share in `cuts`.

        They are the present `value` and the same `timed` by when it is paid, (..., cut), and the
        `cash_flow`, (..., cut, year).
        """
        factors, outputs = 1 - np.array(cuts)[:, None], self._outputs()

        def of_block(block: xr.DataArray) -> xr.DataArray:
            frame = block.isel(population=0, year=0, age=0, drop=True, missing_dims="ignore")
            rates = block.values.reshape(frame.size, -1, *block.shape[-2:])
            found = np.tensordot(self._payable(rates, factors), outputs, ([0, 1], [0, 1]))
            found = found.swapaxes(0, 1).reshape(*frame.shape, len(cuts), -1)
            return xr.DataArray(found, frame.coords, (*frame.dims, "cut", "year"))

        found = source.reduce(of_block, self.years, self.ages)
        years = int(self.start) + np.arange(found.sizes["year"] - 2)
        cash = found[..., 2:].assign_coords(year=years)
        return xr.Dataset({"value": found[..., 0], "timed": found[..., 1], "cash_flow": cash})

    @cached_property
    def _nodes(self) -> np.ndarray:
        """The times within a year at which survival is worked out.

        For more than three payments these are the three points of Gauss's rule for their sum.
        """
        count = self.payments.frequency
        if self.convention.name == "soa":
            return np.array([0.0, 1.0])
        if count <= 3:
            return self.moments
        return self.moments.mean() + np.sqrt((3 * count**2 - 7) / 20) / count * np.arange(-1, 2)

    @cached_property
    def _interpolation(self) -> np.ndarray:
        """The weight of each node in the survival to each payment, (moment, node)."""
        size = len(self._nodes)
        return np.vander(self.moments, size) @ np.linalg.inv(np.vander(self._nodes, size))

    def _outputs(self) -> np.ndarray:
        """Return what a unit of `_payable` adds to each result of `follow`, (k, node, result)."""
        k, woolhouse = np.arange(self.length)[:, None], self.convention.name == "soa"
        weights = self._interpolation / len(self.moments)
        times = (k + self.moments)[..., None]
        discounted = (k + self._nodes)[:, None] if woolhouse else times
        worth = weights * self.curve.discount(discounted)
        last = int(self.start % 1 + self.length - 1 + woolhouse * self.moments[-1])
        in_year = np.floor(self.start % 1 + times + 1e-9) == np.arange(last + 1)
        values = np.stack([worth.sum(axis=1), (worth * discounted).sum(axis=1)], axis=-1)
        return np.concatenate([values, weights.T @ in_year], axis=-1)

    def _payable(self, rates: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Return the yearly amount expected to be in payment, (k, node, cut, path)."""
        (places, ages, levelled), yearly = self._amounts
        at_end = self._at_end[:, None]
        alive = np.ones((len(ages), len(factors) * len(rates)))
        payable = np.zeros((self.length, len(self._nodes), alive.shape[1]))
        for k, (needed, amounts) in enumerate(yearly):
            mortal, age = levelled[needed] > k, ages[needed] + k
            exposed = mortal & (age < self.convention.max_age)
            surviving = np.ones((len(needed), alive.shape[1]))
            if exposed.any():
                dying = self.dying(rates, k).transpose(1, 2, 0)
                dying = dying[places[needed][exposed], age[exposed] - self.ages[k]]
                surviving[exposed] = 1 - (factors * dying[:, None]).reshape(len(dying), -1)
            logs = np.log(np.maximum(surviving, np.finfo(float).tiny))
            curves = np.exp(logs[:, None] * self._nodes[:, None])
            curves[mortal & ~exposed], surviving[mortal & ~exposed] = at_end, 0.0
            curves = (curves * alive[needed, None]).reshape(len(needed), payable[k].size)
            payable[k].flat = np.einsum("ij,ij->j", curves, amounts @ curves)
            alive[needed] *= surviving
        return payable.reshape(*payable.shape[:2], len(factors), len(rates))

    @property
    def _at_end(self) -> np.ndarray:
        """Survival at the nodes in the year from `max_age`, whose first instant alone is paid."""
        if self.convention.name == "soa":
            return 1 - self._nodes
        return np.linalg.pinv(self._interpolation) @ (self.moments == 0)

    @cached_property
    def _amounts(self) -> tuple[tuple[np.ndarray, ...], list[tuple[np.ndarray, sparse.csr_array]]]:
        """The curves, and for each year those still needed and the amount on each pair of them."""
        starts = range(0, len(self.pensions), _ROWS)
        terms = _summed(pd.concat(_products(self.pensions.iloc[i : i + _ROWS]) for i in starts))
        numbers, pairs = np.unique(
            terms[["first", "second"]].to_numpy().ravel(), return_inverse=True
        )
        places, ages, levelled = np.unravel_index(numbers, _CURVES)
        pairs, (begin, amount) = pairs.reshape(-1, 2), terms[["begin", "amount"]].to_numpy().T
        gone = self.convention.max_age + 1 - ages
        gone = np.where(levelled < gone, _NEVER, gone)
        end = np.minimum(terms["end"].to_numpy(), gone[pairs].min(axis=1))
        growth, yearly = 1 + terms["escalation"].to_numpy(), []
        for k in range(self.length):
            needed = np.flatnonzero(np.bincount(pairs[end > k].ravel(), minlength=1))
            paid = (begin <= k) & (k < end)
            cells = tuple(np.searchsorted(needed, pairs[paid].T))
            amounts = (amount[paid] * growth[paid] ** k, cells)
            yearly.append((needed, sparse.csr_array(amounts, shape=(len(needed),) * 2)))
        return (places, ages, levelled), yearly


def _products(pensions: pd.DataFrame) -> pd.DataFrame:
    """Return the `amount` paid on the `first` curve times the `second`, from `begin` to `end`."""
    rows = pensions.assign(amount=pensions["amount"] * pensions["count"])
    for column in ("age", "deferral", "guarantee"):
        rows = _between_whole_years(rows, column)
    rows["amount"] *= (1 + rows["escalation"]) ** -rows["deferral"]
    rows["member"] = _curve(rows["place"], rows["age"], _NEVER)
    rows["started"] = _curve(rows["place"], rows["age"], rows["deferral"]) * (rows["deferral"] > 0)
    rows["unsure"] = rows["deferral"] + rows["guarantee"]
    rows["one"], rows["never"] = _curve(0, 0, 0), _NEVER
    couples = _between_whole_years(rows[rows["spouse_place"] >= 0], "spouse_age")
    couples["spouse"] = _curve(couples["spouse_place"], couples["spouse_age"], _NEVER)
    own, theirs = couples["member_share"], couples["spouse_share"]
    products = [
        (rows, "started", "one", "deferral", "unsure", 1.0),
        (rows, "member", "one", "unsure", "never", rows["member_share"]),
        (couples, "one", "spouse", "deferral", "never", theirs),
        (couples, "started", "spouse", "deferral", "unsure", -theirs),
        (couples, "member", "spouse", "unsure", "never", 1 - own - theirs),
    ]
    terms = pd.concat(
        some[[*columns, "escalation"]]
        .set_axis(["first", "second", "begin", "end", "escalation"], axis=1)
        .assign(amount=some["amount"] * share)
        for some, *columns, share in products
    )
    return _summed(terms[(terms["begin"] < terms["end"]) & (terms["amount"] != 0)])


def _between_whole_years(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Share each row's amount between the whole numbers on either side of its `column`."""
    whole, part = rows[column].astype(int), rows[column] % 1
    lower = rows.assign(**{column: whole}, amount=rows["amount"] * (1 - part))
    upper = rows.assign(**{column: whole + 1}, amount=rows["amount"] * part)
    return pd.concat([lower, upper[part > 0]], ignore_index=True)


def _curve(*labels: pd.Series | int) -> np.ndarray:
    return np.ravel_multi_index(tuple(map(np.asarray, labels)), _CURVES)


def _summed(terms: pd.DataFrame) -> pd.DataFrame:
    return terms.groupby(list(terms.columns.drop("amount")), as_index=False)["amount"].sum()
