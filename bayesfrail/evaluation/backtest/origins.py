"""Which models a back-test fits, and to which years."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayesfrail import limits
from bayesfrail.data.count_table import bands_of
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import listing
from bayesfrail.errors import ArgumentError
from bayesfrail.evaluation.arguments import model_for
from bayesfrail.model.model import Model

FEWEST_FITTED_YEARS = 5

_USUAL_ORIGINS = 3
_USUAL_SPACING = 5


def named_models(command: str, models: Any, data: MortalityData) -> dict[str, Model]:
    """Return models by label, from one model or preset's name, a list, or a table by label."""
    if isinstance(models, Mapping):
        pairs = [(str(name), model_for(command, model, data)) for name, model in models.items()]
    else:
        listed = [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
        resolved = [model_for(command, model, data) for model in listed]
        pairs = [(model.name or f"model {n + 1}", model) for n, model in enumerate(resolved)]
    if not pairs:
        raise ArgumentError(f'{command} needs models, as in ["recommended", "lee-carter"].')
    if len(dict(pairs)) < len(pairs):
        raise ArgumentError(
            f"Two of the models {', '.join(name for name, _ in pairs)} have the same name. Label "
            'them, as in {"plain": first, "frail": second}.'
        )
    return dict(pairs)


def choose_origins(
    data: MortalityData, origins: int | Iterable[int] | None, window: int | None, horizon: int
) -> list[tuple[int, int]]:
    """Return the first and the last year of each fit."""
    first, last = int(data.years[0]), int(data.years[-1])
    if window is not None:
        window = limits.whole_number("window", window, FEWEST_FITTED_YEARS)
    periods = bands_of(data)[0]
    fitted = window or int(periods.widths[:FEWEST_FITTED_YEARS].sum())
    earliest = first + fitted - 1
    if earliest >= last:
        raise ArgumentError(
            f"The data covers {first}–{last}: too short to fit {fitted} years and score another. "
            f"{'Lower the window, or select' if window else 'Select'} more years."
        )
    if origins is None:
        half = earliest if window else max(earliest, first + (last - first) // 2)
        origins = range(max(last - horizon, half), half - 1, -_USUAL_SPACING)[:_USUAL_ORIGINS]
        origins = [min(periods.whole([year])[-1], periods.firsts[-1] - 1) for year in origins]
    listed = (
        origins if isinstance(origins, Iterable) and not isinstance(origins, str) else [origins]
    )
    chosen = sorted({limits.whole_number("An origin", year, 0) for year in listed})
    if not chosen or chosen[0] < earliest or chosen[-1] >= last:
        raise ArgumentError(
            f"The data covers {first}–{last}. To fit {fitted} years{'' if window else ' or more'} "
            f"and score at least one, origins must be from {earliest} to {last - 1}. Change the "
            "origins or the window, or select more years."
        )
    for origin in chosen:
        if not years_after(data, origin, horizon).observed.any():
            raise ArgumentError(f"The years after {origin} have no data. Choose another origin.")
    return [(first if window is None else origin - window + 1, origin) for origin in chosen]


def years_after(data: MortalityData, origin: int, horizon: int) -> MortalityData:
    """Return the data of the whole periods that end within `horizon` years of the origin."""
    ends = bands_of(data)[0].lasts
    if origin not in ends:
        raise ArgumentError(
            f"The data come in periods, so an origin must be the last year of one, not {origin}. "
            f"Choose from {listing(ends[:-1][-10:])}."
        )
    if (following := ends[ends > origin][0]) > origin + horizon:
        raise ArgumentError(
            f"The period after {origin} runs to {following}. Score {following - origin} years or "
            "more."
        )
    return data.select(years=(origin + 1, ends[ends <= origin + horizon][-1]))
