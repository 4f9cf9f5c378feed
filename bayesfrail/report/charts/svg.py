"""Charts as SVG for a page. A report has dozens, for which matplotlib is too slow."""

import base64
import io
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from PIL import Image, ImageColor

from bayesfrail.report.charts.axis import Axis
from bayesfrail.report.charts.chart import INK, MISSING, Chart, HeatMap, Mark

_WIDTH, _HEIGHT, _FONT = 470, 290, 13
_DIGIT = 0.64 * _FONT
_TOP, _BOTTOM = 8, _HEIGHT - 42
_DASHES = {"-": "none", "--": "6 3", "-.": "7 3 2 3", ":": "2 3"}


class Picture(NamedTuple):
    """An image as a data address, with its title, caption and legend of (sample, label)."""

    source: str
    title: str
    caption: str
    legend: list[tuple[Markup, str]]


def picture(chart: Chart, title: str, caption: str = "") -> Picture:
    """Return a chart for a page, which sets the legend as text so that it can wrap."""
    legend = [(_sample(mark), mark.label) for mark in chart.marks if mark.label]
    return Picture(_address("svg+xml", svg(chart).encode()), title, caption, legend)


def svg(chart: Chart) -> str:
    """Return the axes and marks of a chart as an SVG file."""
    marks, heat = chart.marks, chart.heat_map
    x_range, y_range = (
        (heat.extent[:2], heat.extent[2:]) if heat else (chart.x_range, chart.y_range)
    )
    y = Axis(
        [v for m in marks for v in (m.y, m.low)], y_range, _BOTTOM, _TOP, chart.log, bool(heat)
    )
    left = 30 + _DIGIT * max(map(len, y.ticks.values()), default=0)
    right = _WIDTH - (82 if heat else 18)
    x = Axis([mark.x for mark in marks], x_range, left, right, whole=chart.whole_x)
    x.ticks = chart.x_names or x.ticks
    box = f'x="{left:.1f}" y="{_TOP}" width="{right - left:.1f}" height="{_BOTTOM - _TOP}"'
    grid = "".join(f"M{x(tick):.1f} {_TOP}V{_BOTTOM}" for tick in x.ticks)
    grid += "".join(f"M{left:.1f} {y(tick):.1f}H{right}" for tick in y.ticks)
    frame = f"M{left:.1f} {_TOP}V{_BOTTOM}H{right}"
    frame += "".join(f"M{x(tick):.1f} {_BOTTOM}v4" for tick in x.ticks)
    frame += "".join(f"M{left:.1f} {y(tick):.1f}h-4" for tick in y.ticks)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="{_FONT}" fill="{INK}" text-anchor="middle" '
        'font-family="system-ui, Segoe UI, Helvetica, Arial, sans-serif">',
        f'<clipPath id="plot"><rect {box}/></clipPath><path d="{grid}" stroke="#E8E8E8"/>',
        *(_heat_map(heat, box, right) if heat else ()),
        '<g clip-path="url(#plot)">',
        *(_mark(mark, x, y) for mark in sorted(marks, key=lambda mark: mark.kind == "dots")),
        f'</g><path d="{frame}" stroke="{INK}" fill="none"/>',
        *(_text(x(tick), _BOTTOM + 18, name) for tick, name in x.ticks.items()),
        *(_text(left - 7, y(tick) + 4.5, name, "end") for tick, name in y.ticks.items()),
        _text((left + right) / 2, _HEIGHT - 5, chart.x_label),
        _upright(13, chart.y_label),
        "</svg>",
    ]
    return "".join(parts)


def _mark(mark: Mark, x: Axis, y: Axis) -> str:
    across, up, low = x(mark.x), y(mark.y), y(mark.low)
    if mark.kind == "vertical":
        path = f"M{across[0]:.1f} {_TOP}V{_BOTTOM}"
    elif mark.kind == "horizontal":
        path = f"M0 {up[0]:.1f}H{_WIDTH}"
    elif mark.kind == "span":
        path = f"M{across[0]:.1f} {_TOP}V{_BOTTOM}H{across[1]:.1f}V{_TOP}Z"
    elif mark.kind == "line":
        path = "".join(_through(across[run], up[run]) for run in _runs(up))
    elif mark.kind == "area":
        path = "".join(
            _through(np.r_[across[run], across[run][::-1]], np.r_[up[run], low[run][::-1]]) + "Z"
            for run in _runs(up + low)
        )
    else:  # A dot is a line of no length with round ends.
        ends = zip(across, up, up if mark.kind == "dots" else low, strict=True)
        path = "".join(f"M{a:.1f} {b:.1f}V{c:.1f}" for a, b, c in ends if np.isfinite(b + c))
    return f'<path d="{path}" {_paint(mark)}/>'


def _runs(values: np.ndarray) -> list[slice]:
    """Return the stretches in which `values` are known."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _through(across: np.ndarray, up: np.ndarray) -> str:
    return "M" + " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, up, strict=True))


def _paint(mark: Mark) -> str:
    shared = f'opacity="{mark.opacity:.2f}" '
    if mark.kind in ("area", "span"):
        return f'{shared}fill="{escape(mark.colour)}"'
    width, cap = (2.4 * mark.width, "round") if mark.kind == "dots" else (1.3 * mark.width, "butt")
    return (
        f'{shared}fill="none" stroke="{escape(mark.colour)}" stroke-width="{width:.1f}" '
        f'stroke-linecap="{cap}" stroke-linejoin="round" stroke-dasharray="{_DASHES[mark.dash]}"'
    )


def _sample(mark: Mark) -> Markup:
    shapes = {"area": "M0 0H20V10H0Z", "span": "M0 0H20V10H0Z", "dots": "M10 5V5"}
    path = f'<path d="{shapes.get(mark.kind, "M0 5H20")}" {_paint(mark)}/>'
    return Markup(f'<svg viewBox="0 0 20 10" aria-hidden="true">{path}</svg>')


def _heat_map(heat: HeatMap, box: str, right: float) -> Iterator[str]:
    yield _image(heat, heat.cells.transpose("age", "year").values, box)
    bar = f'x="{right + 10}" y="{_TOP}" width="12" height="{_BOTTOM - _TOP}"'
    yield _image(heat, np.linspace(heat.low, heat.high, 64)[:, None], bar)
    scale = Axis([], (heat.low, heat.high), _BOTTOM, _TOP)
    for tick, name in scale.ticks.items():
        yield _text(right + 26, scale(tick) + 4.5, name, "start")
    yield _upright(_WIDTH - 5, heat.unit)


def _image(heat: HeatMap, values: np.ndarray, box: str) -> str:
    """Return cells (up, across) in colour, each as several pixels so that it stays sharp."""
    stops = np.linspace(heat.low, heat.high, len(heat.scale))
    channels = np.array([ImageColor.getrgb(tint) for tint in heat.scale]).T
    pixels = np.stack([np.interp(values[::-1], stops, channel) for channel in channels], axis=-1)
    pixels[np.isnan(values[::-1])] = ImageColor.getrgb(MISSING)
    file = io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8).repeat(4, 0).repeat(4, 1)).save(file, "png")
    source = _address("png", file.getvalue())
    return f'<image {box} preserveAspectRatio="none" href="{source}"/>'


def _text(across: float, up: float, text: str, anchor: str = "middle") -> str:
    shown = escape("".join(char if char.isprintable() else " " for char in text))
    return f'<text x="{across:.1f}" y="{up:.1f}" text-anchor="{anchor}">{shown}</text>'


def _upright(across: float, text: str) -> str:
    return f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, across, text)}</g>'


def _address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
