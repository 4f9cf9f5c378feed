"""What inference and projection ask of a time-series model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesfrail.components.parameters import Parameter, Scalar, Values, check_setting
from bayesfrail.components.spec import Component
from bayesfrail.errors import ModelError, suggest
from bayesfrail.math import Array

Indices = Sequence[Parameter]

Noise = Callable[[tuple[int, ...]], np.ndarray]
"""Given a shape (sample, ..., step), returns standard normals, or zeros for the mean path.

Each call has its own stream, and more steps leave the earlier ones as they were.
"""


@dataclass(frozen=True)
class Filter:
    """A linear map with determinant one from a series of steps to independent innovations.

    Attributes:
        arguments: The tensors that the map depends on, each () or (population, 1).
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

    def build(self, indices: Indices, p: Values, steps: StepBuilder) -> None:
        """Call `steps` once for each index. `p` holds the scalars, () or (population, 1)."""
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


def index_scalar(name: str, setting: Any, default: Any, index: Parameter, group: Indices) -> Scalar:
    """Return the scalar "<index>_<name>" of one index of a `group`, from such a setting."""
    if isinstance(setting, Mapping):
        names = [member.name for member in group]
        for key in setting.keys() - names:
            raise ModelError(
                f"{name} is given for '{key}', which is no index. {suggest(key, names)}"
            )
        setting = setting.get(index.name)
    chosen = default if setting is None else setting
    return Scalar(f"{index.name}_{name}", chosen, by_population=index.by_population)
