"""Dates as people write them."""

import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from bayesfrail.data.readers import vocabulary

MONTHS = {
    word: month
    for month, words in enumerate(
        (
            "jan january januar januari janvier janv enero ene gennaio janeiro janner",
            "feb february februar februari fevrier fevr febrero febbraio fevereiro",
            "mar march marz mrz mars maart marzo marco marts",
            "apr april avril avr abril abr aprile",
            "may mai mei mayo maggio maio maj",
            "jun june juni juin junio giugno junho",
            "jul july juli juillet juil julio luglio julho",
            "aug august augustus augusti aout agosto",
            "sep sept september septembre septiembre settembre setembro",
            "oct october oktober okt octobre octubre ottobre outubro",
            "nov november novembre noviembre novembro",
            "dec december dezember dez decembre diciembre dic dicembre dezembro desember",
        ),
        1,
    )
    for word in words.split()
}
_TIME = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?$")


class Written(NamedTuple):
    """A date as it is read with the day first and with the month first; None if it cannot be."""

    dmy: date | None
    mdy: date | None

    def under(self, order: str | None) -> date | None:
        """Return the date if `order` settles it, or if it needs no settling."""
        if order:
            return self.dmy if order == "dmy" else self.mdy
        return (self.dmy or self.mdy) if None in self or self.dmy == self.mdy else None


def _date(year: str, month: str | int, day: str) -> date | None:
    try:
        return date(int(year), int(month), int(day)) if int(year) >= 1000 else None
    except ValueError:
        return None


def read(cell: str) -> Written:
    """Understand 2024-02-01, 20240201, 01.02.2024, 1/2/2024, 1 Feb 2024 or February 1, 2024."""
    label = _TIME.sub("", cell.strip().lower())
    found = None
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", label):
        found = _date(*filter(None, match.groups()))
    elif match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})", label):
        dmy, mdy = _date(match[4], match[3], match[1]), _date(match[4], match[1], match[3])
        return Written(dmy, None if match[2] == "." and dmy else mdy)  # Points go with day first.
    elif len(label) < 40:
        words = vocabulary.tokens(re.sub(r"(?<=\d)(st|nd|rd|th|er|o)\b|\b(of|de)\b", " ", label))
        months = [MONTHS[word] for word in words if word in MONTHS]
        numbers = sorted((word for word in words if word.isdecimal()), key=len)
        if (len(words), len(months), len(numbers)) == (3, 1, 2):
            found = _date(numbers[1], months[0], numbers[0])
    return Written(found, found)


def proven_order(dates: Iterable[Written]) -> str | None:
    """Return "dmy" or "mdy" if some of the `dates` can be read in that order only, or most can."""
    orders = ["dmy" if one.dmy else "mdy" for one in dates if one.count(None) == 1]
    return max(("dmy", "mdy"), key=orders.count) if orders else None
