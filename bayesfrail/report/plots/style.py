"""What all plots share: colours, axes, bands and safe text."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.valuation.quantiles import quantile_bands

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

INK = "#222222"
SIZE = (7.0, 4.0)
RATE_LABEL = "Deaths per person-year"


def colour(number: int) -> str:
    """Return the palette's colour for the series with this number."""
    return COLOURS[number % len(COLOURS)]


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


def fan(
    ax: Axes,
    draws: xr.DataArray,
    tint: str,
    *,
    widths: Sequence[float] = (0.95,),
    label: str | None = None,
    name_bands: bool | str = False,
    **line: Any,
) -> None:
    """Draw the median of `draws` (sample, x) as a line, inside central intervals of `widths`.

    `name_bands` adds the intervals to the legend, in another colour if it is one.
    """
    ends = [end for width in widths for end in ((1 - width) / 2, (1 + width) / 2)]
    bands = quantile_bands(draws, [*ends, 0.5])
    x, values = bands[bands.dims[-1]].to_numpy(), bands.to_numpy()
    marker = "o" if x.size == 1 else None
    ax.plot(x, values[-1], color=tint, label=label, **{"linewidth": 1.5, "marker": marker, **line})
    if draws.sizes.get("sample", 1) == 1:
        return
    for i, width in enumerate(widths):
        low, high, shade = values[2 * i], values[2 * i + 1], 0.18
        ax.fill_between(x, low, high, color=tint, alpha=shade, linewidth=8 * (x.size == 1))
        if name_bands:
            seen = 1 - (1 - shade) ** (i + 1)
            patch = tint if name_bands is True else name_bands
            ax.fill([], [], color=patch, alpha=seen, linewidth=0, label=f"{width:.0%} interval")


def dots(ax: Axes, series: xr.DataArray, tint: str = INK, label: str | None = None) -> None:
    """Draw observed values, which have one dimension, as dots."""
    x = series[series.dims[0]]
    ax.plot(x, series, "o", color=tint, markersize=2.6, markeredgewidth=0, label=label, zorder=3)


def pick(values: xr.DataArray, population: str | None) -> xr.DataArray:
    """Return the part of `values` for one population, which must be named if there are several."""
    if "population" not in values.dims:
        return values
    names = [str(name) for name in values["population"].to_numpy()]
    if population is None and len(names) > 1:
        raise ArgumentError(
            f"This plot shows one population. Add population=, one of: {', '.join(names)}."
        )
    require_choice("population", population or names[0], names)
    return values.sel(population=population or names[0], drop=True)


def render(draw: Callable[[Axes], Any], kind: str, size: tuple[float, float] = SIZE) -> bytes:
    """Return the image file that `draw(ax)` makes, without touching pyplot or a screen."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()
