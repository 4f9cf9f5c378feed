"""Public names of report. Matplotlib and openpyxl are imported only by the names that use them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesfrail.report import plots
    from bayesfrail.report.page import write_report
    from bayesfrail.report.summary import Summary, summarise
    from bayesfrail.report.workbook import write_workbook

__all__ = ["Summary", "plots", "summarise", "write_report", "write_workbook"]

_HOMES = {
    "Summary": "summary",
    "summarise": "summary",
    "write_report": "page",
    "write_workbook": "workbook",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"bayesfrail.report.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module
