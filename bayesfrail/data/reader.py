"""Read deaths and exposures."""

import hashlib
import io
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfrail.data.mortality import MortalityData, Source


def read(*sources: Any, sex: str, years: Any = None, ages: Any = None) -> MortalityData:
    """Read a pair of HMD files."""
    tables, found = [], []
    for path in map(Path, sources):
        raw = path.read_bytes()
        found.append(Source(path.name, hashlib.sha256(raw).hexdigest()))
        text = raw.decode()
        frame = pd.read_csv(io.StringIO(text[text.index("Year") :]), sep=r"\s+", na_values=".")
        frame["Age"] = frame["Age"].str.rstrip("+").astype(int)
        tables.append(frame.pivot(index="Year", columns="Age", values=sex.capitalize()))
    deaths, exposure = tables[0].align(tables[1], join="inner")
    return MortalityData.from_arrays(
        deaths,
        exposure,
        years=deaths.index,
        ages=deaths.columns,
        sex=sex,
        open_age=110,
        label=f"{found[0].name.split('.')[0]}, {sex}s",
        sources=found,
    ).select(years=years, ages=ages)
