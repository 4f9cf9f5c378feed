"""Draws of a scheme's death rates relative to its basis, by age and group."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.data.ranges import Range, listing
from bayesfrail.errors import ArgumentError


@dataclass(frozen=True, eq=False)
class Levels:
    """Log ratios to the basis. Every array is (draw,).

    Attributes:
        level, slope: The log ratio at `central_age`, and its change over ten years of age.
        effects: What each group adds, by column and then by label.
        ages: The ages studied. Beyond them the ratio stays as it is at the nearer end.
        bands: The amounts at which the pension bands meet.
    """

    level: np.ndarray
    slope: np.ndarray
    effects: dict[str, dict[str, np.ndarray]]
    central_age: float
    ages: Range
    bands: tuple[float, ...]

    @classmethod
    def of(
        cls, posterior: xr.Dataset, central_age: float, ages: Range, bands: tuple[float, ...]
    ) -> "Levels":
        """Take the draws of a study's posterior."""
        effects = {}
        for dim in (str(dim) for dim in posterior.coords if str(dim).endswith("_group")):
            column, labels = dim.removesuffix("_group"), posterior[dim].values.tolist()
            draws = posterior[f"{column}_effect"].values.reshape(-1, len(labels))
            effects[column] = dict(zip(labels, draws.T, strict=True))
        level, slope = (posterior[name].values.ravel() for name in ("level", "slope"))
        return cls(level, slope, effects, central_age, ages, bands)

    def take(self, draws: np.ndarray | slice) -> "Levels":
        """Return these draws."""
        return self._each(lambda values: values[draws])

    def mean(self) -> "Levels":
        """Return the posterior mean, as a single draw."""
        return self._each(lambda values: values.mean(keepdims=True))

    def ratios(self, ages: np.ndarray, group: Mapping[str, str] | None = None) -> np.ndarray:
        """Return the ratios (draw, age) of a group. A column that it omits is at its average."""
        level = self.level + sum(self.effects[column][of] for column, of in (group or {}).items())
        decades = (np.clip(ages, *self.ages) - self.central_age) / 10
        return np.exp(level[:, None] + self.slope[:, None] * decades)

    def of_cells(self, cells: pd.DataFrame) -> np.ndarray:
        """Return the first draw's ratio in each of `cells`, which have `age` and the groups."""
        ratio = self.take(slice(1)).ratios(cells["age"].to_numpy())[0]
        for column, effects in self.effects.items():
            first = {label: draws[0] for label, draws in effects.items()}
            ratio *= np.exp(cells[column].map(first).to_numpy(dtype=float))
        return ratio

    def check_group(self, group: Mapping[str, str]) -> None:
        """Raise `ArgumentError` unless each column and label of `group` has a level."""
        for column, label in group.items():
            if column not in self.effects:
                raise ArgumentError(
                    f"The study has no levels by {column}. Name it in bf.experience(groups=...)."
                )
            if label not in self.effects[column]:
                raise ArgumentError(
                    f"No {column} is called {label!r}. Choose from: "
                    f"{listing(map(repr, self.effects[column]))}."
                )

    def _each(self, function: Callable[[np.ndarray], np.ndarray]) -> "Levels":
        effects = {
            column: {label: function(draws) for label, draws in groups.items()}
            for column, groups in self.effects.items()
        }
        return replace(
            self, level=function(self.level), slope=function(self.slope), effects=effects
        )
