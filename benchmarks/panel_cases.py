"""The cases of the forecast panels, and the scores of one forecast.

Deaths are drawn at the exposures that then occurred, where those are at least 1. Drawn and actual
deaths become rates as max(deaths, 0.5) / exposure. CRPS is of log rates, and coverage of central
90% intervals. "e60" is the years lived from 60 to the end of the last fitted age.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from world import EASTERN, SEXES, WESTERN, population, western_reference

import bayesfrail as bf
from bayesfrail.evaluation.backtest.scores import FEWEST_DEATHS, score_draws
from bayesfrail.parallel import job_seed

ORIGINS = (1969, 1979, 1989, 1999, 2009)
SHORTEST_WINDOW = 20


class Case(NamedTuple):
    """One fit, and the years that it is scored on."""

    country: str
    sex: str
    origin: int
    window: int = 30
    horizon: int = 40
    ages: tuple[int, int] = (0, 100)

    def data(self, folder: Path) -> tuple[bf.MortalityData, bf.MortalityData]:
        """Return the years to fit, and those to score."""
        whole = population(folder, self.country, self.sex)
        whole = whole.select(ages=(self.ages[0], min(self.ages[1], whole.ages[-1])))
        first = max(whole.years[0], self.origin - self.window + 1)
        later = (self.origin + 1, min(whole.years[-1], self.origin + self.horizon))
        return whole.select(years=(first, self.origin)), whole.select(years=later)

    def seed(self, seed: int) -> int:
        """Return the case's own seed."""
        return job_seed(seed, *self)


def cases(
    folder: Path, countries: tuple[str, ...], origins: tuple[int, ...], **design: object
) -> list[Case]:
    """Return both sexes of each country at each origin that has years enough on either side."""
    return [
        Case(country, sex, origin, **design)
        for country in countries
        for years in [population(folder, country, "male").years]
        for sex in SEXES
        for origin in origins
        if years[0] + SHORTEST_WINDOW - 1 <= origin < years[-1]
    ]


def panel(name: str, folder: Path, countries: tuple[str, ...] = ()) -> list[Case]:
    """Return the cases of a named panel, for its own countries or for these."""
    if name == "short":
        four = countries or ("USA", "GBR_NP", "AUS", "FRATNP")
        return cases(folder, four, (1980, 1989, 1999), window=31, horizon=15, ages=(0, 90))
    ages = (60, 100) if name == "pensioners" else (0, 100)
    return cases(folder, countries or WESTERN + EASTERN, ORIGINS, ages=ages)


def recommended(folder: Path, country: str, constants: dict[str, float]) -> bf.Model:
    """Return the preset with these constants, and a reference that leaves the country out."""
    reference = western_reference(folder, country if country in WESTERN else None)
    model, settings = bf.preset("recommended", reference=reference), dict(constants)
    if median := settings.pop("frailty_variance", None):
        prior = model.skill.prior.replace(mu=float(np.log(median)))
        model = model.replace(frailty=bf.Gamma(model.skill.replace(prior=prior)))
    return model.replace(misfit=model.misfit.replace(**settings))


def score(case: Case, drawn: np.ndarray, actual: bf.MortalityData) -> pd.DataFrame:
    """Return one row for each year ahead, given `drawn` deaths (sample, year, age)."""
    exposure = np.where(actual.exposure.values >= 1, actual.exposure.values, np.nan)
    paths, outcome = (
        np.maximum(deaths, FEWEST_DEATHS) / exposure for deaths in (drawn, actual.deaths.values)
    )
    rng, ages = np.random.default_rng(0), actual.ages
    cells = score_draws(np.log(paths), np.log(outcome), rng)
    lives, lived = (_years_lived(rates[..., ages >= 60]) for rates in (paths, outcome))
    of_lives = score_draws(lives, lived, rng)
    columns = {
        "ahead": actual.years - case.origin,
        "coverage": np.nanmean(cells["coverage_90"], axis=1),
        "e60 coverage": of_lives["coverage_90"],
        "CRPS": np.nanmean(cells["crps"], axis=1),
        "CRPS 60-84": np.nanmean(cells["crps"][:, (ages >= 60) & (ages < 85)], axis=1),
        "CRPS 85+": np.nanmean(cells["crps"][:, ages >= 85], axis=1),
        "e60 CRPS": of_lives["crps"],
        "e60 bias": np.median(lives, axis=0) - lived,
        "above": lived > lives.mean(axis=0) + 2.576 * lives.std(axis=0),
    }
    return pd.DataFrame(columns).assign(country=case.country, sex=case.sex, origin=case.origin)


def score_fit(case: Case, fit: bf.Fit, actual: bf.MortalityData, samples: int) -> pd.DataFrame:
    """Forecast the years of `actual`, and score that."""
    forecast = bf.forecast(fit, len(actual.years), samples=samples)
    return score(case, forecast.deaths(actual.exposure.fillna(0.0).values).values, actual)


def _years_lived(rates: np.ndarray) -> np.ndarray:
    rates = np.where(np.isnan(rates), 1.0, rates)  # Hardly anyone reaches a cell with no exposure.
    return (np.exp(rates - np.cumsum(rates, axis=-1)) * -np.expm1(-rates) / rates).sum(axis=-1)


def band(ahead: pd.Series) -> pd.Series:
    """Return the band of each number of years ahead."""
    return pd.cut(ahead, [0, 10, 20, 40], labels=["1-10", "11-20", "21-40"]).rename("years")
