"""Reference: the level and trend of a pool of populations, year by year."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesfrail import limits, netcdf_files
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import listing
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, DataError, ModelError, StorageError, require_choice
from bayesfrail.files import PathLike
from bayesfrail.model.component import Component, require_type
from bayesfrail.model.frailty import Gamma
from bayesfrail.model.parameters import check_setting
from bayesfrail.model.reference import smooth_curves
from bayesfrail.model.reference.baseline_scale import BaselineScale
from bayesfrail.model.reference.pool_trend import FEWEST_YEARS, LongTerm, PoolTrend, pool_trends
from bayesfrail.model.reference.settings import Spread
from bayesfrail.model.shocks import PANDEMIC_YEARS

BUILT_IN = "western-2019"
"""Saved work names its built-in reference, so a new edition needs a new name and its own file."""

_OLDEST_AGE = 109
_FEWEST_AGES = 10
_TEXTS = ("name", "credit")


class Reference(Component):
    """The mortality of a pool of populations, into whose trend a population's own trend fades.

    `Reference()` is the built-in one: twelve western populations of the Human Mortality Database,
    1950 to 2019. `learn` makes your own. Either holds smooth age curves of the pool for each year,
    and nothing of any one member. A fit uses only the years up to its own last.

    Attributes:
        name: A short name for results. Without `curves`, the name of a built-in reference.
        credit: Whose data the pool was learned from.
        members: The labels of its populations.
        years: The calendar years that it covers.
        ages: Its first and last age.
        curves: Spline coefficients by sex, as `learn` makes them.
    """

    name: str = BUILT_IN
    _: KW_ONLY
    credit: str | None = None
    members: tuple[str, ...] | None = None
    years: tuple[int, ...] | None = None
    ages: tuple[int, int] | None = None
    curves: Mapping[str, Any] | None = None

    def check(self) -> None:
        """Require the name of a built-in reference, or curves that fit the years and ages."""
        require_type("The reference's name", self.name, str, "text")
        if self.curves is None:
            require_choice("built-in reference", self.name, (BUILT_IN,), ModelError)
            return
        try:
            shape = (3, len(self.years), smooth_curves.spline_basis(*self.ages).shape[1])  # type: ignore
            sound = all(np.shape(c) == shape and np.isfinite(c).all() for c in self.curves.values())
            sound &= (np.diff(self.years) > 0).all() and len(self.curves) > 0  # type: ignore
            sound &= len(self.curves) == 1 or set(self.curves) == {"female", "male"}
        except (TypeError, ValueError, AttributeError):
            sound = False
        if not sound:
            raise ModelError(
                f"The curves of the reference '{self.name}' do not fit its years and ages. Make it "
                "again with Reference.learn, and do not edit its numbers."
            )

    @classmethod
    def learn(
        cls,
        populations: MortalityData | Iterable[MortalityData] | Mapping[str, MortalityData],
        *,
        name: str = "own",
        credit: str | None = None,
        shock_years: Iterable[int] = PANDEMIC_YEARS,
    ) -> "Reference":
        """Pool populations, each sex apart, with weights that follow the root of their sizes.

        Args:
            populations: Data with several populations, or a list or mapping of data. They may
                cover different years. The ages that all of them have are used.
            name: A short name for results.
            credit: Whose data they are, for reports.
            shock_years: Years to leave out. By default those of the pandemic, 2020 to 2022.
        """
        members = _members(populations)
        first = max(int(data.ages[0]) for data in members)
        last = min(_OLDEST_AGE, *(int(d.ages[-1]) - (d.open_age is not None) for d in members))
        if last - first + 1 < _FEWEST_AGES:
            raise DataError(
                f"A reference needs {_FEWEST_AGES} ages that all of its populations have. Leave "
                "out the populations with the fewest ages."
            )
        by_sex: dict[str, list[MortalityData]] = {}
        for data in members:
            by_sex.setdefault(data.sex or "total", []).append(data.select(ages=(first, last)))
        if "total" in by_sex and len(by_sex) > 1:
            labels = listing([data.label for data in by_sex["total"]])
            raise DataError(
                f"Some of the populations have one sex, and others both or none: {labels}. Give "
                "all of them by sex, or all with the sexes together."
            )
        covered = (
            set().union(*map(smooth_curves.years_with_data, some)) for some in by_sex.values()
        )
        years = sorted(set.intersection(*covered) - set(shock_years))
        if len(years) < FEWEST_YEARS:
            raise DataError(
                f"A reference needs {FEWEST_YEARS} years to show a long-term rate, and these "
                f"populations give {len(years)}. Add years, or use the built-in reference."
            )
        curves = {sex: np.stack(smooth_curves.pool(by_sex[sex], years)) for sex in sorted(by_sex)}
        names = tuple(data.label for data in members)
        ages = (first, last)
        return cls(name, credit=credit, members=names, years=tuple(years), ages=ages, curves=curves)

    @property
    def contents(self) -> "Reference":
        """This reference with all of its attributes, which a built-in one keeps in a file."""
        return _built_in(self.name) if self.curves is None else self

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that have their own curves: "female" and "male", one of them, or "total"."""
        return tuple(self._arrays[0])

    def trend(
        self, year: int | None = None, sex: str | None = None, *, frailty_variance: float = 0.5
    ) -> xr.Dataset:
        """Return what the pool showed by `year`, by default its last, for one sex or their mean.

        `rate` (age) is the smoothed death rate per person-year. `improvement` (age) is the yearly
        fall expected next in its logarithm, cohort effects apart. `long_term_rate` is that fall in
        the long term and at every age, before selection by Gamma frailty of this variance. Both
        come with a standard deviation, under their names and `_sd`.
        """
        check_setting("frailty_variance", frailty_variance, 0.0)
        _, years, ages = self._arrays
        year = int(years[-1]) if year is None else year
        limits.whole_number("year", year, years[FEWEST_YEARS - 1], years[-1] + limits.MAX_HORIZON)
        if sex is not None:
            require_choice("sex", sex, self.sexes)
        scale = BaselineScale(Gamma(), {"variance": frailty_variance})
        trends, long_term = self.trends(year, scale)
        columns = {
            "rate": ("age", np.exp(trends[sex].level)),
            "improvement": ("age", -trends[sex].trend),
            "improvement_sd": ("age", trends[sex].trend_sd),
            "long_term_rate": long_term.rate(scale).item(),
            "long_term_rate_sd": long_term.error(Spread()),
        }
        return xr.Dataset(columns, {"age": ages, "year": year})

    def trends(
        self, year: int, scale: BaselineScale
    ) -> tuple[dict[str | None, PoolTrend], LongTerm]:
        """Return each sex's trend in a year, and the long term. Not part of the stable API."""
        return pool_trends(*self._arrays, year, scale)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one NetCDF file, whole or not at all, that `bf.load` opens."""
        curves, years, ages = self._arrays
        whole, dims = self.contents, ("sex", "curve", "year", "coefficient")
        labels = {"sex": [*curves], "curve": [*smooth_curves.Curves._fields], "year": years}
        group = xr.Dataset(
            {"coefficients": (dims, np.array([*curves.values()]))},
            labels | {"age": ages, "member": [*(whole.members or ())]},
            {text: getattr(whole, text) or "" for text in _TEXTS},
        )
        netcdf_files.write(path, {netcdf_files.RECORD: group}, "reference", overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "Reference":
        """Open a file that `save` wrote."""
        with netcdf_files.reading(path) as (content, groups):
            if content != "reference":
                raise StorageError(
                    f"{path} holds a {content}, not a reference. Give a file that Reference.save "
                    "or `bayesfrail reference` wrote."
                )
            saved = groups[netcdf_files.RECORD]
            return cls(
                str(saved.attrs["name"]),
                credit=str(saved.attrs.get("credit", "")) or None,
                members=tuple(map(str, saved["member"].values)),
                years=saved["year"].values,  # type: ignore[arg-type]
                ages=saved["age"].values[[0, -1]],  # type: ignore[arg-type]
                curves=dict(zip(saved["sex"].values, saved["coefficients"].values, strict=True)),
            )

    def describe(self) -> dict[str, str]:
        """Return what the pool is, each fact as one line of text."""
        whole, (_, years, ages), now = self.contents, self._arrays, self.trend()
        rate, error = (float(now[name]) for name in ("long_term_rate", "long_term_rate_sd"))
        places = [re.sub(r", (fe)?males$", "", label) for label in whole.members or ()]
        facts = {
            "populations": "; ".join(dict.fromkeys(places)),
            "cells": f"{years[0]}–{years[-1]}, ages {ages[0]}–{ages[-1]}, {listing(self.sexes)}",
            "long-term rate": f"{rate:.2%} ± {error:.2%} a year, before selection",
        }
        return facts | ({"credit": whole.credit} if whole.credit else {})

    def __repr__(self) -> str:
        return f"Reference({self.name!r})"

    def __str__(self) -> str:
        return text_table(f"Reference {self.name}", self.describe())

    def _repr_html_(self) -> str:
        return html_table(f"Reference {self.name}", self.describe())

    @cached_property
    def _arrays(self) -> tuple[dict[str, smooth_curves.Curves], np.ndarray, np.ndarray]:
        whole: Any = self.contents
        curves = {sex: smooth_curves.Curves(*np.array(rows)) for sex, rows in whole.curves.items()}
        return curves, np.array(whole.years), np.arange(whole.ages[0], whole.ages[1] + 1)


@cache
def _built_in(name: str) -> Reference:
    return Reference.load(Path(__file__).with_name(f"{name}.nc"))


def _members(populations: Any) -> list[MortalityData]:
    """Return each population as data of its own."""
    given = populations.values() if isinstance(populations, Mapping) else populations
    given = list(given) if isinstance(given, Iterable) else [given]
    if not given or not all(isinstance(data, MortalityData) for data in given):
        raise ArgumentError(
            "Reference.learn takes MortalityData with several populations, or a list of "
            "MortalityData. See bf.read."
        )
    return [
        data.select(population=name) if name else data
        for data in given
        for name in data.populations or [None]
    ]
