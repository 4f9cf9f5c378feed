"""A chart as plain data: its labels and marks, with no drawing library behind it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesfrail.valuation.quantiles import interval_ends, quantile_bands

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

INK, GREY, MISSING = "#222222", "#6B6B6B", "#BDBDBD"
RATE_LABEL = "Deaths per person-year"

RED_TO_BLUE = ("#67001F", "#D6604D", "#FDDBC7", "#F7F7F7", "#D1E5F0", "#4393C3", "#053061")
DARK_TO_LIGHT = ("#440154", "#3B528B", "#21918C", "#5EC962", "#FDE725")
"""Scales for heat maps, after ColorBrewer's RdBu and viridis."""

_SHADE = 0.18


def colour(number: int) -> str:
    """Return the palette's colour for the series with this number."""
    return COLOURS[number % len(COLOURS)]


class Mark(NamedTuple):
    """One series. A mark with a label is in the legend, even if it has no points.

    `kind` is "line", "dots", "area" or "whiskers" (both from `low` to `y`), or one that crosses
    the whole chart: "vertical", "horizontal" or "span". `dash` is "-", "--", "-." or ":".
    """

    kind: str
    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    colour: str
    label: str | None = None
    width: float = 1.5
    dash: str = "-"
    opacity: float = 1.0


class HeatMap(NamedTuple):
    """Values (year, age) on single years, coloured along `scale` from `low` to `high`."""

    cells: xr.DataArray
    unit: str
    scale: tuple[str, ...]
    low: float
    high: float

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, lower and upper edge."""
        years, ages = self.cells["year"].values, self.cells["age"].values
        return years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5


@dataclass
class Chart:
    """Labels and marks.

    Attributes:
        heading: Whose figures these are, for a chart that stands alone.
        log: Whether the y axis is logarithmic.
        whole_x: Whether the x axis counts years or ages, and so has only whole ticks.
        x_range, y_range: The ends of the axes; None leaves an end to the data.
        x_names: Names for places on the x axis, in place of numbers.
    """

    x_label: str
    y_label: str
    heading: str = ""
    log: bool = False
    whole_x: bool = True
    x_range: tuple[float | None, float | None] = (None, None)
    y_range: tuple[float | None, float | None] = (None, None)
    x_names: dict[float, str] = field(default_factory=dict)
    marks: list[Mark] = field(default_factory=list)
    heat_map: HeatMap | None = None

    def line(self, x: Any, y: Any, tint: str, label: str | None = None, **look: Any) -> None:
        """Add a line, broken at NaN. `look` is its `width`, `dash` and `opacity`."""
        self._add("dots" if np.size(x) == 1 else "line", x, y, (), tint, label, **look)

    def dots(self, x: Any, y: Any, tint: str = INK, label: str | None = None, **look: Any) -> None:
        """Add dots, such as observed values."""
        self._add("dots", x, y, (), tint, label, **look)

    def area(
        self,
        x: Any,
        low: Any,
        high: Any,
        tint: str,
        label: str | None = None,
        opacity: float = _SHADE,
    ) -> None:
        """Shade from `low` to `high`."""
        if np.size(x) == 1:
            self._add("whiskers", x, high, low, tint, label, width=8, opacity=opacity)
        else:
            self._add("area", x, high, low, tint, label, opacity=opacity)

    def whiskers(self, x: Any, low: Any, high: Any, tint: str = INK, **look: Any) -> None:
        """Add an upright line from `low` to `high` at each `x`."""
        self._add("whiskers", x, high, low, tint, **look)

    def steps(self, edges: Any, low: Any, high: Any, tint: str, *more: Any) -> None:
        """Add an `area` that is level between `edges`."""
        low, high = (np.repeat(y, 2) for y in np.broadcast_arrays(low, high))
        self.area(np.repeat(edges, 2)[1:-1], low, high, tint, *more)

    def histogram(self, values: Any, tint: str, label: str | None = None, **bins: Any) -> None:
        """Add a histogram. `bins` are keywords of `numpy.histogram`."""
        heights, edges = np.histogram(values, **{"bins": 30, **bins})
        self.steps(edges, 0, heights, tint, label, 0.5)
        self.y_range = (0, None)

    def vertical(self, x: float, tint: str = GREY, label: str | None = None, **look: Any) -> None:
        """Rule a line from top to bottom."""
        self._add("vertical", x, (), (), tint, label, **{"width": 0.8, **look})

    def horizontal(self, y: float, tint: str = GREY, label: str | None = None, **look: Any) -> None:
        """Rule a line from side to side."""
        self._add("horizontal", (), y, (), tint, label, **{"width": 0.8, **look})

    def span(self, left: float, right: float, label: str | None = None) -> None:
        """Shade a stretch of the x axis in grey."""
        self._add("span", (left, right), (), (), GREY, label, opacity=0.15)

    def fan(
        self,
        draws: xr.DataArray,
        tint: str,
        level: float,
        label: str | None = None,
        *,
        inner: bool = False,
        named: str | None = None,
        **look: Any,
    ) -> None:
        """Add the median of `draws` (sample, x) as a line, inside its central interval.

        `inner` adds the 50% interval. `named` is a colour in which the legend shows the intervals.
        """
        levels = (level, 0.5) if inner and level > 0.5 else (level,)
        bands = quantile_bands(draws, [0.5, *(end for one in levels for end in interval_ends(one))])
        x, (median, *ends) = bands[bands.dims[-1]].values, bands.values
        self.line(x, median, tint, label, **look)
        for i, one in enumerate(levels if draws.sizes.get("sample", 1) > 1 else ()):
            self.area(x, ends[2 * i], ends[2 * i + 1], tint)
            if named:
                self.area(
                    (), (), (), named, f"{100 * one:.6g}% interval", 1 - (1 - _SHADE) ** (i + 1)
                )

    def _add(self, kind: str, x: Any, y: Any, low: Any, *more: Any, **look: Any) -> None:
        x, y, low = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (x, y, low))
        self.marks.append(Mark(kind, x, y, low, *more, **look))
