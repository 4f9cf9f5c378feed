"""The figures of the report, with their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from bayesfrail.fitting.result import Fit
from bayesfrail.report import conventions, improvement
from bayesfrail.report.charts import (
    drivers,
    fan_charts,
    fit as of_fit,
    improvement as of_improvement,
)
from bayesfrail.report.charts.chart import Chart
from bayesfrail.report.charts.svg import Picture, picture
from bayesfrail.report.earlier_forecast import EarlierForecast
from bayesfrail.report.summary import Summary

MOST_POPULATIONS = 4
"""Figures of one population at a time are drawn for this many."""

_MOST_PRIORS = 4

_Figure = tuple[str, Chart | Callable[..., Chart], str, str]
"""A figure's section, its chart or a function from the population to that, title and caption."""


def pictures(summary: Summary, earlier: EarlierForecast | None) -> dict[str, list[Picture]]:
    """Return the report's figures by section."""
    found: dict[str, list[Picture]] = {}
    populations = summary.forecast.fit.data.populations[:MOST_POPULATIONS] or (None,)
    for section, chart, title, caption in chain(_main_part(summary, earlier), _appendix(summary)):
        for name in (None,) if isinstance(chart, Chart) else populations:
            one = chart if isinstance(chart, Chart) else chart(name)
            titled = f"{title}, {name}" if name else title
            said = caption if name in (None, populations[0]) else ""
            found.setdefault(section, []).append(picture(one, titled, said))
    return found


def _main_part(summary: Summary, earlier: EarlierForecast | None) -> Iterator[_Figure]:
    forecast, assumptions, results = summary.forecast, summary.assumptions, summary.results
    fit, level = forecast.fit, assumptions.level
    grey = " Grey years were left out." * bool(fit.formula.shock_years)
    dots = (
        "Dots are the data, split into single years." if fit.data.banded else "Dots are observed."
    )
    shade = f"Shading is the {assumptions.percent} interval."
    caption = (
        f"Each point uses one year's death rates. {conventions.starting_point(forecast)}{grey}"
    )
    if len(fit.data.populations) > MOST_POPULATIONS:
        caption += f" Only the first {MOST_POPULATIONS} populations are drawn."
    chart = fan_chart(summary, ("observed", "forecast"), MOST_POPULATIONS)
    yield "answer", chart, assumptions.measure.capitalize(), caption
    caption = (
        f"Blue is a fall in death rates, and red a rise. Left of the line is the data, smoothed "
        f"over about {improvement.smoothing_width(fit):.0f} years each way; right of it is the "
        "central forecast. Any grey cells were left out, or not observed."
    )
    draw = partial(of_improvement.heat_map, fit, improvement.by_age_and_year(forecast))
    yield "improvement", draw, "By age and year", caption
    if results.trends:
        draw = partial(of_improvement.by_age, fit, results.trends)
        caption = "Each line is the trend over its years, smoothed across ages."
        yield "improvement", draw, "By age", caption
    long_term, found = forecast.long_term_improvement, fit.reference
    if long_term is not None and found is not None and found.reference_year:
        year = fit.data.years[fit.formula.observation.last_counted]
        draw = partial(of_improvement.beside_reference, fit, found, long_term["improvement"])
        caption = f"Solid lines are the trends in {year}, without cohort effects."
        yield "reference", draw, "The trend beside the reference's", caption
        draw = partial(of_improvement.gap_to_reference, fit, found)
        yield (
            "reference",
            draw,
            "The level beside the reference's",
            f"Smoothed death rates in {year}.",
        )
    if earlier is not None:
        draw = partial(fan_charts.earlier_forecast, earlier, level)
        yield "earlier", draw, "Forecast and outcome", dots + grey
    if results.valuation is not None:
        yield "portfolio", drivers.portfolio_value(results.valuation), "Value over the paths", ""
    draw = partial(fan_charts.rates_by_year, forecast, None, level)
    yield "rates", draw, "Death rates by year", f"{dots} {shade}"
    draw = partial(fan_charts.rates_by_age, forecast, None, level)
    yield "rates", draw, "Death rates by age", f"{dots} {shade}"


def _appendix(summary: Summary) -> Iterator[_Figure]:
    forecast, assumptions, results = summary.forecast, summary.assumptions, summary.results
    fit, level = forecast.fit, assumptions.level
    shade = f"Shading is the {assumptions.percent} interval."
    chart = fan_chart(summary, most=MOST_POPULATIONS)
    yield "fit", chart, f"Period {assumptions.measure}", "The thin line is the fit."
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
            chart = of_fit.parameter(fit if fit.model.spread else forecast, name, level)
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
        section = "fit" if fit.model.frailty is None else "frailty"
        yield (
            section,
            partial(drivers.improvement_rates, forecast, None),
            "Improvement at some ages",
            caption,
        )
    if len(results.sources) > 1 and results.shares is not None:
        draw = partial(drivers.uncertainty_shares, fit, results.shares["share"])
        yield "uncertainty", draw, "Sources of uncertainty", ""
    for name in of_fit.comparable(fit)[:_MOST_PRIORS]:
        title = f"Prior and {'posterior' if fit.samples > 1 else 'estimate'} of {name}"
        yield "priors", of_fit.prior_posterior(fit, name), title, ""


def _about(fit: Fit, name: str) -> str:
    parameter = fit.formula.parameters[name]
    if fit.model.spread is not None:
        return "It describes the fitted years. The forecast does not carry it on."
    if not parameter.is_index:
        return "One value for each age."
    index = (
        f"An index by {'year' if parameter.along == 'year' else 'year of birth'}, and its forecast."
    )
    point = " Any error in its drift shows here, but is not in this forecast's rates."
    return index + point * (fit.samples == 1)


def fan_chart(
    summary: Summary,
    sources: tuple[str, ...] = ("observed", "fitted", "forecast"),
    most: int | None = None,
) -> Chart:
    """Chart the headline life expectancy from `sources`, for at `most` so many populations."""
    shown, first = summary.assumptions, {"population": slice(most)}
    period = {s: summary.results.period[s].isel(first, missing_dims="ignore") for s in sources}
    return fan_charts.life_expectancy(summary.forecast.fit, period, shown.age, shown.level)
