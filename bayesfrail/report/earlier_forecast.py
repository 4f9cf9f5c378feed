"""The same model's forecast from ten years earlier, beside what then happened."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesfrail.data.count_table import as_single_years
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import BayesfrailWarning, DataError, FitError
from bayesfrail.fitting.fit import fit as fit_model
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.forecast import forecast as forecast_fit
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.frailty import PREFIX
from bayesfrail.valuation.observed_and_fitted import LifeTables
from bayesfrail.valuation.quantiles import interval_ends, quantile_bands

YEARS_BACK = 10
FEWEST_YEARS = 15
PATHS = 500


@dataclass(frozen=True)
class EarlierForecast:
    """The years lived from `age` to `end`, the end of the data, at each year's death rates.

    Attributes:
        fit: The fit to the earlier years.
        observed: From the deaths that happened, ([population,] year), in all years of the data.
        drawn: From deaths drawn at the later years' exposures, (sample, [population,] year).
        counted: Whether each later year is an ordinary one, which the full fit counts.
    """

    fit: Fit
    age: int
    end: int
    observed: xr.DataArray
    drawn: xr.DataArray
    counted: xr.DataArray

    @property
    def measure(self) -> str:
        """What is compared."""
        return f"years lived from {self.age} to {self.end}"

    def how_made(self, full: Fit) -> str:
        """Say how this forecast was made, and how that differs from the `full` fit's."""
        model, years = full.model, self.fit.data.years
        estimated = any(scalar.estimated for scalar in full.formula.frailty_scalars)
        learned = estimated or (full.skill is not None and len(full.skill.origins) > 0)
        sentences = {
            f"To be quick, the model was fitted to {years[0]}–{years[-1]} by maximum likelihood, "
            f"and run on {PATHS} paths.": True,
            "That leaves out error in its parameters.": model.spread is None,
            "It took its long-term rate, and any reference, from years up to then.": model.spread,
            "The frailty parameters were held at the full fit's values, which saw the later "
            "years.": learned,
            "The model's constants were chosen more recently.": model.misfit,
            "The grouped deaths were first split into single years.": full.data.banded,
            f"The measure is the {self.measure}, which needs no ages beyond the data, and its "
            "interval includes chance in the number of deaths.": True,
        }
        return " ".join(sentence for sentence, holds in sentences.items() if holds)

    def tally(self, level: float) -> dict[str, int]:
        """Return how many ordinary years came out "below", "inside" and "above" the interval."""
        low, high = quantile_bands(self.drawn, interval_ends(level))
        seen = self.observed.sel(year=self.drawn["year"]).where(self.counted)
        places = {
            "below": seen < low,
            "inside": (seen >= low) & (seen <= high),
            "above": seen > high,
        }
        return {place: int(years.sum()) for place, years in places.items()}


def earlier_forecast(forecast: Forecast, age: int) -> EarlierForecast:
    """Fit again without the last ten years, and forecast those. Errors say why that cannot be done.

    To be quick, the fit is by maximum likelihood, with the frailty parameters held.
    """
    fit, data = forecast.fit, forecast.fit.data
    ends = [start - 1 for start in data.periods] or data.years.tolist()
    origin = max((year for year in ends if year <= data.years[-1] - YEARS_BACK), default=0)
    end = min(data.open_band or data.open_age or np.inf, data.ages[-1] + 1)
    if origin - data.years[0] + 1 < FEWEST_YEARS:
        raise DataError(f"It needs {FEWEST_YEARS} years of data before the last {YEARS_BACK}.")
    if age >= end:
        raise DataError(f"The data has no single ages from {age} on.")
    with warnings.catch_warnings(action="ignore", category=BayesfrailWarning):
        earlier = _fit_until(fit, origin)
        paths = forecast.paths
        ahead = forecast_fit(
            earlier,
            int(data.years[-1] - origin),
            samples=PATHS,
            seed=paths.seed,
            jump_off=paths.jump_off,
            noise=paths.noise,
        )
    ages = slice(age, end - 1)
    exposure = data.exposure.where(data.observed).sel(age=ages)
    later = exposure.sel(year=ahead.years)
    # A cell with nobody in it takes the same rate on both sides of the comparison.
    spare = xr.concat([earlier.rates, ahead.central], "year").sel(age=ages)
    observed, drawn = (
        LifeTables(rates.fillna(spare), sex=data.sex).life_expectancy(age, max_age=int(end))
        for rates in (data.deaths / exposure, ahead.deaths(later.fillna(0.0)) / later)
    )
    counted = data.observed.copy(data=fit.formula.observation.counted.reshape(data.deaths.shape))
    observed = observed.where(exposure.notnull().any("age"))
    return EarlierForecast(earlier, age, int(end), observed, drawn, counted.any("age"))


def _fit_until(fit: Fit, origin: int) -> Fit:
    def until(data: MortalityData) -> MortalityData:
        years = int(data.years[0]), min(origin, int(data.years[-1]))
        return as_single_years(data).select(years=years)

    model = fit.model.replace(likelihood="pseudo")
    if model.frailty is not None:
        names = [scalar.name for scalar in fit.formula.frailty_scalars]
        held = {name.removeprefix(PREFIX): float(fit.estimates[name]) for name in names}
        model = model.replace(frailty=model.frailty.replace(**held))
    history = fit.history and until(fit.history)
    found = fit_model(model, until(fit.data), "mle", history=history, seed=fit.seed, progress=False)
    if not found.diagnostics.converged:
        raise FitError("The quick fit to the earlier years did not converge.")
    return found
