"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesfrail import limits
from bayesfrail.data.readers.sheet import HEAD, Rows, Sheet, check_size, in_batches
from bayesfrail.errors import ArgumentError, DataError, LimitError

HasTable = Callable[[Rows], bool]
FORMATS = "Save it as CSV, TSV, xlsx or Parquet."
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_FLAGS = re.compile(r" (?<=[\d:] )[a-z@|CNP]+\b")
_PIECE = 2**20


def read(name: str, raw: bytes, has_table: HasTable | None, encoding: str | None) -> Sheet:
    """Split text into cells, at the first separator under which `has_table` finds a table."""
    used, counts = _scan(name, raw, encoding)
    check_size(name, counts["\n"], 0)
    top = list(islice(_lines(_pieces(raw, used)), HEAD))
    _check_is_text(name, "".join(top)[:4000].lower())
    try:
        heads = {s: [[cell.strip() for cell in r] for r in _split(top, s)] for s in _SEPARATORS}
        fitting = (s for s in heads if has_table and has_table(heads[s]))
        separator = next(fitting, None) or max(heads, key=lambda s: _regularity(heads[s], s))
        check_size(name, 0, counts[separator] if separator != " " else _count_words(raw, used))
        ends = array("i", [0])
        sheet = Sheet.from_batches(name, _batches(_pieces(raw, used), separator, ends))
    except csv.Error as error:
        raise DataError(f"{name} cannot be split ({error}). Look for an unclosed quote.") from error
    sheet = replace(
        sheet,
        numbers=np.array(ends[:-1]) + 1,
        format=f"text ({used}) separated by {_SEPARATORS[separator]}",
        separator=separator,
    )
    _check_quotes(sheet, np.flatnonzero(np.diff(ends) > 1))
    if used == "cp1252" and encoding is None:
        sheet.notes.append(
            f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, give "
            "encoding= (--encoding)."
        )
    return sheet


def _open(raw: bytes, encoding: str) -> io.TextIOWrapper:
    content = io.BytesIO(raw)
    content.seek(3 * raw.startswith(codecs.BOM_UTF8))
    return io.TextIOWrapper(content, encoding, "replace" if encoding == "cp1252" else "strict")


def _scan(name: str, raw: bytes, encoding: str | None) -> tuple[str, Counter[str]]:
    """Return the encoding, and how often each separator and the line end occur."""
    used = encoding or _marked_encoding(raw) or "utf-8"
    counts: Counter[str] = Counter()
    try:
        file = _open(raw, used)
        while piece := file.read(_PIECE):
            counts.update({mark: piece.count(mark) for mark in "\n\t;,|"})
            if len(piece) == _PIECE and "\n" not in piece:
                _check_is_text(name, piece[:4000].lower())
                raise LimitError(f"{name} has a line of over {_PIECE:,} characters. {FORMATS}")
    except LookupError:
        raise ArgumentError(
            f"Unknown encoding {encoding!r}. Usual ones are utf-8, utf-16, cp1252 and cp1250."
        ) from None
    except UnicodeError as error:
        if used == "utf-8" and encoding is None:
            return _scan(name, raw, "cp1252")
        raise DataError(
            f"{name} is not {used} text. Name its encoding with encoding= (--encoding)."
        ) from error
    return used, counts


def _marked_encoding(raw: bytes) -> str | None:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(raw) > 8 and sum(not any(raw[i:40:2]) for i in (0, 1)) == 1:
        return "utf-16-le" if raw[0] else "utf-16-be"
    return None


def _pieces(raw: bytes, encoding: str) -> Iterator[str]:
    """Yield the text in pieces of whole lines."""
    file = _open(raw, encoding)
    first = file.readline().lstrip("\ufeff")
    # Eurostat joins the keys with commas, and follows a number with letters that qualify it.
    is_eurostat = re.match(r"[\w,]+\\time\w*\s*\t", first, re.IGNORECASE)
    yield re.sub(r"\\\w+", "", first).replace(",", "\t") if is_eurostat else first
    while piece := (file.read(_PIECE) + file.readline()).rstrip("\x1a"):
        yield _FLAGS.sub("", piece).replace(",", "\t") if is_eurostat else piece


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, pieces))


def _batches(pieces: Iterator[str], separator: str, ends: array) -> Iterator[pa.Array]:
    """Split text into rows of cells: with Arrow, and from where quotes matter on with `csv`."""
    mark = re.escape(separator)
    inside = rf'[^"{mark}\n]*' if separator != " " else r'[^"\s]+'
    needless = re.compile(rf'"(?<![^{mark}\n]"){inside}"(?![^{mark}\n])')
    for piece in pieces:
        if '"' in piece:
            if '"' in needless.sub("", piece):
                rows = _split(_lines(chain([piece], pieces)), separator, ends)
                yield from (pa.array(batch, pa.list_(pa.string())) for batch in in_batches(rows))
                return
            piece = piece.replace('"', "")
        lines = pc.split_pattern(pa.array([piece.removesuffix("\n")]), "\n").flatten()
        ends.frombytes((ends[-1] + 1 + np.arange(len(lines), dtype=np.intc)).tobytes())
        if separator == " ":
            yield pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
        else:
            yield pc.split_pattern(lines, separator)


def _check_is_text(name: str, top: str) -> None:
    if not top.strip():
        raise DataError(f"{name} is empty and holds no table. Export or download it again.")
    if len(re.findall("[\x00-\x08\x0e-\x19]", top)) > len(top) / 25:
        raise DataError(f"{name} is not text, a workbook, an R file or a Parquet file. {FORMATS}")
    if re.match(r'\s*(\[\s*)?\{\s*"', top):
        raise DataError(f"{name} is JSON. {FORMATS}")
    if top.lstrip().startswith("<") and re.search(r"<(!doctype html|html|head|body|form)\b", top):
        raise DataError(
            f"{name} is a web page, not data. The Human Mortality Database sends its login page "
            "when you are not signed in: sign in at www.mortality.org and download the file again."
        )


def _split(lines: Iterable[str], separator: str, ends: array | None = None) -> Iterator[list[str]]:
    """Yield the rows of `lines`, and record in `ends` the line on which each one ends."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = ends[-1] if ends else 0
    for row in reader:
        if ends is not None:
            ends.append(start + reader.line_num)
        yield row


def _regularity(rows: Rows, separator: str) -> float:
    """Count the rows that share the commonest width. Spaces are the last resort."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0) * (0.5 if separator == " " else 1)


def _count_words(raw: bytes, encoding: str) -> int:
    if len(raw) < 20 * limits.MAX_CELLS:  # Too short to be over the limit.
        return 0
    return sum(len(line.split()) for line in _open(raw, encoding))


def _check_quotes(sheet: Sheet, long_rows: np.ndarray) -> None:
    """Refuse a quoted cell that has swallowed rows of the table."""
    mark = re.escape(sheet.separator or "")
    table_row = rf"\n[^\n]*(\d\W*{mark}\W*\d|{mark}[^\n]*{mark}\W*\d)[^\n]*"
    if sheet.separator == " ":
        table_row = r"\n\W?\d+\W+\d"
    swallowed = sheet.cells[long_rows].matches(table_row).any(axis=1)
    if swallowed.any():
        number = sheet.numbers[long_rows[np.argmax(swallowed)]]
        raise DataError(f"{sheet.name}, row {number}: a quote is never closed. Close or remove it.")
