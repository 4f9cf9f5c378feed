"""The day of the year on which a population was counted, held as 100 × month + day."""

import calendar
import re
from datetime import date, timedelta

import numpy as np

from bayesfrail.data.readers import dates, vocabulary
from bayesfrail.errors import ArgumentError

UNSTATED, JANUARY, MID_YEAR, DECEMBER = 0, 101, 701, 1231
REMEDY = (
    'population_date="1 January", "mid-year" or "31 December" (--population-date january, '
    "mid-year or december)"
)
_MONTH = "|".join(dates.MONTHS)
_WHOLE_MONTHS = {1: JANUARY, 6: MID_YEAR, 7: MID_YEAR, 12: DECEMBER}
_PHRASES = {
    JANUARY: r"(start|beginning) of (the |each )?year|jahresanfang|jahresbeginn|pjan|d2jan"
    r"|popjan|janpopulation",
    MID_YEAR: r"midyearpop|mid ?(year|period|\d{4})|middle of the year|jahresmitte"
    r"|\w*durchschnitt\w*|mean"
    r"|average|moyenne|media|gemiddelde|medelfolkmangd|middelfolke\w+",
    DECEMBER: r"end of (the |each )?year|(year ?end|end ?year)|jahresende|fin d annee|arets slut",
}
_DAY_AND_MONTH = re.compile(
    rf"\b(?:(1|01|1st|30|31) (?:st |th |er |o )?(?:of |de )?({_MONTH})"
    rf"|({_MONTH}) (1|01|1st|30|31)(?: st| th)?|(january|december|jan|dec)(?! \d))\b"
)
_IN_FIGURES = {  # 1.1 alone is more often the number of a table.
    JANUARY: r"01[./]01|1/1|1\.1(?=\.)",
    MID_YEAR: r"30[./]0?6|0?1\.07|1\.7(?=\.)",
    DECEMBER: r"31[./]12|12/31",
}


def of(month: int, day: int) -> int:
    """Return the code of a day. The last day of June and the first of July are both mid-year."""
    return MID_YEAR if (month, day) == (6, 30) else 100 * month + day


def of_label(label: str) -> tuple[int, int] | None:
    """Return the year and the day of a label that is a date, or a month such as Jun-2015."""
    if re.fullmatch(r"[2-5]\d{4}", label):  # A spreadsheet's count of days.
        serial = date(1899, 12, 30) + timedelta(int(label))
        return (
            (serial.year, of(serial.month, serial.day))
            if of(serial.month, serial.day) in _PHRASES
            else None
        )
    readings = [one for one in dates.read(label) if one]
    if readings:
        # 01/07/2015 is 1 July: populations are counted as a month starts or ends.
        best = min(readings, key=lambda one: one.day not in (1, 30, 31))
        return best.year, of(best.month, best.day)
    match = re.fullmatch(rf"({_MONTH})\W?(\d{{4}})", vocabulary.plain(label))
    day = _WHOLE_MONTHS.get(dates.MONTHS[match[1]]) if match else None
    return (int(match[2]), day) if match and day else None


def split(name: str) -> tuple[set[int], str]:
    """Return the days that a header or a title speaks of, and its other words."""
    found = set()
    for day, figures in _IN_FIGURES.items():
        pattern = rf"(?<![\w./])(?:{figures})(?:\.|[./]\d{{4}})?(?![\w./])"
        name, times = re.subn(pattern, " ", name)
        found |= {day} if times else set()
    rest = " ".join(vocabulary.words(name))
    for match in _DAY_AND_MONTH.finditer(rest):
        month, number = dates.MONTHS[match[2] or match[3] or match[5]], match[1] or match[4]
        found.add(of(month, int(number.removesuffix("st"))) if number else _WHOLE_MONTHS[month])
    rest = _DAY_AND_MONTH.sub(" ", rest)
    for day, phrase in _PHRASES.items():
        if re.search(rf"\b({phrase})\b", rest):
            found.add(day)
            rest = re.sub(rf"\b(?!pjan|popjan|janpop|midyearpop|medelfolk)({phrase})\b", " ", rest)
    return found, " ".join(rest.split())


def from_option(value: object) -> int:
    """Understand the option `population_date`."""
    if value is None:
        return UNSTATED
    days, rest = split(str(value))
    if len(days) != 1 or rest:
        raise ArgumentError(f"Cannot understand the population date {value!r}. Give {REMEDY}.")
    return days.pop()


def describe(day: int) -> str:
    """Write a day as it follows 'counted'."""
    return "at mid-year" if day == MID_YEAR else f"on {day % 100} {calendar.month_name[day // 100]}"


def elapsed(day: int) -> float:
    """Return the part of the year that has passed on a day, to the nearest half month."""
    month, number = divmod(day, 100)
    passed = (date(2001, month, 1) - date(2001, 1, 1)).days + number - 1
    return round(passed / 365 * 24) / 24


def from_cohorts(deaths: np.ndarray, counts: np.ndarray) -> int:
    """Tell the day of `counts` from the `deaths`, both (year, age) at old ages, if they show it.

    Old cohorts shrink by death alone. From one count to the next they lose the deaths of the first
    year if the counts are for 1 January, those of the second if for 31 December, and half of each
    if for mid-year. Deaths vary enough from year to year to tell which.
    """
    lost = (counts[:-1, :-1] - counts[1:, 1:]).sum(axis=1)
    died = ((deaths[:, :-1] + deaths[:, 1:]) / 2).sum(axis=1)
    x, y = np.diff(np.diff(died)), np.diff(lost - died[:-1])
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if len(x) < 8 or not x.any():
        return UNSTATED
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 1) / (x @ x))
    close = [day for day in _PHRASES if abs(slope - elapsed(day)) + 2 * error < 0.2]
    return close[0] if close else UNSTATED
