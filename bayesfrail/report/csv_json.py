"""Tables and summaries as files that any tool reads safely: CSV and strict JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.files import PathLike, atomic_path, spreadsheet_text


def write_csv(table: pd.DataFrame, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `table` as UTF-8 without its index, with text that no spreadsheet will run."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(spreadsheet_text)
    with atomic_path(path, overwrite=overwrite) as scratch:
        safe.rename(columns=spreadsheet_text).to_csv(
            scratch, index=False, float_format="%.10g", lineterminator="\n"
        )


def write_json(content: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `content` as strict JSON in UTF-8: a number that is not finite becomes null."""
    text = json.dumps(_strict(content), indent=2, allow_nan=False, ensure_ascii=False)
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
