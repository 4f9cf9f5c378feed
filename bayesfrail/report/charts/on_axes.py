"""Charts on matplotlib's axes, for `bf.plots` and for image files."""

import io
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesfrail.report.charts import axes_style as style
from bayesfrail.report.charts.chart import MISSING, Chart, HeatMap, Mark

_LONGEST_LABEL = 32


def draw(chart: Chart, ax: Axes | None) -> Axes:
    """Draw a chart on `ax`, or on new axes, with its heading and legend above the data."""
    ax = style.axes(ax, chart.x_label, chart.y_label)
    if not chart.whole_x:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if chart.x_names:
        ax.set_xticks(list(chart.x_names), [style.plain(name) for name in chart.x_names.values()])
    if chart.heat_map is not None:
        _heat_map(ax, chart.heat_map)
    drawn = [(_mark(ax, mark, chart.log), mark.label) for mark in chart.marks]
    if chart.log:
        style.log_scale(ax)
    if chart.x_range != (None, None):
        ax.set_xlim(*chart.x_range)
    if chart.y_range != (None, None):
        ax.set_ylim(*chart.y_range)
    named = [(artist, style.plain(label[:_LONGEST_LABEL])) for artist, label in drawn if label]
    if not named:
        ax.set_title(style.plain(chart.heading), loc="left", fontsize="medium")
        return ax
    style.legend(
        ax,
        handles=[artist for artist, _ in named],
        labels=[label for _, label in named],
        title=style.plain(chart.heading),
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        borderaxespad=0.2,
        borderpad=0,
        columnspacing=1.1,
        handlelength=1.5,
        handletextpad=0.5,
        labelspacing=0.25,
    )
    return ax


def png_file(chart: Chart) -> bytes:
    """Return a chart as a PNG file, whatever the user's settings for matplotlib."""
    parts = ("axes", "figure", "font", "legend", "lines", "savefig", "text", "xtick", "ytick")
    defaults: dict[Any, Any] = {k: v for k, v in mpl.rcParamsDefault.items() if k.startswith(parts)}
    defaults["axes.formatter.useoffset"] = False
    rows = -(-sum(bool(mark.label) for mark in chart.marks) // 3)
    with mpl.rc_context(defaults), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Fixed margins: a layout engine would draw the figure twice.
        figure = Figure(figsize=style.SIZE)
        figure.subplots_adjust(0.1, 0.115, 0.98, max(0.5, 0.93 - 0.04 * rows))
        draw(chart, figure.add_subplot())
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=160)
    return file.getvalue()


def _mark(ax: Axes, mark: Mark, log: bool) -> Any:
    y = np.where(mark.y > 0, mark.y, np.nan) if log else mark.y
    look: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity}
    look["label"] = mark.label and style.plain(mark.label)
    if mark.kind == "area":
        return ax.fill_between(mark.x, mark.low, y, linewidth=0, **look)
    if mark.kind == "span":
        return ax.axvspan(mark.x[0], mark.x[1], linewidth=0, **look)
    if mark.kind == "dots":
        return ax.plot(mark.x, y, "o", ms=1.75 * mark.width, mew=0, zorder=3, **look)[0]
    look |= {"linewidth": mark.width, "linestyle": mark.dash}
    if mark.kind == "whiskers":
        return ax.vlines(mark.x, mark.low, y, **look)
    if mark.kind == "vertical":
        return ax.axvline(mark.x[0], **look)
    return ax.axhline(y[0], **look) if mark.kind == "horizontal" else ax.plot(mark.x, y, **look)[0]


def _heat_map(ax: Axes, heat: HeatMap) -> None:
    values = heat.cells.transpose("age", "year").values
    image = ax.imshow(
        values,
        cmap=LinearSegmentedColormap.from_list("scale", heat.scale),
        vmin=heat.low,
        vmax=heat.high,
        origin="lower",
        extent=heat.extent,
        aspect="auto",
        interpolation="none",
    )
    ax.grid(False)
    ax.set_facecolor(MISSING)
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    clipped = ((values < heat.low) | (values > heat.high)).any()
    extend = "both" if clipped else "neither"
    ax.figure.colorbar(image, ax=ax, label=heat.unit, extend=extend, pad=0.03)
