"""Charts of a scheme: its experience, its cash flows and its capital."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.members.records import CELL
from bayesfrail.forecasting.capital import Capital
from bayesfrail.report.charts.chart import GREY, INK, Chart, colour
from bayesfrail.valuation.experience.study import Experience
from bayesfrail.valuation.result import Valuation

_FEWEST_EXPECTED = 1.0
_UNITS = {1e9: "billion", 1e6: "million", 1e3: "thousand"}


def experience(study: Experience, by: str, level: float, age_band: int = 5) -> Chart:
    """Chart actual over expected with its intervals, where at least one death was expected."""
    table = study.table(by, level=level, age_band=age_band)
    name = str(table.columns[0])
    if (table["expected"] >= _FEWEST_EXPECTED).any():
        table = table[table["expected"] >= _FEWEST_EXPECTED]
    chart = Chart(name.replace("_", " ").capitalize(), "Actual over expected deaths, %")
    width = age_band if name == "age" else 1
    if name in CELL:
        x = table[name].to_numpy() + (width - 1) / 2
    else:
        x = np.arange(len(table), dtype=float)
        chart.x_names = dict(zip(x.tolist(), map(_short, table[name]), strict=True))
    chart.x_range = (x[0] - width / 2, x[-1] + width / 2)
    chart.horizontal(100)
    series = {"": "By lives", "amount_": "By amounts"} if "amount_ratio" in table else {"": None}
    for number, (prefix, label) in enumerate(series.items()):
        at, tint = x + width * (number - (len(series) - 1) / 2) / 5, colour(number)
        ratio, low, high = (100 * table[prefix + key] for key in ("ratio", "lower", "upper"))
        chart.whiskers(at, low, high, tint)
        chart.dots(at, ratio, tint, label, width=3)
    return chart


def with_posterior(chart: Chart, study: Experience, by: str, level: float) -> Chart:
    """Add the posterior ratio of the lives in each cell to a chart by age or by a study's group."""
    if by == "age":
        ages = np.arange(np.ceil(chart.x_range[0] or 0), chart.x_range[1] or 0)
        draws = xr.DataArray(100 * study.levels.ratios(ages), {"age": ages}, ("sample", "age"))
        chart.fan(draws, colour(2), level, "Posterior")
    elif by in study.levels.effects:
        summary: pd.DataFrame = study.summary(level).query("column == @by")
        ratios = dict(zip(map(_short, summary["group"]), 100 * summary["ratio"], strict=True))
        for number, (x, name) in enumerate(chart.x_names.items()):
            label = None if number else "Posterior"
            chart.line([x - 0.35, x + 0.35], [ratios[name]] * 2, colour(2), label)
    return chart


def cash_flows(valuation: Valuation, level: float) -> Chart:
    """Chart the expected payments of each year, until they are negligible."""
    flows = valuation.cash_flow
    flows = flows if "sample" in flows.dims else flows.expand_dims("sample")
    mean = flows.mean("sample").values
    unit, name = unit_of(mean.max())
    chart = Chart("Year", "Payments" + f", {name}s" * bool(name), y_range=(0, None))
    shown = flows.isel(year=slice(np.flatnonzero(mean > mean.max() / 1000)[-1] + 1))
    chart.fan(shown / unit, colour(0), level, "Median", named=colour(0))
    return chart


def capital(found: Capital) -> Chart:
    """Chart the moves of one year and of the run-off, as shares of the best estimate."""
    best = found.valuation.best_estimate
    run_off, moves = (
        100 * (found.valuation.value.values / best - 1),
        100 * found.moves.values / best,
    )
    chart = Chart("Change in the liability, %", "Paths", whole_x=False)
    edges = np.linspace(min(run_off.min(), moves.min()), max(run_off.max(), moves.max()), 51)
    chart.histogram(run_off, GREY, "Over the run-off", bins=edges)
    chart.histogram(moves, colour(0), "In one year", bins=edges)
    one_year, whole, stress = 100 * found.summary()["share"]
    chart.vertical(one_year, colour(0), "Value-at-risk", width=1.5)
    chart.vertical(whole, INK, "Run-off quantile", width=1.5, dash="--")
    chart.vertical(stress, colour(1), "Standard formula", width=1.5, dash=":")
    return chart


def unit_of(amount: float, above: float = 1e3) -> tuple[float, str]:
    """Return the largest unit, of at least `above`, of which `amount` is ten or more; else 1."""
    fitting = (unit for unit in _UNITS.items() if above <= unit[0] <= amount / 10)
    return next(fitting, (1.0, ""))


def _short(label: str) -> str:
    """Return a band's name as it fits under an axis."""
    band = re.fullmatch(r"under ([\d,.]+)|([\d,.]+) (?:to [\d,.]+|and over)", label)
    if not band:
        return label
    edge = float((band[1] or band[2]).replace(",", ""))
    written = f"{edge / 1000:g}k" if edge >= 1000 else f"{edge:g}"
    return f"<{written}" if band[1] else f"{written}+" if "over" in label else f"{written}–"
