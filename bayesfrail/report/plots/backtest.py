"""Plots of a back-test: its scores by horizon or age, and its calibration."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.evaluation.backtest.result import Backtest
from bayesfrail.report.charts import axes_style as style
from bayesfrail.report.charts.chart import INK, colour

_LABELS = {
    "coverage_50": "Coverage of 50% intervals",
    "coverage_80": "Coverage of 80% intervals",
    "coverage_90": "Coverage of 90% intervals",
    "width_90": "Width of 90% intervals",
    "crps": "CRPS (lower is better)",
    "log_score": "Log score (lower is better)",
    "bias": "Bias (forecast less observed)",
    "pit": "Mean PIT",
}
_IDEAL = {"coverage_50": 0.5, "coverage_80": 0.8, "coverage_90": 0.9, "bias": 0.0, "pit": 0.5}
_AXES = {"horizon": "Years ahead", "age": "Age", "origin": "Last fitted year", "year": "Year"}
_BINS = 10


def backtest_scores(
    result: Backtest,
    score: str = "coverage_90",
    by: str = "horizon",
    *,
    ax: Axes | None = None,
    **rows: Any,
) -> Axes:
    """Draw each model's mean `score` by "horizon", "age", "origin" or "year".

    `rows` are `quantity`, `ages` and `horizons`, as in `Backtest.summary`.
    """
    require_choice("axis", by, _AXES)
    table = _checked(result).summary(by, **rows)
    require_choice("score", score, [name for name in _LABELS if name in table])
    ax = style.axes(ax, _AXES[by], _LABELS[score])
    if score in _IDEAL:
        ax.axhline(_IDEAL[score], color=INK, linewidth=0.8, linestyle="--")
    lines = []
    for number, name in enumerate(result.models):
        own = table[table["model"] == name]
        marker = "o" if len(own) < 8 else None
        lines += ax.plot(own[by], own[score], color=colour(number), marker=marker)
    if score.startswith("coverage"):
        ax.set_ylim(0, 1.02)
        ax.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    style.legend(ax, handles=lines, labels=[style.plain(name) for name in result.models])
    return ax


def backtest_pit(result: Backtest, *, ax: Axes | None = None, **rows: Any) -> Axes:
    """Draw where the outcomes fell in each model's forecasts: flat is calibrated, a U too sure.

    `rows` are `quantity`, `ages` and `horizons`, as in `Backtest.summary`.
    """
    table = _checked(result).rows(**rows)
    ax = style.axes(ax, "Share of the forecast below the outcome (PIT)", "Share of outcomes")
    ax.axhline(1 / _BINS, color=INK, linewidth=0.8, linestyle="--")
    steps = []
    for number, name in enumerate(result.models):
        counts, edges = np.histogram(table["pit"][table["model"] == name], _BINS, (0, 1))
        shares = counts / max(int(counts.sum()), 1)
        steps.append(ax.stairs(shares, edges, baseline=None, color=colour(number), lw=1.5))
    ax.set(xlim=(0, 1), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    style.legend(ax, handles=steps, labels=[style.plain(name) for name in result.models])
    return ax


def write_sheet(result: Backtest, path: Path) -> None:
    """Write an image of the main scores by horizon and by age, and of the PIT."""
    figure = Figure(figsize=(10, 13), layout="constrained")
    figure.suptitle(style.plain(f"Back-test of log death rates: {result.label}"), fontweight="bold")
    *scored, calibration = figure.subplots(5, 2)
    for row, score in zip(scored, ("coverage_90", "crps", "log_score", "bias"), strict=True):
        for ax, by in zip(row, ("horizon", "age"), strict=True):
            backtest_scores(result, score, by, ax=ax)
    first, last = (int(end) for end in result.table["horizon"].agg(["min", "max"]))
    middle = (first + last) // 2
    for ax, span in zip(calibration, ((first, middle), (min(middle + 1, last), last)), strict=True):
        backtest_pit(result, ax=ax, horizons=span)
        ax.set_title(f"{span[0]} to {span[1]} years ahead", loc="left", fontsize="medium")
    figure.savefig(path, format="png", dpi=110)


def _checked(result: Backtest) -> Backtest:
    if not isinstance(result, Backtest):
        raise ArgumentError(
            f"This plot takes the result of bf.backtest, not {type(result).__name__}."
        )
    return result
