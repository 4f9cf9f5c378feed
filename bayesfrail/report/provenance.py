"""The assumptions behind a summary, and where it came from, in words."""

import numpy as np

from bayesfrail.data.display import window_span
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.fitting.storage import package_versions
from bayesfrail.forecasting.result import Forecast
from bayesfrail.forecasting.views import VIEWS
from bayesfrail.report.summary import Summary
from bayesfrail.report.trust_checks import METHODS
from bayesfrail.simulate.closure import BASE_AGES, MAX_AGE
from bayesfrail.simulate.paths import jump_off_rates

_STARTS = {
    "fitted": "the fitted death rates of {}",
    "observed": "the observed death rates of {}",
    "smoothed": "the death rates of {}, smoothed",
}


def starting_point(forecast: Forecast) -> str:
    """Say from which rates, of which year, the paths set out."""
    fit, jump_off = forecast.fit, forecast.paths.jump_off
    year, end = (int(fit.data.years[i]) for i in (fit.formula.observation.last_counted, -1))
    if jump_off == "model" and fit.model.misfit is None:
        return f"The forecast carries on the model's own formula, with no adjustment to {year}."
    # With a misfit process, the model's own rates in the last year are the smoothed ones.
    text = f"The forecast starts from {_STARTS.get(jump_off, _STARTS['smoothed']).format(year)}"
    if jump_off == "observed" and np.isnan(jump_off_rates(fit.formula)).any():
        text += ", or smoothed ones at ages with no deaths"
    return text + (f", and follows its trend through {end}." if year < end else ".")


def trend(forecast: Forecast) -> str:
    """Say where the forecast's improvement comes from."""
    misfit = forecast.fit.model.misfit
    if misfit is not None and misfit.common_trend:
        return (
            "In this forecast each age starts on its own recent trend, and returns to one that is "
            "common to all ages. No reference population is used."
        )
    return "This forecast carries on the trends of these data, and uses no reference population."


def conventions(summary: Summary) -> dict[str, str]:
    """Return the conventions behind the figures, by heading."""
    forecast, assumptions, cohort = summary.forecast, summary.assumptions, summary.results.cohort
    data = forecast.fit.data
    first, last = map(int, data.ages[[0, -1]])
    facts = {
        "Jump-off": starting_point(forecast),
        "Life table": "The force of mortality is constant within each year of age, so q = 1 − "
        f"exp(−m). Nothing is counted after exact age {assumptions.end}."
        + " Infant deaths fall early in the year, by Andreev and Kingkade's rule."
        * (first == 0),
    }
    if data.open_age is not None and last < assumptions.end:
        facts["Oldest ages"] = (
            f"The open group {last}+ is split into single ages along a logistic curve that keeps "
            "its life expectancy."
        )
    elif last + 1 < assumptions.end:
        facts["Oldest ages"] = (
            f"Above age {last}, each path's rates follow a logistic curve fitted to its ages "
            f"{max(first, last - BASE_AGES + 1)}–{last}. Error in the shape of that curve is in no "
            "interval."
        )
    if data.open_band is not None:
        facts["Oldest ages"] = (
            f"Only the total of the open group {data.open_band}+ was observed. The model carries "
            f"its pattern by age on to {last}. {facts.get('Oldest ages', '')}"
        )
    if cohort is not None:
        if "Oldest ages" in facts:
            share = float(cohort["beyond_data"].sel(age=assumptions.age).mean())
            facts["Oldest ages"] += (
                f" Ages from {summary.results.first_unobserved_age} on hold {share:.1%} of the "
                f"cohort life expectancy at {assumptions.age}."
            )
        facts["Annuities"] = (
            f"1 a year, paid yearly in advance for life, without increases or expenses, "
            f"discounted at {assumptions.interest.describe()}."
        )
        youngest = min(assumptions.cohort_ages)
        if assumptions.portfolio is not None:
            youngest = min(youngest, int(assumptions.portfolio.members["age"].min()))
        needed = int(forecast.years[0]) + MAX_AGE - 1 - youngest
        facts["Cohorts"] = f"Each is followed to age {assumptions.end}." + (
            f" For that the same paths are run on from {forecast.years[-1]} to {needed}."
        ) * bool(needed > forecast.years[-1])
    return facts


def origins(summary: Summary) -> dict[str, str]:
    """Return the data, the method, the seeds and the versions, by heading."""
    forecast = summary.forecast
    fit, data = forecast.fit, forecast.fit.data
    method = METHODS[fit.method] + ", flat priors" * (fit.settings.get("priors") == "flat")
    if fit.method == "nuts":
        method += f", {fit.samples:,} draws"
    unmarked = data.simulated and "simulated" not in data.label.lower()
    facts = {
        "Data": f"{data.label}{' (simulated)' * unmarked}; {window_span(data)}"
        + "+" * (data.open_age is not None),
        "Bands": _bands(data),
        "Data notes": " ".join(data.notes),
        "Model": fit.model.name or "unnamed",
        "Fit": f"{method}, seed {fit.seed}",
        "Forecast": f"{forecast.years[0]}–{forecast.years[-1]}, {forecast.samples:,} paths, "
        f"seed {forecast.paths.seed}",
    }
    fitted, now = dict(fit.versions), package_versions()
    for heading, versions in {"Fitted with": fitted, "Reported with": now}.items():
        facts[heading] = ", ".join(f"{name} {number}" for name, number in versions.items())
        if fitted == now:
            facts["Versions"] = facts.pop(heading)
    return {heading: text for heading, text in facts.items() if text}


def _bands(data: MortalityData) -> str:
    """Say how age bands and periods were fitted, if there are any."""
    if not data.banded:
        return ""
    kinds = " and ".join(["age band"] * bool(data.age_bands) + ["period"] * bool(data.periods))
    return (
        f"The data come by {kinds}. The model runs on single years, and its deaths are added up to "
        "those cells. What is shown as observed at a single age or year is a smooth split of them."
    )


def files(summary: Summary) -> list[tuple[str, str]]:
    """Return the name and the SHA-256 digest of each input file."""
    fit, portfolio = summary.forecast.fit, summary.assumptions.portfolio
    found = [*fit.data.sources, *(fit.history.sources if fit.history else ())]
    named = [(portfolio.name, portfolio.sha256)] if portfolio and portfolio.sha256 else []
    return list(dict.fromkeys([*((name, digest) for name, digest in found), *named]))


def rerun(summary: Summary) -> str:
    """Return Python that makes the summary again from the data and the model file."""
    forecast, assumptions = summary.forecast, summary.assumptions
    fit, paths, curve = forecast.fit, forecast.paths, assumptions.interest
    options = {"method": fit.method, "seed": fit.seed}
    if fit.settings.get("priors") == "flat":
        options["priors"] = "flat"
    if fit.method == "nuts":
        options |= {"chains": fit.posterior.sizes["chain"], "draws": fit.posterior.sizes["draw"]}
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    ages = [assumptions.age, *(age for age in assumptions.period_ages if age != assumptions.age)]
    flat = len(set(curve.rates)) == 1
    interest = curve.rates[0] if flat else dict(zip(curve.terms, curve.rates, strict=True))
    portfolio = f", portfolio={assumptions.portfolio.name!r}" if assumptions.portfolio else ""
    given = {name: view for name in VIEWS if (view := getattr(paths, name)) is not None}
    views = "".join(
        f", {name}={'bf.priors.' * (not isinstance(view, float))}{view!r}"
        for name, view in given.items()
    )
    return (
        "# data: the files, years and ages listed; model.toml: the model file shown\n"
        f"fit = bf.fit(bf.Model.load('model.toml'), data, {arguments}"
        f"{', history=history' * (fit.history is not None)})\n"
        f"forecast = bf.forecast(fit, {paths.horizon}, seed={paths.seed}, "
        f"samples={forecast.samples}, jump_off={paths.jump_off!r}, "
        f"noise={tuple(paths.noise)}{views})\n"
        f"summary = bf.summarise(forecast, ages={ages}, level={assumptions.level}, "
        f"interest={interest}{portfolio})"
    )
