"""The rank histograms of a calibration."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bayesfrail.evaluation.calibration import RANKED_DRAWS, Calibration
from bayesfrail.report.charts import axes_style as style
from bayesfrail.report.charts.chart import colour

_BINS = 10


def rank_histograms(calibration: Calibration) -> Figure:
    """Return one histogram for each quantity, over the band that holds 99% of uniform counts."""
    ranks, table = calibration.ranks, calibration.table
    columns = min(4, len(table))
    rows = -(-len(table) // columns)
    figure = Figure(figsize=(3.2 * columns, 2.3 * rows + 0.5), layout="constrained")
    figure.suptitle("Rank of the true value among posterior draws (simulated data)")
    low, high = stats.binom.interval(0.99, len(ranks), 1 / _BINS)
    for place, (name, row) in enumerate(table.iterrows(), start=1):
        ax = style.axes(figure.add_subplot(rows, columns, place), "Rank", "Replicates")
        ax.set_title(style.plain(f"{name}, p = {row['p_value']:.2g}"), fontsize="small")
        ax.axhspan(low, high, color="#DDDDDD")
        edges = np.linspace(0, RANKED_DRAWS + 1, _BINS + 1).tolist()
        ax.hist(ranks[name], edges, color=colour(0 if row["passed"] else 1), rwidth=0.85)
    return figure
