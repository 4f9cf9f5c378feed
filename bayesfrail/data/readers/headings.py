"""What a header, a title or the name of a file says about the numbers under it."""

import re
from functools import lru_cache
from typing import Any

from bayesfrail.data.readers import population_dates, vocabulary
from bayesfrail.data.readers.ages_and_years import age, year
from bayesfrail.data.readers.vocabulary import SEXES, VALUES

_FILLER = {"number", "num", "no", "n", "of", "count", "counts", "observed", "actual", "central"}
_FILLER |= {"registered", "on", "at", "as", "am", "au", "op", "1", "sexes", "sex", "lives", "the"}
_FILLER |= {"in", "thousands", "estimated"}
_NOT_IN_TITLES = {"man", "masculine", "feminine"}  # As in the Isle of Man.
_INSTITUTIONS = r"world population prospects|population division|human mortality database"
_BOTH_SEXES = (
    r"both sexes|all sexes|sexes combined|ambos sexos|\b(sex|geschlecht) (total|insgesamt)"
)
_BY_BIRTH = re.compile(
    r"\b(year of birth|birth ?year|birth cohorts?|(by|per|deaths|exposures?|rates) cohorts?"
    r"|cohort (\d|tables?|data|death"
    r"|exposure|mortality|rates?|life)|geburtsjahr\w*|geburtsjahrg\w+|fodelsear|fødselsar"
    r"|geboortejaar|annee de naissance|par generation|ano de nacimiento|anno di nascita|mager"
    r"|age (reached|attained) (during|in)|age reached|age atteint)"
)
_AGE_ON = re.compile(
    r"\b(?:age|alter|alder|leeftijd|edad|eta) ((?:end|start|year end|dec|jan|at|on|as|am"
    r"|au|op|vid|per|a|al|31|1) .*)"
)


@lru_cache(maxsize=4096)
def _value_header(cell: str) -> tuple[tuple[str, Any], ...]:
    sexes = {SEXES[w] for w in vocabulary.words(cell) if w in SEXES and len(w) > 1}
    sexes -= {"total"} if len(sexes) > 1 or re.search("(?i)persons|people", cell) else set()
    found: dict[str, Any] = {"sex": sexes.pop()} if len(sexes) == 1 else {}
    for axis, read in (("year", year), ("age", age)):
        if span := read(cell):
            return (*found.items(), (axis, span))
    label = vocabulary.unbracketed(cell).strip()
    match = re.fullmatch(r"(.*[^\W\d_])[ _.]+(\d+\+?)|([MFmf]|\D{4,}?)(\d+\+?)", label)
    match = match or re.fullmatch(r"(\d{4})[ _.]+(\D+)", label)
    if match:
        name, number = sorted(filter(None, match.groups()), key=lambda part: part[0].isdigit())
        if span := year(number):
            found["year"], label = span, name
        elif (span := age(number)) and not population_dates.split(label)[0]:
            found["age"], label = span, name
    rest = []
    for word in population_dates.split(label)[1].split():
        if word in SEXES and word not in ("t", "b", "w"):
            if SEXES[word] != "total" or "sex" not in found:
                found["sex"] = SEXES[word]
        elif word not in _FILLER:
            rest.append(word)
    days = population_dates.split(cell)[0]
    name = "".join(rest) or vocabulary.key(label)
    if name in VALUES and not re.search(r"(?i)expected|fitted|projected", cell):
        found["quantity"] = VALUES[name]
        if found["quantity"] == "head_count" and len(days) == 1:
            found["named_day"] = days.pop()
    elif rest:
        return ()
    return tuple(found.items())


def value_header(cell: str) -> dict[str, Any]:
    """Say what a column holds: any of `quantity`, `sex`, `year`, `age` and `named_day`."""
    return dict(_value_header(vocabulary.text(cell)[:200]))


def _quantities(name: str) -> set[str]:
    phrase = re.sub(_INSTITUTIONS, "", " ".join(vocabulary.words(name)))
    words = phrase.split()
    found = {VALUES.get(word) for word in words if len(word) > 1 or len(words) == 1}
    if re.search(r"person years|to risk|at risk", phrase):
        found.add("exposure")
    if "exposure" in found:
        found.discard("head_count")
    elif re.search(r"mid year", phrase) and not found & {"deaths", "rate"}:
        found.add("head_count")
    if "mortality" in words and not {"rate", "rates", "mx"} & set(words):
        found.discard("rate")
    if re.search(r"death rates?\b", phrase) and "deaths" not in words:
        found.discard("deaths")
    return {quantity for quantity in found if quantity in vocabulary.QUANTITIES}


def quantity_in(name: str) -> str | None:
    """Return the quantity that a name, or a title of one or more lines, speaks of, if just one."""
    lines = [_quantities(line) for line in name.split("\n")]
    found = {quantity for line in lines if len(line) == 1 for quantity in line}
    if len(found) != 1:
        found = _quantities(name) - {"head_count"}
    return found.pop() if len(found) == 1 else None


def sex_in(name: str) -> str | None:
    """Return the sex that a title or a file name speaks of, if it is just one."""
    words = vocabulary.words(name)
    named = {word for word in words if len(word) > 1 or not word.isascii()} - _NOT_IN_TITLES
    found = {SEXES.get(word) for word in named} & {"male", "female"}
    if len(set(words)) <= 3 and quantity_in(name):  # As in deaths_f.
        found |= {SEXES[word] for word in set(words) & {"m", "f"}}
    if not found and re.search(_BOTH_SEXES, " ".join(words)):
        return "total"
    return found.pop() if len(found) == 1 else None


def is_probability(name: str) -> bool:
    """Whether a name speaks of probabilities of death."""
    return bool(
        re.search(r"\b(qxt?|probabili\w+|\w*wahrscheinlichkeit\w*|dodsrisk\w*)\b", _phrase(name))
    )


def is_money(name: str) -> bool:
    """Whether a name speaks of amounts of money, and not of lives."""
    money = (
        r"\b(amounts?|amt|sums? (assured|insured)|weighted"
        r"|(deaths?|exposures?) pensions?|gbp|usd|eur|chf|betrag|montants?)\b"
    )
    return bool(re.search(money, _phrase(name)) or re.search(r"[£€]|(?<!\w)\$", name))


def is_by_birth_year(name: str) -> bool:
    """Whether a name says that people are grouped by the year of their birth."""
    return bool(_BY_BIRTH.search(_phrase(name)))


def day_of_age(name: str) -> int:
    """Return the day of the year on which a name says that ages were taken, or 0."""
    match = _AGE_ON.search(" ".join(vocabulary.tokens(name)))
    if not match:
        return population_dates.UNSTATED
    words = " ".join(match[1].split()[:7]).replace("31 12", "31.12").replace("1 1", "1/1")
    days = population_dates.split(words)[0] - {population_dates.MID_YEAR}
    return min(days, default=population_dates.UNSTATED)


def _phrase(name: str) -> str:
    return " ".join(vocabulary.words(name))
