"""Text files, workbooks, Parquet files and Python objects, each as rows of cells."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.data.readers import vocabulary
from bayesfrail.errors import ArgumentError, BayesfrailError, DataError, LimitError, suggest

Rows = list[list[Any]]
HEAD = 200
"""Rows at the top of a table in which its header is looked for."""

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_FORMATS = "Save it as CSV, TSV, xlsx or Parquet."


@dataclass
class Sheet:
    """Rows of text or numbers; an empty cell is "". `numbers` are the rows' own, from 1."""

    name: str
    rows: Rows
    numbers: Sequence[int]
    format: str
    hints: list[str] = field(default_factory=list)
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


def check_bytes(name: str, size: int, unzipped: bool = False) -> None:
    """Refuse a file beyond `limits.MAX_FILE_BYTES`."""
    if size > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"{name} {'unzips to' if unzipped else 'is'} more than the limit of "
            f"{limits.MAX_FILE_BYTES / 2**20:,.0f} MB. Keep only the populations and columns "
            "that you need."
        )


def read_limited(name: str, file: Any, unzipped: bool = False) -> bytes:
    """Read an open file, whose size may be unknown, and stop at the limit."""
    content = io.BytesIO()
    while piece := file.read(2**20):
        content.write(piece.encode() if isinstance(piece, str) else piece)
        check_bytes(name, content.tell(), unzipped)
    return content.getvalue()


def _check_fields(name: str, rows: int, fields: int) -> None:
    if rows > 2 * limits.MAX_CELLS or fields > 10 * limits.MAX_CELLS:
        raise LimitError(
            f"{name} has more than the limit of {2 * limits.MAX_CELLS:,} rows or "
            f"{10 * limits.MAX_CELLS:,} fields. Keep only the populations and columns you need."
        )


def unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Return a member of a zip, never unpacking more than its stated size."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("its kind of compression cannot be unpacked with a bound")
    with archive.open(member) as content:
        return content.read(member.file_size + 1)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip is really one spreadsheet."""
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def from_bytes(
    name: str,
    raw: bytes,
    has_table: Callable[[Rows], bool],
    encoding: str | None,
    wanted: Sequence[str],
) -> list[Sheet]:
    """Tell a file's format from its content. `wanted` are the sheets to take from a workbook."""
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = read_limited(name, gzip.GzipFile(fileobj=io.BytesIO(raw)), unzipped=True)
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{name} is a damaged gzip file ({error}). Fetch it again.") from error
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old (.xls) or password-protected workbook. {_FORMATS}")
    if raw.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        raise DataError(
            f"{name} is a NetCDF file. Open a saved fit with bf.load, or give bf.read the "
            "Dataset from xarray.open_dataset."
        )
    if re.match(rb'\s*(\[\s*)?\{\s*"', raw[:200]):
        raise DataError(f"{name} is JSON. {_FORMATS}")
    if raw.startswith((b"PK\x03\x04", b"PAR1")):
        kind = "Parquet file" if raw.startswith(b"PAR1") else "xlsx workbook"
        try:
            if kind == "Parquet file":
                return [_parquet(name, raw)]
            return [_unpasted(page, has_table) for page in _workbook(name, raw, wanted)]
        except BayesfrailError:
            raise
        except Exception as error:  # Both libraries raise many kinds for a damaged file.
            raise DataError(f"{name} is not a readable {kind} ({error}). {_FORMATS}") from error
    return [_text(name, raw, has_table, encoding)]


def _decode(name: str, raw: bytes, encoding: str | None) -> tuple[str, str]:
    if encoding is None:
        if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif len(raw) > 8 and sum(not any(raw[i:40:2]) for i in (0, 1)) == 1:
            encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8"), encoding or "utf-8"
    except LookupError:
        raise ArgumentError(
            f"Unknown encoding {encoding!r}. Usual ones are utf-8, utf-16, cp1252 and cp1250."
        ) from None
    except UnicodeError as error:
        if encoding is None:
            return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), "cp1252"
        raise DataError(
            f"{name} is not {encoding} text ({error}). Name its encoding with encoding= "
            "(--encoding)."
        ) from error


def _split(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    for row in reader:
        yield start, [cell.strip() for cell in row]
        start = reader.line_num + 1


def _text(name: str, raw: bytes, has_table: Callable[[Rows], bool], encoding: str | None) -> Sheet:
    text, used = _decode(name, raw, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    top = text[:4000].lower()
    if not text.strip():
        raise DataError(f"{name} is empty. Export or download it again.")
    if len(re.findall("[\x00-\x08\x0e-\x19]", top)) > len(top) / 25:
        raise DataError(f"{name} is not text, an xlsx workbook or a Parquet file. {_FORMATS}")
    if top.lstrip().startswith("<") and re.search(r"<(!doctype html|html|head|body|form)\b", top):
        raise DataError(
            f"{name} is a web page, not data. The Human Mortality Database sends its login page "
            "when you are not signed in: sign in at www.mortality.org and download the file again."
        )
    _check_fields(name, text.count("\n"), 0)
    lines = text.split("\n")
    if re.match(r"[\w,]+\\time\w*\t", top):
        # Eurostat joins the keys with commas, and follows a number with letters that qualify it.
        lines[0] = re.sub(r"\\\w+", "", lines[0])
        lines = [re.sub(r"(?<=\d) [a-z]+\b", "", line).replace(",", "\t") for line in lines]
    try:
        heads = {s: [row for _, row in _split(lines[:HEAD], s)] for s in _SEPARATORS}
        separator = next((s for s in heads if has_table(heads[s])), None) or max(
            "\t;,| ", key=lambda s: sum(len(row) > 1 for row in heads[s])
        )
        fields = text.count(separator) if separator != " " else _count_words(text)
        _check_fields(name, len(lines), fields)
        numbers, rows = zip(*_split(lines, separator), strict=True)
    except csv.Error as error:
        raise DataError(f"{name} cannot be split ({error}). Look for an unclosed quote.") from error
    for number, row in zip(numbers[-1:], rows[-1:], strict=True):
        if any(cell.count("\n") > 1 and re.search(r"\n\W?\d+\W+\d", cell) for cell in row):
            raise DataError(f"{name}, row {number}: a quote is never closed. Close or remove it.")
    layout = f"text ({used}) separated by {_SEPARATORS[separator]}"
    sheet = Sheet(name, list(rows), numbers, layout, separator=separator)
    if used == "cp1252" and encoding is None:
        sheet.notes.append(
            f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, give "
            "encoding= (--encoding)."
        )
    return sheet


def _count_words(text: str) -> int:
    short = len(text) < 20 * limits.MAX_CELLS  # Too short to be over the limit.
    return 0 if short else sum(1 for _ in re.finditer(r"\S+", text))


def _workbook(name: str, raw: bytes, wanted: Sequence[str]) -> list[Sheet]:
    import openpyxl

    # Unzipped here, with a bound on each part, since a zip's stated sizes can be false.
    unzipped = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, zipfile.ZipFile(unzipped, "w") as plain:
        check_bytes(name, sum(member.file_size for member in archive.infolist()), unzipped=True)
        for member in archive.infolist():
            plain.writestr(member.filename, unzip(archive, member))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles that it drops.
        book = openpyxl.load_workbook(unzipped, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        titles = {title.casefold().strip(): title for title in pages}
        whole = ",".join(wanted).casefold()
        wanted = [whole] if whole in titles else wanted
        for title in wanted:
            if title.casefold() not in titles:
                raise DataError(f"{name} has no sheet {title!r}. {suggest(title, pages)}")
        visible = [title for title, page in pages.items() if page.sheet_state == "visible"]
        sheets, fields = [], 0
        for title in [titles[title.casefold()] for title in wanted] or visible:
            rows: Rows = []
            pages[title].reset_dimensions()  # Some programs declare a wrong size.
            for row in pages[title].iter_rows(values_only=True):
                fields += len(row)
                _check_fields(name, len(rows), fields)
                rows.append(["" if cell is None else cell for cell in row])
            where = f"{name}, sheet '{title}'" if len(pages) > 1 else name
            sheets.append(Sheet(where, rows, range(1, len(rows) + 1), "xlsx", [title]))
    return sheets


def _unpasted(page: Sheet, has_table: Callable[[Rows], bool]) -> Sheet:
    """Split a sheet whose first column holds whole lines of a text file."""
    if any(cell != "" for row in page.rows for cell in row[1:]):
        return page
    lines = "\n".join(str(row[0]) if row else "" for row in page.rows)
    if not lines.strip():
        return page
    text = _text(page.name, lines.encode(), has_table, "utf-8")
    return replace(page, rows=text.rows, numbers=text.numbers, separator=text.separator)


def _parquet(name: str, raw: bytes) -> Sheet:
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(io.BytesIO(raw))
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    fields = sum(g.column(j).num_values for g in groups for j in range(about.num_columns))
    _check_fields(name, about.num_rows, fields)
    check_bytes(name, sum(group.total_byte_size for group in groups), unzipped=True)
    # Text stays in its dictionary: a long label repeated on every row would fill the memory.
    file = pyarrow.parquet.ParquetFile(io.BytesIO(raw), read_dictionary=range(about.num_columns))
    sheet = from_object(name, file.read().to_pandas())
    sheet.format = "Parquet"
    return sheet


def from_object(name: str, source: pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset) -> Sheet:
    """Lay out a pandas or xarray object as rows, with its index first."""
    kind = type(source).__name__
    hints = [] if isinstance(source, pd.DataFrame | xr.Dataset) else [str(source.name or "")]
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name="value")
    if isinstance(source, xr.Dataset):
        size = 1
        for dim, length in source.sizes.items():
            size *= length
            if dim not in source.coords:
                raise DataError(f"{name} has no labels along '{dim}'. Add them with assign_coords.")
        _check_fields(name, size, size * len(source.variables))
        source = source.to_dataframe() if source.sizes else pd.DataFrame()
    frame = source.to_frame("value") if isinstance(source, pd.Series) else source
    _check_fields(name, len(frame), frame.size)
    names = [
        " ".join(vocabulary.text(part) for part in column) if isinstance(column, tuple) else column
        for column in frame.columns
    ]
    index = ["" if level is None or level in names else level for level in frame.index.names]
    parts = (frame.index.set_names(range(len(index))).to_frame(index=False), frame)
    left, right = (p.astype(object).where(p.notna(), "").to_numpy().tolist() for p in parts)
    rows = [index + names, *(a + b for a, b in zip(left, right, strict=True))]
    return Sheet(name, rows, range(len(rows)), kind, hints)
