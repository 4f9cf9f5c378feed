"""The figures of the report, with their captions, and the fan chart as a file."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from bayesfrail.errors import require_choice
from bayesfrail.files import PathLike, atomic_path
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.charts import drivers, fan_charts, fit as of_fit
from bayesfrail.report.charts.chart import Chart
from bayesfrail.report.charts.svg import Picture, picture
from bayesfrail.report.summary import Summary, as_summary

MOST_POPULATIONS = 4
"""Figures of one population at a time are drawn for this many."""

_MOST_PRIORS = 4


def pictures(summary: Summary) -> dict[str, list[Picture]]:
    """Return the report's figures by section."""
    found: dict[str, list[Picture]] = {}
    populations = summary.forecast.fit.data.populations[:MOST_POPULATIONS] or (None,)
    for section, chart, title, caption in _plan(summary):
        for name in (None,) if isinstance(chart, Chart) else populations:
            one = chart if isinstance(chart, Chart) else chart(name)
            titled = f"{title}, {name}" if name else title
            found.setdefault(section, []).append(picture(one, titled, caption))
    return found


def _plan(summary: Summary) -> Iterator[tuple[str, Chart | Callable[..., Chart], str, str]]:
    """Yield each figure's section, chart (or function of the population), title and caption."""
    forecast, assumptions, results = summary.forecast, summary.assumptions, summary.results
    fit, level = forecast.fit, assumptions.level
    shade = f"Shading is the {assumptions.percent} interval."
    caption = "Dots are observed, and the dotted line is the end of the data."
    caption += " Grey years are left out as shocks." * bool(fit.formula.shock_years)
    yield "answer", _fan(summary), f"Period {assumptions.measure}", caption
    if results.valuation is not None:
        yield "portfolio", drivers.portfolio_value(results.valuation), "Value over the paths", ""
    draw = partial(fan_charts.rates_by_year, forecast, None, level)
    yield "rates", draw, "Death rates by year", f"Dots are observed. {shade}"
    draw = partial(fan_charts.rates_by_age, forecast, None, level)
    yield "rates", draw, "Death rates by age", f"Dots are observed. {shade}"
    caption = (
        "Red cells had more deaths than fitted, blue ones fewer; grey ones are outside the fit. "
        "A good fit shows no pattern. Diagonal streaks are cohort effects."
    )
    if fit.model.misfit is not None:
        caption += " The forecast's misfit process allows for such patterns."
    yield "fit", partial(of_fit.residuals, fit), "Residuals", caption
    caption = "Dots above the band are ages whose deaths scatter more than the model allows."
    yield "fit", partial(of_fit.predictive_check, fit, level=level), "Predictive check", caption
    for name in of_fit.curves(fit):
        if name in fit.formula.parameters:
            chart = of_fit.parameter(forecast, name, level)
            yield "parameters", chart, f"Parameter {name}", _about(fit, name)
    if results.effect is not None:
        chart = drivers.frailty_effect(fit, results.effect["difference"], assumptions.age, level)
        caption = f"The two models meet the same random changes in the trend. {shade}"
        yield "frailty", chart, "What frailty adds", caption
    caption = "Forecast lines leave out year-to-year noise."
    if fit.model.frailty is not None:
        survivors = "It is 1 at the start and falls with age, as the frail die first."
        yield "frailty", partial(drivers.mean_frailty, forecast), "Mean frailty", survivors
        caption += " The baseline is the improvement for a person of given frailty."
    if drivers.follows_cohorts(fit):
        caption += " Means over up to 11 years smooth out single cohorts."
    if len(forecast.years) > 2:
        section = "rates" if fit.model.frailty is None else "frailty"
        yield section, partial(drivers.improvement_rates, forecast, None), "Improvement", caption
    if len(results.sources) > 1 and results.shares is not None:
        draw = partial(drivers.uncertainty_shares, fit, results.shares["share"])
        yield "uncertainty", draw, "Sources of uncertainty", ""
    for name in of_fit.comparable(fit)[:_MOST_PRIORS]:
        title = f"Prior and {'posterior' if fit.samples > 1 else 'estimate'} of {name}"
        yield "priors", of_fit.prior_posterior(fit, name), title, ""


def _about(fit: Fit, name: str) -> str:
    parameter = fit.formula.parameters[name]
    if not parameter.is_index:
        return "One value for each age."
    index = (
        f"An index by {'year' if parameter.along == 'year' else 'year of birth'}, and its forecast."
    )
    point = " Any error in its drift shows here, but is not in this forecast's rates."
    return index + point * (fit.samples == 1)


def _fan(summary: Summary) -> Chart:
    fit, shown = summary.forecast.fit, summary.assumptions
    return fan_charts.life_expectancy(fit, summary.results.period, shown.age, shown.level)


def write_fan_chart(result: Forecast | Summary, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the fan chart of the headline life expectancy as a .png, .svg or .pdf file."""
    kind = Path(path).suffix.lower().removeprefix(".")
    require_choice("image format", kind, ("png", "svg", "pdf"))
    from bayesfrail.report.charts.on_axes import image_file

    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(image_file(_fan(as_summary(result)), kind))
