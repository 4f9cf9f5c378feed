"""The words that people use for columns, sexes, ages and years."""

import re
import unicodedata
from typing import Any, NamedTuple

OPEN = 999
"""The last age of an open group."""

QUANTITIES = {
    "deaths": "deaths",
    "exposure": "exposures",
    "rate": "death rates",
    "january_population": "1 January population",
    "head_count": "population counts",
}
"""What a table's numbers can be. A head count does not say on which day it was taken."""


def _index(**groups: str) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


# Earlier words win when a table has two candidates for one key.
KEYS = _index(
    year="year calendaryear years yr yearofdeath deathyear timeperiod refdate yearcode jahr annee "
    "ano anno jaar period time date t",
    age="age ages agelastbirthday ageatdeath attainedage singleyearages singleyearofage ageyears "
    "ageinyears agex alter edad eta leeftijd alder agegroup agegrp ageband ageclass x",
    sex="sex gender sexe sexo geschlecht sesso geslacht",
    population="population country countrycode countryname popname cntry geo region state "
    "location area entity scheme fund portfolio group pop",
    quantity="variable measure quantity indicator series statistic metric type name",
    open="openinterval",
)
VALUES = _index(
    deaths="deaths death dx dxt dtx d dth dths died dead ndeaths deces todesfalle sterbefalle "
    "gestorbene defunciones decessi",
    exposure="exposure exposures ex ext etx e exc ecx expo expos exp etr personyears personyear py "
    "pyrs pyears exposuretorisk exposedtorisk exposed personyearsatrisk personyearslived "
    "lifeyears exposureyears exposurepersonyears yearsatrisk atrisk populationatrisk exposition "
    "initialexposure initialexposures initialexposedtorisk "
    "midyearpopulation midyearpop meanpopulation averagepopulation",
    rate="rate rates mx mxt deathrate deathrates mortalityrate mortalityrates mortality cruderate",
    january_population="januarypopulation populationjanuary populationjan janpopulation popjan "
    "pjan",
    head_count="population pop populationsize populationestimate populationestimates",
    value="value values obsvalue freq count number",
)
_FILLER = {"number", "num", "no", "n", "of", "count", "counts", "observed", "actual", "central"}
_FILLER |= {"registered", "on", "1", "1st", "sexes", "sex"}
SEXES = _index(
    male="male males m men man masculine homme hommes mannlich manner hombre hombres mannen maschi",
    female="female females f women woman w feminine femme femmes weiblich frauen mujer mujeres "
    "vrouwen femmine",
    total="total totals t b both bothsexes all allsexes persons allpersons people combined unisex "
    "ensemble insgesamt",
)
TOTAL = (
    r"^\W*((grand |sub[ -]?)?(totals?|totale|totaal|totalt|summe?|summa|somme|gesamt\w*|insgesamt)"
    r"(\W.*)?|.* (totals?|insgesamt)|all( ages| years| members)?|overall|ensemble|tot|zusammen"
    r"|i alt|yhteensa|ogolem|celkem)\W*$"
)
"""A label that stands for a sum of other rows."""
_SCALED = re.compile(
    r"thousands|(?<![\d.] )(thousand|million)|tausend|millier|\bmiles de|migliaia|tusental|\btsd"
    r"|(?<![\d.,])(?<!\d[ '])000|\b(in|x|en|×) ?1[,. ]?000\b|\(1[,. ]?000s?\)|[£$€] ?[km]n?\b"
    r"|\bk[£$€]|\b[kt](eur|usd|gbp|chf)\b|\([km]\)",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"(sources?|notes?|footnotes?|quelle)\b|[*#©]|[\[(]\w[\])]", re.IGNORECASE)
_UNKNOWN = {"unk", "unknown", "not stated", "ns", "not known", "unspecified", "y open"}
_UNKNOWN |= {"open ended age class", "not reported"}


class Span(NamedTuple):
    """An age or a year: its first and last value, and for `1959-` or `1959+` a side, -1 or 1."""

    first: int
    last: int
    side: int = 0


def text(cell: Any) -> str:
    """Return a cell as trimmed text, with whole numbers written without a point."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return " ".join(unicodedata.normalize("NFKC", str(cell)).replace("\0", "").split())


def tokens(cell: Any) -> list[str]:
    """Split a name into lower-case words and numbers, without accents."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text(cell)))
    return re.findall(r"1st|[^\W\d_]+|\d+", plain.casefold())


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)


def words(name: str) -> list[str]:
    """Return the tokens of a name, which may run words together as in MemberID."""
    return tokens(_spaced(name))


def is_scaled(name: str) -> bool:
    """Whether a header or a title says that numbers are in thousands or millions."""
    return bool(_SCALED.search(text(name)))


def _unbracketed(cell: Any) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]", " ", _uncoded(cell))


def _uncoded(cell: Any) -> str:
    """Return the code of a label such as Eurostat's 'Y65:65 years', and any other as it is."""
    return re.sub(r"^([A-Z][A-Z0-9_-]*|sex|age|geo): ?[\w-].*", r"\1", text(cell)[:200])


def key(cell: Any) -> str:
    """Return a name as one lower-case word, without anything in brackets."""
    return "".join(tokens(_unbracketed(cell)))


def standard_sex(cell: Any) -> str:
    """Return male, female or total for a word that means one of them, else the word itself."""
    return SEXES.get(key(cell), text(cell))


def is_total(cell: Any) -> bool:
    """Whether a label stands for a sum of other rows."""
    return bool(re.match(TOTAL, " ".join(tokens(_uncoded(cell)))))


def is_footnote(cell: str) -> bool:
    """Whether a cell starts as a footnote does."""
    return bool(_FOOTNOTE.match(cell))


def is_unknown(cell: Any) -> bool:
    """Whether a label stands for people who belong to no single age or sex."""
    return " ".join(tokens(_uncoded(cell))) in _UNKNOWN


def _without_exponent(label: str) -> str:
    """Write 1.98e+03, as NumPy saves a year, as 1980."""
    return text(float(label)) if re.fullmatch(r"\d(\.\d+)?e\+?0*\d", label) else label


def year(cell: Any) -> Span | None:
    """Understand 1980, X1980, 1959+, 2020*, a date, or the period 1980-1984."""
    label = _without_exponent(_unbracketed(cell).lower().strip().replace("−", "-"))
    label = re.sub(r"^\d\d?[/.]\d\d?[/.](?=\d{4}$)", "", label)
    head = r"(?:x|y|yr|year)?[ _]?([12]),?(\d{3})"
    if match := re.fullmatch(head + r"(?:\.0+)?([+-]?) ?(?:\*+|p|r|-\d\d-\d\d(?:[ t].*)?)?", label):
        first = int(match[1] + match[2])
        return Span(first, first, {"": 0, "+": 1, "-": -1}[match[3]])
    if match := re.fullmatch(head + r" ?(?:[-–—/._]|to) ?(\d\d|\d{4})", label):
        first = int(match[1] + match[2])
        last = int(match[3]) if len(match[3]) == 4 else first + (int(match[3]) - first) % 100
        return Span(first, last) if last >= first else None
    return None


def age(cell: Any) -> Span | None:
    """Understand 65, '65 years', Y65, X65, Y_LT1, '100+', Y_GE100, or the band 60-64."""
    label = _without_exponent(re.sub(r"\[.*?\]", "", _uncoded(cell)).lower().strip())
    if match := re.fullmatch(r"x(\d{1,3})\.", label):  # What R makes of the name 110+.
        return Span(int(match[1]), OPEN)
    label = re.sub(r"^(aged?|[xy])[ _.]?|(years?|yrs?|ans?|jahre?)( old| of age)?\b|y$", "", label)
    label, number = label.replace(" ", ""), r"(1[0-2]\d|0?\d?\d|130)"
    if match := re.fullmatch(number + r"(?:[.,]0+)?", label):
        return Span(int(match[1]), int(match[1]))
    if match := re.fullmatch(r"(?:<|lt|under|lessthan|unter)" + number, label):
        return Span(0, max(int(match[1]) - 1, 0))
    above = r"(?:\+|plus|(?:and|or|&)(?:over|older|above|more|up)|etplus|ouplus|undmehr)"
    if match := re.fullmatch(f"{number}{above}|(?:ge|>=|≥){number}", label):
        return Span(int(match[1] or match[2]), OPEN)
    if match := re.fullmatch(f"{number}(?:[-–—_t]|to){number}", label):
        return Span(int(match[1]), int(match[2])) if int(match[1]) <= int(match[2]) else None
    return None


def value_header(cell: Any) -> dict[str, Any]:
    """Say what a column of numbers holds: any of its `quantity`, `sex`, `year` and `age`."""
    if span := year(cell):
        return {"year": span}
    if span := age(cell):
        return {"age": span}
    found: dict[str, Any] = {}
    cell = _spaced(text(cell))
    for word in tokens(cell):
        if word in SEXES and len(word) > 1 and word not in ("persons", "people"):
            found["sex"] = SEXES[word]
    rest, label = [], _unbracketed(cell)
    if match := re.fullmatch(r"(.*[^\W\d_])[ _.]+(\d+\+?)", label.strip()):
        axis = "year" if year(match[2]) else "age"
        if (span := year(match[2]) or age(match[2])) and "jan" not in label.lower():
            found[axis], label = span, match[1]
    for word in tokens(label):
        if word in SEXES and word not in ("t", "b", "w"):
            found["sex"] = SEXES[word]
        elif word not in _FILLER:
            rest.append(word)
    name = "".join(rest) or key(label)
    if name in VALUES:
        found["quantity"] = VALUES[name]
        if found["quantity"] == "head_count":
            found["quantity"] = quantity_in(text(cell))
    elif rest:
        return {}
    return found


def quantity_in(name: str) -> str | None:
    """Return the quantity that a title or a file name speaks of, if it is just one."""
    words = tokens(_spaced(name))
    phrase = " ".join(words)
    found = {VALUES.get(word) for word in words if len(word) > 1 or len(words) == 1}
    if re.search(r"person years|mid year|to risk|at risk", phrase):
        found.add("exposure")
    if "mortality" in words and not {"rate", "rates", "mx"} & set(words):
        found.discard("rate")
    if re.search(r"death rates?\b", phrase) and "deaths" not in words:
        found.discard("deaths")
    if "magec" in words:  # Eurostat's table of deaths.
        found.add("deaths")
    if main := found & {"deaths", "exposure", "rate"}:
        return main.pop() if len(main) == 1 else None
    if "january_population" in found or ("head_count" in found and {"jan", "january"} & set(words)):
        return "january_population"
    return "head_count" if "head_count" in found else None


def is_probability(name: str) -> bool:
    """Whether a title or a file name speaks of probabilities of death."""
    return bool({"qx", "qxt", "probability", "probabilities"} & set(tokens(name)))


def sex_in(name: str) -> str | None:
    """Return the sex that a title or a file name speaks of, if it is just one."""
    words = set(tokens(_spaced(name)))
    found = {SEXES[word] for word in words & {"male", "males", "men", "female", "females", "women"}}
    if len(words) <= 3 and quantity_in(name):  # As in deaths_f.
        found |= {SEXES[word] for word in words & {"m", "f"}}
    return found.pop() if len(found) == 1 else None
