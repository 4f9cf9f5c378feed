"""The groups into which members fall: columns of labels, and bands of pension amounts."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesfrail.data.readers.vocabulary import tokens
from bayesfrail.errors import ArgumentError

BAND = "pension_band"
BLANK = "(blank)"
MOST_GROUPS = 100

_BAND_QUANTILES = (0.25, 0.5, 0.75, 0.9, 0.97)
_PERSONAL = re.compile(
    r"\b(id|identifier|ref|reference|ssn|nino|ni|bsn|cpr|dob|birth|birthdate|birthday|born"
    r"|surname|forename|(first|last|full|member|spouse) ?name|initials|address|street|postcode"
    r"|zip|e ?mail|phone|iban)\b|^names?$|^(member|policy|employee|staff|payroll) (no|number)$"
)


def is_personal(header: str) -> bool:
    """Whether a header says that its column could identify a person."""
    return bool(_PERSONAL.search(" ".join(tokens(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))))


def most_groups(rows: int) -> int:
    """Return the most labels with which a column still groups lives, not tells them apart."""
    return min(MOST_GROUPS, max(2, rows // 2))


def default_edges(amounts: np.ndarray) -> tuple[float, ...]:
    """Return round amounts near the quartiles, and near the top 10% and 3% of the `amounts`."""
    edges = {float(f"{edge:.2g}") for edge in np.quantile(amounts, _BAND_QUANTILES)}
    return tuple(sorted(edge for edge in edges if amounts.min() < edge <= amounts.max()))


def check_edges(edges: Sequence[float]) -> tuple[float, ...]:
    """Return the amounts at which pension bands meet, which must be positive and rising."""
    try:
        values = np.asarray(edges, dtype=float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.all(np.diff(values, prepend=0, append=np.inf) > 0):
        raise ArgumentError(
            f"bands must be rising amounts above zero, such as [5000, 15000], not {edges!r}."
        )
    return tuple(values.tolist())


def pension_bands(amounts: np.ndarray, edges: Sequence[float]) -> pd.Categorical:
    """Return the band of each amount. An amount on an edge belongs to the band above."""
    written = [f"{edge:,.10g}" for edge in edges]
    between = [f"{low} to {high}" for low, high in pairwise(written)]
    names = [f"under {written[0]}", *between, f"{written[-1]} and over"]
    return pd.Categorical.from_codes(np.searchsorted(edges, amounts, "right"), names, ordered=True)
