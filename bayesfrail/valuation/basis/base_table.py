"""`BaseTable`: one year's death rates by age, and the adjustments that actuaries make to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import Source
from bayesfrail.errors import ArgumentError, DataError, require_choice
from bayesfrail.limits import whole_number
from bayesfrail.simulate.closure import OLDEST_AGE
from bayesfrail.simulate.rate_arrays import span
from bayesfrail.valuation.basis.basis import Basis, ForecastBasis, ScaleBasis, rates_of
from bayesfrail.valuation.basis.scale import ImprovementScale
from bayesfrail.valuation.interest import yearly_rate
from bayesfrail.valuation.observed_and_fitted import LifeTables
from bayesfrail.valuation.scenarios import Scenarios

HOLDS = ("q", "m")

_HIGHEST = {"q": 1.0, "m": 6.0}
_MOST_MULTIPLIER = 10
_MOST_SHIFT = 20


@dataclass(frozen=True, eq=False, repr=False)
class BaseTable:
    """A table of death rates for one calendar year. Make one with `bf.read_table`.

    Attributes:
        values: The rates as they were given, (age,); the ultimate ones of a select table.
        year: The base year.
        holds: Whether `values` are death probabilities, "q", or central rates, "m".
        sex: Whom the table is for, if known.
        name: What it is called, with any adjustments.
        select: Select rates, (age at selection, duration from 0), if it has any.
        sources: The files that it came from.
    """

    values: xr.DataArray
    year: int
    holds: str = "q"
    sex: str | None = None
    name: str = "table"
    select: xr.DataArray | None = None
    sources: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        require_choice("holds", self.holds, HOLDS)
        whole_number("year", self.year, 0)
        span(self.values, "age")
        values = self.values.values
        if values.ndim != 1:
            raise DataError(f"{self.name} must have rates by age alone. Select one year of them.")
        if (bad := ~((values >= 0) & (values <= _HIGHEST[self.holds]))).any():
            raise DataError(
                f"{self.name} has {self.holds} = {values[bad][0]:g} at age {self.ages[bad][0]}, "
                "which no death rate can be. Read rates per thousand with per=1000."
            )

    @property
    def ages(self) -> np.ndarray:
        """The table's ages."""
        return self.values["age"].values.astype(int)

    @property
    def q(self) -> xr.DataArray:
        """The death probabilities, (age,). From central rates, q = 1 − exp(−m)."""
        values = self.values.values
        return self.values.copy(data=values if self.holds == "q" else -np.expm1(-values)).rename(
            "q"
        )

    @property
    def m(self) -> xr.DataArray:
        """The central death rates, (age,). From probabilities, m = −log(1 − q)."""
        return self.values.copy(data=rates_of(self.q.values)).rename("m")

    def adjust(
        self,
        multiplier: float | Mapping[int, float] = 1.0,
        *,
        shift: int = 0,
        sex: str | None = None,
    ) -> "BaseTable":
        """Return the table with its q multiplied, and its ages shifted.

        Args:
            multiplier: 0.95 for 95% of the table, or factors at some ages, which are joined by
                straight lines and held outside them. A q of 1 stays 1, and none passes it.
            shift: −2 gives each life the rate of someone two years younger (a set-back).
                Multipliers and improvements go by the life's own age.
            sex: Whom the result is for, if not the table's own sex.
        """
        points = dict(multiplier) if isinstance(multiplier, Mapping) else {0: multiplier}
        numbers = all(isinstance(v, Real) for pair in points.items() for v in pair)
        if not points or not numbers or not all(0 < v <= _MOST_MULTIPLIER for v in points.values()):
            raise ArgumentError(f"multiplier must be like 0.95 for 95%, not {multiplier!r}.")
        shift = whole_number("shift", shift, -_MOST_SHIFT, _MOST_SHIFT)
        if sex is not None:
            require_choice("sex", sex, ("male", "female", "total"))
        knots, factors = zip(*sorted(points.items()), strict=True)

        def adjusted(dying: xr.DataArray) -> xr.DataArray:
            dying = dying.assign_coords(age=dying["age"] - shift).sel(age=slice(0, OLDEST_AGE))
            attained = dying["age"] + dying.coords.get("duration", 0)
            scaled = dying * np.interp(attained, knots, factors)
            return scaled.clip(max=1.0).where(dying != 1, 1.0)

        name = _adjusted_name(self.name, points, shift)
        select = self._select_q
        select = None if select is None else adjusted(select)
        values, sex = adjusted(self.q), sex or self.sex
        return replace(self, values=values, select=select, holds="q", name=name, sex=sex)

    def followed_by(self, later: "BaseTable", *, age: int) -> "BaseTable":
        """Return this table below `age` and `later` from it on, as employees pass into retirees."""
        if not isinstance(later, BaseTable):
            raise ArgumentError("followed_by takes a base table. Join the tables, then improve.")
        low, high = max(self.ages[0] + 1, later.ages[0]), min(self.ages[-1] + 1, later.ages[-1])
        if not low <= whole_number("age", age, 0) <= high:
            raise ArgumentError(
                f"The tables cover ages {self.ages[0]} to {self.ages[-1]} and {later.ages[0]} to "
                f"{later.ages[-1]}, so they cannot meet at {age}. Choose an age that both reach."
            )
        if later.year != self.year:
            raise ArgumentError(
                f"The base years differ: {self.year} and {later.year}. Use tables of one year."
            )
        _check_sexes(self.sex, later.sex, later.name)
        values = xr.concat(
            [self.q.sel(age=slice(age - 1)), later.q.sel(age=slice(age, None))], "age"
        )
        name = f"{self.name} below age {age}, then {later.name}"
        sources = tuple(dict.fromkeys(self.sources + later.sources))
        return BaseTable(values, self.year, "q", self.sex or later.sex, name, None, sources)

    def selected_at(self, age: int) -> "BaseTable":
        """Return the rates of lives selected at `age`: the select ones, and then the ultimate."""
        select = self._select_q
        if select is None:
            raise ArgumentError(f"{self.name} has no select rates. Use it as it is.")
        age, held = whole_number("age", age, 0), select["age"].values
        early = select.sel(age=age).dropna("duration") if age in held else select[:0, 0]
        if not early.size or early["duration"][-1] != early.size - 1:
            raise ArgumentError(
                f"{self.name} has no whole row of select rates for age {age}; its rows run from "
                f"{held[0]} to {held[-1]}. Choose an age that it lists."
            )
        early = xr.DataArray(early.values, {"age": age + early["duration"].values})
        values = xr.concat([early, self.q.sel(age=slice(age + early.size, None))], "age")
        name = f"{self.name}, selected at {age}"
        return replace(self, values=values, holds="q", name=name, select=None)

    def improve(
        self,
        improvements: ImprovementScale | Scenarios | xr.DataArray | float,
        *,
        population: str | None = None,
    ) -> Basis:
        """Return the basis that carries this table from its base year to any other.

        Args:
            improvements: A scale; one yearly rate for all ages, 0 for none; or a forecast, whose
                paths the basis then has. Any rates by year and age may stand for a forecast.
            population: Whose improvements to take from a forecast of several populations. By
                default it is the one named after the table's sex.
        """
        if isinstance(improvements, xr.DataArray):
            improvements = LifeTables(improvements)
        if isinstance(improvements, Scenarios):
            if not improvements.populations:
                _check_sexes(self.sex, improvements.sex, "the forecast")
            return ForecastBasis(self, improvements, population)
        if population is not None:
            raise ArgumentError("population= chooses within a forecast. Leave it out for a scale.")
        if isinstance(improvements, Real):
            rate = yearly_rate("The improvement", improvements)
            name = f"{100 * rate:.4g}% a year"
            improvements = ImprovementScale(xr.DataArray([rate], {"age": [0]}), name=name)
        if not isinstance(improvements, ImprovementScale):
            raise ArgumentError(
                f"improve takes the result of bf.read_scale or bf.forecast, or a yearly rate, not "
                f"a {type(improvements).__name__}."
            )
        _check_sexes(self.sex, improvements.sex, improvements.name)
        return ScaleBasis(self, improvements.for_sex(self.sex))

    def __repr__(self) -> str:
        facts = [self.sex, f"{self.holds} at ages {self.ages[0]}–{self.ages[-1]} in {self.year}"]
        if self.select is not None:
            facts.append(f"ultimate after {self.select.sizes['duration']} select years")
        return f"BaseTable {self.name!r}: {', '.join(filter(None, facts))}"

    @property
    def _select_q(self) -> xr.DataArray | None:
        if self.select is None or self.holds == "q":
            return self.select
        return self.select.copy(data=-np.expm1(-self.select.values))


def _adjusted_name(name: str, factors: dict[int, float], shift: int) -> str:
    if len(factors) > 1:
        shares = (f"{100 * factors[age]:.4g}% at {age}" for age in sorted(factors))
        name = f"{', '.join(shares)} of {name}"
    elif (factor := next(iter(factors.values()))) != 1:
        name = f"{100 * factor:.4g}% of {name}"
    years = f"{abs(shift)} year{'s' * (abs(shift) > 1)}"
    return f"{name}, set {'forward' if shift > 0 else 'back'} {years}" if shift else name


def _check_sexes(ours: str | None, theirs: str | None, other: str) -> None:
    if {ours, theirs} == {"male", "female"}:
        raise ArgumentError(
            f"The table is for {ours}s, but {other} is for {theirs}s. If that is meant, relabel "
            f'the table with table.adjust(sex="{theirs}").'
        )
