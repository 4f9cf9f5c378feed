"""Years whose deaths are provisional, cover only some months, or are projected."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.ranges import spans
from bayesfrail.data.readers import ages_and_years
from bayesfrail.data.readers.gridding import Matrix
from bayesfrail.data.readers.inputs import Inputs
from bayesfrail.errors import DataError

_PARTIAL = (
    r"partial|incomplete|ytd|to date|so far|jan\w*\W{1,3}(to )?(?!dec|to )[a-z]{3}|\bweeks? \d"
    r"|\b[qh][1-3]\b"
)
_PROVISIONAL = r"provisional|preliminary|provisoire|vorl.ufig|\d ?\(?p\)?$"
_REVISION = r"(?:WPP|World Population Prospects:?(?: The)?) ?(20\d\d)"


def leave_out(deaths: Matrix, series: pd.DataFrame, found: Inputs) -> Matrix:
    """Cut off the last years if their labels call them partial, or the UN projected them."""
    end = deaths.years[-1]
    for table in (found.tables[i] for i in series["table"].unique()):
        if partial := _years(table.written_years, _PARTIAL):
            end = min(end, *partial)
            found.doubt(
                f"{table.name}: {spans(partial)} is marked as a partial year and was left out, "
                "since its deaths would make mortality seem to fall."
            )
        if provisional := _years(table.written_years, _PROVISIONAL) - partial:
            found.doubt(
                f"{table.name}: the deaths of {spans(provisional)} are provisional, and may be "
                "too few. Consider ending the years before that."
            )
        if re.search("(?i)provisional|preliminary", table.title):
            found.doubt(f"{table.name} is called provisional. Its last year may be incomplete.")
        revision = re.search(_REVISION, f"{table.name} {table.title}")
        if revision and int(revision[1]) + 1 < deaths.years[-1]:
            end = min(end, int(revision[1]) + int(np.diff(deaths.years).max() > 1))
            found.notes.append(f"{table.name}: left out the years that the UN has projected.")
    rows = int(np.sum(deaths.years[1:] <= end))
    if not rows:
        raise DataError(f"{deaths.name} holds only partial or projected years. Give observed ones.")
    kept = {"values": deaths.values[:rows], "listed": deaths.listed[:rows]}
    return deaths._replace(
        values=kept["values"], listed=kept["listed"], years=deaths.years[: rows + 1]
    )


def _years(labels: list[str], pattern: str) -> set[int]:
    marked = (ages_and_years.year(label) for label in labels if re.search(pattern, label.lower()))
    return {span.first for span in marked if span}


def check_last(deaths: xr.DataArray, exposure: xr.DataArray, name: str) -> str | None:
    """Return a doubt about a last year with far fewer deaths than any of the three before."""
    rows = np.flatnonzero(np.any(deaths.values * exposure.values > 0, axis=1))[-4:]
    d, e = deaths.values[rows], exposure.values[rows]
    known = np.all((d >= 0) & (e > 0), axis=0)
    if len(rows) < 3 or not known.any() or np.any(np.diff(deaths["year"].values[rows]) > 1):
        return None
    d, e = d[:, known], e[:, known]
    expected, actual = (d[:-1] / e[:-1] * e[-1]).sum(axis=1).min(), d[-1].sum()
    if actual > min(0.88 * expected, expected - 5 * np.sqrt(expected)) or not expected:
        return None
    year = int(deaths["year"][rows[-1]])
    return (
        f"{name}: mortality in {year} is {1 - actual / expected:.0%} below that of each of the "
        f"years just before, so it may be a partial year. If so, end the years at {year - 1}."
    )
