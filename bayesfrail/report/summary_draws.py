"""The draws behind a summary, each computed once for all the files that show them."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from bayesfrail.errors import FitError, ForecastWarning, ModelError
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report import improvement
from bayesfrail.report.assumptions import Assumptions
from bayesfrail.simulate import decomposition
from bayesfrail.simulate.closure import MAX_AGE
from bayesfrail.valuation.observed_and_fitted import LifeTables, tables_like
from bayesfrail.valuation.result import Valuation

SHARE_PATHS = 500
FITTED_DRAWS = 500
EFFECT_PATHS = 200


@dataclass
class Results:
    """What could be computed from a forecast. A part that could not is None, with a note.

    Attributes:
        forecast, assumptions: What the figures are computed from.
        period: Life expectancies (..., year, age) by source: observed, fitted, forecast, central.
        cohort: `life_expectancy`, `annuity` and `beyond_data`, the share of the years lived that
            falls beyond the data's ages, each (sample, ..., age), in the first forecast year.
        cohort_rates: The death rates (sample, ..., year, age) that the headline cohort meets, laid
            out as the table of its first year.
        valuation, shares, effect: From the forecast's methods for these.
        notes: What a reader should know about the figures.
    """

    forecast: Forecast
    assumptions: Assumptions
    period: dict[str, xr.DataArray]
    cohort: xr.Dataset | None = None
    cohort_rates: xr.DataArray | None = None
    valuation: Valuation | None = None
    shares: xr.Dataset | None = None
    effect: xr.Dataset | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def years(self) -> list[int]:
        """The years shown: 1, 10, 25 and 50 years ahead if the forecast has them, and its last."""
        years = self.forecast.years.tolist()
        return [years[ahead - 1] for ahead in (1, 10, 25, 50) if ahead < len(years)] + years[-1:]

    @cached_property
    def trends(self) -> dict[tuple[str, int, int], xr.DataArray]:
        """The improvement ([population,] age) by source, first year and last year."""
        return improvement.by_age(self.forecast)

    @property
    def first_unobserved_age(self) -> int:
        """The age from which the data has an open group, or nothing."""
        data = self.forecast.fit.data
        return data.open_band or data.open_age or int(data.ages[-1]) + 1

    @property
    def sources(self) -> list[str]:
        """The sources of uncertainty that the forecast has at all."""
        if self.shares is None:
            return []
        variance = self.shares["variance"]
        return [str(s.source.item()) for s in variance if s.max() > 1e-12 * variance.max()]


def period_expectancies(
    forecast: Forecast, ages: tuple[int, ...], end: int, convention: str = "paper"
) -> dict[str, xr.DataArray]:
    """Return period life expectancies (..., year, age), observed, fitted, forecast and central."""
    fitted = decomposition.fitted_rates(decomposition.thinned(forecast.paths, FITTED_DRAWS))
    sources = {
        "observed": forecast.observed,
        "fitted": tables_like(forecast.fit, fitted),
        "forecast": forecast,
        "central": tables_like(forecast.fit, forecast.central),
    }
    return {
        name: tables.life_expectancy(ages, max_age=end, convention=convention)
        for name, tables in sources.items()
    }


def compute(forecast: Forecast, assumptions: Assumptions) -> Results:
    """Return the results on these assumptions. Warnings about them become notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ForecastWarning)
        results = _compute(forecast, assumptions)
    for warning in caught:
        if not issubclass(warning.category, ForecastWarning):
            warnings.warn(warning.message, stacklevel=3)
        elif str(warning.message) not in results.notes:
            results.notes.append(str(warning.message))
    return results


def _compute(forecast: Forecast, assumptions: Assumptions) -> Results:
    results = Results(
        forecast,
        assumptions,
        period_expectancies(forecast, assumptions.period_ages, assumptions.end),
    )
    notes, data = results.notes, forecast.fit.data
    if assumptions.end < MAX_AGE:
        notes.append(
            f"Ages {data.ages[0]} to {data.ages[-1]} say too little about old age for whole life "
            f"expectancies or annuities. The figures count only the years lived before age "
            f"{assumptions.end}. Fit five ages or more, up to at least 80, for the rest."
        )
    if not np.isfinite(results.period["forecast"]).all():
        notes.append(
            "Some paths reach death rates of zero or infinity, so some figures are missing. "
            "Use a shorter horizon or a simpler model."
        )
    if assumptions.portfolio is not None:
        notes += assumptions.portfolio.notes
        results.valuation = forecast.portfolio_value(
            assumptions.portfolio, interest=assumptions.interest
        )
    if assumptions.cohort_ages:
        each = [_cohort(results, age) for age in assumptions.cohort_ages]
        results.cohort = xr.concat(each, "age").assign_coords(age=list(assumptions.cohort_ages))
    if forecast.samples > 1:
        shares = forecast.uncertainty_shares(
            assumptions.age, max_age=assumptions.end, samples=SHARE_PATHS
        )
        results.shares = shares if np.isfinite(shares["share"]).any() else None
    if forecast.fit.model.frailty is not None:
        try:
            results.effect = forecast.frailty_effect(
                assumptions.age, max_age=assumptions.end, samples=EFFECT_PATHS
            )
        except (FitError, ModelError) as error:
            notes.append(f"The effect of frailty is not shown. {error}")
    return results


def _cohort(results: Results, age: int) -> xr.Dataset:
    forecast, assumptions = results.forecast, results.assumptions
    year, end = int(forecast.years[0]), assumptions.end
    table = forecast.life_table(age, kind="cohort", years=(year, year), max_age=end)
    # Laid out as one year's table, the cohort's rates give its annuity with no second closure.
    if age == assumptions.age:
        results.cohort_rates = table["rate"].copy()
    met = LifeTables(table["rate"], sex=forecast.sex)
    lived = table["person_years"]
    beyond = lived.sel(age=slice(results.first_unobserved_age, None))
    found = {
        "life_expectancy": table["life_expectancy"].isel(age=0, drop=True),
        "annuity": met.annuity(age, interest=assumptions.interest, kind="period", max_age=end),
        "beyond_data": beyond.sum("age") / lived.sum("age"),
    }
    return xr.Dataset(found).isel(year=0, drop=True)
