import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from bayesfrail.report.charts.chart import Chart, HeatMap
from bayesfrail.report.charts.svg import svg


def elements(chart, tag):
    return list(ElementTree.fromstring(svg(chart)).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


@pytest.mark.parametrize("seed", range(20))
def test_values_can_be_read_back_from_the_ticks(seed):
    rng, log = np.random.default_rng(seed), seed % 2 == 1
    values = 10 ** rng.uniform(-4, 3) * np.exp(rng.uniform(0.01, 2) * rng.normal(size=6))
    values = values if log else values - values.mean() * (seed % 4)
    chart = Chart("<x>", "y", log=log)
    chart.line(range(6), values, "#123456")
    labels = [text for text in elements(chart, "text") if text.get("text-anchor") == "end"]
    ticks = np.array([float(text.text.replace("−", "-").replace(",", "")) for text in labels])
    assert len(ticks) >= 2
    scale = np.log if log else np.asarray
    slope, level = np.polyfit(scale(ticks), [float(text.get("y")) - 4.5 for text in labels], 1)
    (line,) = (path for path in elements(chart, "path") if path.get("stroke") == "#123456")
    heights = np.array(re.findall(r",([\d.]+)", line.get("d")), float)
    np.testing.assert_allclose(heights, level + slope * scale(values), atol=0.5)


def test_a_line_breaks_at_a_gap_and_flat_or_empty_charts_are_drawn():
    for values, pieces in (([1, 2, np.nan, 3, 4], 2), ([5] * 5, 1), ([np.nan] * 5, 0)):
        chart = Chart("x", "y")
        chart.line(range(5), values, "#123456")
        assert elements(chart, "path")[1].get("d").count("M") == pieces


def test_a_heat_map_has_years_across_and_ages_up():
    cells = xr.DataArray([[0.0, 1.0], [np.nan, 0.0]], {"year": [2000, 2001], "age": [60, 61]})
    chart = Chart("Year", "Age", heat_map=HeatMap(cells, "", ("#000000", "#FFFFFF"), 0, 1))
    content = base64.b64decode(elements(chart, "image")[0].get("href").partition(",")[2])
    corners = np.array(Image.open(io.BytesIO(content)))[[0, -1]][:, [0, -1], 0]
    assert corners.tolist() == [[255, 0], [0, 0xBD]]
