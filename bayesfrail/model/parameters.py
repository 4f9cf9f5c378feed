"""How components declare their parameters, and the grid of cells those parameters cover."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bayesfrail.errors import ModelError, require_choice
from bayesfrail.math import Array
from bayesfrail.model.component import Component, is_number
from bayesfrail.model.priors import Normal, Prior

Values = Mapping[str, Array]
"""Parameter values by name. Any leading dimensions, such as samples, are carried through."""

Setting = float | Prior
"""A number fixes a parameter; a prior has it estimated."""

AsData = Callable[[str, np.ndarray], Array]
"""Takes a named array of known numbers into a formula: as it is, or as data of a PyMC graph."""


def as_is(name: str, array: np.ndarray) -> np.ndarray:
    """Return the array unchanged: the `AsData` of NumPy."""
    return array


class Chosen(Component, abstract=True):
    """A setting that `fit` turns into numbers by some means other than the likelihood."""


def check_setting(name: str, setting: object, low: float = -np.inf, high: float = np.inf) -> None:
    """Raise `ModelError` unless `setting` is a number in [low, high) or a prior on that range."""
    span = f"between {low:g} and {high:g}" if np.isfinite(high) else f"at least {low:g}"
    if isinstance(setting, Prior):
        if setting.support[0] < low or setting.support[1] > high:
            raise ModelError(
                f"{name} must be {span}, but its prior {setting!r} reaches outside that. "
                "Choose a prior on that range, such as LogNormal, Beta or Uniform."
            )
    elif not is_number(setting):
        raise ModelError(
            f"{name} must be a number, to fix it, or a prior from bayesfrail.priors, to estimate "
            f'it (in a file: {{ distribution = "normal", mu = 0, sigma = 1 }}), not {setting!r}.'
        )
    elif not low <= setting < high:  # type: ignore[operator]
        raise ModelError(f"{name} must be {span} (upper end excluded), not {setting!r}.")


@dataclass(frozen=True)
class Scalar:
    """A parameter that is one number, or one number for each population.

    `limits` is the range searched without priors; an estimate at either end is a boundary one.
    """

    name: str
    setting: Any
    limits: tuple[float, float] = (-np.inf, np.inf)
    by_population: bool = False

    @property
    def estimated(self) -> bool:
        """Whether the parameter has a prior."""
        return isinstance(self.setting, Prior)

    @property
    def typical(self) -> float:
        """The fixed value, or the centre of the prior."""
        return float(self.setting.centre if self.estimated else self.setting)


class Constraint(NamedTuple):
    """The linear constraint Σ weights × parameter = total. `weights` is a number or (n,)."""

    weights: Any = 1.0
    total: float = 0.0


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter of a baseline, with one value for each age, year or cohort.

    Attributes:
        name: The name in formulas and results.
        along: "age", "year", "cohort", or None for a single number.
        prior: For "age" and None, the prior of each element. A "year" or "cohort" index follows
            its dynamics, and this is the prior of its mean over the window.
        constraints: What identifies it. Those of an index must have a total of zero.
        unit: The change that moves a typical log rate by one. It scales default priors.
        by_population: Whether each population has its own values, constrained separately.
        length: The number of years or cohorts of an index. `Baseline.processes` fills it in.
    """

    name: str
    along: Literal["age", "year", "cohort"] | None
    prior: Prior = Normal(0.0, 10.0)  # noqa: RUF009 (immutable)
    constraints: tuple[Constraint, ...] = ()
    unit: float = 1.0
    by_population: bool = False
    length: int = 0

    def __post_init__(self) -> None:
        if self.along is not None:
            require_choice("dimension", self.along, ("age", "year", "cohort"), ModelError)
        if not isinstance(self.prior, Prior):
            raise ModelError(
                f"The prior of {self.name} must come from bayesfrail.priors, not {self.prior!r}."
            )
        if self.is_index and any(constraint.total for constraint in self.constraints):
            raise ModelError(f"The constraints of the index {self.name} must have a total of 0.")
        if self.constraints and not self.is_index and not isinstance(self.prior, Normal):
            raise ModelError(f"{self.name} is constrained, so its prior must be Normal or Smooth.")

    @property
    def is_index(self) -> bool:
        """Whether it is a time series, which follows dynamics and is forecast."""
        return self.along in ("year", "cohort")

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of its dimensions."""
        return ("population",) * self.by_population + ((self.along,) if self.along else ())

    def equations(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the constraints as weights (constraint, length) and totals (constraint,)."""
        return _equations(self.constraints, length)

    def space(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a point (length,) and an orthonormal basis (length, free) of what is allowed."""
        return allowed_space(self.constraints, length)


def allowed_space(constraints: Sequence[Constraint], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a point and an orthonormal basis of the values that meet independent constraints."""
    if not constraints:
        return np.zeros(length), np.eye(length)
    weights, totals = _equations(constraints, length)
    basis = np.linalg.qr(weights.T, mode="complete")[0][:, len(totals) :]
    return np.linalg.lstsq(weights, totals, rcond=None)[0], basis


def _equations(constraints: Sequence[Constraint], length: int) -> tuple[np.ndarray, np.ndarray]:
    rows = [np.broadcast_to(constraint.weights, length) for constraint in constraints]
    weights = np.array(rows, dtype=float).reshape(-1, length)
    norms = np.linalg.norm(weights, axis=1)
    return weights / norms[:, None], np.array([c.total for c in constraints]) / norms


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells that a model covers. Arrays over it are (..., population, year, age).

    A single population has `populations == ()` and an axis of length one. `cohorts` are the
    birth years with a cohort parameter; cells of other cohorts take the nearest one's. `anchors`
    are the numbers that the baseline took from the data before any fit; see `Baseline.anchors`.
    """

    years: np.ndarray
    ages: np.ndarray
    cohorts: np.ndarray
    populations: tuple[str, ...] = ()
    anchors: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The lengths of population, year and age."""
        return max(len(self.populations), 1), len(self.years), len(self.ages)

    @cached_property
    def births(self) -> np.ndarray:
        """The birth year of each cell, (year, age)."""
        return np.subtract.outer(self.years, self.ages)

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions of labelled results over the grid."""
        return ("population",) * bool(self.populations) + ("year", "age")

    def labels(self, dim: str) -> np.ndarray:
        """Return the coordinates of "population", "year", "age" or "cohort"."""
        return np.asarray(getattr(self, f"{dim}s"))

    def shape_of(self, parameter: Parameter) -> tuple[int, ...]:
        """Return the shape of one value of a parameter."""
        return tuple(len(self.labels(dim)) for dim in parameter.dims)

    def sized(self, index: Parameter) -> Parameter:
        """Return an index with its `length` on this grid."""
        return replace(index, length=self.shape_of(index)[-1])

    def future(self, horizon: int) -> "Grid":
        """Return the grid of the next `horizon` years, its cohorts continued to the youngest."""
        years = self.years[-1] + np.arange(1, horizon + 1)
        cohorts = np.arange(self.cohorts[0], years[-1] - self.ages[0] + 1)
        return replace(self, years=years, cohorts=cohorts)

    def spread(self, parameter: Parameter, value: Array, lift: AsData = as_is) -> Array:
        """Return a parameter's value so that it broadcasts to (..., population, year, age)."""
        if parameter.along == "cohort":
            place = np.clip(self.births - self.cohorts[0], 0, len(self.cohorts) - 1)
            cells = value[..., lift("cohort_of_cell", place)]
        elif parameter.along == "year":
            cells = value[..., :, None]
        elif parameter.along == "age":
            cells = value[..., None, :]
        else:
            cells = value[..., None, None]
        return cells if parameter.by_population else cells[..., None, :, :]
