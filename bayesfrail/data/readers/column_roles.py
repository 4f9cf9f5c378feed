"""Find the header of a table of records, and match its columns to roles."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import file_formats, vocabulary
from bayesfrail.data.readers.sheet import Rows, Sheet
from bayesfrail.errors import ArgumentError, DataError, require_choice, suggest

_UNIT = re.compile(
    r"-|%|[(\[][^\d].*[)\]]|(in )?(years?|yrs|months?|bps?|per ?cent|number|count|text|date|m/f)"
    r"|([£$€]|gbp|usd|eur|chf)[ '’]?(000s?|[a-z./ ]*)",
    re.IGNORECASE,
)


def check_mapping(columns: Mapping[str, str] | None, roles: Sequence[str]) -> dict[str, str]:
    """Check the option `columns`, which gives the user's own headers by role."""
    if columns is not None and not isinstance(columns, Mapping):
        raise ArgumentError("columns maps roles to headers, as in columns={'age': 'Alter'}.")
    for role in columns or ():
        require_choice("column role", role, roles)
    return dict(columns or {})


def has_units(page: Sheet, header: int) -> bool:
    """Whether the row under a header gives the units of its columns."""
    below = [cell for row in page.head[header + 1 : header + 2] for cell in row if cell]
    return len(below) > 1 and all(map(_UNIT.fullmatch, below))


def is_named(name: str, wanted: str) -> bool:
    """Whether a header is the one that the user typed."""
    return name.casefold() == vocabulary.text(wanted).casefold()


@dataclass(frozen=True)
class Columns:
    """The columns that are looked for; the attributes are the arguments of `read_columns`."""

    roles: dict[str, set[str]]
    required: tuple[str, ...]
    named: dict[str, str]
    ignore: tuple[str, ...]
    private: bool
    flag: str | None

    @classmethod
    def of(
        cls,
        roles: Mapping[str, Sequence[str]],
        required: Sequence[str],
        columns: Mapping[str, str] | None,
        ignore: str | Sequence[str] | None,
        private: bool,
        flag: str | None,
    ) -> "Columns":
        """Check the user's options, and put the synonyms in their standard form."""
        words = {role: {*map(vocabulary.key, (role, *others))} for role, others in roles.items()}
        given = [ignore] if isinstance(ignore, str) else list(ignore or ())
        waived = [name for item in given for name in (item, *file_formats.names("ignore", item))]
        named = check_mapping(columns, list(roles))
        return cls(words, tuple(required), named, tuple(waived), private, flag)

    def flag_for(self, option: str, value: str) -> str:
        """Write an option as the command takes it."""
        if self.flag:
            return f"{self.flag} {shlex.quote(f'{option}={value}')}"
        if option in ("decimal", "sheet", "ignore"):
            return f"--{option} {shlex.quote(value)}"
        return f"--column {option}={value}"

    def how_to_name(self, role: str) -> str:
        """Say how to give a role its column."""
        return f"name it with columns={{'{role}': ...}} ({self.flag_for(role, 'HEADER')})"

    def waives(self, name: str) -> bool:
        """Whether the user asked to leave out a column."""
        names = (name, name.rpartition(" (")[0])  # Its unit may come from the row below.
        return any(is_named(one, waived) for one in names for waived in self.ignore)

    def _candidates(self, names: list[str]) -> dict[str, list[int]]:
        """Return the columns that each role might have. Its own name comes before a synonym."""
        found = {
            role: [j for j, name in enumerate(names) if is_named(name or f"column {j + 1}", header)]
            for role, header in self.named.items()
        }
        taken = {j for places in found.values() for j in places}
        keys = {
            j: vocabulary.key(name)
            for j, name in enumerate(names)
            if name and j not in taken and not self.waives(name)
        }
        for role, words in self.roles.items():
            own = [j for j, key in keys.items() if key in words and key == vocabulary.key(role)]
            found.setdefault(role, own or [j for j, key in keys.items() if key in words])
        return {role: places for role, places in found.items() if places}

    def _best_row(self, rows: Rows) -> tuple[int, set[str]]:
        """Return the first row that names the most roles, and those roles."""
        found = [set(self._candidates(row)) for row in rows] or [set()]
        scores = [(len(roles & set(self.required)), len(roles)) for roles in found]
        row = scores.index(max(scores))
        return row, found[row]

    def has_table(self, rows: Rows) -> bool:
        """Whether one of the rows is a header with every required column."""
        roles = self._best_row(rows)[1]
        return roles >= set(self.required) and len(roles) >= min(2, len(self.roles))

    def find(self, pages: list[Sheet]) -> tuple[Sheet, int]:
        """Return the one sheet that has the table, and the row of its header."""
        fitting = [page for page in pages if self.has_table(page.head)]
        if len(fitting) > 1:
            raise DataError(
                f"There is such a table in each of {listing(page.name for page in fitting)}. "
                f"Choose one with sheet= ({self.flag_for('sheet', fitting[0].page)}), or put "
                "them together."
            )
        page = max(
            fitting or pages, key=lambda page: (len(self._best_row(page.head)[1]), len(page))
        )
        row, roles = self._best_row(page.head)
        if not roles and page.head:
            row = max(range(len(page.head)), key=lambda i: sum(map(bool, page.head[i])))
        names = list(filter(None, page.head[row])) if page.head else []
        # A row that is not surely the header may be somebody's record.
        hidden = self.private and (not roles or any(re.search(r"\d\d", name) for name in names))
        for role, header in self.named.items():
            if role not in roles:
                hint = "" if hidden else suggest(header, names[:40])
                raise DataError(f"{page.name} has no column {header!r} (for {role}). {hint}")
        if missing := [role for role in self.required or self.roles if role not in roles]:
            if roles and not self.required:
                return page, row
            has = "" if hidden else f"; it has: {listing(names, 40) or 'nothing'}"
            raise DataError(
                f"{page.name} has no column '{missing[0]}'. It needs a header with "
                f"{listing(self.required or self.roles)}{has}. If the column has another name, "
                f"{self.how_to_name(missing[0])}."
            )
        return page, row

    def assign(self, page: Sheet, row: int) -> tuple[list[str], dict[str, int]]:
        """Return a distinct header for every column, and the column of each role."""
        names, below = page.head[row], page.widths[row + 1 : row + 50]
        if page.separator and len(below) and np.all(below == len(names) + 1):
            first = page.column(0)[row + 1 : row + 3].tolist()
            names = ["", *names] if first == ["1", "2"] else names  # R's names of rows.
        found = self._candidates(names)
        for role, places in found.items():
            if len(places) > 1:
                both = " and ".join(repr(names[j]) for j in places)
                raise DataError(
                    f"{page.name} has the column '{role}' twice, as {both}. Keep one, or "
                    f"{self.how_to_name(role)}."
                )
        width = len(names) if page.separator else page.width
        names = [names[j] if j < len(names) else "" for j in range(width)]
        names = [
            f"{name} column {j + 1}".strip() if not name or name in names[:j] else name
            for j, name in enumerate(names)
        ]
        if has_units(page, row):
            units = [unit.strip("-()[]") for unit in page.head[row + 1]] + [""] * width
            names = [
                f"{name} ({unit})" if unit else name
                for name, unit in zip(names, units, strict=False)
            ]
        return names, {role: places[0] for role, places in found.items()}
