"""Small input tables, such as yield curves and portfolios, read strictly."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesfrail.errors import DataError, LimitError
from bayesfrail.files import PathLike
from bayesfrail.limits import MAX_FILE_BYTES


def read_table(path: PathLike) -> pd.DataFrame:
    """Return the cells of a CSV file as text, with the row numbers as the index."""
    file = Path(path).expanduser()
    try:
        if file.stat().st_size > MAX_FILE_BYTES:
            raise LimitError(f"{file} is larger than {MAX_FILE_BYTES:,} bytes. Group its rows.")
        content = file.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}. Check the path.") from error
    try:
        text = content.decode("utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    if "\0" in text:
        raise DataError(f"{file} is not a text file. Save it as CSV.")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    try:
        rows = {line: row for line, row in enumerate(reader, 1) if "".join(row).strip()}
    except csv.Error as error:
        raise DataError(f"{file} is not valid CSV: {error}. Save it again as CSV.") from error
    if len(rows) < 2:
        raise DataError(f"{file} holds no table. Give a header line and at least one row.")
    header = rows.pop(min(rows))
    for line, row in rows.items():
        if len(row) != len(header):
            raise DataError(
                f"{file}, row {line}: {len(row)} cells under {len(header)} headings. Give one "
                "cell for each heading, and write numbers without thousands separators."
            )
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)


def with_columns(table: pd.DataFrame, required: Sequence[str], name: str) -> pd.DataFrame:
    """Return `table` with headings in lower snake case, after checking for the `required` ones."""
    table = table.rename(columns=lambda heading: "_".join(str(heading).lower().split()))
    named = table.columns[table.columns != ""]
    if named.has_duplicates:
        raise DataError(f"{name} has the column '{named[named.duplicated()][0]}' twice. Keep one.")
    if missing := [column for column in required if column not in table]:
        raise DataError(
            f"{name} has no column '{missing[0]}'. It needs {' and '.join(required)}; "
            f"it has: {', '.join(table.columns)}."
        )
    if table.empty:
        raise DataError(f"{name} has no rows. Give at least one.")
    return table


def numbers(
    table: pd.DataFrame, column: str, name: str, *, whole: bool = False, signed: bool = False
) -> np.ndarray:
    """Return a column as finite numbers, or raise an error that names the first bad row."""
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    good = np.isfinite(values) & (signed | (values >= 0))
    if whole:
        good &= values == np.round(values)
    if not good.all():
        row = int(np.argmin(good))
        kind = "a whole number" if whole else "a plain number with a decimal point"
        raise DataError(
            f"{name}, row {table.index[row]}: {column} is '{table[column].iloc[row]}'. "
            f"It must be {kind}{'' if signed else ', not negative'}."
        )
    return values
