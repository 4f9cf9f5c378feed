"""What a fit finds beside its parameters: misfit, reference, shock years and the skill of σ²."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesfrail.model.misfit.settings import SCALES


class MisfitResult(NamedTuple):
    """The estimated misfit process.

    Attributes:
        scales: Its standard deviations and its age gradient, named as in `Misfit`.
        smoothed: The last counted year's smoothed log rate less its fitted one,
            ([population,] age).
    """

    scales: Mapping[str, float]
    smoothed: xr.DataArray | None = None

    def to_dataset(self) -> xr.Dataset:
        """Return the result as labelled arrays."""
        smoothed = {} if self.smoothed is None else {"smoothed": self.smoothed}
        return xr.Dataset({**self.scales, **smoothed})

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "MisfitResult":
        """Return the result that `to_dataset` gave."""
        return cls({n: float(saved[n]) for n in SCALES if n in saved}, saved.get("smoothed"))


class ReferenceResult(NamedTuple):
    """Where the population stands beside its reference, in the last year that the fit counts.

    Attributes:
        gap: Its log death rate less the reference's, ([population,] age); 0 with no reference.
        improvement, reference_improvement: The fall in the log death rate that each is expected
            to show next, cohort effects apart, ([population,] age).
        distance: The mean gap at ages 60 to 90, ([population]).
        catch_up: The share of the gap that is expected to close, ([population]).
        volatility: The posterior mean of the factor on its own future steps, ([population]).
        long_term_rate, long_term_sd: The learned yearly fall in the log baseline, and its error.
        reference_year: The last year of the reference that was used; 0 with no reference.
    """

    gap: xr.DataArray
    improvement: xr.DataArray
    reference_improvement: xr.DataArray
    distance: xr.DataArray
    catch_up: xr.DataArray
    volatility: xr.DataArray
    long_term_rate: float
    long_term_sd: float
    reference_year: int

    def to_dataset(self) -> xr.Dataset:
        """Return the result as labelled arrays."""
        return xr.Dataset(self._asdict())

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "ReferenceResult":
        """Return the result that `to_dataset` gave."""
        values: dict[str, Any] = {name: saved[name] for name in cls._fields}
        return cls(**values | {name: saved[name].item() for name in cls._fields[-3:]})


class ShocksResult(NamedTuple):
    """The years that were left out as shocks. Each array is (year,).

    Attributes:
        years: The calendar years.
        excess: How far the log death rate lay above that of the ordinary years around it.
        named: Whether the model named the year, rather than the fit detecting it.
    """

    years: np.ndarray
    excess: np.ndarray
    named: np.ndarray

    def to_dataset(self) -> xr.Dataset:
        """Return the result as labelled arrays."""
        columns = {"excess": ("year", self.excess), "named": ("year", self.named.astype(int))}
        return xr.Dataset(columns, {"year": self.years})

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "ShocksResult":
        """Return the result that `to_dataset` gave."""
        return cls(saved["year"].values, saved["excess"].values, saved["named"].values > 0)


class SkillResult(NamedTuple):
    """How forecast skill weighed the frailty variance.

    Attributes:
        variance: The variances that were weighed.
        prior, score, weight: Each one's prior probability, log score and final probability.
        origins: The last fitted years of the back-tests behind the score.
        by_node: The variances at which the model was then fitted ("node_variance"), their
            weights ("node_weight"), and the sampler's figures at each.
    """

    variance: np.ndarray
    prior: np.ndarray
    score: np.ndarray
    weight: np.ndarray
    origins: list[int]
    by_node: Mapping[str, np.ndarray] = {}

    def nodes(self, count: int) -> np.ndarray:
        """Return the mean variance in each of `count` equally likely slices of the weights."""
        mass = np.cumsum([0.0, *self.weight])
        moment = np.cumsum([0.0, *(self.weight * self.variance)])
        return count * np.diff(np.interp(np.linspace(0, 1, count + 1), mass, moment))

    def to_dataset(self) -> xr.Dataset:
        """Return the result as labelled arrays."""
        columns = {name: ("variance", getattr(self, name)) for name in ("prior", "score", "weight")}
        columns |= {name: ("node", column) for name, column in self.by_node.items()}
        labels = {"variance": self.variance, "origin": np.array(self.origins, int)}
        return xr.Dataset(columns, labels)

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "SkillResult":
        """Return the result that `to_dataset` gave."""
        variance, prior, score, weight = (saved[name].values for name in cls._fields[:4])
        by_node = {str(name): v.values for name, v in saved.items() if v.dims == ("node",)}
        return cls(variance, prior, score, weight, saved["origin"].values.tolist(), by_node)


_KINDS: dict[str, Any] = {
    "skill": SkillResult,
    "shocks": ShocksResult,
    "misfit": MisfitResult,
    "reference": ReferenceResult,
}


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Mapping[str, xr.Dataset]):
    """Typed results by name, which read as a mapping of labelled arrays: `Fit.extras`."""

    results: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def typed(extras: Mapping[str, xr.Dataset], name: str) -> Any:
        """Return the typed result of this name, or None, from `Findings` or from plain arrays."""
        if isinstance(extras, Findings):
            return extras.results.get(name)
        return _KINDS[name].from_dataset(extras[name]) if name in extras else None

    def __getitem__(self, name: str) -> xr.Dataset:
        return self.results[name].to_dataset()

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __or__(self, other: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        return {**self, **other}

    def __repr__(self) -> str:
        return repr(dict(self))
