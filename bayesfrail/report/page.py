"""`write_report`: one HTML file that needs no network, runs no script and prints well."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail.data.display import window_span
from bayesfrail.errors import BayesfrailError
from bayesfrail.files import PathLike
from bayesfrail.forecasting.headline_figures import by_population, interval
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.reference.evidence import judged_ages
from bayesfrail.report import (
    conventions,
    first_page,
    improvement,
    parameter_table,
    provenance,
    trust_checks,
)
from bayesfrail.report.captioned_charts import MOST_POPULATIONS, pictures
from bayesfrail.report.earlier_forecast import earlier_forecast
from bayesfrail.report.html_page import write_page
from bayesfrail.report.reference_words import reference_used
from bayesfrail.report.sensitivities import sensitivities
from bayesfrail.report.summary import Summary, as_summary

_TREND_AGES = 8


def write_report(
    result: Forecast | Summary,
    path: PathLike,
    *,
    command: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write the report: the answer, whether to trust it, and what it rests on.

    Args:
        result: A summary from `bf.summarise`, or a forecast for the default one.
        path: The HTML file to write.
        command: What makes the report again, for its provenance. By default, lines of Python.
        overwrite: Whether to replace a file that exists.
    """
    context = _context(as_summary(result), command)
    write_page(path, "report.html", context, overwrite=overwrite)


def _context(summary: Summary, command: str | None) -> dict[str, Any]:
    forecast, assumptions, results = summary.forecast, summary.assumptions, summary.results
    fit = forecast.fit
    try:
        earlier = earlier_forecast(forecast, assumptions.age)
        earlier_texts = [
            first_page.earlier_outcome(earlier, assumptions.level),
            earlier.how_made(fit),
        ]
    except BayesfrailError as error:
        earlier, earlier_texts = None, [str(error)]
    return {
        "summary": summary,
        "assumptions": assumptions,
        "fit": fit,
        "data": fit.data,
        "window": window_span(fit.data),
        "years": summary.years,
        "method": trust_checks.METHODS[fit.method],
        "verdict": trust_checks.overall(summary.checks),
        "expected": first_page.expected(summary),
        "how_sure": first_page.how_sure(summary, earlier),
        "sensitivities": {words: _percent(change) for words, change in sensitivities(results)},
        "drivers": first_page.drivers(summary),
        "cautions": list(first_page.cautions(summary, earlier)),
        "trend": conventions.trend(forecast),
        "judged_ages": fit.data.ages[judged_ages(fit.data.ages)][[0, -1]],
        "reference": reference_used(fit),
        "trend_ages": improvement.round_ages(fit.data, _TREND_AGES),
        "earlier": earlier,
        "earlier_texts": earlier_texts,
        "groups": [_group(summary, name) for name in fit.data.populations or [""]],
        "valuation": results.valuation,
        "sources": results.sources,
        "pictures": pictures(summary, earlier),
        "most_populations": MOST_POPULATIONS,
        "parameters": list(parameter_table.rows(fit, assumptions.level)),
        "has_priors": parameter_table.has_priors(fit),
        "conventions": conventions.by_heading(summary),
        "origins": provenance.origins(summary),
        "files": provenance.files(summary),
        "model_file": provenance.model_file(fit),
        "command": command or provenance.rerun(summary),
    }


def _percent(changes: xr.DataArray) -> str:
    """Return a change, or the range of several populations' changes."""
    ends = sorted((float(changes.min()), float(changes.max())), key=abs)
    return " to ".join(dict.fromkeys(f"{end:+z.1%}" for end in ends)).replace("-", "−")


def _group(summary: Summary, name: str) -> dict[str, Any]:
    """Return one population's figures, each as a median and the text of its interval."""
    assumptions, results = summary.assumptions, summary.results

    def own(values: xr.DataArray) -> xr.DataArray:
        return dict(by_population(values))[name]

    def cell(draws: xr.DataArray) -> tuple[str, str]:
        median, _, ends = interval(draws, assumptions.level).partition(" (")
        return median.replace("not available", "–"), ends.removesuffix(")")

    def by_age(values: xr.DataArray) -> dict[int, tuple[str, str]]:
        return {age: cell(own(values).sel(age=age)) for age in values["age"].values.tolist()}

    period = {f"{summary.years[0] - 1}, observed": by_age(results.period["observed"].isel(year=-1))}
    period |= {str(y): by_age(results.period["forecast"].sel(year=y)) for y in summary.years}
    group: dict[str, Any] = {"name": name, "period": period}
    group |= dict.fromkeys(("cohort", "effect", "shares"))
    if results.cohort is not None:
        group["cohort"] = {
            key: by_age(results.cohort[key]) for key in ("life_expectancy", "annuity")
        }
    if (found := summary.forecast.fit.reference) is not None:
        group["gap"] = float(np.expm1(own(found.distance)))
        group["catch_up"] = float(own(found.catch_up))
    group["headline"] = list(_headline(summary, group))
    ages = improvement.round_ages(summary.forecast.fit.data, _TREND_AGES)
    group["trends"] = {
        f"{first}–{last}, {source}": improvement.percentages(own(falls).sel(age=ages))
        for (source, first, last), falls in results.trends.items()
    }
    if results.effect is not None:
        group["effect"] = float(own(results.effect["difference"]).isel(year=-1).median())
    if results.shares is not None:
        shares = own(results.shares["share"]).sel(year=summary.years).fillna(0)
        ahead = own(results.period["forecast"]).sel(age=assumptions.age, year=summary.years)
        group["shares"] = dict(zip(shares["source"].values, shares.values.tolist(), strict=True))
        group["deviations"] = ahead.std("sample").values.tolist()
    return group


def _headline(summary: Summary, group: dict[str, Any]) -> Iterator[tuple[str, str, Any, str]]:
    """Yield the title, the detail, the figure and the unit of each headline figure."""
    shown, first, last = summary.assumptions, summary.years[0], summary.years[-1]
    measure, age = shown.measure.capitalize(), shown.age
    if cohort := group["cohort"]:
        detail = "With future improvement"
        yield f"{measure} in {first}", detail, cohort["life_expectancy"][age], "years"
        yield (
            f"Annuity at {age} in {first}",
            "Value of 1 a year for life",
            cohort["annuity"][age],
            "",
        )
    for year in [last] if cohort else sorted({first, last}):
        figure = group["period"][str(year)][age]
        yield f"{measure} in {year}", "At that year's death rates", figure, "years"
