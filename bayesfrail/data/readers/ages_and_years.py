"""Labels of ages and years, in the forms and languages that they come in."""

import re
from typing import NamedTuple

from bayesfrail.data.ranges import OLDEST_AGE
from bayesfrail.data.readers import population_dates, vocabulary

OPEN = 999
"""The last age of an open group."""
ABOVE = 998
"""The first age of an open group that starts wherever the other ages end."""

_WORDS = vocabulary.meanings(
    _="age aged ages year years yr yrs old of de d di x y jahr jahre jahren jahrige jahriger an "
    "ans ano anos anno anni jaar jarigen ar aar arige vuotta v lat lata rok roku roky let ev eves "
    "лет год года 歳 才 岁 세 von from than als dan da van",
    u="< lt under less below unter moins menos menor menores meno jonger onder alle ponizej",
    U="歳未満 未満",
    l="le ≤ <=",
    o="+ plus ge ≥ >= ab 歳以上 以上 이상 岁及以上 upwards",
    m="> gt over above more older up uber mehr mas mais piu oltre ouder meer aldre eldre derover "
    "mer wiecej vice alter старше",
    a="and or & und oder u et ou e o en och og eller i lub и",
    t="- – — − ~ to t bis a au tot til till do through",
)
# A label's words become letters, and its numbers n: "85 and over" is nam.
_FORMS = {
    "single": "n",
    "under": "un|nU",
    "up to": "ln|na?u",
    "open": "n(?:o|[at]?[mo]|t)|on|noa?m",
    "above": "[mo]n",
    "band": "n[ta]?n",
    "band under": "n[ta]?un",
}


class Span(NamedTuple):
    """An age or a year: its first and last value.

    A year has a `side`, -1 or 1, if it is written `1959-` or `1959+`, and a `day` if it is a date.
    """

    first: int
    last: int
    side: int = 0
    day: int = population_dates.UNSTATED


def _without_exponent(label: str) -> str:
    """Write 1.98e+03, as NumPy saves a year, as 1980."""
    return vocabulary.text(float(label)) if re.fullmatch(r"\d(\.\d+)?e\+?0*\d", label) else label


def year(cell: object) -> Span | None:
    """Understand 1980, X1980, 1959+, 2020*, Mid-2020, a date, or the period 1980-1984."""
    label = _without_exponent(vocabulary.unbracketed(cell).lower().strip().replace("−", "-"))
    if not re.search(r"\d{3}", label):
        return None
    head = r"(?:x|y|yr|year)?[ _]?([12])[,. ']?(\d{3})"
    tail = r"(?:[.,]0+)?([+-]?) ?(?:\*+|p|r|年|jj00|\d\)|provisional|partial|ytd)?"
    if match := re.fullmatch(head + tail, label):
        first = int(match[1] + match[2])
        return Span(first, first, {"": 0, "+": 1, "-": -1}[match[3]])
    if match := re.fullmatch(r"mid[ _-]?(?:year )?([12]\d{3})", label):
        return Span(int(match[1]), int(match[1]), day=population_dates.MID_YEAR)
    if dated := population_dates.of_label(re.sub(r"^x(\d{4})", r"\1", label)):
        return Span(dated[0], dated[0], day=dated[1]) if dated[0] < 3000 else None
    if match := re.fullmatch(head + r" ?(?:[-–—/._]|to) ?(\d\d|\d{4})", label):
        first = int(match[1] + match[2])
        last = int(match[3]) if len(match[3]) == 4 else first + (int(match[3]) - first) % 100
        return Span(first, last) if first <= last < 3000 else None
    return None


def age(cell: object) -> Span | None:
    """Understand 65, '65 years', Y65, '1-Jährige', Y_LT1, '100+', Y_OPEN or the band 60-64."""
    label = _without_exponent(vocabulary.plain(vocabulary.uncoded(cell)))
    if re.fullmatch(r"y_open|open[ -]ended( age( class| group)?)?", label):
        return Span(ABOVE, OPEN)
    label = re.sub(r"^x(\d+)\.$|^\[(\d+), ?inf[)\]]$", r"\1\2+", label)  # As R writes 110+.
    label = re.sub(r"^\[(\d+), ?(\d+)\)$", r"\1 to under \2", label)
    label = re.sub(r"\[.*?\]|\((?:years?|note.*?)\)|\*+$|(?<=\d)[.,]0+$", "", label)
    label = re.sub(r"(?<=\d)-(?=[^\W\d])|(?<=[a-z])-(?=[a-z])|(?<=[a-z])\.|_|'", " ", label)
    label = re.sub(r"\b(one|un|einem|ett)(?= (year|an|ano|jahr|ar)\b)", "1", label)
    parts = re.findall(r"\d+|[^\W\d]+|[<>]=|\S", label)
    numbers = [int(part) for part in parts if part.isdecimal()]
    if not numbers or max(numbers) > OLDEST_AGE or any(p.isdecimal() and len(p) > 3 for p in parts):
        return None
    parts = parts[parts[0] == "alter" :]
    form = "".join("n" if p.isdecimal() else _WORDS.get(p, "?") for p in parts).replace("_", "")
    first, last = numbers[0], numbers[-1]
    spans = {
        "single": (first, first),
        "under": (0, max(first - 1, 0)),
        "up to": (0, first),
        "open": (first, OPEN),
        "above": (ABOVE, OPEN),
        "band": (first, last),
        "band under": (first, last - 1),
    }
    kind = next((kind for kind, pattern in _FORMS.items() if re.fullmatch(pattern, form)), None)
    return Span(*spans[kind]) if kind and spans[kind][0] <= spans[kind][1] else None


AXES = {"year": year, "age": age}
