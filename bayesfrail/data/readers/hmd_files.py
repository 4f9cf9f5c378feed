"""What the titles and names of Human Mortality Database files say."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from bayesfrail.data.readers import headings, vocabulary
from bayesfrail.data.readers.folders import list_files
from bayesfrail.data.readers.header import COHORT_REMEDY
from bayesfrail.errors import DataError

PLACES = dict(
    entry.split("=")
    for entry in (  # noqa: SIM905
        "AUS=Australia|AUT=Austria|BEL=Belgium|BGR=Bulgaria|BLR=Belarus|CAN=Canada|CHE=Switzerland"
        "|CHL=Chile|CZE=Czechia|DEUTE=East Germany|DEUTNP=Germany|DEUTW=West Germany|DNK=Denmark"
        "|ESP=Spain|EST=Estonia|FIN=Finland|FRACNP=France, Civilian Population"
        "|FRATNP=France, Total Population|GBRCENW=England and Wales, Civilian Population"
        "|GBRTENW=England and Wales, Total Population|GBR_NIR=Northern Ireland"
        "|GBR_NP=United Kingdom|GBR_SCO=Scotland|GRC=Greece|HKG=Hong Kong|HRV=Croatia|HUN=Hungary"
        "|IRL=Ireland|ISL=Iceland|ISR=Israel|ITA=Italy|JPN=Japan|KOR=Republic of Korea"
        "|LTU=Lithuania|LUX=Luxembourg|LVA=Latvia|NLD=Netherlands|NOR=Norway|NZL_NP=New Zealand"
        "|NZL_MA=New Zealand, Maori|NZL_NM=New Zealand, Non-Maori"
        "|POL=Poland|PRT=Portugal|RUS=Russia|SVK=Slovakia|SVN=Slovenia|SWE=Sweden|TWN=Taiwan"
        "|UKR=Ukraine|USA=The United States of America"
    ).split("|")
)
"""Names by code, to catch a file without a title beside the titled file of another country."""

_CODES = {vocabulary.key(name): code for code, place in PLACES.items() for name in (code, place)}
_CODES |= {"unitedstates": "USA", "unitedstatesofamerica": "USA", "us": "USA", "uk": "GBR_NP"}
_CODES |= {"englandwales": "GBRTENW", "englandandwales": "GBRTENW", "france": "FRATNP"}
_CODES |= {"theunitedkingdom": "GBR_NP", "czechrepublic": "CZE", "thenetherlands": "NLD"}
_KINDS = {"deaths": "deaths", "exposures": "exposure", "mx": "rate", "population": "head_count"}
_PAIRS: tuple[tuple[str, ...], ...] = (
    ("deaths", "exposure"),
    ("rate", "exposure"),
    ("deaths", "head_count"),
)
_NAME = re.compile(
    r"(?:(\w+)[._])?(c?(?:deaths|exposures|mx)_(?:\d+x\d+|lexis)|population5?|[bfm]lt\w+_\d+x\d+)"
    r"(?:[._ -]([a-z_]+))?(?: ?\(\d+\))?\.txt(?:\.gz)?",
    re.IGNORECASE,
)
_TITLE = re.compile(
    r"(.+?),\s*((?:Deaths|Exposure to risk|Death rates|Population size|Life tables)\b.*?)"
    r"(?:\s*Last modified:\s*(\d+[ -]\w+[ -]\d+)?|(?<=\dx\d\)),?$)",
    re.IGNORECASE,
)


class About(NamedTuple):
    """What is known of a file: the population's code and name, its content and its edition.

    `widths` are those of its ages and years.
    """

    code: str | None
    place: str | None = None
    quantity: str | None = None
    edition: str | None = None
    widths: tuple[int, ...] = (1, 1)


def code_of(place: str) -> str | None:
    """Return the HMD's code for a country's name, if it is a known one."""
    return _CODES.get(vocabulary.key(place))


def from_name(path: str) -> About | None:
    """Understand USA.Deaths_1x1.txt or USA/STATS/Deaths_1x1.txt; None for other names."""
    parts = PurePosixPath(path).parts
    match = _NAME.fullmatch(parts[-1]) if parts else None
    if not match:
        return None
    code = match[1] or code_of(match[3] or "") or ""
    if match[3] and not code:
        return None
    if code.upper() in PLACES:
        code = code.upper()
    elif not code.isupper():
        code = next((part for part in parts[-2:-4:-1] if part in PLACES), "")
    kind = re.fullmatch(r"([a-z]+)(?:_(\d+)x(\d+)|(5))?", match[2].lower())
    if (
        kind
        and kind[1] == "population"
        and (match[3] or not code)
        and parts[-1] != "Population.txt"
    ):
        return None
    if not kind:
        return About(code or None)
    widths = (int(kind[2] or kind[4] or 1), int(kind[3] or 1))
    quantity = _KINDS.get(kind[1]) if code or kind[1] != "population" else None
    return About(code or None, quantity=quantity, widths=widths)


def identify(name: str, path: str, title: str) -> About:
    """Combine a file's title and name, and refuse the HMD's cohort and Lexis files."""
    base = PurePosixPath(path).name
    match = _TITLE.match(title[:500])
    content = match[2].lower() if match else ""
    if "lexis" in content or "(lexis" in title.lower() or "_lexis" in base.lower():
        raise DataError(f"{name} holds Lexis triangles, two for each cell. {COHORT_REMEDY}")
    if "cohort" in content or re.search(r"(^|[._])c(Mx|Exposures|Deaths)_\d", base):
        raise DataError(f"{name} is by birth cohort: its years are years of birth. {COHORT_REMEDY}")
    codes = [code for code in PLACES if re.search(rf"(?<![A-Za-z]){code}(?![A-Za-z])", base)]
    about = from_name(path) or About(codes[0] if len(codes) == 1 else None)
    if not match:
        return about
    place = vocabulary.text(match[1].replace(",", ", "))
    quantity = headings.quantity_in(content)
    return About(code_of(place) or about.code, place, quantity, match[3])


def codes(paths: Iterable[str]) -> list[str]:
    """Return the country codes in some file names, sorted."""
    return sorted({about.code for about in map(from_name, paths) if about and about.code})


def countries(folder: Any) -> list[str]:
    """Return the codes of the HMD populations in a folder or a zip, sorted."""
    return codes(entry.path for entry in list_files(folder)[0])


def best_files(paths: Iterable[str], code: str | None) -> list[str]:
    """Choose a country's finest files: deaths and exposures if there, else the next best pair."""
    mine = {path: about for path in paths if (about := from_name(path)) and about.code == code}
    usable = {path: about for path, about in mine.items() if about.quantity}
    if not usable:
        return list(mine)[:1]
    finest = {
        kind: min(about.widths for about in usable.values() if about.quantity == kind)
        for kind in sorted({str(about.quantity) for about in usable.values()})
    }
    pairs = [pair for pair in _PAIRS if set(pair) <= set(finest)] or [tuple(finest)[:1]]
    pair = min(pairs, key=lambda pair: max(finest[kind] for kind in pair))
    return [
        p
        for kind in pair
        for p, a in usable.items()
        if (a.quantity, a.widths) == (kind, finest[kind])
    ]
