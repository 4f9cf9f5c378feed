"""The terms and spot rates in a yield curve's file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.readers.named_columns import NamedColumns, read_columns
from bayesfrail.data.readers.sheet import Cells, each
from bayesfrail.errors import DataError

_ROLES = {
    "term": ("maturity", "tenor", "duration", "year", "years", "t", "term in years", "laufzeit"),
    "rate": (
        *("spot", "spot rate", "zero rate", "zero coupon rate", "yield", "spot yield", "interest"),
        *("interest rate", "discount rate", "rate in", "zins", "zinssatz", "taux"),
    ),
}
_OTHER_KIND = r"forward|\bfwd\b|continuous|semi.?annual|\bpar\b|discount factor|monthly rate"
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(?:(y|yrs?|years?)|m|mo|months?)", re.IGNORECASE)
_LONGEST_TERM = 200


def read_curve(
    source: Any, lowest: float, highest: float, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms in years, rising, and the rates, which lie from `lowest` to `highest`."""
    table = read_columns(source, _ROLES, ("term", "rate"), flag="--interest-option", **options)
    table.check_unused(_could_change_rates)
    said = f"{table.headers['rate']} {table.title} {table.sheet.page}".lower()
    if (kind := re.search(_OTHER_KIND, said)) and "rate" not in table.columns.named:
        raise DataError(
            f"{table.name} says {kind[0]!r}, but a curve must hold spot rates compounded yearly. "
            f"Convert them, or if the column holds those, {table.columns.how_to_name('rate')}."
        )
    terms, rates = _terms(table), _rates(table, highest)
    outside = (terms <= 0) | (terms > _LONGEST_TERM)
    reason = f"must be above 0 and at most {_LONGEST_TERM}. Count years from the valuation date."
    table.refuse(outside, reason, "term")
    table.refuse(pd.Index(terms).duplicated(), "is given twice. Keep one curve.", "term")
    reason = f"is outside {lowest} to {highest}. Write 3% as 0.03, or put % in the header."
    table.refuse((rates < lowest) | (rates > highest), reason, "rate")
    if np.median(rates) > 0.15:
        table.doubt(
            f"{table.name}: the rates were read as about {np.median(rates):.0%} a year. If they "
            "are percentages already, put % in the header."
        )
    order = np.argsort(terms)
    return terms[order], rates[order]


def _terms(table: NamedColumns) -> np.ndarray:
    labels = table.labels("term")
    if all(map(_TENOR.fullmatch, labels.categories)):
        return each(labels, _tenor, float)
    header = table.headers["term"].lower()
    if re.search(r"\b(day|week|quarter)", header):
        raise DataError(f"{table.name}: give the terms in years or months, not as {header!r}.")
    return table.numbers("term", small=True) / (12 if "month" in header else 1)


def _tenor(label: str) -> float:
    """Return 10Y or 6M in years."""
    match = _TENOR.fullmatch(label)
    return float(match[1]) / (1 if match[2] else 12) if match else np.nan


def _rates(table: NamedColumns, highest: float) -> np.ndarray:
    """Return the rates as fractions, heeding a unit in the cells, the header or the title."""
    rates, marked = (
        table.numbers("rate", signed=True, percent=True),
        table.cells("rate").matches("%"),
    )
    said = f"{table.headers['rate']} {table.title}".lower()
    if marked.any():
        reason = "has no % sign, as other rates have. Write all in one way."
        table.refuse(~marked & (rates != 0), reason, "rate")
    elif re.search(r"\bbps?\b|basis points", table.headers["rate"].lower()):
        rates = np.round(rates / 10_000, 15)
    elif re.search(r"(?<![\d.])(?<!\d )%|per ?cent|\bpct\b", said):
        if 0 < abs(rates).max() <= highest / 2:
            raise DataError(
                f"{table.name} speaks of percentages, but its rates may be fractions: none is "
                f"above {abs(rates).max():g}. Write % after each, or take it out of the heading."
            )
        rates = np.round(rates / 100, 15)
    return rates


def _could_change_rates(header: str, cells: Cells) -> bool:
    """Whether an unused column holds other numbers, or says what kind the rates are."""
    numbers = r"^[+−-]?[\d.,]+ ?(%|bps?)?$"
    return bool(cells.matches(f"{numbers}|{_OTHER_KIND}|%|percent|month|^bps?$").any())
