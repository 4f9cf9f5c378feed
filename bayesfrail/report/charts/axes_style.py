"""What all matplotlib plots share: axes, legends and safe text."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayesfrail.report.charts.chart import INK

SIZE = (7.0, 4.0)


def plain(text: object) -> str:
    """Return `text` so that matplotlib prints it as it is, never as mathematics."""
    printable = "".join(char if char.isprintable() else " " for char in str(text))
    return printable.replace("$", r"\$")


def axes(ax: Axes | None, x: str, y: str, title: str | None = None) -> Axes:
    """Return `ax`, or new axes, with these labels and the house style."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    if title:
        ax.set_title(plain(title), loc="left", fontsize="medium", fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E4E4E4", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return ax


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend without a frame."""
    ax.legend(**{"frameon": False, "fontsize": "small", **options})


def log_scale(ax: Axes) -> None:
    """Give `ax` a logarithmic y axis with ordinary decimal labels."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    digits = "1" if high > 100 * low else "125" if high > 4 * low else "123456789"

    def label(value: float, _: int | None) -> str:
        shown = f"{value:.0e}"[0] in digits or high < 2 * low
        return np.format_float_positional(value, 3, fractional=False, trim="-") if shown else ""

    ax.yaxis.set_major_formatter(FuncFormatter(label))
    ax.yaxis.set_minor_formatter(FuncFormatter(label))
    if digits == "1":
        ax.yaxis.set_minor_locator(NullLocator())


def dots(ax: Axes, series: xr.DataArray, tint: str = INK, label: str | None = None) -> None:
    """Draw observed values, which have one dimension, as dots."""
    x = series[series.dims[0]]
    ax.plot(x, series, "o", color=tint, markersize=2.6, markeredgewidth=0, label=label, zorder=3)


def render(draw: Callable[[Axes], Any], kind: str, size: tuple[float, float] = SIZE) -> bytes:
    """Return the image file that `draw(ax)` makes, without touching pyplot or a screen."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()
