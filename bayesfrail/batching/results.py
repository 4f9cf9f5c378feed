"""The data files of one forecast, as `bayesfrail run` and each job of a batch write them."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesfrail.batching.formats import write_csv, write_json

if TYPE_CHECKING:
    from bayesfrail.report.summary import Summary


def write_tables(summary: "Summary", path: Callable[[str], Path], **more: Any) -> None:
    """Write each table as CSV, and summary.json with `more` keys, where `path(name)` says."""
    for name, table in summary.tables.items():
        write_csv(table, path(f"{name}.csv"))
    write_json(summary.to_dict() | more, path("summary.json"))
