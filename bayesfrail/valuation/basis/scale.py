"""`ImprovementScale`: yearly falls in the death probability, and the files that hold them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.mortality_data import Source
from bayesfrail.errors import ArgumentError, DataError
from bayesfrail.files import PathLike, atomic_path
from bayesfrail.simulate.rate_arrays import span
from bayesfrail.valuation.basis import xtbml

_USUAL_MOST = 0.1
_RULE = "q(x, y) = q(x, y - 1) * (1 - i(x, y)). The last year's rates hold for ever."


@dataclass(frozen=True, eq=False, repr=False)
class ImprovementScale:
    """Improvements i such that q(x, y) = q(x, y − 1) × (1 − i(x, y)).

    The last year's rates hold for ever, and ages outside the scale take those of the nearest one.

    Attributes:
        rates: The improvements, `([sex,] [year,] age)`; 0.01 is 1% a year.
        sex: Whom they are for, if known and just one.
        name, sources: What the scale is called, and the files that it came from.
    """

    rates: xr.DataArray
    sex: str | None = None
    name: str = "scale"
    sources: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        for dim in ("age", "year") if "year" in self.rates.dims else ("age",):
            span(self.rates, dim)
        rates = self.rates.transpose("sex", "year", "age", missing_dims="ignore")
        object.__setattr__(self, "rates", rates.rename("improvement"))
        values = rates.values
        if not np.all(np.isfinite(values) & (values < 1)) or np.median(abs(values)) > _USUAL_MOST:
            raise DataError(
                f"{self.name} has rates from {values.min():g} to {values.max():g}, which are not "
                "yearly improvements such as 0.01 for 1%. Read plain percentages with per=100."
            )

    def for_sex(self, sex: str | None) -> "ImprovementScale":
        """Return the scale for `sex`, from one that may hold several."""
        if "sex" not in self.rates.dims:
            return self
        if sex not in (held := self.rates["sex"].values.tolist()):
            raise ArgumentError(
                f"{self.name} has rates for {' and '.join(held)}, but the table's sex is "
                f"{sex or 'unknown'}. Give sex= when you read the table or the scale."
            )
        return replace(self, rates=self.rates.sel(sex=sex, drop=True), sex=sex)

    def factors(self, base_year: int, years: range, ages: range) -> np.ndarray:
        """Return q in `years` over q in `base_year`, (year, age). Not part of the stable API."""
        first, last = min(base_year, years[0]), max(base_year, years[-1])
        rates = self.rates.sel(age=np.clip(ages, *span(self.rates, "age")))
        if "year" in rates.dims:
            start, end = span(rates, "year")
            if first + 1 < start and first < last:
                raise DataError(
                    f"{self.name} starts in {start}, so it cannot join {first} to {last}. Use a "
                    f"scale that starts by {first + 1}, or a table from {start - 1} on."
                )
            rates = rates.sel(year=np.minimum(np.arange(first + 1, last + 1), end))
        steps = np.ones((last - first + 1, len(ages)))
        steps[1:] -= rates.values
        level = steps.cumprod(axis=0)
        return level[years[0] - first : years[-1] - first + 1] / level[base_year - first]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write XTbML (.xml), CSV with a row for each rate (.csv), or ages by years (.xlsx)."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".xml", ".csv", ".xlsx"):
            raise ArgumentError(f"The name of a scale's file ends in .xml, .csv or .xlsx: {path}.")
        sexes = self.rates["sex"].values.tolist() if "sex" in self.rates.dims else [self.sex]
        each = {sex: self.for_sex(sex).rates for sex in sexes}
        matrices = {sex: pd.DataFrame(rates.T.to_pandas()) for sex, rates in each.items()}
        with atomic_path(path, overwrite=overwrite) as scratch:
            if suffix == ".xml":
                named = {f"Improvement, {sex or 'all lives'}": m for sex, m in matrices.items()}
                scratch.write_bytes(xtbml.scale_file(self.name, _RULE, named))
            elif suffix == ".csv":
                rows = pd.concat({s: rates.to_series() for s, rates in each.items()}, names=["sex"])
                (rows if any(sexes) else rows.droplevel("sex")).to_csv(scratch)
            else:
                with pd.ExcelWriter(scratch, engine="openpyxl") as book:
                    for sex, matrix in matrices.items():
                        matrix.to_excel(book, sheet_name=f"improvement {sex or ''}".strip())

    def __repr__(self) -> str:
        dims = [dim for dim in ("age", "year") if dim in self.rates.dims]
        cells = [f"{dim}s {'{}–{}'.format(*span(self.rates, dim))}" for dim in dims]
        sex = " and ".join(self.rates["sex"].values) if "sex" in self.rates.dims else self.sex
        return f"ImprovementScale {self.name!r}: {', '.join(filter(None, [sex, *cells]))}"
