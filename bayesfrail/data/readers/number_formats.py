"""Numbers as people write them, and the marks that stand for a missing one."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesfrail.data.readers import vocabulary
from bayesfrail.data.readers.sheet import Cells
from bayesfrail.errors import ArgumentError

CURRENCIES = r"[£$€¥₹]|\b(?:GBP|USD|EUR|CHF|SEK|NOK|DKK|CAD|AUD|kr\.?)"
DASHES = {"-", "--", "–", "—"}
_MISSING = {"", ".", "..", "...", "....", ".....", "/", ":", "?", "*", "**", "x", "c", "na", "n/a"}
_MISSING |= {"n.a.", "<na>", "#n/a", "nan", "null", "none", "missing", "suppressed", "unreliable"}
_MISSING |= {"not applicable", "not available", "confidential", "\\n", *DASHES}
_SUPPRESSED = r"^((<=?|≤) ?\d+|: ?[a-z]+|\[[a-z]+\])$"
_PLAIN = r"^(\d+|(0|\d{4,})\.\d+|\d+\.(\d{1,2}|\d{4,}))$"
_GROUPED = r"[1-9]\d{0,2}(?:GROUP\d{3})+|[1-9]\d?(?:GROUP\d\d)+GROUP\d{3}"  # Or by lakhs.
_STYLES = {
    mark: rf"^[+-]?(?:(?:{_GROUPED.replace('GROUP', group)}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    r"(?:e[+-]?\d+)?$"
    for mark, group in ((".", "[, '’]"), (",", "[. '’]"))
}
_SLICE = 500_000


class State(IntEnum):
    """What a cell turned out to be. From `TEXT` on, it is faulty."""

    NUMBER = 0
    MISSING = 1
    TEXT = 2
    AMBIGUOUS = 3
    OTHER_MARK = 4
    NEGATIVE = 5
    INFINITE = 6


class Numbers(NamedTuple):
    """The `values` of cells, NaN where missing or faulty, and their `states`.

    `decimal` is the mark that was given or proven, if any. `inferred` is a cell such as 1,230
    whose thousands were told from the whole numbers around it.
    """

    values: np.ndarray
    states: np.ndarray
    decimal: str | None
    inferred: str

    @property
    def faulty(self) -> np.ndarray:
        """True where a cell is neither a usable number nor marked as missing."""
        return self.states >= State.TEXT


def decimal_mark(decimal: str | None) -> str | None:
    """Check the option `decimal`, which may also be a word."""
    decimal = {"point": ".", "comma": ","}.get(decimal or "", decimal)
    if decimal not in (None, ".", ","):
        raise ArgumentError(f"decimal must be '.' or ',', not {decimal!r}.")
    return decimal


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any style."""
    label = vocabulary.text(cell).lower()
    return any(re.match(style, label, re.ASCII) for style in _STYLES.values())


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or a mark for a missing number."""
    return cell.lower() in _MISSING or bool(re.match(_SUPPRESSED, cell.lower()))


def fault(state: int, cell: str | None, mark: str | None, flag: str = "--decimal") -> str:
    """Say what is wrong with a cell, and how to mend it. A private cell is given as None."""
    if state == State.AMBIGUOUS:
        either = "its mark may stand between thousands or before decimals"
        if cell is not None:
            digits = int(re.sub(r"\D", "", cell))
            either = f"it may be {digits} or {digits / 1000:g}"
        return (
            f'is ambiguous: {either}. Name the decimal mark with decimal="." or decimal="," '
            f"({flag})."
        )
    if state == State.OTHER_MARK:
        return (
            f"is not a number with '{mark}' as its decimal mark, as the rest of the table is "
            f"read. Correct it, or name the mark with decimal= ({flag})."
        )
    cause = "not a number" if state == State.TEXT else State(state).name.lower()
    return f"is {cause}. Correct it, or write NA if it is unknown."


def parse(
    cells: Cells,
    decimal: str | None = None,
    usual: str | None = None,
    *,
    groups: np.ndarray | None = None,
    signed: bool = False,
    strict: bool = False,
) -> Numbers:
    """Parse the cells of one table.

    Args:
        cells: Of any shape.
        decimal: The decimal mark; by default the one that the cells prove.
        usual: The mark that settles 1.234 where nothing else does.
        groups: Small whole numbers that broadcast to the cells. Cells in one group are expected
            to share a style.
        signed: Whether negative numbers are allowed.
        strict: Whether 12.000 is twelve only beside other numbers that have three decimals.
    """
    cells = cells.compact()
    starts = range(0, len(cells.texts), _SLICE)
    parts = [_readings(cells.texts[s : s + _SLICE], cells.typed[s : s + _SLICE]) for s in starts]
    values, kinds = (np.concatenate(part) for part in zip(*parts, strict=True))
    del parts
    votes = {mark: np.count_nonzero((kinds == kind)[cells.codes]) for mark, kind in _PROOF.items()}
    mark = decimal or (max(votes, key=votes.__getitem__) if any(votes.values()) else None)
    unclear = {sign: kinds == kind for sign, kind in _UNCLEAR.items()}
    inferred = ""
    if not mark and any(found.any() for found in unclear.values()):
        plain = (kinds == _EITHER) & (values > 0)
        if plain.any() and np.all((values[plain] < 1000) & (values[plain] % 1 == 0)):
            usual = None  # 987 beside 1.234 may well be thousands.
            inferred = _whole_thousands(cells, plain, unclear, least=1 if strict else 10)
            mark = {",": ".", ".": ","}[inferred[-4]] if inferred else None
    states = np.zeros(len(values), np.int8)
    states[kinds == _TEXT], states[kinds == _GAP] = State.TEXT, State.MISSING
    thousands = np.zeros(len(values), bool)
    for sign, found in unclear.items():
        if mark and mark != sign:
            states[kinds == _PROOF[sign]] = State.OTHER_MARK
            thousands = found
        elif (mark or usual) != sign or (strict and not decimal and not _has_three(cells, kinds)):
            states[found] = State.AMBIGUOUS
    values[thousands] = np.round(1000 * values[thousands])
    states[np.isinf(values)] = State.INFINITE
    if not signed:
        states[values < 0] = State.NEGATIVE
    values, states = values[cells.codes], states[cells.codes]
    if thousands.any() and not decimal:
        states[thousands[cells.codes] & _in_one_piece(cells, groups)] = State.AMBIGUOUS
    values[states != State.NUMBER] = np.nan
    return Numbers(values, states, mark, inferred)


# How a text reads: the same under either mark, under one only, or differently under each.
_EITHER, _GAP, _TEXT = 0, 1, 2
_PROOF = {".": 3, ",": 4}
_UNCLEAR = {".": 5, ",": 6}


def _match(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _readings(texts: pa.Array, typed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the value and kind of each text. The value of 1,234 or 1.234 is the smaller one."""
    values, kinds = np.full(len(texts), np.nan), np.full(len(texts), _TEXT, np.int8)
    plain = typed | _match(texts, _PLAIN)
    values[plain] = texts.filter(plain).cast(pa.float64()).to_numpy()
    has_point = pc.match_substring(texts, ".").to_numpy(zero_copy_only=False) & ~typed
    kinds[plain] = np.where(has_point[plain], _PROOF["."], _EITHER)
    rest = np.flatnonzero(~plain)
    labels = pc.replace_substring_regex(texts.take(rest), r"[\pZ\x00¹²³⁰-⁹⁾⁽]+", " ")
    if _match(labels, "[０-９]").any():
        labels = pc.utf8_normalize(labels, "NFKC")
    labels = pc.replace_substring_regex(labels, r"^\(([\d., ']+)\)$|^([\d., ']*\d)-$", r"-\1\2")
    labels = pc.replace_substring(pc.utf8_lower(pc.utf8_trim_whitespace(labels)), "−", "-")
    gaps = pc.is_in(labels, pa.array(sorted(_MISSING))).to_numpy(zero_copy_only=False)
    kinds[rest[gaps | _match(labels, _SUPPRESSED)]] = _GAP
    read = {}
    for mark, style in _STYLES.items():
        fits = _match(labels, style)
        digits = pc.replace_substring_regex(labels.filter(fits), f"[^0-9e+{mark}-]", "")
        read[mark] = np.full(len(rest), np.nan)
        read[mark][fits] = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
        kinds[rest[fits]] = _PROOF[mark]
    point, comma = read["."], read[","]
    values[rest] = np.where(np.isnan(point) | (abs(comma) < abs(point)), comma, point)
    kinds[rest[point == comma]] = _EITHER
    kinds[rest[abs(point) < abs(comma)]] = _UNCLEAR["."]
    kinds[rest[abs(comma) < abs(point)]] = _UNCLEAR[","]
    return values, kinds


def _has_three(cells: Cells, kinds: np.ndarray) -> bool:
    """Whether a number that can be read in one way only has three decimals or more."""
    proofs = cells.texts.filter(np.isin(kinds, list(_PROOF.values())))
    return bool(_match(proofs, r"^[+-]?(0|\d{4,})[.,]\d{3}$|[.,]\d{4}|,.*\.\d{3}|\..*,\d{3}").any())


def _whole_thousands(
    cells: Cells, whole: np.ndarray, unclear: dict[str, np.ndarray], least: int
) -> str:
    """Return a cell that shows the `unclear` ones to be thousands, or "".

    Whoever writes 987 and not 987,000 would also write 1,23 and not 1,230 for a fraction.
    """
    found = [mask for mask in unclear.values() if mask.any()]
    if len(found) > 1 or min(whole[cells.codes].sum(), found[0][cells.codes].sum()) < least:
        return ""
    texts = cells.texts.filter(found[0])
    return next(iter(texts.filter(_match(texts, r"^\d+[.,]\d\d0$"))[:1].to_pylist()), "")


def _in_one_piece(cells: Cells, groups: np.ndarray | None) -> np.ndarray:
    """Mark the groups that write large numbers in one piece, where 1,234 is out of place."""
    groups = np.broadcast_to(np.int8(0) if groups is None else groups, cells.codes.shape)
    whole = (_match(cells.texts, r"^\d{4}") & ~cells.typed)[cells.codes]
    split = _match(cells.texts, r"\d[.,]\d{3}[.,]\d")[cells.codes]
    return np.isin(groups, np.setdiff1d(groups[whole], groups[split]))
