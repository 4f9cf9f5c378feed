"""The sentences of the report's first page, for a reader who is not a statistician."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayesfrail.data.ranges import spans
from bayesfrail.report import track_record, trust_checks
from bayesfrail.report.earlier_forecast import EarlierForecast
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
            f"({shown.percent} interval {money(value['lower'])} to {money(value['upper'])})."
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
    ordinary = "ordinary " * bool((~earlier.counted.sel(year=earlier.drawn["year"])).any())
    text = (
        f"A quick forecast by this model from the data up to {origin} held the outcome in "
        f"{tally['inside']} of the {count} {ordinary}{unit} since."
    )
    misses = [
        f"{way} than its interval in {tally[place]}"
        for place, way in (("above", "longer"), ("below", "shorter"))
        if tally[place]
    ]
    return text + f" Lives were {' and '.join(misses)}." * bool(misses)


def cautions(summary: Summary) -> Iterator[str]:
    """Say what to be careful of. Every check that is not passed has its sentence here."""
    forecast, results, shown = summary.forecast, summary.results, summary.assumptions
    fit, data = forecast.fit, forecast.fit.data
    if not np.isfinite(results.period["forecast"]).all():
        yield "Some simulated futures run to impossible death rates, so some figures are missing."
    yield from _exceptional_years(summary)
    yield from _narrow_intervals(summary)
    if fit.diagnostics.has("boundary"):
        yield "The data could not settle a part of the model. Have an actuary read the appendix."
    if fit.diagnostics.has("prior"):
        yield "Some of the model's assumptions were ignored. Have an actuary read the appendix."
    if (fewest := track_record.yearly_deaths(data)) < track_record.FEW_DEATHS:
        where = " in the smallest population" * bool(data.populations)
        mistaken = " This method takes some of it for real change, which widens the intervals."
        yield (
            f"The data hold only about {float(f'{fewest:.2g}'):,.0f} deaths a year{where}, so "
            f"chance has a large part in their course.{mistaken * (fit.method == 'mle')}"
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
    fit = summary.forecast.fit
    last = int(fit.data.years[fit.formula.observation.last_counted])
    years, excess = recent_excess(fit)
    if years:
        text = f"The deaths of {years} were left out as exceptional"
        if excess >= 0.01:
            text += f": death rates were then about {excess:.0%} above their course"
        yield f"{text}. The forecast assumes that any such excess has passed."
    weights = fit.formula.year_weights
    lighter = fit.data.years[(weights < 1).any(axis=0) & weights.any(axis=0)]
    if lighter.size:
        yield f"The deaths of {spans(lighter).replace('-', '–')} count for less than the others."
    # A year that was found and left out at the end of the data raises one notice of its own.
    found_at_end = fit.shocks is not None and ((fit.shocks.years > last) & ~fit.shocks.named).any()
    if sum(code == "shock" for code, _ in fit.diagnostics.notices) > found_at_end:
        yield f"{last} looks unlike the years before it, and the forecast carries that on for good."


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
