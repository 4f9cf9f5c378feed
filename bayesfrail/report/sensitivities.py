"""How far the headline annuity would move on other assumptions, on the forecast's own paths."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesfrail.data.ranges import spans
from bayesfrail.errors import ForecastWarning
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.summary_draws import Results
from bayesfrail.simulate.decomposition import thinned
from bayesfrail.valuation.interest import LOWEST_RATE, YieldCurve
from bayesfrail.valuation.observed_and_fitted import LifeTables

_RECENT = 5
_QUIET_PATHS = 20


class Sensitivity(NamedTuple):
    """Another assumption in words, and the share ([population,]) by which the median moves."""

    assumption: str
    change: xr.DataArray


def sensitivities(results: Results) -> list[Sensitivity]:
    """Return the changes in the annuity, largest first; none if the data give no annuity."""
    if (ahead := results.cohort_rates) is None:
        return []
    forecast, shown = results.forecast, results.assumptions
    first, curve = int(forecast.years[0]), shown.interest
    cells = range(first, first + 1), range(shown.age, shown.end)
    with warnings.catch_warnings(action="ignore", category=ForecastWarning):  # Among the notes.
        level = forecast.reduce(lambda rates: rates, *cells)
    elapsed = ahead["age"] - shown.age

    def value(rates: xr.DataArray, interest: YieldCurve = curve) -> xr.DataArray:
        table = LifeTables(rates, sex=forecast.sex)
        draws = table.annuity(shown.age, interest=interest, kind="period", max_age=shown.end)
        return draws.isel(year=0, drop=True).median("sample", skipna=False)

    others = {
        f"death rates stay as in {first}": value(level),
        "death rates are 10% lower in every year": value(0.9 * ahead),
    }
    for (source, start, stop), trend in results.trends.items():
        if source == "observed":
            falls = trend.dropna("age").reindex(age=ahead["age"], method="nearest")
            others[f"the trend of {start}–{stop} goes on for ever"] = value(
                level * np.exp(-falls * elapsed)
            )
    if min(curve.rates) - 0.01 >= LOWEST_RATE:
        lower = YieldCurve(curve.terms, tuple(rate - 0.01 for rate in curve.rates))
        others["interest is one percentage point lower"] = value(ahead, lower)
    years, excess = recent_excess(forecast.fit)
    if np.isfinite(excess) and forecast.paths.excess_half_life is None:
        others[f"death rates stay {excess:.0%} higher, as in {years}"] = value((1 + excess) * ahead)
    base = value(ahead)
    found = [Sensitivity(words, other / base - 1) for words, other in others.items()]
    if (long_term := forecast.long_term_improvement) is not None:
        rate = float(long_term["rate"])
        usual, faster = (_with_long_term_rate(results, one) for one in (rate, rate + 0.005))
        found.append(Sensitivity("the long-run pace is half a point faster", faster / usual - 1))
    return sorted(
        (one for one in found if np.isfinite(one.change).all()),
        key=lambda one: -float(abs(one.change).max()),
    )


def _with_long_term_rate(results: Results, rate: float) -> xr.DataArray:
    """Return the annuity with this long-term rate, on a few paths without noise."""
    forecast, shown = results.forecast, results.assumptions
    paths = replace(thinned(forecast.paths, _QUIET_PATHS), noise=(), long_term_rate=rate)
    with warnings.catch_warnings(action="ignore", category=ForecastWarning):
        values = Forecast(paths).annuity(
            shown.age, interest=shown.interest, years=int(forecast.years[0]), max_age=shown.end
        )
    return values.median("sample").drop_vars("year")


def recent_excess(fit: Fit) -> tuple[str, float]:
    """Return which of the last five years were left out, and their mean excess as a share.

    The excess is NaN unless it is 1% or more, and clearly more than chance in the deaths.
    """
    if fit.shocks is None or not (recent := fit.shocks.years > fit.data.years[-1] - _RECENT).any():
        return "", np.nan
    # A run of years that began earlier is named whole.
    years = fit.shocks.years
    runs = years - np.arange(len(years))
    recent = np.isin(runs, runs[recent])
    excess = fit.shocks.excess[recent & np.isfinite(fit.shocks.excess)]
    share = float(np.expm1(excess.mean())) if excess.size else np.nan
    deaths = float(fit.data.deaths.sel(year=years[recent]).sum())
    clear = share >= max(0.01, 3 / np.sqrt(max(deaths, 1)))
    return spans(years[recent]).replace("-", "–"), share if clear else np.nan
