"""Age loadings: how strongly a period or cohort index acts at each age."""

from collections.abc import Callable, Mapping

import numpy as np

from bayesfrail.errors import ModelError, require_choice
from bayesfrail.model.component import is_number

Loading = str | Mapping[str, float] | Mapping[int, float]
"""A word, or a table from age to value whose points are joined by straight lines."""

ESTIMATED = "estimated"

_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "level": np.ones_like,
    "slope": lambda centred: centred,
    "curvature": lambda centred: centred**2 - np.mean(centred**2),
    "reverse-slope": lambda centred: -centred,
    "young": lambda centred: np.maximum(-centred, 0.0),
}


def check_loading(loading: object) -> None:
    """Raise `ModelError` unless this is a known word or a table of at least two ages."""
    if isinstance(loading, str):
        require_choice("loading", loading, (ESTIMATED, *_SHAPES), ModelError)
    elif not (
        isinstance(loading, Mapping)
        and len(loading) > 1
        and all(age.isdecimal() and is_number(value) for age, value in loading.items())
    ):
        raise ModelError(
            f"A loading is one of {', '.join((ESTIMATED, *_SHAPES))}, or a table from at least two "
            f"whole ages to numbers, such as {{50: 1.0, 100: 0.0}}; not {loading!r}."
        )


def loading_at(loading: Loading, ages: np.ndarray) -> np.ndarray:
    """Return a fixed loading at these ages, (age,). The words refer to the ages' own mean."""
    if isinstance(loading, str):
        return _SHAPES[loading](ages - ages.mean())
    points, values = np.array(sorted((int(age), value) for age, value in loading.items())).T
    if ages[0] < points[0] or ages[-1] > points[-1]:
        raise ModelError(
            f"A loading is given for ages {points[0]:.0f}–{points[-1]:.0f}, but the data has ages "
            f"{ages[0]}–{ages[-1]}. Extend its table, or select those ages."
        )
    joined = np.interp(ages, points, values)
    if not joined.any():
        raise ModelError(f"The loading {loading!r} is zero at all of the data's ages. Remove it.")
    return joined


def index_unit(loading: Loading, ages: np.ndarray) -> float:
    """Return the change in an index with this loading that moves a typical log rate by one."""
    if loading == ESTIMATED:
        return float(len(ages))
    return float(np.mean(loading_at(loading, ages) ** 2) ** -0.5)
