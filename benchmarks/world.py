"""The populations of the long panel, from a folder of HMD 1x1 deaths and exposures."""

import warnings
from functools import cache
from pathlib import Path

import bayesfrail as bf

WESTERN = ("USA", "GBR_NP", "AUS", "FRATNP", "NOR", "SWE")
WESTERN += ("NLD", "JPN", "CAN", "DEUTW", "AUT", "DNK")
EASTERN = ("POL", "BGR", "EST", "RUS")
PARTS_OF = {"GBRTENW": "GBR_NP", "GBR_SCO": "GBR_NP"}
SEXES = ("female", "male")
FIRST_YEAR, LAST_YEAR = 1950, 2019
CREDIT = (
    "Derived from the Human Mortality Database (Max Planck Institute for Demographic Research, "
    "University of California, Berkeley, and French Institute for Demographic Studies; "
    "www.mortality.org), edition of 2022, CC BY 4.0."
)


@cache
def population(folder: Path, country: str, sex: str, last: int = LAST_YEAR) -> bf.MortalityData:
    """Return one population from 1950, or its first year, to `last`, or its last.

    `folder` may also be one file that holds several populations.
    """
    files = [folder / f"{country}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    with warnings.catch_warnings(action="ignore", category=bf.DataWarning):
        if folder.is_file():
            data = bf.read(folder, population=country, sex=sex)
        else:
            data = bf.read(*files, sex=sex)
    return data.select(years=(max(FIRST_YEAR, data.years[0]), min(last, data.years[-1])))


@cache
def western_reference(folder: Path, without: str | None = None) -> bf.Reference:
    """Return the pool of the western populations, less one country."""
    members = [population(folder, c, sex) for c in WESTERN if c != without for sex in SEXES]
    name = "western-2019" if without is None else f"western without {without}"
    return bf.Reference.learn(members, name=name, credit=CREDIT)
