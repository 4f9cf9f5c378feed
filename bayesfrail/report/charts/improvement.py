"""Improvement by age and year."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesfrail.fitting.findings import ReferenceResult
from bayesfrail.fitting.result import Fit
from bayesfrail.report.charts import common
from bayesfrail.report.charts.chart import INK, RED_TO_BLUE, Chart, HeatMap, colour
from bayesfrail.report.charts.common import pick

_FALL = "Fall in death rate (% a year)"


def heat_map(fit: Fit, falls: xr.DataArray, population: str | None) -> Chart:
    """Chart the improvement (..., year, age), past and future together, on one scale for all."""
    sizes = 100 * np.abs(falls.values[np.isfinite(falls.values)])
    reach = float(np.clip(np.ceil(np.quantile(sizes, 0.95)), 3, 8)) if sizes.size else 3.0
    cells = HeatMap(100 * pick(falls, population), _FALL, RED_TO_BLUE, -reach, reach)
    chart = Chart("Year", "Age", common.heading(fit, population), heat_map=cells)
    common.mark_forecast(chart, fit)
    return chart


def by_age(
    fit: Fit, trends: Mapping[tuple[str, int, int], xr.DataArray], population: str | None
) -> Chart:
    """Chart trends ([population,] age), given by source, first and last year."""
    chart = Chart("Age", _FALL, common.heading(fit, population))
    chart.horizontal(0)
    forecasts = iter(((colour(0), "-"), (colour(0), "--")))
    for (source, first, last), falls in trends.items():
        tint, dash = (INK, "-") if source == "observed" else next(forecasts)
        label = f"{source.capitalize()}, {first}–{last}"
        chart.line(falls["age"], 100 * pick(falls, population), tint, label, dash=dash)
    return chart


def beside_reference(
    fit: Fit, found: ReferenceResult, long_term: xr.DataArray, population: str | None
) -> Chart:
    """Chart the trend that the forecast sets out on, the reference's, and the long-term one."""
    chart = Chart("Age", _FALL, common.heading(fit, population))
    chart.horizontal(0)
    lines = (
        (found.improvement, colour(0), "This population", "-"),
        (found.reference_improvement, colour(1), "The reference", "-"),
        (long_term, INK, "Long term", "--"),
    )
    for falls, tint, label, dash in lines:
        chart.line(falls["age"], 100 * pick(falls, population), tint, label, dash=dash)
    return chart


def gap_to_reference(fit: Fit, found: ReferenceResult, population: str | None) -> Chart:
    """Chart how far the death rates lie above the reference's."""
    chart = Chart("Age", "Above the reference (%)", common.heading(fit, population))
    chart.horizontal(0, colour(1), width=1.5)
    chart.line(found.gap["age"], 100 * np.expm1(pick(found.gap, population)), colour(0))
    return chart
