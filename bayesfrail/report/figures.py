"""The figures of the report, as images with captions, and the fan chart as a file."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesfrail.errors import require_choice
from bayesfrail.files import PathLike, atomic_path
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report import plots
from bayesfrail.report.plots import drivers, fan_charts, style
from bayesfrail.report.plots.fit import comparable, curves
from bayesfrail.report.summary import Summary, as_summary

MOST_POPULATIONS = 4
"""Figures of one population at a time are drawn for this many."""

_MOST_PRIORS = 4
_SIZE = (4.7, 3.2)


class Picture(NamedTuple):
    """An image as a data address, with its title and caption."""

    source: str
    title: str
    caption: str


@contextmanager
def _house_rules() -> Iterator[None]:
    """Draw the same image whatever the user's own settings for matplotlib."""
    kinds = ("axes", "figure", "font", "legend", "lines", "savefig", "text", "xtick", "ytick")
    defaults: dict[Any, Any] = {k: v for k, v in mpl.rcParamsDefault.items() if k.startswith(kinds)}
    defaults |= {"svg.fonttype": "none", "svg.hashsalt": "bayesfrail", "svg.image_inline": True}
    defaults["axes.formatter.useoffset"] = False
    with (
        mpl.rc_context(defaults),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _picture(draw: Callable[..., Axes], title: str, caption: str) -> Picture:
    # Fixed margins: a layout engine would draw every figure twice.
    figure = Figure(figsize=_SIZE)
    ax = figure.add_subplot()
    figure.subplots_adjust(left=0.175, right=0.965, bottom=0.145, top=0.875)
    draw(ax=ax)
    ax.set_title("", loc="left", y=1)
    if legend := ax.get_legend():
        legend.set_title("")
        rows = -(-len(legend.get_texts()) // 3)
        figure.subplots_adjust(top=max(0.5, 0.985 - 0.055 * max(rows, 2)))
    if ax.get_yscale() == "log" and ax.get_ylim()[0] < 1e-4:
        figure.subplots_adjust(left=0.22)
    if ax.images:
        for part in figure.axes:
            part.set_position(part.get_position(original=True).translated(-0.04, 0), "both")
    file = io.BytesIO()
    figure.savefig(
        file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    encoded = base64.b64encode(file.getvalue()).decode()
    return Picture(f"data:image/svg+xml;base64,{encoded}", title, caption)


def pictures(summary: Summary) -> dict[str, list[Picture]]:
    """Return the report's figures by section."""
    found: dict[str, list[Picture]] = {}
    populations = summary.forecast.fit.data.populations[:MOST_POPULATIONS] or (None,)
    with _house_rules():
        for section, draw, each, title, caption in _plan(summary):
            for name in populations if each else (None,):
                one = partial(draw, population=name) if each else draw
                titled = f"{title}, {name}" if name else title
                found.setdefault(section, []).append(_picture(one, titled, caption))
    return found


def _plan(summary: Summary) -> Iterator[tuple[str, Callable[..., Axes], bool, str, str]]:
    """Yield each figure's section, plot, whether it is by population, title and caption."""
    forecast, assumptions, results = summary.forecast, summary.assumptions, summary.results
    fit, level, shade = (
        forecast.fit,
        assumptions.level,
        f"Shading is the {assumptions.percent} interval.",
    )
    draw: Callable[..., Axes] = partial(_fan, summary)
    caption = "Dots are observed, and the dotted line is the end of the data."
    if forecast.paths.jump_off in ("observed", "smoothed"):
        caption += " The forecast starts from the observed rates, not from the fit."
    caption += " Grey years are left out as shocks." * bool(fit.formula.shock_years)
    yield "answer", draw, False, f"Period {assumptions.measure}", caption
    if results.valuation is not None:
        draw = partial(plots.portfolio_value, results.valuation)
        yield "portfolio", draw, False, "Value over the paths", ""
    draw = partial(plots.rate_fan, forecast, level=level)
    yield "rates", draw, True, "Death rates by year", f"Dots are observed. {shade}"
    draw = partial(plots.age_profile, forecast, level=level)
    yield "rates", draw, True, "Death rates by age", f"Dots are observed. {shade}"
    caption = (
        "Red cells had more deaths than fitted, blue ones fewer; grey ones are outside the fit. "
        "A good fit shows no pattern. Diagonal streaks are cohort effects."
    )
    if fit.model.misfit is not None:
        caption += " The forecast's misfit process allows for such patterns."
    yield "fit", partial(plots.residuals, fit), True, "Residuals", caption
    caption = "Dots above the band are ages whose deaths scatter more than the model allows."
    draw = partial(plots.predictive_check, fit, level=level)
    yield "fit", draw, True, "Predictive check", caption
    for name in curves(fit):
        if name in fit.formula.parameters:
            draw = partial(plots.parameter, forecast, name, level=level)
            yield "parameters", draw, False, f"Parameter {name}", _about(fit, name)
    if results.effect is not None:
        gain = results.effect["difference"]
        draw = partial(drivers.draw_effect, fit=fit, gain=gain, age=assumptions.age, level=level)
        caption = f"The two models meet the same future shocks. {shade}"
        yield "frailty", draw, False, "What frailty adds", caption
    caption = "Forecast lines leave out year-to-year noise."
    if fit.model.frailty is not None:
        survivors = "It is 1 at the start and falls with age, as the frail die first."
        yield "frailty", partial(plots.mean_frailty, forecast), True, "Mean frailty", survivors
        caption += " The baseline is the improvement for a person of given frailty."
    if drivers.follows_cohorts(fit):
        caption += " Means over up to 11 years smooth out single cohorts."
    if len(forecast.years) > 2:
        section = "rates" if fit.model.frailty is None else "frailty"
        yield section, partial(plots.improvement_rates, forecast), True, "Improvement", caption
    if len(results.sources) > 1 and results.shares is not None:
        draw = partial(drivers.draw_shares, fit=fit, shares=results.shares["share"])
        yield "uncertainty", draw, True, "Sources of uncertainty", ""
    for name in comparable(fit)[:_MOST_PRIORS]:
        title = f"Prior and {'posterior' if fit.samples > 1 else 'estimate'} of {name}"
        yield "priors", partial(plots.prior_posterior, fit, name), False, title, ""


def _about(fit: Fit, name: str) -> str:
    parameter = fit.formula.parameters[name]
    if not parameter.is_index:
        return "One value for each age."
    index = (
        f"An index by {'year' if parameter.along == 'year' else 'year of birth'}, and its forecast."
    )
    point = " Any error in its drift shows here, but is not in this forecast's rates."
    return index + point * (fit.samples == 1)


def _fan(summary: Summary, ax: Axes) -> Axes:
    assumptions = summary.assumptions
    return fan_charts.draw_fan(
        ax, summary.forecast.fit, summary.results.period, assumptions.age, assumptions.level
    )


def write_fan_chart(result: Forecast | Summary, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the fan chart of the headline life expectancy as a .png, .svg or .pdf file."""
    kind = Path(path).suffix.lower().removeprefix(".")
    require_choice("image format", kind, ("png", "svg", "pdf"))
    with atomic_path(path, overwrite=overwrite) as scratch, _house_rules():
        scratch.write_bytes(style.render(partial(_fan, as_summary(result)), kind))
