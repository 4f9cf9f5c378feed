"""`read_members`: from a file with a row for each life to `Members`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.members import duplicates as repeats, groups as grouping, spells as times
from bayesfrail.data.members.records import CELL, Members
from bayesfrail.data.mortality_data import Source
from bayesfrail.data.ranges import listing
from bayesfrail.data.readers.named_columns import NamedColumns, read_columns
from bayesfrail.data.readers.vocabulary import key
from bayesfrail.errors import DataError, DataWarning, require_choice

FLAG = "--members-option"


def _headers(words: str, *forms: str) -> list[str]:
    return [form.format(word) for word in words.split() for form in forms]


_ENTRY = "entry enter entered start started in join joined joining commencement inception issue"
_EXIT = "exit exited end ended out leave leaving left termination term stop censor censoring"
_AS_DATE = ("{}", "{} date", "date {}", "date of {}", "{} dt", "{} time", "{} year")
_AS_AGE = ("{} age", "age {}", "age at {}", "age on {}")
ROLES = {
    "birth": [*_headers("birth born", *_AS_DATE), "dob", "year of birth", "yob", "birthday"],
    "entry": [*_headers(_ENTRY, *_AS_DATE), "doe", "from", "exposure start", "observed from"],
    "exit": [*_headers(_EXIT, *_AS_DATE), "dox", "to", "exposure end", "observed to", "last seen"],
    "death": ["date of death", "death date", "date died", "dod", "age at death", "death age"],
    "entry_age": _headers(_ENTRY, *_AS_AGE),
    "exit_age": _headers(_EXIT, *_AS_AGE),
    "duration": ["time observed", "years observed", "follow up"],
    "died": [
        *_headers("event dead died deceased death", "{}", "is {}", "{} flag", "{} indicator"),
        *_headers("status reason type cause mode", "exit {}", "{} of exit", "{} at exit"),
        *("reason for exit", "reason for leaving", "vital status", "decrement"),
    ],
    "status": ["member status", "policy status", "current status"],
    "alive": ["is alive", "censored", "survived"],
    "sex": ["gender"],
    "amount": [
        *_headers("pension annuity benefit", "{}", "{} amount", "annual {}", "yearly {}", "{} pa"),
        *("annual amount", "amount pa", "pension per year", "pension per annum", "sum assured"),
    ],
    "id": [
        *_headers("member person life policy employee", "{} id", "{} no", "{} number", "{} ref"),
        *("identifier", "ref", "reference", "pol num", "nino", "ni number", "ssn"),
    ],
}
_COUNTS = {"count", "lives", "nooflives", "numberoflives", "weight", "n"}


def read_members(
    source: Any,
    *,
    start: Any = None,
    end: Any = None,
    dead: str | Sequence[str] | None = None,
    date_order: str | None = None,
    duplicates: str = "refuse",
    bands: Sequence[float] | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Members:
    """Read a row for each life: when it was born, entered and left, and whether by death.

    Entry and exit may be dates or exact ages. The sex, a yearly amount, an identifier and columns
    to group by are optional. Messages name rows by their numbers, never by their content.

    Args:
        source: A file (CSV, Excel, Parquet or R) or a DataFrame.
        start, end: The first and last day, or year, of observation. Time outside them is cut off,
            and they stand in for a blank entry and for a survivor's blank exit.
        dead: The statuses that mean death, if they are not the usual words. All others survive.
        date_order: "dmy" or "mdy", for a file whose dates do not show which comes first.
        duplicates: For rows that repeat a life: "refuse", "keep", "drop" exact copies, or "merge"
            several pensions of one life into one row.
        bands: The amounts at which pension bands meet. By default they are near the quartiles
            and the top 10% and 3%.
        columns: Your own headers for "birth", "entry", "exit", "death", "entry_age", "exit_age",
            "duration", "status", "died", "alive", "sex", "amount" and "id".
        ignore, decimal, encoding, sheet: Headers to leave out, and how the file is written.
    """
    require_choice("choice for duplicates", duplicates, repeats.CHOICES)
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    table = read_columns(
        source, ROLES, columns=columns, ignore=ignore, private=True, flag=FLAG, **options
    )
    doubts: list[str] = []
    window = times.Window.of(start, end, date_order)
    spells = times.read_spells(table, window, dead, date_order, doubts)
    if "amount" in table:
        spells["amount"] = table.numbers("amount")
    groups = _groups(table, doubts)
    spells = repeats.resolve(table, spells, duplicates, doubts)
    spells = window.cut(table, spells)
    if not spells["death"].count():
        doubts.append(f"{table.name} has no deaths. Check the status, and the days observed.")
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    rows = pd.Index(table.rows[spells.index], name="row")
    members = Members(
        spells.set_axis(rows),
        groups.iloc[spells.index].set_axis(rows),
        name=table.name,
        sources=(Source(table.name, table.sha256),) if table.sha256 else (),
        notes=(*table.notes, *doubts),
    )
    if bands is None and "amount" in spells and grouping.BAND not in groups:
        bands = grouping.default_edges(spells["amount"].to_numpy())
    return members if bands is None else members.with_bands(bands)


def _groups(table: NamedColumns, doubts: list[str]) -> pd.DataFrame:
    """Return the sex, and the other columns that sort members into groups."""
    groups, unused = {}, []
    if "sex" in table:
        groups["sex"] = table.sexes("sex")
    for header in table.unused:
        if key(header) in _COUNTS:
            raise DataError(
                f"{table.name} has a column {header!r}, but each row must be one life. Give a row "
                f"for each, or leave it out with ignore= ({FLAG} ignore=HEADER)."
            )
        if grouping.is_personal(header):
            continue
        few = repeats.codes(table, header).max() < grouping.most_groups(len(table))
        if few and key(header) not in CELL and not table.has_dates(header):
            labels = table.cells(header).labels(lambda text: text or grouping.BLANK)
            groups[header] = labels.reorder_categories(sorted(labels.categories, key=_in_order))
        else:
            unused.append(header)
    if unused:
        doubts.append(
            f"{table.name}: columns not used: {listing(map(repr, unused), 40)}. If one holds "
            f"the amount, a date or the status, name it with columns= ({FLAG} amount=HEADER)."
        )
    return pd.DataFrame(groups, index=np.arange(len(table)))


def _in_order(label: str) -> tuple[int, str]:
    """Sort labels alphabetically, but 2 before 10."""
    return (len(label) if label.isdecimal() else 1000, label.casefold())
