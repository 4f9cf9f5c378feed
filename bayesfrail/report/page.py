"""`write_report`: one HTML file that needs no network, runs no script and prints well."""

from typing import Any

import xarray as xr

from bayesfrail.files import PathLike
from bayesfrail.forecasting.headline_figures import by_population, interval
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report import provenance, summary_tables, trust_checks
from bayesfrail.report.figures import MOST_POPULATIONS, pictures
from bayesfrail.report.html_page import write_page
from bayesfrail.report.summary import Summary, as_summary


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
    curves = {
        n: summary_tables.describe_prior(p)
        for n, p in fit.priors.items()
        if n in fit.formula.parameters
    }
    misfit = fit.extras.get("misfit", xr.Dataset())
    return {
        "summary": summary,
        "assumptions": assumptions,
        "fit": fit,
        "data": fit.data,
        "years": summary.years,
        "method": trust_checks.METHODS[fit.method],
        "verdict": trust_checks.overall(summary.checks),
        "groups": [_group(summary, name) for name in fit.data.populations or [""]],
        "valuation": results.valuation,
        "sources": results.sources,
        "pictures": pictures(summary),
        "most_populations": MOST_POPULATIONS,
        "scalars": summary_tables.scalars(fit, assumptions.level),
        "misfit_scales": {name: float(v) for name, v in misfit.items() if v.ndim == 0},
        "other_priors": curves if summary_tables.has_priors(fit) else {},
        "has_priors": summary_tables.has_priors(fit),
        "conventions": provenance.conventions(summary),
        "origins": provenance.origins(summary),
        "files": provenance.files(summary),
        "command": command or provenance.rerun(summary),
    }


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
    if results.effect is not None:
        group["effect"] = float(own(results.effect["difference"]).isel(year=-1).median())
    if results.shares is not None:
        shares = own(results.shares["share"]).sel(year=summary.years).fillna(0)
        ahead = own(results.period["forecast"]).sel(age=assumptions.age, year=summary.years)
        group["shares"] = dict(zip(shares["source"].values, shares.values.tolist(), strict=True))
        group["deviations"] = ahead.std("sample").values.tolist()
    return group
