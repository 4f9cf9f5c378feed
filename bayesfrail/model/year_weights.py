"""Tables of weights by year, for all populations or for single ones."""

from collections.abc import Mapping
from typing import Any

from bayesfrail.data.labels import SEXES
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ModelError, suggest
from bayesfrail.model.component import is_number

Weights = Mapping[Any, Any]
"""A weight for each year, or for a population's name a table of its own. Keys are held as text."""


def checked(weights: Any, inner: bool = False) -> dict[str, Any]:
    """Return the table with plain years and weights, or raise `ModelError`."""
    example = 'as in {2020: 0, 2022: 0.25}, or {"male": {2020: 0}} for one population'
    if not isinstance(weights, Mapping):
        raise ModelError(f"Weights must be a table by year, {example}, not {weights!r}.")
    found: dict[str, Any] = {}
    for key, value in weights.items():
        if isinstance(value, Mapping) and not inner:
            found[str(key)] = checked(value, inner=True)
        elif not str(key).isdecimal():
            raise ModelError(f"Weights must be given by year, {example}, not for {key!r}.")
        elif not (is_number(value) and 0 <= value <= 1):
            raise ModelError(f"The weight of {key} must be from 0 to 1, not {value!r}.")
        else:
            found[str(int(key))] = float(value)
    return dict(sorted(found.items()))


def without(weights: Weights, years: set[int]) -> dict[str, Any]:
    """Return the table with nothing left of these years."""
    dropped = set(map(str, years))
    tables = {k: without(v, years) for k, v in weights.items() if isinstance(v, Mapping)}
    own = {k: v for k, v in weights.items() if k not in tables and k not in dropped}
    return own | {name: table for name, table in tables.items() if table}


def merged(old: Weights, new: Weights) -> dict[str, Any]:
    """Return the `old` table with the `new` weights in place of its own."""
    found = without(old, set(_by_year(new)))
    for key, value in new.items():
        found[key] = {**found.get(key, {}), **value} if isinstance(value, Mapping) else value
    return found


def by_population(weights: Weights, data: MortalityData) -> list[dict[int, float]]:
    """Return the weight of each listed year, for each population of the data in turn.

    A table applies to the population of that name, or to each of that sex. One for a sex that the
    data lack is passed over, so that one model serves fits of men and of women.
    """
    tables = {name: table for name, table in weights.items() if isinstance(table, Mapping)}
    names = [[_sex_in(name) or data.sex, name] for name in data.populations]
    names = names or [[data.sex, data.label]]
    known = [name for name in dict.fromkeys(n for own in names for n in own) if name]
    for name in tables:
        if name not in known and not (name in SEXES and SEXES.keys() & set(known)):
            raise ModelError(
                f"There are weights for {name!r}, but the data have no population of that name or "
                f"sex. {suggest(name, known)}"
            )
    return [
        _by_year(weights) | {y: w for n in own for y, w in _by_year(tables.get(n, {})).items()}
        for own in names
    ]


def _sex_in(name: str) -> str | None:
    return next((word for word in name.split()[-1:] if word in SEXES), None)


def _by_year(table: Weights) -> dict[int, float]:
    return {int(year): value for year, value in table.items() if not isinstance(value, Mapping)}
