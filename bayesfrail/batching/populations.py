"""The populations of a plan, each read once, and the window that a job fits."""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from bayesfrail.batching.plan import Plan
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.readers import hmd_files
from bayesfrail.data.readers.inputs import Inputs, read_inputs
from bayesfrail.data.readers.read import choose
from bayesfrail.errors import ArgumentError, DataError, LimitError, suggest
from bayesfrail.model.model import Model

_FORMATS = ("columns", "decimal", "encoding", "sheet", "population_date")
_BOTH = ["male", "female"]


class Population(NamedTuple):
    """One population and sex of a plan: its data, or why that could not be read."""

    name: str
    sex: str
    data: MortalityData | None
    error: str | None = None


def read_populations(plan: Plan) -> Iterator[Population]:
    """Read each population and sex. In a name, '+' joins those to be fitted together."""
    if isinstance(plan.data, MortalityData):
        yield from _given({plan.data.label: plan.data}, plan)
    elif isinstance(plan.data, Mapping):
        yield from _given(plan.data, plan)
    else:
        yield from _from_files(_paths(plan.data, plan), plan)


def window(whole: MortalityData, plan: Plan, origin: int | None, model: Model) -> MortalityData:
    """Return the data up to `origin` that a job fits. No later year affects the choice."""
    years = plan.years
    if origin is not None:
        first, last = int(whole.years[0]), int(whole.years[-1])
        if not first <= origin <= last:
            raise DataError(
                f"The origin {origin} is outside the data, which covers {first}-{last}. Choose an "
                "origin within those years."
            )
        whole = whole.select(years=(first, origin))
        years = years and (years[0], origin)
    default = partial(whole.default_window, model, ages=plan.ages)
    if plan.window is not None:
        last = default().years[1] if origin is None else origin
        years = (last - plan.window + 1, last)
    chosen = default(years=years)
    return whole.select(years=chosen.years, ages=chosen.ages)


def _given(named: Mapping[Any, Any], plan: Plan) -> Iterator[Population]:
    """Yield populations that the plan names one by one, as data or as files."""
    if plan.countries or plan.populations or not named:
        raise ArgumentError(
            "When data is given by name, it must name every population itself. List them there, "
            "and leave out countries and populations."
        )
    for name, source in named.items():
        if isinstance(source, MortalityData):
            if plan.sexes:
                raise ArgumentError("sexes chooses among files, not MortalityData. Leave it out.")
            yield Population(str(name), source.sex or "", source)
        else:
            found = list(_from_files(_paths(source, plan), plan))
            several = len({one.name for one in found}) > 1
            for one in found:
                suffix = f" {one.name}" if several else ""
                yield one._replace(name=f"{name}{suffix}")


def _paths(source: Any, plan: Plan) -> list[Path]:
    items = source if isinstance(source, list | tuple) else [source]
    if not items or not all(isinstance(item, str | Path) for item in items):
        raise ArgumentError(
            "The data of a batch is a folder, a zip, a list of files, or a table of these (or of "
            f"MortalityData) by name, not a {type(source).__name__} like this."
        )
    return [plan.folder / Path(item).expanduser() for item in items]


def _from_files(paths: list[Path], plan: Plan) -> Iterator[Population]:
    codes = {path: hmd_files.countries(path) for path in paths}
    known = sorted({code for found in codes.values() for code in found})
    formats = {name: getattr(plan, name) for name in _FORMATS}

    @cache
    def opened(group: tuple[str, ...]) -> Inputs:
        mine = [path for path in paths if not codes[path] or set(codes[path]) & set(group)]
        return read_inputs(mine, country=list(group) or None, **formats)

    asked = plan.countries or plan.populations
    if known:
        option, sexes = "country", _BOTH
        asked = tuple(name.upper() for name in asked)
    else:
        tables = opened(()).tables
        known, found = (
            list(dict.fromkeys(label for table in tables for label in table.labels(kind)))
            for kind in ("population", "sex")
        )
        option, sexes = "population", [sex for sex in _BOTH if sex in found] or found or [""]
    for name, sex in product(asked or known or [""], plan.sexes or sexes):
        group = [name] if name in known else [part for part in name.split("+") if part]
        for part in group:
            if part.casefold() not in map(str.casefold, known):
                hint = suggest(part, known) if known else "The data names none; leave that out."
                raise DataError(f"{paths[0]} has no {option} {part!r}. {hint}")
        choice = {option: group or None, "sex": sex.split("+") if sex else None}
        try:
            data = _read(opened(tuple(group) if option == "country" else ()), plan, choice)
        except (DataError, LimitError) as error:
            yield Population(name or paths[0].stem, sex, None, str(error))
        else:
            yield Population(name or paths[0].stem, data.sex or sex, data)


def _read(found: Inputs, plan: Plan, choice: dict[str, Any]) -> MortalityData:
    try:
        return choose(found, **choice)
    except DataError:
        if plan.years is None and plan.ages is None:
            raise
        # The fault may lie outside the window; if it does not, this raises it again.
        return choose(found, years=plan.years, ages=plan.ages, **choice)
