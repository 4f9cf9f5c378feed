"""The paper's two applications, computed again: its estimates, and the evidence for its claims."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import SupportsFloat

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ConvergenceWarning
from bayesfrail.evaluation.backtest.frailty_variance import VarianceBacktest, backtest_variance
from bayesfrail.evaluation.profile_likelihood import ProfileLikelihood, profile_likelihood
from bayesfrail.fitting.fit import fit
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.model.frailty import Gamma
from bayesfrail.model.presets import preset
from bayesfrail.simulate.closure import close_rates
from bayesfrail.valuation.observed_and_fitted import LifeTables

YEARS = (1950, 2010)
ORIGINS = (1980, 1990, 2000, 2010)
"""The last years of the four Lee-Carter windows, each 31 years long."""

PUBLISHED_VARIANCE = 0.73
LAST_FORECAST_YEAR = 2060


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The paper's fits, by its own algorithms, each made when first needed.

    Attributes:
        data: US males for 1950-2010, ages 0 to 100 or more.
        grid_points: The number of values of each parameter in the profile likelihood.
    """

    data: MortalityData
    grid_points: int = 19
    _fits: dict[object, Fit] = field(default_factory=dict)

    @cached_property
    def profile(self) -> ProfileLikelihood:
        """The profile likelihood of stable Makeham, 1950-1980, ages 20-100."""
        index, deviation = (np.linspace(0, top, self.grid_points) for top in (0.7, 5.0))
        grid = {"frailty_variance": deviation**2, "frailty_index": index}
        with warnings.catch_warnings():
            # Near α = 0 and σ = 5 mean frailty falls to 1e-50, and a few points have no fit.
            warnings.filterwarnings("ignore", "The fit did not converge at", ConvergenceWarning)
            return profile_likelihood("makeham-stable", self._adults, grid)

    @cached_property
    def backtest(self) -> VarianceBacktest:
        """The choice of σ² for Lee-Carter: fit 1970-2000, test on 2001-2010."""
        window = self.data.select(years=(1970, 2010), ages=(0, 90))
        return backtest_variance("lee-carter-gamma", window, test_years=(2001, 2010))

    @cached_property
    def actual_expectancy(self) -> xr.DataArray:
        """The period life expectancy at 60 from the observed rates, (year,)."""
        return LifeTables(self.data).life_expectancy(60)

    def makeham(self, name: str) -> Fit:
        """Return a Makeham preset's fit to 1950-1980, ages 20-100."""
        if name not in self._fits:
            self._fits[name] = fit(name, self._adults, "mle", seed=1)
        return self._fits[name]

    def lee_carter(self, origin: int, variance: float) -> Fit:
        """Return the fit to the 31 years up to `origin`, ages 0-90."""
        if (origin, variance) not in self._fits:
            model = preset("lee-carter", frailty=Gamma(variance=variance))
            window = self.data.select(years=(origin - 30, origin), ages=(0, 90))
            self._fits[origin, variance] = fit(model, window, "mle", seed=1)
        return self._fits[origin, variance]

    def rates(self, result: Fit, until: int = LAST_FORECAST_YEAR) -> xr.DataArray:
        """Return the fitted rates and then the central forecast, closed to age 110, (year, age)."""
        central = forecast(result, until - int(result.data.years[-1]), samples=1).central
        return close_rates(xr.concat([result.rates, central], "year"))

    def expectancy(self, origin: int, variance: float) -> xr.DataArray:
        """Return a Lee-Carter forecast of the period life expectancy at 60, from `origin` on."""
        rates = self.rates(self.lee_carter(origin, variance))
        return LifeTables(rates.sel(year=slice(origin, None))).life_expectancy(60)

    def estimates(self) -> pd.DataFrame:
        """Return each number that the paper estimates, beside ours."""
        stable, gamma = (self.makeham(f"makeham-{law}").estimates for law in ("stable", "gamma"))
        rows: list[tuple[str, str, float, SupportsFloat]] = [
            ("Makeham, stable frailty", "frailty_index", 0.434, stable["frailty_index"]),
            ("Makeham, stable frailty", "frailty_variance", 11.770, stable["frailty_variance"]),
            ("Makeham, Gamma frailty", "frailty_variance", 0.113, gamma["frailty_variance"]),
            (
                "Lee-Carter back-test",
                "frailty_variance",
                PUBLISHED_VARIANCE,
                self.backtest.variance,
            ),
        ]
        plain = [(*row, float(ours)) for *row, ours in rows]
        table = pd.DataFrame(plain, columns=["model", "parameter", "paper", "ours"])
        return table.assign(difference=table["ours"] - table["paper"])

    def claims(self) -> pd.DataFrame:
        """Return what the paper says of its results, whether it `holds` here, and the figures."""
        rows = [*self._makeham_claims(), *self._lee_carter_claims()]
        return pd.DataFrame(rows, columns=["claim", "holds", "evidence"]).astype({"holds": bool})

    @property
    def _adults(self) -> MortalityData:
        return self.data.select(years=(1950, 1980), ages=(20, 100))

    def _makeham_claims(self) -> Iterator[tuple[str, object, str]]:
        fits = [self.makeham(name) for name in ("makeham", "makeham-gamma", "makeham-stable")]
        for claim, ages, winner in (
            ("Stable frailty fits young adults best", (20, 49), 2),
            ("Gamma frailty fits the oldest ages best", (90, 100), 1),
        ):
            parts = [float((f.residuals.sel(age=slice(*ages)) ** 2).sum()) for f in fits]
            figures = "none {:,.0f}, Gamma {:,.0f}, stable {:,.0f}".format(*parts)
            yield claim, np.argmin(parts) == winner, f"deviance at {ages[0]}–{ages[1]}: {figures}"

        changes = fits[2].estimates["level"].diff("year")
        early, late = (changes.sel(year=years).values for years in (slice(1970), slice(1971, None)))
        error = np.sqrt(sum(part.var(ddof=1) / len(part) for part in (early, late)))
        shift = abs(early.mean() - late.mean()) / error
        evidence = (
            f"drift of the level {early.mean():+.3f}, then {late.mean():+.3f}: {shift:.1f} s.e."
        )
        yield "The trend breaks around 1970", shift > 2, evidence

        cells = {"year": 2010, "age": slice(60, 80)}
        observed = self.data.rates.sel(cells)
        gamma, stable = (float((self.rates(f).sel(cells) / observed).mean()) - 1 for f in fits[1:])
        evidence = f"rates at 60–80 in 2010: Gamma {gamma:+.0%}, stable {stable:+.0%}"
        yield "Both forecasts miss later gains, Gamma by less", 0 < gamma < stable, evidence

    def _lee_carter_claims(self) -> Iterator[tuple[str, object, str]]:
        pair = (0.0, PUBLISHED_VARIANCE)
        peaks = int((np.diff(np.sign(np.diff(self.backtest.curve.values))) != 0).sum())
        yield "The back-test curve has one peak", peaks == 1, f"turning points in [0, 2]: {peaks}"

        without, with_frailty = (self.rates(self.lee_carter(2010, v)) for v in pair)
        gap = abs(with_frailty / without - 1)
        fitted = float(gap.sel(year=2010, age=slice(90)).max())
        evidence = f"fitted rates in 2010 differ by at most {fitted:.1%}"
        yield "Frailty hardly changes the Lee-Carter fit", fitted < 0.05, evidence
        young = float(gap.sel(year=2060, age=slice(69)).mean())
        evidence = f"rates below 70 in 2060 differ by {young:.1%} on average"
        yield "Frailty hardly changes forecasts below age 70", young < 0.05, evidence

        plain, frail = (
            float(r.sel(year=2060, age=100) / r.sel(year=2010, age=100)) - 1
            for r in (without, with_frailty)
        )
        evidence = f"rate at 100, 2010 to 2060: {plain:+.0%} without frailty, {frail:+.0%} with"
        yield "Only with frailty do the oldest improve", frail < -0.1 < plain, evidence

        gains = [self.expectancy(2010, v).diff("year").values for v in pair]
        kept = [gain[-10:].mean() / gain[1:11].mean() for gain in gains]
        evidence = "e60 gains, 2050s over 2010s: {:.2f} without frailty, {:.2f} with".format(*kept)
        yield "Frailty straightens the forecast of e60", abs(kept[1] - 1) < 1 - kept[0], evidence

        actual = float(self.actual_expectancy.sel(year=2010))
        highest = max(
            float(self.expectancy(o, v).sel(year=2010)) for o in ORIGINS[:3] for v in pair
        )
        evidence = f"e60 in 2010: {actual:.2f} observed, at most {highest:.2f} forecast"
        yield "Every past forecast of e60 fell short", highest < actual, evidence
