"""Numbers as people write them, and the marks that stand for a missing one."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayesfrail.data.readers import vocabulary

DASHES = {"-", "--", "–", "—"}
_MISSING = {"", ".", "..", "...", ":", "?", "*", "**", "x", "c", "[x]", "[c]", "[z]", "na", "n/a"}
_MISSING |= {"n.a.", "<na>", "#n/a", "nan", "null", "none", "missing", "suppressed", "unreliable"}
_MISSING |= {"not applicable", "not available", "confidential", *DASHES}
_SUPPRESSED = re.compile(r"(<=?|≤) ?\d+|: ?[a-z]+")
_PLAIN = re.compile(r"[0-9]+|(?:0|[0-9]{4,})\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_GROUPED = r"[1-9]\d{0,2}(?:GROUP\d{3})+|[1-9]\d?(?:GROUP\d\d)+GROUP\d{3}"  # Or by lakhs.
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:(?:{_GROUPED.replace('GROUP', group)}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", "[, '’]"), (",", "[. '’]"))
}
_MEND = "Correct it, or write NA if it is unknown."


class Numbers(NamedTuple):
    """Parsed cells: NaN where missing or faulty, with each fault's cause and remedy.

    `inferred` is a cell such as 1,230 whose thousands were told from the whole numbers around it.
    """

    values: np.ndarray
    faults: dict[int, str]
    marks: dict[int, str]
    decimal: str
    inferred: str


def _readings(cell: str) -> dict[str, float]:
    """Return the value of `cell` under each decimal mark that can explain it."""
    return {
        mark: float(re.sub(f"[^0-9e+{mark}-]", "", cell).replace(",", "."))
        for mark, style in _STYLES.items()
        if style.fullmatch(cell)
    }


def is_number(cell: Any) -> bool:
    """Whether a cell is a number in any style."""
    return bool(_readings(vocabulary.text(cell).lower()))


def parse(cells: np.ndarray, groups: np.ndarray, decimal: str | None, usual: str | None) -> Numbers:
    """Parse the cells of one table.

    The decimal mark is `decimal`, else the one that the other cells prove. `usual` settles
    1.234 where nothing does. Cells in one of `groups` are expected to share a style.
    """
    values = np.full(len(cells), np.nan)
    faults: dict[int, str] = {}
    marks: dict[int, str] = {}
    styled: dict[int, dict[str, float]] = {}
    votes = {".": 0, ",": 0}
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
                values[i] = float(cell)
                continue
        elif _PLAIN.fullmatch(cell):
            values[i] = float(cell)
            votes["."] += "." in cell
            continue
        label = vocabulary.text(cell).lower().replace("−", "-")
        if label in _MISSING or _SUPPRESSED.fullmatch(label):
            marks[i] = vocabulary.text(cell)
        elif readings := _readings(label):
            styled[i] = readings
            if len(readings) == 1:
                votes[next(iter(readings))] += 1
        else:
            faults[i] = f"is not a number. {_MEND}"
    mark = decimal or (max(votes, key=votes.__getitem__) if any(votes.values()) else None)
    inferred = ""
    if not mark:
        both = [vocabulary.text(cells[i]) for i, r in styled.items() if r["."] != r[","]]
        plain = np.delete(values, list(styled))
        plain = plain[plain > 0]
        if plain.size and np.all((plain < 1000) & (plain % 1 == 0)):
            usual = None  # 987 beside 1.234 may well be thousands.
            inferred = _whole_thousands(both, plain.size)
            mark = {",": ".", ".": ","}[inferred[-4]] if inferred else None
    if mark == ",":
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and "." in cell and _PLAIN.fullmatch(cell):
                styled[i] = {".": values[i]}
    bare = set() if decimal or not styled else _without_thousands(cells, groups, styled)
    for i, readings in styled.items():
        chosen = mark or (usual if usual and usual in cells[i] else None)
        if len(readings) == 2 and readings["."] == readings[","]:
            values[i] = readings["."]
        elif len(readings) == 2 and (not chosen or (chosen not in cells[i] and groups[i] in bare)):
            low, high = sorted(readings.values())
            faults[i] = (
                f"is ambiguous: it may be {high:.0f} or {low:g}. Name the decimal mark with "
                'decimal="." or decimal="," (--decimal).'
            )
        elif chosen in readings:
            values[i] = readings[chosen]
        else:
            faults[i] = (
                f"is not a number with '{chosen}' as its decimal mark, as the rest of the table "
                "is read. Correct it, or name the mark with decimal= (--decimal)."
            )
    for i in np.flatnonzero((values < 0) | np.isinf(values)).tolist():
        faults[i] = f"is {'negative' if values[i] < 0 else 'infinite'}. {_MEND}"
    values[list(faults)] = np.nan
    return Numbers(values, faults, marks, mark or ".", inferred)


def _whole_thousands(unclear: list[str], whole: int) -> str:
    """Return a cell that shows the `unclear` ones to be thousands, or "".

    Whoever writes 987 and not 987,000 would also write 1,23 and not 1,230 for a fraction.
    """
    if min(len(unclear), whole) < 10 or len({cell[-4:-3] for cell in unclear}) > 1:
        return ""
    return next((cell for cell in unclear if re.fullmatch(r"\d+[.,]\d\d0", cell)), "")


def _without_thousands(
    cells: np.ndarray, groups: np.ndarray, styled: dict[int, dict[str, float]]
) -> set[Any]:
    """Return the groups that write large numbers in one piece, where 1,234 is out of place."""
    whole, split = re.compile(r"\d{4}"), re.compile(r"\d[.,]\d{3}[.,]\d")
    bare = {g for g, c in zip(groups, cells, strict=True) if isinstance(c, str) and whole.match(c)}
    return bare - {groups[i] for i in styled if split.search(str(cells[i]))}
