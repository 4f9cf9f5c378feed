"""Limits far above real use. A request beyond one is refused before anything is allocated."""

from numbers import Integral
from typing import Any

from bayesfrail.errors import ArgumentError, LimitError

MAX_FILE_BYTES = 256 * 2**20
"""Size of one input file, and of what it unzips to."""

MAX_MODEL_FILE_BYTES = 2**20
"""Size of a model file or a batch plan."""

MAX_CELLS = 2_000_000
"""Populations × years × ages of one data set."""

MAX_PARAMETERS = 10_000
"""Free parameters of one fit; the optimisers hold a dense matrix of this order."""

MAX_CHAINS = 64
"""Chains of one fit."""

MAX_DRAWS = 1_000_000
"""Posterior draws over all chains, tuning steps of one chain, or paths of one forecast."""

MAX_HORIZON = 300
"""Years of one forecast."""

MAX_VALUES = 1_000_000_000
"""Numbers in one result array (8 GB)."""


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise an error unless it is whole and in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ArgumentError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    if high is not None and int(value) > high:
        raise LimitError(f"{name} is {int(value):,}, above the limit of {high:,}. Ask for less.")
    return int(value)


def check_size(what: str, values: int, remedy: str) -> None:
    """Raise `LimitError` if an array of this many `values` is beyond `MAX_VALUES`."""
    if values > MAX_VALUES:
        raise LimitError(
            f"{what} would hold {values:,} numbers ({values * 8 / 1e9:,.1f} GB), above the "
            f"limit of {MAX_VALUES:,}. {remedy}"
        )
