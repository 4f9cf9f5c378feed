"""Tell a file's format from its content, and open it as sheets. A new format is added here."""

import bz2
import gzip
import hashlib
import io
import lzma
import zlib
from collections.abc import Sequence
from typing import Any

from bayesfrail.data.mortality_data import Source
from bayesfrail.data.readers import frames, r_files, text_files, vocabulary, workbooks
from bayesfrail.data.readers.folders import Entry, list_files, read_limited
from bayesfrail.data.readers.sheet import Sheet
from bayesfrail.data.readers.text_files import FORMATS, HasTable
from bayesfrail.errors import ArgumentError, BayesfrailError, DataError

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".rds",
    ".rda",
    ".rdata",
    ".gz",
    ".bz2",
    ".xz",
)
_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}


def open_sheets(
    source: Any,
    *,
    sheet: Any = None,
    encoding: str | None = None,
    has_table: HasTable | None = None,
    name: str | None = None,
) -> tuple[list[Sheet], Source]:
    """Return the sheets of a path, an open file or a pandas or xarray object, and its digest.

    `sheet` names those to take from a workbook or an R file. `has_table` recognises the first
    rows of the table that is wanted, and so settles the separator of a text file.
    """
    if isinstance(source, frames.Labelled):
        name = name or type(source).__name__
        return [frames.from_object(name, source)], Source(name, "")
    entries = [source] if isinstance(source, Entry) else list_files(source)[0]
    if len(entries) != 1:
        raise DataError(f"{source} holds {len(entries)} files. Name the one to read.")
    name, raw = name or entries[0].name, entries[0].load()
    digest = hashlib.sha256(raw).hexdigest()
    sheets = _from_bytes(name, _decompressed(name, raw), has_table, encoding, names("sheet", sheet))
    return sheets, Source(name, digest)


def names(option: str, value: Any) -> list[str]:
    """Return the names in an option that is one name, a list, or names joined by commas."""
    if value is None:
        return []
    items = value if isinstance(value, list | tuple) else vocabulary.text(value).split(",")
    found = list(dict.fromkeys(filter(None, map(vocabulary.text, items))))
    if not found:
        raise ArgumentError(f"{option} is empty. Give a name, or leave it out.")
    return found


def check_has_sheets(sheet: Any, sheets: Sequence[Sheet]) -> None:
    """Refuse the choice of a `sheet` among files that have none."""
    if sheet is not None and not any(page.format in ("workbook", "R") for page in sheets):
        raise ArgumentError("sheet= (--sheet) applies to workbooks and R files. Leave it out.")


def _decompressed(name: str, raw: bytes) -> bytes:
    for start, (kind, opener) in _COMPRESSIONS.items():
        if raw.startswith(start):
            try:
                return read_limited(name, opener(io.BytesIO(raw)), unzipped=True)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise DataError(f"{name} is a damaged {kind} file. Fetch it again.") from error
    return raw


def _from_bytes(
    name: str, raw: bytes, has_table: HasTable | None, encoding: str | None, wanted: Sequence[str]
) -> list[Sheet]:
    if raw.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        raise DataError(
            f"{name} is a NetCDF file. Open a saved fit with bf.load, or give bf.read the "
            "Dataset from xarray.open_dataset."
        )
    kind = ""
    try:
        if raw.startswith(b"PAR1"):
            kind = "Parquet file"
            return [frames.from_parquet(name, raw)]
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            kind = "xlsx, xlsb or ods" if raw.startswith(b"PK") else "old (.xls) or protected"
            kind += " workbook"
            return workbooks.read(name, raw, has_table, wanted)
        if r_files.is_r(raw):
            kind = "R file"
            return r_files.read(name, raw, wanted)
    except (BayesfrailError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds for a damaged file.
        cause = type(error).__name__  # Its message might quote a private cell.
        raise DataError(f"{name} is not a readable {kind} ({cause}). {FORMATS}") from error
    return [text_files.read(name, raw, has_table, encoding)]
