"""How far ahead the presets' intervals were tested, and how often they held."""

from typing import NamedTuple

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.forecasting.forecast import NOISE
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.presets import preset

SOUND_COVERAGE = 0.85
"""The least share of outcomes that a 90% interval should hold."""

FEW_DEATHS = 1000
"""A population with fewer deaths a year is smaller than any that was tested."""


class Record(NamedTuple):
    """The share of outcomes inside the 90% interval for life expectancy at 60, by years ahead."""

    tested_on: str
    coverage: dict[tuple[int, int], float]

    @property
    def horizon(self) -> int:
        """The most years ahead that were tested."""
        return max(last for _, last in self.coverage)

    def held(self, horizon: int) -> bool:
        """Return whether the intervals were tested, and held, as far as `horizon`."""
        shares = [share for (first, _), share in self.coverage.items() if first <= horizon]
        return horizon <= self.horizon and min(shares) >= SOUND_COVERAGE


RECORDS = {
    "recommended": Record(
        "the 16 countries that it was designed on", {(1, 10): 0.92, (11, 20): 0.90, (21, 40): 0.90}
    ),
    "lee-carter-misfit": Record("16 countries", {(1, 10): 0.86, (11, 20): 0.72, (21, 40): 0.63}),
}
"""Posteriors with default settings, on the long panel of docs/recommended.md."""


def track_record(forecast: Forecast) -> Record | None:
    """Return the record of the preset that made this forecast, if it ran as it was tested."""
    fit, paths = forecast.fit, forecast.paths
    if fit.method != "nuts" or set(NOISE) - set(paths.noise) or paths.long_term_rate is not None:
        return None
    for name, record in RECORDS.items():
        tested = preset(name)
        incidental = {key: getattr(tested, key) for key in ("name", "description", "shocks")}
        if fit.model.replace(jump_off=paths.jump_off, **incidental) == tested:
            return record
    return None


def yearly_deaths(data: MortalityData) -> float:
    """Return the deaths in a typical year, in the smallest population."""
    return float(data.deaths.sum("age", min_count=1).median("year").min())


def differences(data: MortalityData) -> list[str]:
    """Return how these data differ from those of the tests."""
    found = {
        "hold far fewer deaths": yearly_deaths(data) < FEW_DEATHS,
        "are grouped": data.banded,
        "join several populations": bool(data.populations),
    }
    return [words for words, differs in found.items() if differs]


def in_words(forecast: Forecast) -> str:
    """Return what is known of how this forecast's intervals hold, for any reader."""
    record, horizon = track_record(forecast), len(forecast.years)
    if record is None:
        return (
            "This model, with these settings, has no record from tests on other populations to "
            "show how often its intervals hold."
        )
    parts = [f"{share:.0%} at {a}–{b}" for (a, b), share in record.coverage.items()]
    parts[0] = parts[0].replace(" at ", " of the outcomes at ") + " years ahead"
    text = (
        f"In tests on {record.tested_on}, this model's 90% intervals for life expectancy at 60 "
        f"held {', '.join(parts[:-1])} and {parts[-1]}."
    )
    if horizon > record.horizon:
        year = int(forecast.years[record.horizon - 1])
        text += f" Nothing beyond {record.horizon} years, here {year}, has been tested."
    if unlike := differences(forecast.fit.data):
        text += f" Unlike the tests, these data {' and '.join(unlike)}."
    return text
