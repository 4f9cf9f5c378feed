"""Excel files that hold numbers and text only, never a formula."""

import io
import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from bayesfrail.files import PathLike, atomic_path

About = Mapping[str, Iterable[tuple[str, str]]]
"""Names and texts, under headings."""

_LONGEST_TEXT = 32_000


def write_sheets(
    path: PathLike, *, about: About, tables: Mapping[str, pd.DataFrame], overwrite: bool = False
) -> None:
    """Write the sheet "About", and then one sheet for each table, without its index."""
    content = io.BytesIO()
    book = Workbook(content, {"in_memory": True})
    style = cache(lambda **settings: book.add_format(settings))

    def write(sheet: Any, row: int, column: int, value: Any, **look: Any) -> None:
        if isinstance(value, str):
            text = "".join(
                c if c.isprintable() or c == "\n" else " " for c in value[:_LONGEST_TEXT]
            )
            # The prefix keeps text that looks like a formula as text, even when it is edited.
            prefix = text.lstrip().startswith(("=", "+", "-", "@"))
            if text.startswith("<r>"):  # XlsxWriter would take this for its own markup.
                text = f" {text}"
            sheet.write_string(row, column, text, style(quote_prefix=prefix, **look))
        elif isinstance(value, float):
            if math.isfinite(value):
                sheet.write_number(row, column, value, style(**look))
        elif not pd.isna(value):
            dated = {"num_format": "yyyy-mm-dd"} if hasattr(value, "year") else {}
            sheet.write(row, column, value, style(**look, **dated))

    sheet, row = book.add_worksheet("About"), 0
    sheet.set_column(0, 0, 28)
    sheet.set_column(1, 1, 110)
    for heading, facts in about.items():
        write(sheet, row, 0, heading, bold=True)
        for fact in facts:
            row += 1
            for column, text in enumerate(fact):
                write(sheet, row, column, text, text_wrap=True, valign="top")
        row += 2

    for name, table in tables.items():
        sheet = book.add_worksheet(name)
        # A table with years across keeps the labels of its rows in view.
        across = any(not isinstance(header, str) for header in table.columns)
        sheet.freeze_panes(1, across * sum(isinstance(header, str) for header in table.columns))
        for column, (header, cells) in enumerate(table.items()):
            values = cells.tolist()
            longest = 12 if cells.dtype.kind in "fiub" else max(map(len, map(str, ["", *values])))
            sheet.set_column(column, column, min(max(longest, len(str(header))) + 2, 50))
            write(sheet, 0, column, header, bold=True)
            for row, value in enumerate(values, 1):
                write(sheet, row, column, value)
    book.close()
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(content.getvalue())
