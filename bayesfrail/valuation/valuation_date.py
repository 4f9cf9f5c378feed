"""The valuation date, and exact ages on it."""

import datetime as dt

import numpy as np
import pandas as pd

from bayesfrail.errors import ArgumentError

Date = str | dt.date | np.datetime64


def as_date(date: Date) -> dt.date:
    """Return a date, or text such as 2024-12-31, as a `datetime.date`."""
    try:
        if isinstance(date, str):
            return dt.date.fromisoformat(date.strip())
        if isinstance(date, dt.date | np.datetime64) and not pd.isna(date):
            return pd.Timestamp(date).date()
    except ValueError:
        pass
    raise ArgumentError(f'The valuation date must be written like "2024-12-31", not {date!r}.')


def in_years(date: dt.date) -> float:
    """Return the year and the share of it that has passed. 31 December is the year's very end."""
    if (date.month, date.day) == (12, 31):
        return date.year + 1.0
    days = dt.date(date.year, 12, 31).timetuple().tm_yday
    return date.year + (date.timetuple().tm_yday - 1) / days


def exact_ages(born: pd.Series, date: dt.date) -> np.ndarray:
    """Return whole years plus the share passed of the year to the next birthday; NaN for NaT."""
    today, days = np.datetime64(date, "D"), born.to_numpy().astype("datetime64[D]")
    known, ages = ~np.isnat(days), np.full(len(days), np.nan)
    months = days[known].astype("datetime64[M]")

    def birthday(age: np.ndarray) -> np.ndarray:
        return months + (12 * age).astype("timedelta64[M]") + (days[known] - months)

    whole = date.year - 1970 - months.astype("datetime64[Y]").astype(int)
    whole -= birthday(whole) > today
    ages[known] = whole + (today - birthday(whole)) / (birthday(whole + 1) - birthday(whole))
    return ages
