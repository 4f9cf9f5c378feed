"""A reference laid over a window's sexes, years and ages, and what that takes for granted."""

from typing import NamedTuple

import numpy as np

from bayesfrail.data.ranges import listing, spans
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.reference.baseline_scale import BaselineScale
from bayesfrail.model.reference.pool_trend import (
    FEWEST_YEARS,
    OLDEST_IN_LONG_TERM,
    RECENT_YEARS,
    LongTerm,
    PoolTrend,
)
from bayesfrail.model.selection import fill_gaps

_YOUNGEST_IN_OWN_TREND = 60
_FEW_AGES = 20


class MatchedReference(NamedTuple):
    """A reference on the ages of a window, up to its last counted year.

    Attributes:
        pools: The pool that each population is measured from.
        long_term: What gives the long-term rate.
        comparable: The ages that the reference has itself; none if the population stands alone.
        younger: The same pools at the ages below the window.
        last_year: The last of the reference's years that was used, or None if none was.
        assumptions: What was taken for granted, in sentences.
    """

    pools: list[PoolTrend]
    long_term: LongTerm
    comparable: np.ndarray
    younger: list[PoolTrend]
    last_year: int | None
    assumptions: list[str]


def match_reference(
    formula: RateFormula, rates: np.ndarray, scale: BaselineScale
) -> MatchedReference:
    """Return the model's reference for a window with these fitted rates (population, year, age)."""
    reference, data, ages = formula.model.reference, formula.data, formula.grid.ages
    first, last = formula.grid.years[formula.observation.counted_years][[0, -1]].tolist()
    fitted = np.log(fill_gaps(np.maximum(rates, 1e-8)))[:, first - data.years[0] :]
    fitted = fitted[:, : last - first + 1]
    if reference is None:
        return _alone(formula, fitted, scale, "There is no reference.")
    name, whole = f"The reference '{reference.name}'", reference.contents
    assert whole.years is not None and whole.ages is not None
    years, (youngest, oldest) = [year for year in whole.years if year <= last], whole.ages
    comparable = (ages >= youngest) & (ages <= oldest) & (ages != data.open_age)
    if len(years) < FEWEST_YEARS:
        why = f"{name} starts in {whole.years[0]}, too late to show a long-term rate by {last}."
        return _alone(formula, fitted, scale, why)
    if not comparable.any():
        why = f"{name} has only ages {youngest}-{oldest}, which the window lacks."
        return _alone(formula, fitted, scale, why)

    trends, long_term = reference.trends(last, scale)
    sexes = [data.select(population=p).sex for p in data.populations] or [data.sex]
    pools, younger = [], []
    nearest = np.clip(ages, youngest, oldest) - youngest
    edge = np.clip(np.arange(len(ages)), *np.flatnonzero(comparable)[[0, -1]])
    for sex, own in zip(sexes, fitted, strict=True):
        pool = trends.get(sex, trends[None])
        younger.append(PoolTrend(*(part[..., : nearest[0]] for part in pool)))
        pool = PoolTrend(*(part[..., nearest[edge]] for part in pool))
        # Beyond the reference's ages, the age pattern is the population's own.
        pattern = own[-1] - own[-1, edge]
        path = pool.path[-min(RECENT_YEARS, len(own)) :] + pattern
        pools.append(pool._replace(path=path, level=pool.level + pattern))

    said = []
    if last > years[-1]:
        said.append(f"{name} ends in {years[-1]}, and was carried to {last} on its own trend.")
    if years[0] > max(first, last + 1 - RECENT_YEARS):
        said.append(f"{name} starts in {years[0]}, so earlier years have no say in the forecast.")
    if set(sexes) - set(reference.sexes) and reference.sexes != ("total",):
        if len(reference.sexes) == 1:
            said.append(f"{name} is of {reference.sexes[0]}s alone, and stands for either sex.")
        else:
            what = "both sexes together" if "total" in sexes else "no stated sex"
            said.append(f"The data have {what}, so the mean of the reference's two sexes is used.")
    elif reference.sexes == ("total",) and (single := set(sexes) - {"total", None}):
        said.append(f"{name} has both sexes together, and stands for {listing(sorted(single))}.")  # type: ignore[type-var]
    if (beyond := ages[(ages < youngest) | (ages > oldest + 1)]).size:
        said.append(f"{name} lacks age {spans(beyond)}, which takes the trend of its nearest age.")
    if len(ages) < _FEW_AGES:
        said.append(
            f"With {len(ages)} ages, the gap to the reference is judged from those alone. The "
            "long-term rate is the reference's over all of its ages."
        )
    return MatchedReference(pools, long_term, comparable, younger, years[-1], said)


def _alone(
    formula: RateFormula, fitted: np.ndarray, scale: BaselineScale, why: str
) -> MatchedReference:
    """Measure each population from its own last fitted rates, moving at its own long-term rate."""
    ages, deaths = formula.grid.ages, formula.observation.deaths.sum(axis=(0, 1))
    counted = deaths >= min(fitted.shape[1], deaths.max())
    pensioners = counted & (ages >= _YOUNGEST_IN_OWN_TREND) & (ages <= OLDEST_IN_LONG_TERM)
    counted = pensioners if pensioners.any() else counted
    first, last = fitted[:, [0, -1]].mean(axis=0)
    long_term = LongTerm(first, last, max(fitted.shape[1] - 1, 1), counted)
    before = np.arange(min(RECENT_YEARS, fitted.shape[1]) - 1, -2, -1)
    pools, nothing = [], np.zeros(len(ages))
    for own in fitted[:, -1]:
        steady = scale.moved(own[:, None], long_term.rate(scale) * before).T
        pools.append(PoolTrend(steady[:-1], own, nothing, steady[-1] - own, nothing, nothing))
    said = (
        f"{why} The long-term rate is the population's own at age {spans(ages[counted])}, and its "
        "intervals have not been shown to hold over decades."
    )
    younger = [PoolTrend(*(part[..., :0] for part in pool)) for pool in pools]
    return MatchedReference(pools, long_term, nothing > 0, younger, None, [said])
