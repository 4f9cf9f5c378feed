"""Stacking: the mixture of several models' forecasts that scores best on years left out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.display import html_table, text_table
from bayesfrail.evaluation.backtest.scores import score_draws
from bayesfrail.forecasting.improvements import improvement_scale
from bayesfrail.forecasting.result import Forecast
from bayesfrail.parallel import job_seed
from bayesfrail.valuation.basis.scale import ImprovementScale
from bayesfrail.valuation.path_blocks import Rows
from bayesfrail.valuation.scenarios import Scenarios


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
class StackedForecast(Scenarios):
    """The paths of several forecasts together, with the quantities of a `Forecast`.

    Attributes:
        forecasts: Each model's share of the paths, by name.
    """

    forecasts: Mapping[str, Forecast]

    @property
    def years(self) -> np.ndarray:
        """The forecast's calendar years."""
        return self._first.years

    @property
    def ages(self) -> np.ndarray:
        """The fitted ages."""
        return self._first.ages

    @property
    def samples(self) -> int:
        """The number of paths, in which the models are interleaved."""
        return len(self._model_of_path)

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations; empty if there is just one."""
        return self._first.populations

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
        names = np.array(list(self.forecasts))[self._model_of_path]
        return xr.DataArray(names, {"sample": np.arange(self.samples)}, name="model")

    @property
    def sex(self) -> str | None:
        """The sex in the data, if known."""
        return self._first.sex

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the closed death rates of the paths `rows`, as `Scenarios.block`."""
        parts = [part.block(own, years, ages, open_end) for part, own in self._shares(rows)]
        return self._mixed(parts, rows)

    def improvement_scale(
        self, quantile: float | None = None, *, population: str | None = None
    ) -> ImprovementScale:
        """Return the yearly improvements in q, as `Forecast.improvement_scale`."""
        kept = self.years[-1] + 1 - self._first_trend_year
        logs = [np.log(part._central_trend()[:, -kept:]) for part in self.forecasts.values()]
        central = np.exp(np.average(logs, axis=0, weights=self.weights))
        return improvement_scale(self, central, quantile, population)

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

    @property
    def _first(self) -> Forecast:
        return next(iter(self.forecasts.values()))

    @cached_property
    def _model_of_path(self) -> np.ndarray:
        """Each path's model by number, such that any run of paths has about the right shares."""
        counts = [part.samples for part in self.forecasts.values()]
        places = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        return np.repeat(np.arange(len(counts)), counts)[np.argsort(places, kind="stable")]

    @property
    def _title(self) -> str:
        return f"the stacked forecast of {self._first.fit.data.label}"

    @property
    def _first_trend_year(self) -> int:
        return max(part._first_trend_year for part in self.forecasts.values())

    def _trend(self, rows: Rows, years: range) -> np.ndarray:
        parts = [part._trend(own, years) for part, own in self._shares(rows)]
        dims = ("sample", "population", "year", "age")
        return self._mixed([xr.DataArray(part, dims=dims) for part in parts], rows).values

    def _shares(self, rows: Rows) -> Iterator[tuple[Forecast, Rows]]:
        """Yield each model that has some of the paths `rows`, and its own rows for them."""
        for number, part in enumerate(self.forecasts.values()):
            mine = self._model_of_path == number
            own = (mine.cumsum() - 1)[rows][mine[rows]]
            if own.size:
                yield part, slice(own[0], own[-1] + 1) if isinstance(rows, slice) else own

    def _mixed(self, parts: Sequence[xr.DataArray], rows: Rows = slice(None)) -> xr.DataArray:
        """Join the models' arrays for the paths `rows`, in the order of those paths."""
        order = np.argsort(np.argsort(self._model_of_path[rows], kind="stable"))
        joined = xr.concat(list(parts), "sample", join="exact").isel(sample=order)
        return joined.assign_coords(sample=np.arange(self.samples)[rows])
