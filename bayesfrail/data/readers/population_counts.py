"""Turn population counts into person-years, by the day on which they were taken."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesfrail.data import checks
from bayesfrail.data.ranges import Range, spans
from bayesfrail.data.readers import gridding, population_dates
from bayesfrail.data.readers.gridding import Matrix
from bayesfrail.data.readers.inputs import Inputs
from bayesfrail.data.readers.population_dates import DECEMBER, JANUARY, MID_YEAR, REMEDY, describe
from bayesfrail.errors import DataError

_ROUGH = "That is rough in infancy and above about age 95."


def exposure(
    series: pd.DataFrame, top: Matrix, events: str, found: Inputs, window: Mapping[str, Range]
) -> Matrix:
    """Return the population at the middle of each year, on a line between the nearest counts."""
    series = _one_day(series, found)
    day, wider = int(series["day"].iloc[0]), dict(window)
    if "year" in window:
        wider["year"] = (window["year"][0] - (day > MID_YEAR), window["year"][1] + 1)
    counts = gridding.build(series, found, wider)
    if np.diff(counts.years).max() > 1:
        found.doubt(
            f"The population in {counts.name} was taken as the mean of each period, and multiplied "
            "by its years. If it is person-years already, call the column or file 'exposure'."
        )
        return counts._replace(values=counts.values * np.diff(counts.years)[:, None])
    day = day or _guess_day(counts, top, events, found, series)
    if np.diff(top.years).max() > 1:
        counts = _between_counts(counts, found)
    later = 0.5 - population_dates.elapsed(day)  # From a count to the middle of its year.
    if not later:
        found.notes.append(f"Exposure is the mid-year population in {counts.name}.")
        return counts
    if len(counts.values) < 2:
        raise DataError(f"{counts.name} has one year. Exposure needs the counts of two.")
    weight = later % 1
    values = (1 - weight) * counts.values[:-1] + weight * counts.before[1:]
    how = f"Exposure is the mid-year value on a line between the populations {describe(day)}"
    if day in (JANUARY, DECEMBER):
        how = checks.DERIVED if day == JANUARY else _DECEMBER
    found.notes.append(f"{how}, from {counts.name}. {_ROUGH}")
    if counts.changes:
        found.notes.append(
            f"The territory changed on 1 January {spans(counts.changes)}; each year's exposure "
            "uses its own territory at both ends."
        )
    years = counts.years[:-1] if later > 0 else counts.years[1:]
    return counts._replace(values=values, years=years, listed=counts.listed[1:])


_DECEMBER = "Exposure is the mean of the populations on 31 December of each year and the one before"


def _one_day(series: pd.DataFrame, found: Inputs) -> pd.DataFrame:
    """Of counts on several days of the year, keep those that cover the most years."""
    if series["day"].nunique() == 1:
        return series
    years = {day: found.records(part)["year"].nunique() for day, part in series.groupby("day")}
    best = max(years, key=lambda day: (years[day], day == MID_YEAR, day == JANUARY))
    which = describe(best) if best else "on no stated day"
    found.doubt(
        f"The populations are for several days of the year; those counted {which} were used. "
        f"To choose others, or to take all as being for one day, give {REMEDY}."
    )
    return series[series["day"] == best]


def _guess_day(
    counts: Matrix, top: Matrix, events: str, found: Inputs, series: pd.DataFrame
) -> int:
    """Take the likeliest day for counts that state none, and warn of the guess."""
    own, other = counts.known_years(), top.known_years()
    names = [name.lower() for name in found.tables[series["table"].iloc[0]].header.names]
    day, reason = MID_YEAR, "states no date"
    if events == "deaths" and (shown := _day_by_cohorts(counts, top)):
        day, reason = (
            shown,
            "states no date, but its old cohorts shrink by the deaths as if dated so",
        )
    elif counts.changes or names == ["year", "age", "female", "male", "total"]:
        day, reason = JANUARY, "is laid out as the HMD's are"
    elif len(own) and len(other) and own[-1] == other[-1] + 1:
        day, reason = JANUARY, "runs one year beyond the deaths"
    elif len(own) and len(other) and (own[0], own[-1]) == (other[0] - 1, other[-1]):
        day, reason = DECEMBER, "starts one year before the deaths"
    found.doubt(
        f"The population in {counts.name} was taken as counted {describe(day)}: it {reason}. "
        f"State its date with {REMEDY}."
    )
    return day


def _day_by_cohorts(counts: Matrix, deaths: Matrix) -> int:
    ages = np.arange(80, 96)
    years = np.intersect1d(counts.years, deaths.years)
    single = all(
        np.isin(ages, m.ages).all() and np.diff(m.years).max() == 1 for m in (counts, deaths)
    )
    if not single or len(years) < 4:
        return population_dates.UNSTATED
    died, alive = (
        m.values[np.ix_(years[:-1][-60:] - m.years[0], np.searchsorted(m.ages, ages[:-1]))]
        for m in (deaths, counts)
    )
    return population_dates.from_cohorts(died, alive)


def _between_counts(counts: Matrix, found: Inputs) -> Matrix:
    """Fill the years between counts that are given only at the ends of periods."""
    known = counts.known_years()
    if len(known) == len(counts.values) or not len(known):
        return counts
    rows = counts.values[known - counts.years[0]]
    filled = [np.interp(counts.years[:-1], known, age, np.nan, np.nan) for age in rows.T]
    found.notes.append(f"Years between the counts in {counts.name} take a line between them.")
    return counts._replace(values=np.transpose(filled), before=np.transpose(filled))
