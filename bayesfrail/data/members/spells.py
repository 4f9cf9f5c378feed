"""From the dates and ages in a member file to the exact ages between which each life was seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.members.exposure import INSTANT, calendar_time
from bayesfrail.data.members.status import read_status
from bayesfrail.data.ranges import OLDEST_AGE, count, spans
from bayesfrail.data.readers import dates
from bayesfrail.data.readers.named_columns import NamedColumns
from bayesfrail.errors import ArgumentError, DataError

_YEARS = (1000, 2200)
_EXCEL_EPOCH, _LAST_EXCEL_DAY = np.datetime64("1899-12-30"), 80_000
_ENOUGH_TO_TELL = 20


def rows_of(table: NamedColumns, chosen: np.ndarray) -> str:
    """Name some records by their rows in the file."""
    rows = table.rows[chosen]
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {spans(rows, 10)}"


def refuse(table: NamedColumns, faulty: np.ndarray, reason: str) -> None:
    """Raise `DataError` naming the rows of the `faulty` records, if there are any."""
    if faulty.any():
        raise DataError(f"{table.name}, {rows_of(table, faulty)}: {reason}")


@dataclass(frozen=True)
class Window:
    """The calendar times at which observation starts and ends; NaN if not given."""

    start: float
    end: float

    @classmethod
    def of(cls, start: Any, end: Any, order: str | None) -> "Window":
        """Take the first and the last day, or year, both of which are observed in full."""
        window = cls(_instant("start", start, order, 0), _instant("end", end, order, 1))
        if window.start >= window.end:
            raise ArgumentError("start comes after end. Swap them.")
        return window

    def cut(self, table: NamedColumns, spells: pd.DataFrame) -> pd.DataFrame:
        """Return the part of each spell that lies in the window, without those that have none."""
        if "birth" in spells:
            first, last = self.start - spells["birth"], self.end - spells["birth"]
            outside = (spells["death"] < first) | (spells["death"] > last)
            spells = spells.assign(
                entry=np.fmax(spells["entry"], first),
                exit=np.fmin(spells["exit"], last),
                death=spells["death"].mask(outside),
            )
        elif not np.isnan(self.end):
            raise DataError(f"{table.name} gives no dates, so it cannot be cut off at end=.")
        seen = (spells["exit"] > spells["entry"] + INSTANT) | spells["death"].notna()
        if not seen.any():
            raise DataError(f"No life in {table.name} was observed from start to end. Check them.")
        if not seen.all():
            table.notes.append(
                f"{table.name}: {count(int((~seen).sum()), 'row')} had no time under observation "
                f"({rows_of(table, spells.index[~seen].to_numpy())})."
            )
        too_old = np.zeros(len(table), dtype=bool)
        too_old[spells.index[seen & (spells["exit"] > OLDEST_AGE)]] = True
        flag = table.columns.flag_for("end", "DATE")
        reason = f"Correct the dates, or give the last day of observation with end= ({flag})."
        refuse(table, too_old, f"the age at exit is above {OLDEST_AGE}. {reason}")
        return spells[seen]


def _instant(name: str, day: Any, order: str | None, after: int) -> float:
    if day is None:
        return np.nan
    if (isinstance(day, Integral) or str(day).isdecimal()) and _YEARS[0] < int(day) < _YEARS[1]:
        return float(int(day) + after)
    found = dates.read(str(day)).under(order)
    if found is None:
        raise ArgumentError(f"{name} must be a year or a date such as 2024-12-31, not {day!r}.")
    return float(calendar_time(np.array([found], "datetime64[D]") + np.timedelta64(after, "D"))[0])


def read_spells(
    table: NamedColumns,
    window: Window,
    dead: str | Sequence[str] | None,
    order: str | None,
    doubts: list[str],
) -> pd.DataFrame:
    """Return the exact ages at `entry`, `exit` and `death`, and the time of `birth` if known.

    The age at `death` is moved by an instant into the cell where it counts: a date begins its
    day, so a death on a birthday is at the new age, while an exact age ends the time lived.
    """
    status = read_status(table, dead)
    columns = _Times(table, order, doubts)
    birth = columns.birth(window)
    entry = columns.ages("entry", birth)
    entry = np.where(np.isnan(entry), np.maximum(window.start - birth, 0), entry)
    flag = table.columns.flag_for("start", "DATE")
    reason = f"the entry is missing. Fill it in, or give the first day observed: start= ({flag})."
    refuse(table, np.isnan(entry), reason)
    refuse(table, entry < 0, "the entry is before the birth. Correct the dates.")

    leaving, death = columns.ages("exit", birth), columns.ages("death", birth)
    died = _died(table, status, leaving, death, window.end - birth, doubts)
    leaving = np.where(died & ~np.isnan(death), death, leaving)
    if "duration" in table:
        untimed = np.isnan(leaving) | (~died & (leaving == entry))
        observed = table.numbers("duration", blank=np.nan, small=True)
        leaving = np.where(untimed, entry + observed, leaving)
    refuse(table, died & np.isnan(leaving), "the death has no date or age. Fill it in.")
    # A life that died before the window needs no entry, and one that enters after it no exit.
    entry = np.where(columns.blank("entry"), np.fmin(entry, leaving), entry)
    leaving = np.where(np.isnan(leaving), np.maximum(window.end - birth, entry), leaving)
    flag = table.columns.flag_for("end", "DATE")
    reason = f"a survivor has no exit. Give the last day of observation with end= ({flag})."
    refuse(table, np.isnan(leaving), reason)
    refuse(table, leaving < entry - INSTANT, "the exit is before the entry. Correct the dates.")

    unseen = ~died & (leaving == entry) & ~columns.blank("entry") & ~columns.blank("exit")
    if unseen.sum() > max(_ENOUGH_TO_TELL, (~died).sum() / 2):
        refuse(
            table,
            unseen,
            "most survivors leave as they enter, which would leave only the exposure of the dead. "
            "Give each survivor's last day, or a column 'duration' of the years observed.",
        )
    by_date = np.where(np.isnan(death), "exit" in columns.days, "death" in columns.days)
    nudge = np.where(by_date | (leaving <= entry), INSTANT, -INSTANT)
    spells = {"entry": entry, "exit": leaving, "death": np.where(died, leaving + nudge, np.nan)}
    return pd.DataFrame(spells if np.isnan(birth).all() else {"birth": birth, **spells})


def _died(
    table: NamedColumns,
    status: np.ndarray | None,
    leaving: np.ndarray,
    death: np.ndarray,
    last: np.ndarray,
    doubts: list[str],
) -> np.ndarray:
    """Say who died under observation, from the status, the time of death or both."""
    if status is None and "death" not in table:
        raise DataError(
            f"{table.name} does not say who died. Add a column 'status' or 'date of death', or "
            f"{table.columns.how_to_name('status')}."
        )
    within = ~np.isnan(death) & ~(death > leaving + INSTANT)
    if status is not None:
        reason = "there is a time of death, but the status is not death. Correct one of them."
        refuse(table, within & ~status & ~(death >= last), reason)
        return status
    if (later := ~np.isnan(death) & ~within).any():
        doubts.append(
            f"{table.name}, {rows_of(table, later)}: the death is after the exit, so it is not "
            "counted. If the exit was by that death, give both the same date."
        )
    return within


class _Times:
    """The table's columns of times, each as calendar `times` or as `exact` ages."""

    def __init__(self, table: NamedColumns, order: str | None, doubts: list[str]) -> None:
        self.table, self.doubts = table, doubts
        self.times: dict[str, np.ndarray] = {}
        self.exact: dict[str, np.ndarray] = {}
        self.days: set[str] = set()
        for role in ("birth", "entry", "exit", "death", "entry_age", "exit_age"):
            if role in table:
                self._read(role, order)

    def _read(self, role: str, order: str | None) -> None:
        table, event = self.table, role.removesuffix("_age")
        if table.is_blank(role).all() and role != "birth":
            return
        if role == event and table.has_dates(role):
            self.times[role] = calendar_time(table.dates(role, order=order, blank=role != "birth"))
            self.days.add(role)
            return
        try:
            values = table.numbers(role, blank=None if role == "birth" else np.nan, small=True)
        except DataError:
            if role == event and not table.cells(role).matches(r"^-?\d+([.,]\d+)?$").any():
                table.dates(role, order=order, blank=role != "birth")
            raise
        known, header = values[~np.isnan(values)], table.headers[role]
        whole = not (known % 1).any()
        if role != event or (role != "birth" and known.max() <= _YEARS[0]):
            self.exact[event] = values
            if whole and len(known) >= _ENOUGH_TO_TELL and event != "entry":
                self.doubts.append(
                    f"{table.name}: every {header} is a whole number, and was taken as an exact "
                    "age. If these are ages last birthday, give dates or add half a year."
                )
        elif _YEARS[0] < known.min() and known.max() < _YEARS[1]:
            self.times[role] = values
            if whole:
                self.doubts.append(
                    f"{table.name}: {header} holds whole years, each taken as 1 January. Give "
                    "dates, or add 0.5 for the middle of the year."
                )
        else:
            unlikely = (values > _LAST_EXCEL_DAY) | (known.max() < _YEARS[1])
            table.refuse(unlikely, "is not a date. Write it as 2024-12-31.", role)
            days = _EXCEL_EPOCH + np.floor(values).astype("timedelta64[D]")
            self.times[role] = calendar_time(days)
            self.days.add(role)
            self.doubts.append(
                f"{table.name}: the numbers in {header} were read as Excel's count of days from "
                "1900. If they are not, write them as dates."
            )

    def blank(self, event: str) -> np.ndarray:
        """Say which rows have no time for this event."""
        nothing = np.full(len(self.table), np.nan)
        return np.isnan(self.times.get(event, nothing)) & np.isnan(self.exact.get(event, nothing))

    def birth(self, window: Window) -> np.ndarray:
        """Return the times of birth, given or implied by a date and an age; else all NaN."""
        if "birth" in self.times:
            return self.times["birth"]
        for event in ("entry", "exit"):
            if event in self.times and event in self.exact:
                birth = self.times[event] - self.exact[event]
                refuse(self.table, np.isnan(birth), f"the {event} lacks its date or age. Add it.")
                return birth
        if self.times or "entry" not in self.exact:
            raise DataError(
                f"{self.table.name} gives no ages. Add a column 'birth' or 'entry_age', or "
                f"{self.table.columns.how_to_name('birth')}."
            )
        if not np.isnan(window.start):
            self.table.notes.append(f"{self.table.name}: every life was taken to enter at start.")
        return window.start - self.exact["entry"]

    def ages(self, event: str, birth: np.ndarray) -> np.ndarray:
        """Return the exact ages at an event, from its date where there is one; NaN if blank."""
        ages = self.exact.get(event, np.full(len(birth), np.nan))
        if event not in self.times:
            return ages
        dated = self.times[event] - birth
        reason = f"the date and the age of {event} differ by more than a year. Correct one of them."
        refuse(self.table, np.abs(dated - ages) > 1, reason)
        return np.where(np.isnan(dated), ages, dated)
