"""The cells of a file, held compactly, whatever its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesfrail import limits
from bayesfrail.data.readers import vocabulary
from bayesfrail.errors import DataError, LimitError

Rows = list[list[str]]
HEAD = 200
"""Rows at the top of a table in which its header is looked for."""

_BATCH = 20_000


def check_size(name: str, rows: int, fields: int) -> None:
    """Refuse a table with too many rows or fields."""
    if rows > 2 * limits.MAX_CELLS or fields > 10 * limits.MAX_CELLS:
        raise LimitError(
            f"{name} has more than the limit of {2 * limits.MAX_CELLS:,} rows or "
            f"{10 * limits.MAX_CELLS:,} fields. Keep only the populations and columns you need."
        )


@dataclass(frozen=True, eq=False)
class Cells:
    """An array of cells, each a position in `texts`. Position 0 is the blank cell.

    A text that many cells share is interpreted once. `typed` marks the texts that the file held
    as numbers, whose decimal mark is not in doubt.
    """

    codes: np.ndarray
    texts: pa.Array
    typed: np.ndarray

    @classmethod
    def of(cls, values: Any) -> "Cells":
        """Hold an Arrow array of text or numbers, or a sequence of any Python objects."""
        if not isinstance(values, pa.Array):
            numeric = np.array([_is_number(value) for value in values], bool)
            numbers = [float(value) for value, is_so in zip(values, numeric, strict=True) if is_so]
            words = [_as_text(v) for v, is_so in zip(values, numeric, strict=True) if not is_so]
            parts = pa.array(numbers, pa.float64(), from_pandas=True), pa.array(words, pa.string())
            places = np.argsort(np.argsort(~numeric, kind="stable"))
            return cls.join([cls.of(part) for part in parts])[places]
        encoded = values.dictionary_encode()
        kind = encoded.dictionary.type
        texts = pc.utf8_trim_whitespace(encoded.dictionary.cast(pa.string()))
        places = np.arange(1, len(texts) + 1, dtype=np.int32)
        places[pc.binary_length(texts).to_numpy() == 0] = 0
        codes = np.append(places, np.int32(0))[encoded.indices.fill_null(-1).to_numpy()]
        typed = np.full(len(texts) + 1, pa.types.is_integer(kind) or pa.types.is_floating(kind))
        typed[0] = False
        return cls(codes, pa.concat_arrays([pa.array([""]), texts]), typed)

    @classmethod
    def join(cls, parts: Sequence["Cells"]) -> "Cells":
        """Put flat arrays of cells end to end."""
        starts = np.cumsum([0, *(len(part.texts) for part in parts)], dtype=np.int32)
        codes = [np.where(p.codes, p.codes + s, 0) for p, s in zip(parts, starts, strict=False)]
        texts = pa.concat_arrays([part.texts for part in parts])
        return cls(np.concatenate(codes), texts, np.concatenate([part.typed for part in parts]))

    def __getitem__(self, index: Any) -> "Cells":
        return replace(self, codes=self.codes[index])

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def filled(self) -> np.ndarray:
        """True where a cell is not blank."""
        return self.codes != 0

    def compact(self) -> "Cells":
        """Return the same cells without the texts that none of them has."""
        if self.codes.size < len(self.texts) / 50:
            few, order = np.unique(np.append(0, self.codes), return_inverse=True)
            codes = order[1:].astype(np.int32).reshape(self.codes.shape)
            return Cells(codes, self.texts.take(few), self.typed[few])
        used = np.zeros(len(self.texts), bool)
        used[0] = used[self.codes] = True
        places = np.cumsum(used, dtype=np.int32) - 1
        return Cells(places[self.codes], self.texts.filter(pa.array(used)), self.typed[used])

    def tolist(self) -> list[str]:
        """Return the texts of a flat array of cells."""
        return [vocabulary.text(text) for text in self.texts.take(self.codes).to_pylist()]

    def labels(self, function: Callable[[str], str] = vocabulary.text) -> pd.Categorical:
        """Return `function` of each cell of a flat array, calling it once for each text."""
        cells = self.compact()
        distinct = cells.texts.dictionary_encode()
        meanings = np.array([function(text) for text in distinct.dictionary.to_pylist()], object)
        places, names = pd.factorize(meanings)
        codes, order = pd.factorize(places[distinct.indices.to_numpy()][cells.codes])
        return pd.Categorical.from_codes(codes, pd.Index(names[order], dtype=object))

    def without(self, pattern: str) -> "Cells":
        """Return the cells less all that a regular expression matches, whatever the case."""
        cells = self.compact()
        texts = pc.replace_substring_regex(cells.texts, f"(?i){pattern}", "")
        return replace(cells, texts=pc.utf8_trim_whitespace(texts))

    def matches(self, pattern: str) -> np.ndarray:
        """Say which cells contain a regular expression (in RE2's syntax), whatever the case."""
        cells = self.compact()
        found = pc.match_substring_regex(cells.texts, pattern, ignore_case=True)
        return found.to_numpy(zero_copy_only=False)[cells.codes]


def _is_number(value: Any) -> bool:
    if isinstance(value, float | str):
        return isinstance(value, float)
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _as_text(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else str(value)


def each(labels: pd.Categorical, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
    """Return `function` of every label, calling it once for each distinct one."""
    return np.array([function(label) for label in labels.categories], dtype)[labels.codes]


@dataclass
class Sheet:
    """A table of `cells` (row, column), as a file has it.

    Attributes:
        name: The file, and the sheet if it has several.
        numbers: The number of each row in the file, from 1.
        widths: The number of fields in each row.
        format: The kind of file, in words.
        hints: Names and captions that may say what the numbers are.
        separator: Of a text file.
        page: The sheet's own name, or that of an R object.
        stated: The quantity, sex, population or label that an R list gives it.
    """

    name: str
    cells: Cells
    numbers: np.ndarray
    widths: np.ndarray
    format: str
    hints: list[str] = field(default_factory=list)
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    page: str = ""
    stated: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_batches(cls, name: str, batches: Iterable[Any]) -> "Sheet":
        """Hold batches of rows: Arrow lists of text, or lists of lists of Python objects."""
        parts, lengths = [Cells.of([])], [np.zeros(0, np.int32)]
        for batch in batches:
            if isinstance(batch, pa.Array):
                parts.append(Cells.of(batch.flatten()))
                lengths.append(batch.value_lengths().to_numpy())
            else:
                parts.append(Cells.of([cell for row in batch for cell in row]))
                lengths.append(np.fromiter(map(len, batch), np.int32))
        flat, widths = Cells.join(parts), np.concatenate(lengths)
        del parts
        width = int(widths.max(initial=1))
        check_size(name, len(widths), max(len(flat), len(widths) * width // 3))
        codes = np.zeros((len(widths), width), np.int32)
        codes[np.arange(width) < widths[:, None]] = flat.codes
        numbers = np.arange(1, len(widths) + 1, dtype=np.int32)
        return cls(name, replace(flat, codes=codes), numbers, widths, "")

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.cells.codes.shape[1]

    @property
    def usual_decimal(self) -> str | None:
        """The decimal mark that this kind of file nearly always has."""
        return "." if self.separator in (",", " ", None) else None

    @cached_property
    def head(self) -> Rows:
        """The first rows, as text."""
        return [self.row(i) for i in range(min(len(self), HEAD))]

    def row(self, i: int) -> list[str]:
        """Return the fields of one row."""
        return self.cells[i, : self.widths[i]].tolist()

    def column(self, j: int) -> Cells:
        """Return the cells of one column."""
        return self.cells[:, j]

    def part(self, first: int, end: int, caption: str) -> "Sheet":
        """Return some rows, which stand under `caption`, as a sheet of their own."""
        rows = slice(first, end)
        kept: dict[str, Any] = {"cells": self.cells[rows], "numbers": self.numbers[rows]}
        return replace(self, **kept, widths=self.widths[rows], hints=[caption, *self.hints])

    def title(self, header_row: int, joint: str = " ") -> str:
        """Return all that stands above a row."""
        lines = ((self.separator or " ").join(filter(None, row)) for row in self.head[:header_row])
        return joint.join(filter(None, lines))

    def repeats_of(self, i: int, first_column: int = 0) -> np.ndarray:
        """Return the rows that are the same as row `i`, as a header is on each printed page."""
        cells = self.cells[:, first_column:]
        rows = np.flatnonzero((cells.filled == cells[i].filled).all(axis=1))
        for j in np.flatnonzero(cells[i].filled):
            if len(rows) > 1:
                same = pc.equal(
                    cells.texts.take(cells.codes[rows, j]), cells.texts[int(cells.codes[i, j])]
                )
                rows = rows[same.to_numpy(zero_copy_only=False)]
        return rows

    def check_widths(self, rows: np.ndarray, names: list[str], last_used: int) -> None:
        """Refuse a row of a text file that has too few or too many fields for the header."""
        if not self.separator or not len(rows):
            return
        width, widths, filled = len(names), self.widths[rows], self.cells.filled[rows]
        needed = width if self.separator == " " else last_used + 1
        faulty = (widths < needed) | filled[:, width:].any(axis=1)
        # A separator inside a number can push it into a spare last column, otherwise blank.
        last = max(j for j, name in enumerate(names) if name or j < needed)
        if last >= needed:
            faulty |= (widths > max(width, widths.min())) & filled[:, last:].any(axis=1)
        if faulty.any():
            i = rows[np.argmax(faulty)]
            raise DataError(
                f"{self.name}, row {self.numbers[i]} has {self.widths[i]} fields where the header "
                f"has {width}, so its cells cannot be matched to columns. Look for a separator "
                "inside an unquoted number, as between thousands, a missing value without a mark "
                "such as NA, or a download that was cut short."
            )


def in_batches(rows: Iterator[list[Any]]) -> Iterator[list[list[Any]]]:
    """Group rows, so that few cells are Python objects at one time."""
    size = 10
    while batch := list(islice(rows, size)):
        yield batch
        size = min(4 * size, 1 + _BATCH // max(len(batch[-1]), len(batch[0]), 5))
