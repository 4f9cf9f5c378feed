"""What a fit has to say about shock years, whether or not its model leaves them out."""

import numpy as np

from bayesfrail.data.count_table import bands_of
from bayesfrail.data.ranges import spans
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.findings import ShocksResult
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.shocks import PANDEMIC_YEARS, find_shocks, last_fall, rate_series
from bayesfrail.model.year_weights import by_population

_FEWEST_BEFORE = 5
_CLEAR_RISE = 1.5


def findings(formula: RateFormula) -> tuple[list[Notice], ShocksResult | None]:
    """Return the notices, and the years left out if there are any."""
    data, left_out = formula.data, formula.shock_years
    named = set(formula.model.shocks.years if formula.model.shocks else ())
    weights = formula.model.shocks and formula.model.shocks.weights
    tables = by_population(weights or {}, data)
    asked = named | {year for table in tables for year in table}
    named = set(bands_of(data)[0].whole(asked))
    last = int(data.years[formula.observation.last_counted])
    notices = []
    if outside := sorted(asked - set(data.years.tolist())):
        message = f"Shock years outside the window have no effect: {spans(outside)}."
        notices.append(Notice("note", message))
    if listed := sorted(named.intersection(left_out)):
        notices.append(Notice("note", f"Left out as shock years, on request: {spans(listed)}."))
    shocks = formula.model.shocks
    pandemic = set(bands_of(data)[0].whole(shocks.pandemic_years(data) if shocks else ())) - named
    if pandemic:
        notices.append(_pandemic(sorted(pandemic), pandemic <= set(left_out)))
    if found := sorted(set(left_out) - named - pandemic):
        notices.append(_found(found, last))
    after = _after_pandemic(formula)
    notices += [*after, *_weights(formula)]
    if not (after and last > PANDEMIC_YEARS[-1] and last in find_shocks(data)):
        notices += _last_year(formula, last)
    if not left_out:
        return notices, None
    return notices, ShocksResult(
        np.array(left_out), _excess(formula), np.isin(left_out, [*listed, *pandemic])
    )


def _weights(formula: RateFormula) -> list[Notice]:
    """Say which years count in part, or in some populations only."""
    years, sentences = formula.grid.years, {}
    for name, weights in zip(formula.grid.populations or [""], formula.year_weights, strict=True):
        changed = (weights < 1) & ~np.isin(years, formula.shock_years)
        words = [
            f"{w:g} for {spans(years[changed & (weights == w)])}"
            for w in np.unique(weights[changed])
        ]
        sentences[name] = ", ".join(words) or "none"
    if len(set(sentences.values())) > 1:
        text = "; ".join(f"{name}, {words}" for name, words in sentences.items())
    elif (text := sentences.popitem()[1]) == "none":
        return []
    return [Notice("note", f"Weights of years in the likelihood: {text}.")]


def _pandemic(years: list[int], left_out: bool) -> Notice:
    if not left_out:
        return Notice(
            "shock",
            f"The window is too short to do without the pandemic years {spans(years)}, so their "
            "excess deaths are in the forecast. Fit a longer window if you can.",
        )
    return Notice(
        "note",
        f"Left out as pandemic years: {spans(years)}. To count them, give them weights, as in "
        f"--year-weights {years[0]}:1 (in Python, model.with_year_weights({{{years[0]}: 1}})).",
    )


def _after_pandemic(formula: RateFormula) -> list[Notice]:
    """Report years after the pandemic that stay above the trend of the ten years before it."""
    if not set(PANDEMIC_YEARS) & set(formula.shock_years):
        return []
    rises, years = [], set()
    for series in rate_series(formula.data):
        before = (series.years < PANDEMIC_YEARS[0]) & (series.years >= PANDEMIC_YEARS[0] - 10)
        after = series.years > PANDEMIC_YEARS[-1]
        if before.sum() < _FEWEST_BEFORE or not after.any():
            continue
        line = np.polyfit(series.years[before], series.level[before], 1)
        rise = (series.level - np.polyval(line, series.years))[after].mean()
        if rise > _CLEAR_RISE * series.volatility[after].max():
            rises.append(rise)
            years |= set(series.years[after].tolist())
    if not rises:
        return []
    run = f"{min(years)}-{max(years)}" if len(years) > 1 else str(max(years))
    if left_out := max(years) in formula.shock_years:
        use = "The forecast takes that to be gone at once. To let it fade, give"
    else:
        use = (
            "The forecast takes much of that to last. To let it fade instead, add "
            f"--shock-years {run} and"
        )
    message = (
        f"Mortality in {spans(sorted(years))} is still {np.expm1(max(rises)):.0%} above the trend "
        f"of the ten years before the pandemic. {use} --excess-half-life (in Python, "
        "excess_half_life= in bf.forecast)."
    )
    return [Notice("note" if left_out else "shock", message)]


def _found(years: list[int], last: int) -> Notice:
    message = f"Mortality in {spans(years)} looks like a passing shock, and was left out."
    if years[-1] < last:
        return Notice("note", message)
    return Notice(
        "shock",
        f"{message} The forecast carries on from {last} as if it had passed, which the data cannot "
        "yet confirm. To accept that, name the years (--shock-years, or model.with_shock_years). "
        f"If the rise will last, count the years, as in --year-weights {years[-1]}:1 (in Python, "
        f"model.with_year_weights({{{years[-1]}: 1}})).",
    )


def _last_year(formula: RateFormula, last: int) -> list[Notice]:
    """Report a last counted year that is far off the course of the years before it."""
    rises = find_shocks(formula.data)
    if last in rises:
        first = last
        while first - 1 in rises:
            first -= 1
        run = str(last) if first == last else f"{first}-{last}"
        in_part = (
            formula.model.spread and formula.year_weights[:, last - formula.grid.years[0]].max() < 1
        )
        message = (
            f"{last} looks like a shock: mortality is {np.expm1(rises[last]):.0%} above its "
            f"earlier course, and the forecast carries {'part of ' if in_part else ''}that on for "
            "ever. End the window in "
            f"{first - 1}, or leave the shock out with --shock-years {run} (in Python, "
            f"model.with_shock_years({list(range(first, last + 1))}))."
        )
    elif fall := last_fall(formula.ordinary):
        message = (
            f"{last} looks like a shock: mortality is {-np.expm1(-fall):.0%} below its earlier "
            "course, and the forecast carries that on. Check that the year's deaths are complete, "
            f"and if not, end the window in {last - 1}."
        )
    else:
        return []
    return [Notice("shock", message)]


def _excess(formula: RateFormula) -> np.ndarray:
    """Return how far each shock year's log death rate lies above the ordinary years' course.

    With several populations it is their mean. It is NaN for a year with no data.
    """
    years, rises = np.array(formula.shock_years), []
    for series in rate_series(formula.data):
        ordinary = ~np.isin(series.years, years)
        if ordinary.any():
            level = series.level - series.drift * series.years
            above = level - np.interp(series.years, series.years[ordinary], level[ordinary])
            by_year = dict(zip(series.years, above, strict=True))
            rises.append([by_year.get(year, np.nan) for year in years])
    return np.mean(rises, axis=0) if rises else np.full(len(years), np.nan)
