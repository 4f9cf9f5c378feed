"""`combine`: men and women, or any populations, as one set of scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import xarray as xr

from bayesfrail.data.readers.vocabulary import standard_sex
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError
from bayesfrail.limits import whole_number
from bayesfrail.simulate.closure import MAX_AGE, can_close
from bayesfrail.valuation.life_table import Convention
from bayesfrail.valuation.path_blocks import Rows
from bayesfrail.valuation.scenarios import Derived, Scenarios

_RANKED_AGE = 65


def combine(
    populations: Mapping[str, Scenarios], *, correlation: float | None = None, seed: int = 1
) -> Scenarios:
    """Return several bases or forecasts as the populations of one, to value them together.

    Args:
        populations: Each by its name, such as {"male": ..., "female": ...}.
        correlation: Needed if their paths come from different forecasts, which do not say how
            they move together. From 0 (independent) to 1 (in step). Paths are then paired so
            that the ranks of their life expectancies follow a normal copula with this correlation.
        seed: The seed of that pairing.
    """
    if not isinstance(populations, Mapping) or not populations:
        raise ArgumentError(
            'combine takes bases or forecasts by name: {"male": ..., "female": ...}.'
        )
    parts = {str(name): part for name, part in populations.items()}
    for name, part in parts.items():
        if not isinstance(part, Scenarios) or part.populations:
            raise ArgumentError(
                f"{name!r} must be a basis or a forecast of one population. Make a basis of a "
                "base table with table.improve(...)."
            )
        if part.mean_level is not None:
            raise ArgumentError("Combine the bases first, and then adjust them to the scheme.")
        if {standard_sex(name), part.sex} == {"male", "female"}:
            raise ArgumentError(f"The rates given for {name!r} are for {part.sex}s. Swap them.")
    random = {name: part for name, part in parts.items() if part.samples > 1}
    if len({part.samples for part in random.values()}) > 1:
        raise ArgumentError("The forecasts differ in their numbers of paths. Give one samples=.")
    origins = list(dict.fromkeys(part._origin for part in random.values()))
    if len(origins) < 2:
        if correlation is not None:
            raise ArgumentError("These paths need no pairing. Leave correlation out.")
        return Combined(parts)
    if correlation is None:
        raise ArgumentError(
            f"The paths of {' and '.join(random)} come from separate forecasts, which do not say "
            "how they move together. Fit the populations together (the model 'li-lee'), or give "
            "correlation=, from 0 (independent) to 1 (in step, the prudent choice)."
        )
    if (
        isinstance(correlation, bool)
        or not isinstance(correlation, Real)
        or not 0 <= correlation <= 1
    ):
        raise ArgumentError(f"correlation must be from 0 to 1, not {correlation!r}.")
    leaders = [next(p for p in random.values() if p._origin is origin) for origin in origins]
    orders = _pairing(leaders, float(correlation), whole_number("seed", seed, 0))
    for name, part in random.items():
        if number := origins.index(part._origin):
            parts[name] = Reordered(part, orders[number])
    return Combined(parts, float(correlation))


def _pairing(parts: list[Scenarios], correlation: float, seed: int) -> list[np.ndarray]:
    """Return for each part the paths that go with those of the first, in the first's order."""
    normal = np.random.default_rng(seed).standard_normal((parts[0].samples, len(parts) + 1))
    if len(normal) > len(parts) + 1:  # Columns with no chance correlation, after Iman and Conover.
        normal = np.linalg.qr(normal - normal.mean(axis=0))[0]
    common, *own = normal.T
    orders = []
    for part, noise in zip(parts, own, strict=True):
        first, last = map(int, part.ages[[0, -1]])
        end = MAX_AGE if can_close(first, last) else last + 1
        age = max(first, _RANKED_AGE) if end > _RANKED_AGE else first
        lived = part.life_expectancy(
            age, kind="cohort", years=part._valuation_year or int(part.years[0]), max_age=end
        )
        scores = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * noise
        orders.append(np.argsort(lived.values)[np.argsort(np.argsort(scores))])
    return [order[np.argsort(orders[0])] for order in orders]


class Reordered(Derived):
    """The paths of `source` in another order."""

    def __init__(self, source: Scenarios, order: np.ndarray) -> None:
        super().__init__(source)
        self.order = order

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the closed death rates of the paths `rows`, as `Scenarios.block`."""
        rates = self.source.block(self.order[rows], years, ages, open_end)
        return rates.drop_vars("sample", errors="ignore")

    @property
    def with_past(self) -> Scenarios:
        """The same order, with any earlier years that `source` has."""
        return Reordered(self.source.with_past, self.order)


class Combined(Scenarios):
    """The result of `combine`. It covers the ages and years that all its `parts` have."""

    def __init__(self, parts: Mapping[str, Scenarios], correlation: float | None = None) -> None:
        self.parts, self.correlation = dict(parts), correlation
        if not self.years.size or not self.ages.size:
            raise ArgumentError("These populations have no year or no age in common.")

    @property
    def years(self) -> np.ndarray:
        """The calendar years of `rates`."""
        first, last = zip(*(part.years[[0, -1]] for part in self.parts.values()), strict=True)
        return np.arange(max(first), min(last) + 1)

    @property
    def ages(self) -> np.ndarray:
        """The ages of `rates`, before any closure."""
        first, last = zip(*(part.ages[[0, -1]] for part in self.parts.values()), strict=True)
        return np.arange(max(first), min(last) + 1)

    @property
    def samples(self) -> int:
        """The number of paths."""
        return max(part.samples for part in self.parts.values())

    @property
    def sex(self) -> str | None:
        """The sex of the people, if all have the same."""
        sexes = {part.sex for part in self.parts.values()}
        return sexes.pop() if len(sexes) == 1 else None

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations."""
        return tuple(self.parts)

    def block(self, rows: Rows, years: range, ages: range, open_end: bool = False) -> xr.DataArray:
        """Return the closed death rates of the paths `rows`, as `Scenarios.block`."""
        each = [part.block(rows, years, ages, open_end).values for part in self.parts.values()]
        labels = {"population": list(self.parts), "year": np.array(years), "age": np.array(ages)}
        rates = np.stack(np.broadcast_arrays(*each), axis=-3)
        if rates.ndim == 4:
            labels = {"sample": np.arange(self.samples)[rows], **labels}
        return xr.DataArray(rates, labels, list(labels), "rate")

    @property
    def with_past(self) -> Scenarios:
        """The same scenarios with any earlier years that they have, for an experience study."""
        return Combined({name: p.with_past for name, p in self.parts.items()}, self.correlation)

    def describe(self) -> dict[str, str]:
        """Return the populations in words, by topic. What they all share is said once."""
        each = {name: part.describe() for name, part in self.parts.items()}
        facts: dict[str, str] = {}
        for topic in dict.fromkeys(topic for one in each.values() for topic in one):
            texts = {f"{topic}, {name}": one[topic] for name, one in each.items() if topic in one}
            shared = len(texts) == len(each) and len(set(texts.values())) == 1
            facts |= {topic: texts.popitem()[1]} if shared else texts
        if self.correlation is not None:
            facts["pairing"] = f"paths are paired by rank, with correlation {self.correlation:g}"
        return facts

    def __repr__(self) -> str:
        return text_table(", ".join(self.parts), self.describe())

    def _repr_html_(self) -> str:
        return html_table(", ".join(self.parts), self.describe())

    def _convention(self, name: str, max_age: int) -> Convention:
        each = [part._convention(name, max_age) for part in self.parts.values()]
        return replace(max(each, key=lambda rules: rules.max_age), sex=self.sex)

    @property
    def _last_year(self) -> float:
        return min(part._last_year for part in self.parts.values())

    @property
    def _year_limits(self) -> tuple[int, int]:
        first, last = zip(*(part._year_limits for part in self.parts.values()), strict=True)
        return max(first), min(last)

    @property
    def _valuation_year(self) -> int | None:
        return max(filter(None, (p._valuation_year for p in self.parts.values())), default=None)
