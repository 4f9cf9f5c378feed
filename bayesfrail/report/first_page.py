"""The sentences of the report's first page, for a reader who is not a statistician."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayesfrail.data.ranges import spans
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.model.reference.evidence import UNLIKE
from bayesfrail.model.shocks import PANDEMIC_YEARS
from bayesfrail.report import track_record, trust_checks
from bayesfrail.report.earlier_forecast import EarlierForecast
from bayesfrail.report.reference_words import long_term_source
from bayesfrail.report.sensitivities import recent_excess
from bayesfrail.report.summary import Summary
from bayesfrail.report.summary_tables import spread
from bayesfrail.simulate.closure import MAX_AGE
from bayesfrail.valuation.result import money

_PEOPLE = {"male": "A man", "female": "A woman"}


def expected(summary: Summary) -> Iterator[str]:
    """Say what the headline figures are, and what they mean."""
    results, shown, data = summary.results, summary.assumptions, summary.forecast.fit.data
    first, last = summary.years[0], summary.years[-1]
    if results.cohort is None:
        yield (
            f"The figures are the {shown.measure}, at the death rates of each year. These data end "
            "too young for whole life expectancies or annuities."
        )
    elif data.populations:
        yield (
            f"The first two figures are for someone aged {shown.age} on 1 January {first}, and "
            "allow for later changes in death rates. The annuity is the value of a pension of 1 a "
            f"year for life, paid yearly in advance, with interest at {shown.interest.describe()}. "
            f"The last figure uses the death rates of {last} alone."
        )
    else:
        cohort, period = results.cohort.sel(age=shown.age), results.period["forecast"]
        life, annuity = (float(cohort[name].median()) for name in ("life_expectancy", "annuity"))
        unchanged = float(period.sel(age=shown.age, year=first).median())
        yield (
            f"{_PEOPLE.get(data.sex or '', 'A person')} aged {shown.age} on 1 January {first} can "
            f"expect to live {life:.1f} more years; it would be {unchanged:.1f} if death rates "
            f"stayed as in {first}. A pension of 1,000 a year for life, paid yearly in advance "
            f"from that day, is worth about {round(1000 * annuity, -1):,.0f} with interest at "
            f"{shown.interest.describe()}."
        )
    if results.valuation is not None:
        value = spread(results.valuation.value, shown.level)
        yield (
            f"The pensions in the portfolio are worth {money(value['mean'])} on average "
            f"({shown.percent} interval {money(value['lower'])} to {money(value['upper'])}, "
            "without the luck of individual lives)."
        )


def drivers(summary: Summary) -> Iterator[str]:
    """Say what sets the pace of improvement in the long run, if a long-term rate does."""
    forecast, age = summary.forecast, summary.assumptions.age
    if (long_term := forecast.long_term_improvement) is None:
        return
    falls = long_term["improvement"].sel(age=age, method="nearest")
    yield (
        "The forecast sets out on an estimate of the recent trend. In the long run, death rates "
        f"at {int(falls['age'])} {'fall' if falls.mean() >= 0 else 'rise'} by about "
        f"{abs(float(falls.mean())):.1%} a year. That pace comes from {long_term_source(forecast)}."
    )


def how_sure(summary: Summary, earlier: EarlierForecast | None) -> Iterator[str]:
    """Say what an interval is, what it leaves out, and how such intervals have fared."""
    forecast, shown = summary.forecast, summary.assumptions
    if np.ptp(summary.results.period["forecast"].values, axis=0).max() < 1e-9:
        yield "This forecast has a single course, so it says nothing about how sure we can be."
        return
    yield (
        f"Each headline figure is the middle one of {forecast.samples:,} simulated futures, and "
        f"{shown.percent} of them lie in its interval. They make no separate allowance for a new "
        "pandemic or a war."
    )
    yield track_record.in_words(forecast)
    if earlier is not None and (text := earlier_outcome(earlier, shown.level)):
        yield text


def earlier_outcome(earlier: EarlierForecast, level: float) -> str:
    """Say how often the forecast from ten years earlier held what then happened."""
    tally, origin = earlier.tally(level), earlier.fit.data.years[-1]
    if not (count := sum(tally.values())):
        return ""
    unit = "yearly figures" if earlier.fit.data.populations else "years"
    skipped = bool((~earlier.counted.sel(year=earlier.drawn["year"])).any())
    text = (
        f"As a test, this model was run on the data up to {origin}. What then happened lay in its "
        f"interval in {tally['inside']} of {count} {unit}{', exceptional years apart' * skipped}."
    )
    for place, way in (("above", "longer"), ("below", "shorter")):
        text += f" In {tally[place]}, lives were {way} than it allowed for." * bool(tally[place])
    return text


def cautions(summary: Summary, earlier: EarlierForecast | None = None) -> Iterator[str]:
    """Say what to be careful of. Every check that is not passed has its sentence here."""
    forecast, results, shown = summary.forecast, summary.results, summary.assumptions
    fit, data = forecast.fit, forecast.fit.data
    if not np.isfinite(results.period["forecast"]).all():
        yield "Some simulated futures run to impossible death rates, so some figures are missing."
    if any(check.topic == "rates" for check in summary.checks):
        yield "Do not rely on this forecast: at some ages it runs to impossible death rates."
    exceptional = list(_exceptional_years(summary))
    yield from exceptional
    if fit.diagnostics.has("shock") and not exceptional:
        yield "Some years in the data look exceptional. Have an actuary read the appendix."
    yield from _narrow_intervals(summary)
    yield from _missed_before(earlier, shown.level)
    yield from _reference(summary)
    if fit.diagnostics.has("boundary"):
        yield "The data could not settle a part of the model. Have an actuary read the appendix."
    if fit.diagnostics.has("prior"):
        yield "Some of the model's assumptions were ignored. Have an actuary read the appendix."
    if (fewest := track_record.yearly_deaths(data)) < track_record.FEW_DEATHS:
        where = " in the smallest population" * bool(data.populations)
        by_likelihood = fit.method == "mle" and fit.model.spread is None
        mistaken = " This method takes some of it for real change, which widens the intervals."
        yield (
            f"The data hold only about {float(f'{fewest:.2g}'):,.0f} deaths a year{where}, so "
            f"chance has a large part in their course.{mistaken * (by_likelihood)}"
        )
    if data.banded:
        groups = {"age bands": data.age_bands, "periods of several years": data.periods}
        given = " and ".join(name for name, edges in groups.items() if edges)
        yield f"The deaths came in {given}. How they divide into single years is estimated."
    if results.cohort is not None and data.ages[-1] + 1 < MAX_AGE:
        share: xr.DataArray = results.cohort["beyond_data"].sel(age=shown.age)
        if share.mean() >= 0.02:
            yield (
                f"Death rates from age {results.first_unobserved_age} on follow a curve, not data "
                f"for each age. About {float(share.mean()):.0%} of the expected lifetime at "
                f"{shown.age} falls there."
            )
    yield (
        "The figures are averages for everyone in the data. Another group, such as people with "
        "large pensions, may live longer or shorter lives."
    )


def _exceptional_years(summary: Summary) -> Iterator[str]:
    fit, half_life = summary.forecast.fit, summary.forecast.paths.excess_half_life
    data, weights = fit.data, fit.formula.year_weights
    years, excess = recent_excess(fit)
    if years:
        text = f"The deaths of {years} were left out as exceptional"
        if np.isfinite(excess):
            text += f": death rates were then about {excess:.0%} above their course"
        fate = (
            "has passed"
            if half_life is None
            else f"halves every {'year' if half_life == 1 else f'{half_life:g} years'}"
        )
        # Later years that stay high have a sentence of their own, below.
        lasts = any("takes much of that to last" in n.message for n in fit.diagnostics.notices)
        yield f"{text}." if lasts else f"{text}. The forecast assumes that any such excess {fate}."
    if (lighter := data.years[(weights < 1).any(axis=0) & weights.any(axis=0)]).size:
        yield f"The deaths of {_years(lighter)} count for less than the others."
    kept = data.years[(weights == 1).all(axis=0) & np.isin(data.years, PANDEMIC_YEARS)]
    if kept.size and not data.simulated:
        yield f"The pandemic's deaths in {_years(kept)} count as ordinary and shape the forecast."
    for _, notice in fit.diagnostics.notices:
        if found := re.match(r"(\d+) looks like a shock", notice):
            yield f"{found[1]} looks unlike the years before it, and the forecast carries that on."
        elif "before the pandemic" in notice:
            lasting = " The forecast takes much of that to last."
            yield notice.partition(". ")[0] + "." + lasting * ("of that to last" in notice)


def _missed_before(earlier: EarlierForecast | None, level: float) -> Iterator[str]:
    tally = earlier.tally(level) if earlier else {}
    for place, way in (("above", "short"), ("below", "long")):
        if earlier and tally[place] > sum(tally.values()) / 2:
            yield (
                f"From {earlier.fit.data.years[-1]}, this model forecast lives that were too {way} "
                "for this population. It may do so again."
            )


def _reference(summary: Summary) -> Iterator[str]:
    found = summary.forecast.fit.reference
    if found is None or not found.reference_year:
        return
    far = {name: float(gap) for name, gap in by_population(found.distance) if abs(gap) > UNLIKE}
    if far:
        name = max(far, key=lambda name: abs(far[name]))
        yield (
            f"The death rates{name and f' ({name})'} are {abs(np.expm1(far[name])):.0%} "
            f"{'above' if far[name] > 0 else 'below'} those of the reference populations, which "
            f"may therefore be a poor guide.{' Others are far from them too.' * (len(far) > 1)}"
        )


def _years(years: np.ndarray) -> str:
    return spans(years).replace("-", "–")


def _narrow_intervals(summary: Summary) -> Iterator[str]:
    forecast = summary.forecast
    reasons = [f"they leave out {gap}" for gap in [trust_checks.left_out(forecast)] if gap]
    if forecast.fit.diagnostics.has("overdispersion"):
        reasons.append("the deaths vary more than this model allows")
    record = track_record.track_record(forecast)
    if record is not None and not record.held(min(len(forecast.years), record.horizon)):
        reasons.append("they held too few outcomes in tests")
    if reasons:
        yield f"The intervals may be too narrow: {'; '.join(reasons)}."
    if 1 < forecast.samples < trust_checks.FEW_PATHS:
        yield f"With only {forecast.samples} simulated futures, the intervals are rough."
