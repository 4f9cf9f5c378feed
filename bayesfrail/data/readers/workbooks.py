"""Spreadsheets: xlsx, xlsb, xls and ods."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from bayesfrail.data.readers import text_files
from bayesfrail.data.readers.folders import check_bytes, unzip
from bayesfrail.data.readers.sheet import Sheet, check_size, in_batches
from bayesfrail.data.readers.text_files import HasTable
from bayesfrail.errors import DataError, suggest

_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_PIECE = 2**22


def read(name: str, raw: bytes, has_table: HasTable | None, wanted: Sequence[str]) -> list[Sheet]:
    """Return the `wanted` sheets, or else all visible ones."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = _unzipped(name, raw) if raw.startswith(b"PK") else io.BytesIO(raw)
    book = CalamineWorkbook.from_filelike(content)
    del content
    pages = [page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
    visible = [page.name for page in pages if page.visible == SheetVisibleEnum.Visible]
    sheets, fields = [], 0
    for title in choose(name, [page.name for page in pages], wanted) or visible:
        where = f"{name}, sheet '{title}'" if len(pages) > 1 else name
        page = book.get_sheet_by_name(title)
        fields += (page.height + 1) * page.width
        check_size(name, page.height, fields)
        sheet = _unpasted(Sheet.from_batches(where, in_batches(_rows(page))), has_table)
        sheets.append(replace(sheet, format="workbook", hints=[title], page=title))
    return sheets


def choose(name: str, titles: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the `wanted` ones among the `titles` of a file's sheets, whatever their case."""
    known = {title.casefold().strip(): title for title in titles}
    for whole in (",".join(wanted), ", ".join(wanted)):
        if wanted and whole.casefold() in known:
            return [known[whole.casefold()]]
    for title in wanted:
        if title.casefold() not in known:
            raise DataError(f"{name} has no sheet {title!r}. {suggest(title, titles)}")
    return [known[title.casefold()] for title in wanted]


def _rows(page: Any) -> Iterator[list[Any]]:
    """Yield rows from cell A1 on; calamine leaves out the empty columns on the left."""
    if page.start is not None:
        for row in page.iter_rows():
            yield [""] * (page.end[1] + 1 - len(row)) + row


def _unzipped(name: str, raw: bytes) -> io.BytesIO:
    """Unpack each part with a bound, since a zip's stated sizes can be false, and measure it.

    Calamine takes memory for the whole rectangle up to a sheet's farthest cell.
    """
    content, fields = io.BytesIO(), 0
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, zipfile.ZipFile(content, "w") as plain:
        check_bytes(name, sum(member.file_size for member in archive.infolist()), unzipped=True)
        for member in archive.infolist():
            part, rows, columns = unzip(archive, member), 0, 0
            if member.filename == "content.xml":
                rows, columns = _ods_extent(part)
            elif member.filename.endswith(".bin") and "worksheets/" in member.filename:
                rows, columns = _xlsb_extent(part)
            elif b"sheetData" in part:
                rows, columns = _xlsx_extent(part)
                # Calamine would give an error such as #REF! as a blank cell.
                part = part.replace(b' t="e"', b' t="str"')
            fields += rows * columns
            check_size(name, rows, fields)
            plain.writestr(member.filename, part)
    content.seek(0)
    return content


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    rows = columns = 0
    for start in range(0, len(xml), _PIECE):
        if found := _XLSX_CELL.findall(xml, start, start + _PIECE + 200):
            letters, digits = map(set, zip(*found, strict=True))
            rows = max(rows, *map(int, digits))
            for word in letters:
                columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(word[::-1])))
    return rows, columns


def _xlsb_extent(records: bytes) -> tuple[int, int]:
    found = re.search(rb"\x94\x01\x10(.{16})", records[:1000], re.DOTALL)  # The record BrtWsDim.
    _, last_row, _, last_column = struct.unpack("<4I", found[1]) if found else (0, 0, 0, 0)
    return last_row + 1, last_column + 1


def _ods_extent(xml: bytes) -> tuple[int, int]:
    row = column = rows = columns = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table(-row|-cell|)(\s[^>]*)?>", xml):
        attributes = tag[2] or b""
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        times = int(repeated[1]) if repeated else 1
        if tag[1] == b"-cell":
            column += times
            if b"value-type" in attributes:
                rows, columns = max(rows, row), max(columns, column)
        else:
            row, column = (row + times if tag[1] else 0), 0
    return rows, columns


def _unpasted(page: Sheet, has_table: HasTable | None) -> Sheet:
    """Split a sheet whose first column holds whole lines of a text file."""
    if page.cells.filled[:, 1:].any() or not page.cells.filled.any():
        return page
    lines = page.cells.texts.take(page.cells.codes[:, 0]).to_pylist()
    if has_table is None and page.cells.typed.any():
        return page
    try:
        text = text_files.read(page.name, "\n".join(lines).encode(), has_table, "utf-8")
    except DataError:
        return page
    is_table = has_table is None or has_table(text.head)
    return text if is_table else page
