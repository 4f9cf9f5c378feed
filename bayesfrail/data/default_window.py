"""Choose the years and ages to fit when the user names none."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bayesfrail.data import checks, ranges
from bayesfrail.data.count_table import CountTable, bands_of
from bayesfrail.data.ranges import Range

DEFAULT_YEARS = 50
DEFAULT_AGES = (0, 90)
_SHORTEST = 20
_THIN = 100


class HasAges(Protocol):
    """A model, as far as the choice of a window is concerned."""

    @property
    def usual_ages(self) -> Range:
        """The first and last age that it is meant for."""


class Window(NamedTuple):
    """Years and ages, both ends included, and a sentence on how they were chosen."""

    years: Range
    ages: Range
    reason: str


def default_window(
    data: CountTable, models: Sequence[HasAges], years: Range | None, ages: Range | None
) -> Window:
    """Choose whichever of `years` and `ages` is None, to suit all of the `models`."""
    data = data.select(years=years, ages=ages)
    reasons = []
    if years is None:
        years, why = _years(data)
        data = data.select(years=years)
        reasons.append(f"years {years[0]}-{years[1]} ({why})")
    if ages is None:
        usual = [model.usual_ages for model in models]
        firsts, lasts = zip(*(usual or [DEFAULT_AGES]), strict=True)
        whose = "the models are" if len(models) > 1 else "the model is"
        ages, why = _ages(data, (max(firsts), min(lasts)), whose)
        last = str(ages[1])
        if data.age_bands:
            whole = bands_of(data)[1].whole(range(ages[0], ages[1] + 1))
            ages, last, why = (whole[0], whole[-1]), str(whole[-1]), f"whole age bands; {why}"
            if data.open_band in whole:
                last, why = f"{data.open_band}+", "whole age bands, the open one included"
        reasons.append(f"ages {ages[0]}-{last} ({why})")
    reason = f"Chose {' and '.join(reasons)}." if reasons else ""
    return Window(ranges.as_range("years", years), ranges.as_range("ages", ages), reason)


def _years(data: CountTable) -> tuple[Range, str]:
    present = data.observed.values.any(axis=-1).reshape(-1, len(data.years)).all(axis=0)
    years = data.years[present] if present.any() else data.years
    first, last, why = years[0], years[-1], "all with data"
    if last - first >= DEFAULT_YEARS:
        first, why = years[years > last - DEFAULT_YEARS][0], f"the latest {DEFAULT_YEARS}"
    changes = [year for year in data.territory_changes if first < year <= last + 1 - _SHORTEST]
    if changes:
        first, why = changes[-1], "since the territory changed"
    return (bands_of(data)[0].whole([first])[0], int(last)), why


def _ages(data: CountTable, usual: Range, whose: str) -> tuple[Range, str]:
    ages, size = data.ages, len(data.ages)
    # A small population's youngest and oldest ages have no deaths, or nobody at risk.
    died = (data.observed & (data.deaths > 0)).values.any(axis=-2).reshape(-1, size).all(axis=0)
    present = data.observed.values.any(axis=-2).reshape(-1, size).all(axis=0)
    # Among many lives, deaths without exposure are a mistake to report, not an edge to avoid.
    thin = np.median(np.nan_to_num(data.exposure.values), axis=-2, keepdims=True) < _THIN
    sound = present & ~(checks.unexposed(data).values & thin).reshape(-1, size).any(axis=0)
    single = ages != data.open_age
    youngest = min(usual[0], ages[single | (size == 1)][-1] + 1 - _SHORTEST)
    oldest = max(usual[1], ages[0] - 1 + _SHORTEST)
    usable = np.flatnonzero(sound & single & (ages >= youngest) & (ages <= oldest))
    run = max(np.split(usable, np.flatnonzero(np.diff(usable) != 1) + 1), key=len)
    run = run[died[run]]
    if not run.size:
        return (int(ages[0]), int(ages[-1])), "all in the data"
    low, high = run[0], run[-1]

    def obstacle(i: int) -> str:
        if not single[i]:
            return f"{ages[i]}+ is an open group"
        if not youngest <= ages[i] <= oldest:
            if usual[0] == 0:
                return "older ages are sparse and less reliable"
            return f"{whose} meant for ages {usual[0]}-{usual[1]}"
        if not present[i]:
            return f"age {ages[i]} has no data"
        return f"age {ages[i]} has {'no deaths' if sound[i] else 'deaths without exposure'}"

    why = "; ".join(dict.fromkeys(obstacle(i) for i in (low - 1, high + 1) if 0 <= i < size))
    return (int(ages[low]), int(ages[high])), why or "all in the data"
