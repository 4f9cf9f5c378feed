"""What inference and projection ask of a time-series model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesfrail.errors import ModelError, suggest
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.component import Component
from bayesfrail.model.parameters import (
    AsData,
    Parameter,
    Scalar,
    Setting,
    Values,
    as_is,
    check_setting,
)

Indices = Sequence[Parameter]

ByIndex = Setting | Mapping[str, Setting] | None
"""One setting for all indices, a table of settings by index name, or None for the default."""

Noise = Callable[[tuple[int, ...]], np.ndarray]
"""Given a shape (sample, ..., step), returns standard normals, or zeros for the mean path.

Each call has its own stream, and more steps leave the earlier ones as they were.
"""


@dataclass(frozen=True)
class Filter:
    """A linear map with determinant one from a series of steps to independent innovations.

    Attributes:
        arguments: The tensors that the map depends on.
        whiten: (centred steps, *arguments) → innovations, in PyTensor, along the last axis.
        colour: Its inverse, in NumPy, for prior draws. Arguments may have leading dimensions.
    """

    arguments: tuple[Array, ...]
    whiten: Callable[..., Array]
    colour: Callable[..., np.ndarray]


class StepBuilder(Protocol):
    """Adds one index to a PyMC graph."""

    def __call__(
        self, index: Parameter, mean: Array, scale: Array, filter: Filter | None = None
    ) -> Array:
        """Declare the index's differences normal, and return them as ([population,] step).

        They have this `mean`, and innovations of standard deviation `scale`. Without a `filter`
        they are independent.
        """


class Dynamics(Component, abstract=True):
    """Base of the time-series models. One value serves a group of indices along one dimension."""

    @property
    def differences(self) -> int:
        """How often an index is differenced to give its steps."""
        return 1

    def scalars(self, indices: Indices) -> tuple[Scalar, ...]:
        """Return the parameters of the dynamics, with default priors filled in."""
        raise NotImplementedError

    def build(
        self, indices: Indices, p: Values, steps: StepBuilder, as_data: AsData = as_is
    ) -> None:
        """Call `steps` once for each index. `p` holds the scalars, () or (population, 1).

        Known numbers that depend on the window go through `as_data`, to stay out of compiled code.
        """
        raise NotImplementedError

    def estimate(self, indices: Indices, values: Values) -> dict[str, np.ndarray]:
        """Return the scalars that have priors, estimated from one value of each index."""
        raise NotImplementedError

    def project(self, indices: Indices, values: Values, length: int, noise: Noise) -> Values:
        """Return the next `length` values of each index, (sample, [population,] length).

        `values` holds the indices and the scalars, each with a leading sample dimension.
        """
        raise NotImplementedError

    def derived(self, indices: Indices, values: Values) -> list[tuple[Parameter, Array]]:
        """Return further quantities to report, computed from the indices and the scalars."""
        return []


@dataclass(frozen=True, eq=False)
class Process:
    """Indices that move together, and their dynamics. `held` ones stay put in forecasts."""

    indices: tuple[Parameter, ...]
    dynamics: Dynamics
    held: bool = False


def check_by_index(name: str, setting: Any, low: float = -np.inf, high: float = np.inf) -> None:
    """Check a setting that is None, a number, a prior, or a table of those by index name."""
    for item in setting.values() if isinstance(setting, Mapping) else [setting]:
        if item is not None:
            check_setting(name, item, low, high)


def check_volatility(setting: Any) -> None:
    """Check a `ByIndex` setting that must be above zero."""
    check_by_index("volatility", setting, 0.0)
    if 0 in (setting.values() if isinstance(setting, Mapping) else [setting]):
        raise ModelError("A volatility must be above 0.")


def by_index(name: str, setting: Any, index: str, known: Sequence[str]) -> Any:
    """Return what a setting, which may be a table by the `known` index names, gives one index."""
    if not isinstance(setting, Mapping):
        return setting
    for key in sorted(setting.keys() - set(known)):
        raise ModelError(f"{name} is given for '{key}', which is no index. {suggest(key, known)}")
    return setting.get(index)


def index_scalar(name: str, setting: Any, default: Any, index: Parameter, group: Indices) -> Scalar:
    """Return the scalar "<index>_<name>" of one index of a `group`, from a `ByIndex` setting."""
    given = by_index(name, setting, index.name, [member.name for member in group])
    chosen = default if given is None else given
    return Scalar(f"{index.name}_{name}", chosen, by_population=index.by_population)


def default_drift(index: Parameter) -> priors.Prior:
    """Return a prior under which log rates mostly trend by less than 10% a year."""
    return priors.Normal(0.0, 0.05 * index.unit)


def default_volatility(index: Parameter) -> priors.Prior:
    """Return a prior for yearly shocks to log rates: median 2%, and 90% within 0.4% to 10%."""
    return priors.LogNormal(float(np.log(0.02 * index.unit)), 1.0)
