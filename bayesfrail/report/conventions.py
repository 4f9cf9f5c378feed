"""The conventions behind a summary's figures, in words: start, trend, life table, annuities."""

import numpy as np

from bayesfrail.forecasting.headline_figures import long_term_in_words
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.reference_words import long_term_source
from bayesfrail.report.summary import Summary
from bayesfrail.simulate.closure import BASE_AGES, CONVERGING_AGES, MAX_AGE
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
    if forecast.paths.excess_half_life is not None:
        return f"{text}, and adds the excess of {end} as it fades."
    return text + (f", and follows its trend through {end}." if year < end else ".")


def trend(forecast: Forecast) -> str:
    """Say where the forecast's improvement comes from."""
    misfit = forecast.fit.model.misfit
    if (long_term := forecast.long_term_improvement) is not None:
        return (
            "In this forecast each age starts on an estimate of its recent trend, which fades into "
            f"a long-term rate that comes from {long_term_source(forecast)}. That rate is "
            f"{long_term_in_words(long_term)}. Selection is the slowing of improvement at the "
            "oldest ages as more of the frail survive to them."
        )
    if misfit is not None and misfit.common_trend:
        return (
            "In this forecast each age starts on its own recent trend, and returns to one that is "
            "common to all ages. No reference population is used."
        )
    return "This forecast carries on the trends of these data, and uses no reference population."


def by_heading(summary: Summary) -> dict[str, str]:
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
        paper = forecast.fit.model.closure == "paper"
        youngest = max(first, last + 1 - (BASE_AGES if paper else CONVERGING_AGES))
        facts["Oldest ages"] = (
            f"Above age {last}, each path's rates follow a logistic curve fitted to its ages "
            f"{youngest}–{last}"
            + ", with its slope moved towards where populations meet"
            * (not paper and last < 100)
        )
        if paper or "misfit" not in forecast.paths.noise:
            facts["Oldest ages"] += ". Error in the shape of that curve is in no interval."
        else:
            facts["Oldest ages"] += ". The intervals allow for error in that slope."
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
