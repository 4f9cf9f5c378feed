"""Plots of a scheme's own experience."""

from matplotlib.axes import Axes

from bayesfrail.errors import ArgumentError
from bayesfrail.report.charts import scheme
from bayesfrail.report.charts.on_axes import draw
from bayesfrail.valuation.experience.study import Experience


def experience(
    study: Experience,
    by: str = "age",
    *,
    level: float = 0.9,
    age_band: int = 5,
    posterior: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot actual over expected deaths by "age", "year" or a grouping column, with intervals.

    Cells that expect less than one death are left out. `posterior` adds the scheme's fitted level.
    """
    if not isinstance(study, Experience) or not isinstance(by, str):
        raise ArgumentError("This plot takes the result of bf.experience, and one column's name.")
    by = study.members._columns(by)[0]
    chart = scheme.experience(study, by, level, age_band)
    return draw(scheme.with_posterior(chart, study, by, level) if posterior else chart, ax)
