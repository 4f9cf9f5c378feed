"""The figure of a comparison of models."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesfrail.evaluation.compare.result import Comparison
from bayesfrail.report.charts import axes_style as style
from bayesfrail.report.charts.chart import COLOURS, colour


def draw_comparison(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Draw each model's CRPS against the number of years ahead, averaged over the origins."""
    ax = style.axes(
        ax, "Years ahead", "CRPS of log death rates (lower is better)", comparison.title
    )
    scores = comparison.by_year
    ahead = scores.groupby(["model", scores["year"] - scores["origin"]])["crps"].mean()
    ranked = comparison.table.dropna(subset="rank")
    for place, (name, weight) in enumerate(ranked["weight"].items()):
        label = style.plain(f"{name} (weight {weight:.0%})")
        dashes = "-" if place < len(COLOURS) else "--"
        ax.plot(ahead[name], dashes, marker=".", color=colour(place), label=label)
    # One runaway forecast must not flatten the others.
    ax.set_ylim(0, 1.05 * min(ahead.max(), 6 * ahead[ranked.index[0]].max()))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.legend(ax)
    return ax
