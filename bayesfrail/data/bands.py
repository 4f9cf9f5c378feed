"""Age bands and periods: single years taken together, and smooth curves through them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from bayesfrail.data import ranges
from bayesfrail.errors import DataError

OLDEST_IN_OPEN_BAND = 104
"""The single ages of an open band run to this age, and cover at least five years."""


@dataclass(frozen=True)
class Bands:
    """Consecutive bands of "ages" or "years". Single years are bands of width one.

    Attributes:
        name: "ages" or "years".
        firsts: The first age or year of each band.
        last: The last age or year of the last band.
        open: Whether the last band holds all older ages too.
    """

    name: str
    firsts: tuple[int, ...]
    last: int
    open: bool = False

    @classmethod
    def parse(cls, name: str, labels: Any) -> "Bands":
        """Return the bands with these labels: a number, or (first, last), or (first, None)."""
        listed = labels if isinstance(labels, Iterable) and not isinstance(labels, str) else [None]
        ends = [_ends(name, label) for label in listed]
        for (first, last), (following, _) in pairwise(ends):
            if last is None or following != last + 1:
                band = f"{first}+" if last is None else ranges.spans(range(first, last + 1))
                raise DataError(
                    f"The {name} {band} are followed by {following}. Give the bands in rising "
                    "order with no overlap, and fill a missing one with NaN."
                )
        if not ends or (name == "years" and ends[-1][1] is None):
            raise DataError(f"Give each band of {name} as its first and last, such as (5, 9).")
        first, last = ends[-1]
        bands = cls(name, tuple(first for first, _ in ends), first if last is None else last)
        return bands.opened() if last is None else bands

    @classmethod
    def starting(cls, name: str, firsts: Iterable[int] | None, singles: np.ndarray) -> "Bands":
        """Return the bands of these single years that start at `firsts`; by default, each one."""
        known = singles.tolist()
        if firsts is None:
            return cls(name, tuple(known), known[-1])
        listed = list(firsts) if isinstance(firsts, Iterable) else []
        if listed[:1] != known[:1] or listed != [single for single in known if single in listed]:
            raise DataError(
                f"Bands of {name} {ranges.spans(singles)} must be listed by their first "
                f"{name[:-1]}, rising from {singles[0]}, not as {firsts!r}."
            )
        return cls(name, tuple(map(int, listed)), known[-1])

    def opened(self) -> "Bands":
        """Return the same bands with the last one open."""
        last = min(max(OLDEST_IN_OPEN_BAND, self.firsts[-1] + 4), ranges.OLDEST_AGE)
        return Bands(self.name, self.firsts, max(last, self.firsts[-1]), True)

    @cached_property
    def singles(self) -> np.ndarray:
        """Every single age or year."""
        return np.arange(self.firsts[0], self.last + 1)

    @cached_property
    def widths(self) -> np.ndarray:
        """The number of single years in each band."""
        return np.diff([*self.firsts, self.last + 1])

    @property
    def lasts(self) -> np.ndarray:
        """The last age or year of each band."""
        return self.widths + self.firsts - 1

    @property
    def wide(self) -> bool:
        """Whether any band holds more than a single year."""
        return len(self.firsts) < len(self.singles)

    @property
    def labels(self) -> list[str]:
        """The bands in words: "0", "1-4", "85+"."""
        words = [
            ranges.spans(range(a, b + 1)) for a, b in zip(self.firsts, self.lasts, strict=True)
        ]
        return [*words[:-1], f"{self.firsts[-1]}+"] if self.open else words

    @cached_property
    def members(self) -> np.ndarray:
        """One where a single year lies in a band, and zero elsewhere, (single, band)."""
        return np.repeat(np.eye(len(self.firsts)), self.widths, axis=0)

    def add_up(self, singles: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
        """Return each band's total, or another `operation`, of an array (..., year, age)."""
        starts = np.subtract(self.firsts, self.firsts[0])
        return operation.reduceat(singles, starts, self._axis) if self.wide else singles

    def repeat(self, bands: np.ndarray) -> np.ndarray:
        """Return each band's value at each of its single years, for an array (..., year, age)."""
        return np.repeat(bands, self.widths, self._axis) if self.wide else bands

    def interpolate(self, means: np.ndarray) -> np.ndarray:
        """Return the smoothest curves with these means by band, for an array (..., year, age).

        A band whose mean is NaN takes the line between its neighbours.
        """
        lines = np.moveaxis(means, self._axis, -1).copy()
        middles = (self.lasts + self.firsts) / 2
        for place in map(tuple, np.argwhere(np.isnan(lines).any(axis=-1))):
            known = ~np.isnan(lines[place])
            lines[place] = (
                np.interp(middles, middles[known], lines[place][known]) if any(known) else 0
            )
        return np.moveaxis(lines @ self.smoothing[0].T, -1, self._axis)

    @cached_property
    def smoothing(self) -> tuple[np.ndarray, np.ndarray]:
        """What the means by band say of a curve of log rates, whose bends are random and small.

        That is the map (single, band) from the means to the curve's expected values, and the
        covariance (single, single) of the curve about them.
        """
        size, eye = len(self.singles), np.eye(len(self.singles))
        bends = np.diff(eye, 2, axis=0) / _typical_bend(self.name, self.singles[1:-1])[:, None]
        precision = bends.T @ bends + np.diff(eye, axis=0).T @ np.diff(eye, axis=0)
        means = (self.members / self.widths).T
        system = np.block([[precision, means.T], [means, np.zeros((len(means), len(means)))]])
        inverse = np.linalg.inv(system)
        covariance = inverse[:size, :size]
        return inverse[:size, size:], (covariance + covariance.T) / 2

    def within(self, singles: Any) -> "Bands":
        """Return the bands that make up these consecutive single years."""
        first, last = int(singles[0]), int(singles[-1])
        firsts = tuple(start for start in self.firsts if first <= start <= last)
        return Bands(self.name, firsts, last, self.open and last == self.last)

    def whole(self, singles: Iterable[int]) -> list[int]:
        """Return every single year of the bands that hold any of these."""
        touched = np.isin(self.singles, list(singles)) @ self.members > 0
        return self.singles[self.members @ touched > 0].tolist()

    def window(self, value: Any, origin: str) -> slice:
        """Return a requested range as a slice of labels, if it cuts through no band.

        A range that ends anywhere in an open band takes all of it.
        """
        if value is None:
            return slice(None)
        first, last = ranges.as_range(self.name, value)
        last = self.last if self.open and last >= self.firsts[-1] else last
        kept = ranges.window(self.name, (first, last), self.singles, origin)
        for verb, end, edges in (
            ("start", first, np.array(self.firsts)),
            ("end", last, self.lasts),
        ):
            if end not in edges:
                band = self.labels[np.searchsorted(self.lasts, end)]
                nearest = [*edges[edges < end][-1:], *edges[edges > end][:1]]
                raise DataError(
                    f"{origin} gives {self.name} {band} together, so the {self.name} cannot "
                    f"{verb} at {end}. Choose {' or '.join(map(str, nearest))}."
                )
        return kept

    @property
    def _axis(self) -> int:
        return -1 if self.name == "ages" else -2


def _typical_bend(name: str, singles: np.ndarray) -> np.ndarray:
    """Return the usual size of a second difference of log rates: large only in the young."""
    if name == "years":
        return np.full(len(singles), 0.01)
    return 0.004 + 0.15 * np.exp(-singles / 12) + 2.0 * (singles == 1)


def _ends(name: str, label: Any) -> tuple[int, int | None]:
    try:
        first, last = (label, label) if isinstance(label, Real) else label
        first, end = ranges.as_range(name, (first, first if last is None else last))
    except (TypeError, ValueError):
        raise DataError(
            f"Each band of {name} must be a whole number or its first and last, such as (5, 9), "
            f"with (85, None) for an open age group; not {label!r}."
        ) from None
    ranges.check_cells(1, 1, end - first + 1)
    return first, None if last is None else end
