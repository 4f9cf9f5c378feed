"""The flags that make a basis: base tables, improvements, and a scheme's own experience."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesfrail.cli.data_options import parse_range, parse_table_options
from bayesfrail.cli.options import ViewFlags, option
from bayesfrail.errors import ArgumentError, BayesfrailError

if TYPE_CHECKING:
    from bayesfrail.data.members.records import Members
    from bayesfrail.valuation.basis.base_table import BaseTable
    from bayesfrail.valuation.scenarios import Scenarios

Texts = list[str] | None

_SEXES = ("male", "female")
_POINT_FIT_PATHS = 4000
_OF_PATHS = ("forecasts", "correlation", "samples", "long_term_rate", "excess_half_life")
_TABLE = "A base table. Repeat it for each sex, as male=FILE if the file does not say."
_EMPLOYEES = "A table for the ages below --retiree-age. Repeatable."
_TABLE_OPTION = "How to read the tables: table=NAME, per=1000, sheet=NAME or decimal=,. Repeatable."
_FORECAST = "A fit.nc or forecast.nc, whose paths improve the tables or stand alone. Repeatable."
_SCALE = "Fixed improvements: a scale's file, or a yearly rate, 0 for none. Repeatable."
_CORRELATION = "Between separate forecasts for men and women. Default: 1, which is prudent."
_MEMBERS_OPTION = (
    "How to read that file: ROLE=HEADER, start=DATE, end=DATE, dead=STATUS, date_order=dmy, "
    "duplicates=merge, ignore=HEADER, decimal=, or sheet=NAME. Repeatable."
)
_GROUP = "A column of the members whose groups get their own levels. Repeatable."
_BANDS = "Amounts at which pension bands meet, as in 5000,15000, or none."


def _basis(flag: str, metavar: str, text: str) -> Any:
    return option(flag, metavar, text, "Basis")


def _study(flag: str, metavar: str, text: str) -> Any:
    return option(flag, metavar, text, "Experience")


@dataclass(frozen=True)
class BasisFlags(ViewFlags):
    """The base tables and their improvements."""

    tables: Annotated[Texts, _basis("--table", "FILE", _TABLE)] = None
    base_year: Annotated[int | None, _basis("--base-year", "YEAR", "The tables' year.")] = None
    holds: Annotated[str | None, _basis("--holds", "q|m", "If the tables do not say.")] = None
    table_options: Annotated[Texts, _basis("--table-option", "KEY=VALUE", _TABLE_OPTION)] = None
    employee_tables: Annotated[Texts, _basis("--employee-table", "FILE", _EMPLOYEES)] = None
    retiree_age: Annotated[
        int | None, _basis("--retiree-age", "AGE", "Default: where --table starts.")
    ] = None
    multiplier: Annotated[float, _basis("--multiplier", "X", "0.95 for 95% of the tables.")] = 1.0
    age_shift: Annotated[int, _basis("--age-shift", "YEARS", "-2 sets the tables back.")] = 0
    forecasts: Annotated[Texts, _basis("--forecast", "FILE", _FORECAST)] = None
    scales: Annotated[Texts, _basis("--scale", "FILE", _SCALE)] = None
    correlation: Annotated[float | None, _basis("--correlation", "R", _CORRELATION)] = None
    samples: Annotated[
        int | None, _basis("--samples", "N", "Paths from a saved fit. Default: one per draw.")
    ] = None

    @property
    def files(self) -> list[str]:
        """Every file that the flags name."""
        lists = (self.tables, self.employee_tables, self.forecasts, self.scales)
        return [_labelled(text)[1] for texts in lists for text in texts or ()]

    def without_folders(self) -> dict[str, list[str]]:
        """Return the flags that name files, as the record of the command shows them."""
        return {
            name: [f"{sex}=" * bool(sex) + Path(file).name for sex, file in map(_labelled, texts)]
            for name in ("tables", "employee_tables", "forecasts", "scales")
            if (texts := getattr(self, name))
        }

    def load(self, seed: int) -> "Scenarios":
        """Read the files, and return one basis, with a population for each sex if they differ."""
        from bayesfrail.valuation.combined import combine

        self._check()
        tables = self._tables()
        flag = "--forecast" if self.forecasts else "--scale"
        if self.forecasts:
            future = _by_sex(flag, self.forecasts, lambda file, sex: self._forecast(file, seed))
        else:
            future = _by_sex(flag, self.scales, _scale)
        joint = getattr(future.get(None), "populations", ()) if tables else ()
        sexes = [sex for sex in _SEXES if sex in (*tables, *future, *joint)]
        if tables.keys() & set(_SEXES):
            sexes = [sex for sex in sexes if sex in tables or None in tables]

        def part(sex: str | None) -> "Scenarios":
            improvements = _for(sex, future, flag)
            if not tables:
                return improvements
            return _for(sex, tables, "--table").adjust(sex=sex).improve(improvements)

        if len(sexes) < 2:
            return part(sexes[0] if sexes else None)
        separate = bool(self.forecasts) and len(future) > 1
        correlation = 1.0 if separate and self.correlation is None else self.correlation
        return combine({sex: part(sex) for sex in sexes}, correlation=correlation, seed=seed)

    def _check(self) -> None:
        if bool(self.forecasts) == bool(self.scales):
            raise ArgumentError(
                "Give the improvements with either --forecast or --scale; --scale 0 means none."
            )
        of_paths = {name: getattr(self, name) for name in _OF_PATHS}
        if self.scales and any(value is not None for value in of_paths.values()):
            raise ArgumentError("A scale has no paths. Leave out the flags that set a forecast's.")
        if not self.tables and self != BasisFlags(**of_paths):
            raise ArgumentError("--scale and the flags that change a table need one: add --table.")
        if self.retiree_age is not None and not self.employee_tables:
            raise ArgumentError("--retiree-age needs a table for younger ages: --employee-table.")

    def _tables(self) -> dict[str | None, "BaseTable"]:
        from bayesfrail.valuation.basis.reading import read_table

        options = parse_table_options("--table-option", self.table_options)
        more = options.pop("columns")
        if options.pop("ignore") or "encoding" in options or more.keys() - {"table", "per"}:
            raise ArgumentError("--table-option takes table=, per=, sheet= and decimal=.")
        if "table" in more:
            options["table"] = int(more["table"]) if more["table"].isdecimal() else more["table"]
        options["per"] = _number("per=", more.get("per", "1"))

        def read(file: str, sex: str | None) -> "BaseTable":
            return read_table(file, year=self.base_year, holds=self.holds, sex=sex, **options)

        tables = _by_sex("--table", self.tables, read)
        employees = _by_sex("--employee-table", self.employee_tables, read)
        for sex, table in tables.items():
            if employees:
                age = int(table.ages[0]) if self.retiree_age is None else self.retiree_age
                table = _for(sex, employees, "--employee-table").followed_by(table, age=age)
            tables[sex] = table.adjust(self.multiplier, shift=self.age_shift)
        return tables

    def _forecast(self, file: str, seed: int) -> "Scenarios":
        from bayesfrail import Fit, Forecast, forecast, load

        saved = load(file)
        views = ViewFlags(self.long_term_rate, self.excess_half_life)
        if isinstance(saved, Fit):
            usual = saved.samples if saved.samples > 1 else _POINT_FIT_PATHS
            samples = usual if self.samples is None else self.samples
            return forecast(saved, samples=samples, seed=seed, **views.keywords())
        if not isinstance(saved, Forecast):
            raise ArgumentError(f"{file} is not a fit or a forecast. Give a fit.nc or forecast.nc.")
        if self.samples not in (None, saved.samples) or views != ViewFlags():
            raise ArgumentError(
                f"{file} is a finished forecast, whose paths no flag can change. Give its fit.nc."
            )
        return saved


@dataclass(frozen=True)
class ExperienceFlags:
    """The member file, and what to study in it."""

    members: Annotated[
        Path | None, _study("--members", "FILE", "A row for each life, living or dead.")
    ] = None
    members_options: Annotated[Texts, _study("--members-option", "KEY=VALUE", _MEMBERS_OPTION)] = (
        None
    )
    groups: Annotated[Texts, _study("--group", "COLUMN", _GROUP)] = None
    bands: Annotated[str | None, _study("--bands", "AMOUNTS", _BANDS)] = None
    study_years: Annotated[str | None, _study("--study-years", "A-B", "Default: all.")] = None
    study_ages: Annotated[str | None, _study("--study-ages", "A-B", "Default: all.")] = None

    def read(self, source: Any = None) -> "Members | None":
        """Read the member file, or `source` in its place; None if there is neither."""
        from bayesfrail.data.members.read import read_members

        source = self.members if source is None else source
        if source is None:
            if self != ExperienceFlags():
                raise ArgumentError("The flags of an experience study need --members.")
            return None
        options = parse_table_options("--members-option", self.members_options)
        for key in ("start", "end", "dead", "date_order", "duplicates"):
            if key in options["columns"]:
                options[key] = options["columns"].pop(key)
        if "dead" in options:
            pairs = (pair.partition("=") for pair in self.members_options or ())
            words = ",".join(value for key, _, value in pairs if key.strip() == "dead")
            options["dead"] = words.split(",")
        if self.bands is not None:
            edges = [] if self.bands == "none" else self.bands.split(",")
            options["bands"] = [_number("--bands", edge) for edge in edges]
        return read_members(source, **options)

    def keywords(self, members: "Members") -> dict[str, Any]:
        """Return the keywords of `bf.experience`."""
        usual = [column for column in ("sex", "pension_band") if column in members.groups]
        return {
            "groups": [*usual, *(self.groups or ())],
            "years": parse_range("--study-years", self.study_years),
            "ages": parse_range("--study-ages", self.study_ages),
        }


def _labelled(text: str) -> tuple[str | None, str]:
    """Split male=FILE into the sex and the file."""
    sex, equals, file = text.partition("=")
    return (sex.lower(), file) if equals and sex.lower() in _SEXES else (None, text)


def _by_sex(
    flag: str, texts: Sequence[str] | None, read: Callable[[str, str | None], Any]
) -> dict[str | None, Any]:
    """Read each file of a repeated flag, under its sex, or None if it serves both."""
    found: dict[str | None, Any] = {}
    for sex, file in map(_labelled, texts or ()):
        try:
            one = read(file, sex)
            own = getattr(one, "sex", None)
            each = {sex or (own if own in _SEXES else None): one}
        except BayesfrailError as error:
            if sex or not all(re.search(rf"several.*\b{s}\b", str(error)) for s in _SEXES):
                raise
            each = {sex: read(file, sex) for sex in _SEXES}
        if each.keys() & found.keys():
            raise ArgumentError(
                f"Two files of {flag} are for the same people. Say which is which, as in "
                f"{flag} male=FILE {flag} female=FILE."
            )
        found |= each
    return found


def _for(sex: str | None, found: dict[str | None, Any], flag: str) -> Any:
    if sex not in found and None not in found:
        raise ArgumentError(
            f"No {flag} is for {sex or 'both sexe'}s. Add one, or give one for both sexes together."
        )
    return found.get(sex, found.get(None))


def _scale(text: str, sex: str | None) -> Any:
    from bayesfrail.valuation.basis.reading import read_scale

    try:
        return float(text[:-1] + "e-2" if text.endswith("%") else text)
    except ValueError:
        return read_scale(text, sex=sex)


def _number(what: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentError(f"{what} takes plain numbers, not {text!r}.") from None
