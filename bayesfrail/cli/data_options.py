"""The options by which every command chooses its data, and what they load."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from bayesfrail.cli.console import note
from bayesfrail.errors import ArgumentError, DataError

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData
    from bayesfrail.data.readers.inputs import Inputs
    from bayesfrail.model.model import Model


def _option(flag: str, metavar: str, text: str, panel: str = "Data") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False, rich_help_panel=panel)


_FORMAT = "File format (seldom needed)"

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE",
        help="Deaths and exposures: HMD files, a folder or zip of them, one table, or two "
        "age-by-year matrices. With no file, a simulated example.",
        show_default=False,
    ),
]
Sex = Annotated[
    str | None, _option("--sex", "SEX", "male, female or total; male,female for both together.")
]
Country = Annotated[
    str | None, _option("--country", "CODE", "HMD code in a folder or zip: USA, or USA,AUS.")
]
Population = Annotated[
    str | None,
    _option(
        "--population",
        "NAME",
        "Name in a table's population column, or a file's; commas for several.",
    ),
]
Years = Annotated[
    str | None, _option("--years", "A-B", "First and last year. Default: the latest 50.")
]
Ages = Annotated[
    str | None, _option("--ages", "A-B", "First and last age. Default: those that suit the model.")
]
Columns = Annotated[
    list[str] | None,
    _option("--column", "ROLE=HEADER", "Name a column, as in deaths=Tote. Repeatable.", _FORMAT),
]
Decimal = Annotated[
    str | None, _option("--decimal", "MARK", "Decimal mark, '.' or ',', if ambiguous.", _FORMAT)
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "Text encoding, such as cp1250.", _FORMAT)
]
Sheet = Annotated[
    str | None, _option("--sheet", "NAME", "Sheets or R objects; commas for several.", _FORMAT)
]
PopulationDate = Annotated[
    str | None,
    _option(
        "--population-date",
        "DAY",
        "When people were counted: january, mid-year, december.",
        _FORMAT,
    ),
]


class Loaded(NamedTuple):
    """The window to fit, everything that was read, and what to tell the user about it."""

    data: "MortalityData"
    whole: "MortalityData"
    notes: tuple[str, ...]

    def tell(self) -> "MortalityData":
        """Print the notes, and return the window to fit."""
        for text in self.notes:
            note(text)
        return self.data


def parse_range(flag: str, text: str | None) -> tuple[int, int] | None:
    """Turn '1980-2010' into (1980, 2010), and a single number into a range of one."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:[-–—:,]|\.\.|to)\s*(\d{1,9})\s*)?", text)
    if not match:
        example = "0-90" if "age" in flag else "1980-2010"
        raise ArgumentError(
            f"{flag} takes a first and a last whole number, as in {flag} {example}, not {text!r}."
        )
    first, last = int(match[1]), int(match[2] or match[1])
    if first > last:
        raise ArgumentError(f"{flag} {text} runs backwards. Give {flag} {last}-{first}.")
    return first, last


def parse_columns(pairs: Sequence[str] | None) -> dict[str, str] | None:
    """Turn ['deaths=Tote'] into {'deaths': 'Tote'}."""
    columns: dict[str, str] = {}
    for pair in pairs or ():
        role, equals, header = (part.strip() for part in pair.partition("="))
        if not (role and equals) or role in columns:
            raise ArgumentError(
                f"--column takes ROLE=HEADER once for each role, as in --column deaths=Tote, "
                f"not {pair!r}."
            )
        columns[role] = header
    return columns or None


_DATE_ORDER = ("--portfolio-option", "date_order")


def parse_table_options(flag: str, pairs: Sequence[str] | None) -> dict[str, Any]:
    """Turn ['amount=Rente', 'ignore=Salary'] into keywords for reading a portfolio or a curve."""
    options: dict[str, Any] = {"columns": {}, "ignore": []}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise ArgumentError(f"{flag} takes KEY=VALUE, as in ignore=HEADER, not {pair!r}.")
        if key == "ignore":
            options[key].append(value)
        elif key in ("decimal", "encoding", "sheet") or (flag, key) == _DATE_ORDER:
            options[key] = value
        else:
            options["columns"][key] = value
    return options


@dataclass(frozen=True)
class FormatFlags:
    """How to read files whose layout is not plain."""

    columns: Columns = None
    decimal: Decimal = None
    encoding: Encoding = None
    sheet: Sheet = None
    population_date: PopulationDate = None


@dataclass(frozen=True)
class DataFlags(FormatFlags):
    """Which data a command works on. All but `files` are keywords of `bf.read`, as typed."""

    files: Files = None
    sex: Sex = None
    country: Country = None
    population: Population = None
    years: Years = None
    ages: Ages = None

    def open(self) -> "Inputs | None":
        """Read the tables in the files, if any were given."""
        from bayesfrail.data.readers.inputs import read_inputs

        layout = {field.name: getattr(self, field.name) for field in fields(FormatFlags)}
        layout |= {"columns": parse_columns(self.columns), "country": self.country}
        if self.files:
            return read_inputs(self.files, **layout)
        for name, value in (layout | {"population": self.population}).items():
            if value is not None:
                raise ArgumentError(
                    f"--{name.removesuffix('s').replace('_', '-')} applies to data files, but none "
                    "was given. Name a file or a folder, or leave the flag out to use the "
                    "simulated example."
                )
        return None

    def load(self, models: Iterable["Model"] = (), opened: "Inputs | None" = None) -> Loaded:
        """Read the data, unless it is `opened`, and select a window to suit the `models`.

        The notes hold every doubt of the reader, but not the window's gaps, of which a fit warns.
        """
        years, ages = parse_range("--years", self.years), parse_range("--ages", self.ages)
        opened = opened or self.open()
        try:
            whole = self._choose(opened)
            whole.select(years=years)
        except DataError:
            if years is None and ages is None:
                raise
            # The fault may lie outside the window; if it does not, this raises it again.
            whole = self._choose(opened, years=years, ages=ages)
        window = whole.default_window(*models, years=years, ages=ages)
        notes = list(whole.notes)
        if not self.files:
            notes.insert(0, "No file given: using the built-in population, which is simulated.")
        if window.reason:
            flags = [flag for flag, given in (("--years", years), ("--ages", ages)) if not given]
            notes.append(f"{window.reason} Change that with {' and '.join(flags)}.")
        return Loaded(whole.select(years=window.years, ages=window.ages), whole, tuple(notes))

    def _choose(self, opened: "Inputs | None", **window: Any) -> "MortalityData":
        """Return the chosen populations, or the simulated example if there are no files."""
        if opened:
            from bayesfrail.data.readers.read import choose

            return choose(
                opened, sex=self.sex, country=self.country, population=self.population, **window
            )
        from bayesfrail.data.example import example_data
        from bayesfrail.data.readers.vocabulary import standard_sex

        sexes = [standard_sex(name) for name in (self.sex or "male").split(",")]
        return example_data(sexes if len(sexes) > 1 else sexes[0]).select(**window)
