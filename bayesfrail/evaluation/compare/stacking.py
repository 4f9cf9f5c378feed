"""Stacking: the mixture of several models' forecasts that scores best on years left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.display import html_table, text_table
from bayesfrail.evaluation.backtest.scores import score_draws
from bayesfrail.forecasting.result import Forecast
from bayesfrail.parallel import job_seed
from bayesfrail.valuation.portfolio_value import FutureQuantities


def score_products(draws: Sequence[np.ndarray], outcome: np.ndarray) -> np.ndarray:
    """Return Q (model, model) such that the mixture with weights w has a mean CRPS of wᵀQw.

    Each model has the same number of `draws` (sample, ...) of the `outcome` (...).
    """

    def crps(values: np.ndarray) -> float:
        return float(np.nanmean(score_draws(values, outcome, np.random.default_rng(0))["crps"]))

    products = np.diag([crps(values) for values in draws])
    for i, j in combinations(range(len(draws)), 2):
        even = crps(np.concatenate([draws[i], draws[j]]))
        products[i, j] = products[j, i] = 2 * even - (products[i, i] + products[j, j]) / 2
    return products


def best_weights(products: np.ndarray) -> np.ndarray:
    """Return the weights, none negative and adding up to one, that minimise wᵀQw."""
    from scipy import optimize

    sizes, vectors = np.linalg.eigh(products / np.diag(products).min())
    root = np.sqrt(np.maximum(sizes, 0))[:, None] * vectors.T
    # For any total, least squares picks the best mixture, so the total need only be above zero.
    target = np.append(np.zeros(len(root)), 1.0)
    weights = optimize.nnls(np.vstack([root, np.ones(len(root))]), target)[0]
    return weights / weights.sum()


def apportion(weights: pd.Series, samples: int) -> pd.Series:
    """Return whole numbers in the proportions of `weights` that add up to `samples`."""
    ends = np.round(np.cumsum(weights) / weights.sum() * samples).astype(int)
    return pd.Series(np.diff(ends, prepend=0), weights.index)


@dataclass(frozen=True, eq=False, repr=False)
class StackedForecast(FutureQuantities):
    """The paths of several forecasts together, with the quantities of a `Forecast`.

    Attributes:
        forecasts: Each model's share of the paths, by name.
    """

    forecasts: Mapping[str, Forecast]

    @cached_property
    def rates(self) -> xr.DataArray:  # type: ignore[override]
        """Deaths per person-year, (sample, [population,] year, age), the models interleaved."""
        return self._mixed([part.rates for part in self.forecasts.values()])

    @property
    def central(self) -> xr.DataArray:
        """The weighted geometric mean of the central forecasts, ([population,] year, age)."""
        logs = (w * np.log(self.forecasts[str(name)].central) for name, w in self.weights.items())
        return np.exp(sum(logs)).rename("rate")

    @property
    def weights(self) -> pd.Series:
        """Each model's share of the paths."""
        counts = pd.Series({name: part.samples for name, part in self.forecasts.items()})
        return (counts / counts.sum()).rename("weight").rename_axis("model")

    @property
    def models(self) -> xr.DataArray:
        """The name of the model behind each path, (sample,)."""
        parts = self.forecasts.items()
        return self._mixed(
            [xr.DataArray([n] * f.samples, dims="sample", name="model") for n, f in parts]
        )

    @property
    def sex(self) -> str | None:
        """The sex in the data, if known."""
        return next(iter(self.forecasts.values())).sex

    def extend(self, horizon: int) -> "StackedForecast":
        """Return the same paths, run to another horizon in years."""
        return StackedForecast({name: f.extend(horizon) for name, f in self.forecasts.items()})

    def deaths(self, exposure: Any, *, seed: int | None = None) -> xr.DataArray:
        """Return predictive deaths, (sample, [population,] year, age), as `Forecast.deaths`."""
        return self._mixed(
            [
                part.deaths(exposure, seed=None if seed is None else job_seed(seed, name))
                for name, part in self.forecasts.items()
            ]
        )

    def __repr__(self) -> str:
        return text_table("Stacked forecast", self._facts())

    def _repr_html_(self) -> str:
        return html_table("Stacked forecast", self._facts())

    def _facts(self) -> dict[str, str]:
        return {
            "years": f"{self.years[0]}–{self.years[-1]}",
            "paths": f"{self.samples:,}",
            "weights": ", ".join(f"{name} {weight:.1%}" for name, weight in self.weights.items()),
        }

    def _single_ages(self, years: slice, ages: slice, open_end: bool) -> xr.DataArray:
        return self._mixed([f._single_ages(years, ages, open_end) for f in self.forecasts.values()])

    def _mixed(self, parts: Sequence[xr.DataArray]) -> xr.DataArray:
        """Join one array for each model, so that any run of samples has about the right shares."""
        places = [(np.arange(f.samples) + 0.5) / f.samples for f in self.forecasts.values()]
        order = np.argsort(np.concatenate(places), kind="stable")
        joined = xr.concat(list(parts), "sample", join="exact").isel(sample=order)
        return joined.assign_coords(sample=np.arange(len(order)))
