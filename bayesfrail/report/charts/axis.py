"""An axis of an SVG chart: its range, its ticks, and where a value falls on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_MARGIN = 0.04
_MOST_TICKS = 8
_FAR_OUTSIDE = 1e4


class Axis:
    """Turns values into places from `start` to `stop`.

    It covers all `series`, with a margin, except at `ends` that are given.

    Attributes:
        ticks: The label of each marked value.
    """

    def __init__(
        self,
        series: Sequence[np.ndarray],
        ends: Sequence[float | None],
        start: float,
        stop: float,
        log: bool = False,
        whole: bool = False,
    ) -> None:
        self._log, self._start, self._stop = log, start, stop
        values = self._scaled(np.concatenate([[], *series]))
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
        flat = high - low <= 1e-9 * max(abs(high), 1e-3)
        margin = (1.0 if whole else 0.05 * abs(high) or 1.0) if flat else _MARGIN * (high - low)
        low = low - margin if ends[0] is None else float(self._scaled(ends[0]))
        high = high + margin if ends[1] is None else float(self._scaled(ends[1]))
        self._low, self._high = low, high if high > low else low + 1
        self.ticks = self._log_ticks() if log else _round_ticks(self._low, self._high, whole)

    def __call__(self, values: Any) -> Any:
        """Return the places of `values`; NaN for those that the axis cannot show."""
        share = (self._scaled(values) - self._low) / (self._high - self._low)
        return np.clip(
            self._start + share * (self._stop - self._start), -_FAR_OUTSIDE, _FAR_OUTSIDE
        )

    def _scaled(self, values: Any) -> np.ndarray:
        values = np.asarray(values, dtype=float)
        return np.log10(np.where(values > 0, values, np.nan)) if self._log else values

    def _log_ticks(self) -> dict[float, str]:
        decades = self._high - self._low
        if decades < 0.8:
            return _round_ticks(10**self._low, 10**self._high, whole=False)
        powers = range(int(np.floor(self._low)), int(self._high) + 1, 1 + int(decades // 8))
        ticks = [float(f"{n}e{p}") for p in powers for n in ((1,) if decades > 2.5 else (1, 2, 5))]
        shown = (tick for tick in ticks if self._low <= np.log10(tick) <= self._high)
        return {t: np.format_float_positional(t, trim="-") if t > 1e-7 else f"{t:g}" for t in shown}


def _round_ticks(low: float, high: float, whole: bool) -> dict[float, str]:
    power = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS))
    step = next(n * power for n in (1, 2, 5, 10, 20) if (high - low) / (n * power) < _MOST_TICKS)
    step = max(step, 1) if whole else step
    digits = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    if digits > 2 and (high - low) / step > 4:  # Long labels need more room.
        step *= 2
    style = f"z.{digits}f" if whole else f"z,.{digits}f" if step < 1e7 and digits < 8 else "z.3g"
    ticks = step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
    return {float(tick): format(tick, style).replace("-", "−") for tick in ticks}
