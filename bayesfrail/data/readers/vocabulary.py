"""The words that people and statistics offices use for columns, quantities, sexes and totals."""

import re
import unicodedata
from typing import Any

QUANTITIES = {
    "deaths": "deaths",
    "exposure": "exposures",
    "rate": "death rates",
    "head_count": "population counts",
}
"""What a table's numbers can be."""


def meanings(**groups: str) -> dict[str, str]:
    """Return the meaning of each word, given the words of each meaning."""
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


# Words are in lower case, without accents or spaces. Earlier ones win among a table's columns.
KEYS = meanings(
    year="year calendaryear years yr yearofdeath deathyear yearofregistration registrationyear "
    "timeperiod refdate referencedate yearcode jahr jahre annee ano anno jaar ar vuosi stichtag "
    "period periode perioden periodo time zeit tid date datum t",
    age="age ages agelastbirthday ageatdeath attainedage singleyearages singleyearofage ageyears "
    "ageinyears agex alter altersjahre edad edadsimple eta idade leeftijd alder ika wiek agegroup "
    "agegroups agegrp ageband ageclass fiveyearagegroups tenyearagegroups altersgruppe "
    "altersgruppen grupodeedad groupedage agegrpstart agestart x",
    sex="sex gender sexe sexo geschlecht sesso geslacht kon kjønn køn sukupuoli",
    population="population country countrycode countryname popname cntry geo region state "
    "location area entity scheme fund portfolio group pop geography geographyname areaname "
    "geopoliticalentity regionsubregioncountryorarea countryorarea refarea iso3code iso3alphacode "
    "iso3 land pays pais bundesland territorio provincia provincias",
    quantity="variable measure quantity indicator series statistic metric type name",
    open="openinterval",
)
VALUES = meanings(
    deaths="deaths death dx dxt dtx d dth dths died dead ndeaths deces todesfalle sterbefalle "
    "gestorbene gestorbenen defunciones fallecidos muertes decessi morti obitos overledenen doda "
    "døde kuolleet zgony zemreli 死亡数 magec",
    exposure="exposure exposures ex ext etx e exc ecx expo expos exp etr personyears personyear py "
    "pyrs pyears exposuretorisk exposedtorisk exposed personyearsatrisk personyearslived "
    "lifeyears exposureyears exposurepersonyears yearsatrisk atrisk populationatrisk exposition "
    "initialexposure initialexposures initialexposedtorisk populationexposure",
    rate="rate rates mx mxt deathrate deathrates mortalityrate mortalityrates mortality cruderate",
    head_count="population populations pop populationsize populationestimate populationestimates "
    "residentpopulation bevolkerung bevolkerungsstand einwohner bevolking poblacion popolazione "
    "populacao folkmangd medelfolkmangd befolkning folkemengde folketal vaesto ludnosc 人口 pjan "
    "popjan janpopulation midyearpop",
    value="value values obsvalue freq count number wert anzahl valeur valor",
)
SEXES = meanings(
    male="male males m men man masculine masculin masculino homme hommes mannlich manner hombre "
    "hombres varones mannen maschi homens menn mænd miehet mezczyzni muzi 男 男性",
    female="female females f women woman w feminine feminin feminino femme femmes weiblich frauen "
    "mujer mujeres vrouwen femmine mulheres kvinnor kvinner kvinder naiset kobiety zeny 女 女性",
    total="total totals t b both bothsexes all allsexes persons allpersons people combined unisex "
    "ensemble insgesamt zusammen totale totaal totalt ambossexos totaalmannenenvrouwen "
    "beggekjønn ialt yhteensa bothsexescombined 総数",
)
TOTAL = (
    r"^\W*((grand |sub[ -]?)?(totals?|totale|totaal|totalt|summe?|summa|somme|gesamt\w*|insgesamt)"
    r"(\W.*)?|.* (totals?|insgesamt|totalt|i alt)|all( ages| years| members| causes)?|overall|tot"
    r"|ensemble|zusammen|i alt|yhteensa|ogolem|celkem|todas las edades|tous ages|総数)\W*$"
)
"""A label that stands for a sum of other rows."""

_UNKNOWN = re.compile(
    r"^(unk|ns)$|unknown|not (stated|known|reported|specified)|unspecified|unbekannt|inconnu"
    r"|onbekend|no consta|desconocid|ignorad|okand|ukjent|uoplyst|不詳"
)
_SCALED = re.compile(
    r"thousands|(?<![\d.] )(thousand|million)|tausend|millier|\bmiles de|migliaia|tusental|\btsd"
    r"|(?<![\d.,])(?<!\d[ '])000(?!\d)|\b(in|x|en|×) ?1[,. ]?000\b|\(1[,. ]?000s?\)|^ths(_per)?$"
    r"|[£$€] ?[km]n?\b|\bk[£$€]|\b[kt](eur|usd|gbp|chf)\b|[£$€]\)? ?\([km]\)|\(k\)",
    re.IGNORECASE,
)
_DROPPED = dict.fromkeys(map(ord, "\0\u200b\ufeff⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾"))  # Age 5¹ is not 51.
_FOOTNOTE = re.compile(r"(sources?|notes?|footnotes?|quelle)\b|[*#©]|[\[(]\w[\])]", re.IGNORECASE)


def text(cell: Any) -> str:
    """Return a cell as trimmed text, with whole numbers written without a point."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return " ".join(unicodedata.normalize("NFKC", str(cell).translate(_DROPPED)).split())


def plain(cell: Any) -> str:
    """Return a cell in lower case and without accents."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text(cell)))
    return unicodedata.normalize("NFC", letters).casefold()


def tokens(cell: Any) -> list[str]:
    """Split a name into lower-case words and numbers, without accents."""
    return re.findall(r"1st|[^\W\d_]+|\d+", plain(cell))


def words(name: str) -> list[str]:
    """Return the tokens of a name, which may run words together as in MemberID."""
    return tokens(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name))


def unbracketed(cell: Any) -> str:
    """Return a label without anything in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]", " ", uncoded(cell))


def uncoded(cell: Any) -> str:
    """Return the code of a label such as Eurostat's 'Y65:65 years', and any other as it is."""
    return re.sub(r"^([A-Z][A-Z0-9_-]*|sex|age|geo): ?[\w-].*", r"\1", text(cell)[:200])


def key(cell: Any) -> str:
    """Return a name as one lower-case word, without anything in brackets."""
    return "".join(tokens(unbracketed(cell)))


def standard_sex(cell: Any) -> str:
    """Return male, female or total for a word that means one of them, else the label itself."""
    label = re.sub(r"^(\d+)[.,]0+$", r"\1", text(cell))  # The code 1, saved as 1.0.
    return SEXES.get(re.sub(r"^\d(?=\D\D)", "", key(label)), label)


def is_total(cell: Any) -> bool:
    """Whether a label stands for a sum of other rows."""
    return bool(re.match(TOTAL, " ".join(tokens(uncoded(cell)))))


def is_unknown(cell: Any) -> bool:
    """Whether a label stands for people whose age, year or sex was not recorded."""
    return bool(_UNKNOWN.search(" ".join(tokens(uncoded(cell)))))


def is_footnote(cell: str) -> bool:
    """Whether a cell starts as a footnote does."""
    return bool(_FOOTNOTE.match(cell))


def is_scaled(name: str) -> bool:
    """Whether a header or a title says that numbers are in thousands or millions."""
    return bool(_SCALED.search(re.sub(r"(?i)(nearest|per|pour|je) \w+", "", text(name))))
