"""`bayesfrail value`: from a file of pensions to a liability, on a basis that is spelt out."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfrail.cli import options as o
from bayesfrail.cli.basis_options import BasisFlags, ExperienceFlags
from bayesfrail.cli.console import note, say, step
from bayesfrail.cli.data_options import parse_table_options
from bayesfrail.cli.output import finish, open_folder, rerun_command
from bayesfrail.errors import ArgumentError, BayesfrailWarning

if TYPE_CHECKING:
    from bayesfrail.data.members.records import Members
    from bayesfrail.data.mortality_data import Source
    from bayesfrail.valuation.portfolio import Portfolio
    from bayesfrail.valuation.scenarios import Scenarios

_Pensions = Annotated[
    Path | None,
    typer.Argument(
        metavar="[PENSIONS]",
        help="A row for each pension. Without any files, a simulated scheme is valued.",
        show_default=False,
    ),
]
_DATE = "The valuation date. Default: 1 January of the forecast's first year."
_OPTION = "How to read that file: ROLE=HEADER, ignore=HEADER, decimal=, or sheet=NAME. Repeatable."
_EXAMPLE_YEARS, _EXAMPLE_AGES, _EXAMPLE_BASE_YEAR = (1991, 2020), (50, 100), 2015


def _flag(flag: str, metavar: str, text: str) -> Any:
    return o.option(flag, metavar, text, "Valuation")


@dataclass(frozen=True)
class PaymentFlags:
    """How the pensions are paid and discounted."""

    date: Annotated[str | None, _flag("--date", "DATE", _DATE)] = None
    interest: o.Interest = "0.03"
    interest_options: Annotated[
        list[str] | None, _flag("--interest-option", "KEY=VALUE", _OPTION)
    ] = None
    portfolio_options: Annotated[
        list[str] | None, _flag("--portfolio-option", "KEY=VALUE", "The same for the pensions.")
    ] = None
    frequency: Annotated[int, _flag("--frequency", "N", "Payments a year.")] = 1
    timing: Annotated[str, _flag("--timing", "WHEN", "due (in advance) or immediate.")] = "due"
    escalation: Annotated[
        str, _flag("--escalation", "RATE", "The yearly rise, for rows that give none.")
    ] = "0"
    convention: Annotated[str, _flag("--convention", "NAME", "paper, hmd or soa.")] = "paper"
    max_age: Annotated[
        int | None, _flag("--max-age", "AGE", "Where lives end. Default: 110, or as the table.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Check the flags, and return them as keywords of `portfolio_value`."""
        from bayesfrail.valuation.annuities import Payments
        from bayesfrail.valuation.life_table import USUAL_END, Convention
        from bayesfrail.valuation.valuation_date import as_date

        text = self.escalation.strip()
        try:
            escalation = float(text[:-1] + "e-2" if text.endswith("%") else text)
        except ValueError:
            raise ArgumentError(f"--escalation takes a rate such as 2%, not {text!r}.") from None
        payments: dict[str, Any] = {"timing": self.timing, "frequency": self.frequency}
        Payments(**payments, escalation=escalation)
        end = USUAL_END if self.max_age is None else self.max_age
        Convention.of(self.convention, end)
        return payments | {
            "date": self.date and as_date(self.date),
            "interest": o.parse_interest(self.interest, self.interest_options),
            "escalation": escalation,
            "convention": self.convention,
            "max_age": end,
        }


def value(
    context: typer.Context,
    pensions: _Pensions = None,
    *,
    mortality: BasisFlags,
    scheme: ExperienceFlags,
    payments: PaymentFlags,
    level: o.Level = 0.9,
    seed: Annotated[int, _flag("--seed", "N", "Seed of the paths and the posterior.")] = 1,
    out: o.Out = Path("valuation"),
    overwrite: o.Overwrite = False,
) -> None:
    """Value a scheme's pensions on a table, a forecast and its own deaths.

    Example: `bayesfrail value pensions.xlsx --table t3534.xml --base-year 2012 --forecast
    results/fit.nc --members members.csv`
    """
    from bayesfrail import experience
    from bayesfrail.report.scheme.documents import TABLES, write_scheme_page, write_scheme_workbook
    from bayesfrail.report.scheme.summary import SchemeSummary
    from bayesfrail.valuation.quantiles import interval_ends

    interval_ends(level)
    o.check_seed(seed)
    options = payments.keywords()
    if mortality.scales and not payments.date:
        raise ArgumentError("A scale has no year of its own. Give the valuation date with --date.")
    inputs = [pensions, *mortality.files, scheme.members, payments.interest]
    names = (*(f"{name}.csv" for name in TABLES), "valuation.xlsx", "valuation.html")
    with open_folder(out, names, overwrite=overwrite, inputs=inputs) as folder, _kept() as warned:
        members: Members | None
        if pensions is None:
            portfolio, basis, members = _example(mortality, scheme, seed)
        else:
            with step("Reading the files..."):
                portfolio = _read_pensions(pensions, payments, scheme)
                basis, members = mortality.load(seed), scheme.read()
        study = None
        if members is not None:
            with step("Studying the scheme's deaths..."):
                study = experience(members, basis, **scheme.keywords(members), seed=seed)
                study.posterior  # noqa: B018 (sampled now, under this heading)
        with step("Valuing..."):
            settings = {"level": level, "seed": seed, "warned": warned, **options}
            summary = SchemeSummary.of(basis, portfolio, study, **settings)
        for name, table in summary.tables.items():
            folder.csv(f"{name}.csv", table)
        record = rerun_command(context, **mortality.without_folders(), seed=seed), _digests(inputs)
        write_scheme_workbook(summary, folder.path("valuation.xlsx"), *record)
        write_scheme_page(summary, folder.path("valuation.html"), *record)
        say(f"\n{summary}")
        for check in summary.checks:
            if check.status == "fail":
                note(check.message)
    finish(summary.sound)


def _read_pensions(file: Path, payments: PaymentFlags, scheme: ExperienceFlags) -> "Portfolio":
    from bayesfrail.valuation.portfolio import Portfolio

    options = parse_table_options("--portfolio-option", payments.portfolio_options)
    order = options["columns"].pop("date_order", None)
    return Portfolio.read(file, date_order=order, groups=scheme.groups or (), **options)


def _example(
    mortality: BasisFlags, scheme: ExperienceFlags, seed: int
) -> tuple["Portfolio", "Scenarios", "Members"]:
    """Return a simulated scheme, and simulated tables improved by their population's forecast."""
    import bayesfrail as bf

    if scheme.members or mortality != BasisFlags(samples=mortality.samples):
        raise ArgumentError("Name the file of pensions first: bayesfrail value pensions.xlsx ...")
    note("No files were given, so this values a simulated scheme.")
    example = bf.example_scheme()
    members = scheme.read(example.members)
    assert members is not None
    both = bf.example_data(["male", "female"]).select(years=_EXAMPLE_YEARS, ages=_EXAMPLE_AGES)
    deaths, exposure = (array.sum("population") for array in (both.deaths, both.exposure))
    data = bf.MortalityData(
        deaths, exposure, label="a simulated population", sex="total", simulated=True
    )
    with step("Fitting the population..."):
        fit = bf.fit(o.DEFAULT_MODEL, data, seed=seed, progress=False)
    forecast, tables = bf.forecast(fit, samples=mortality.samples), {}
    for sex in both.populations:
        rates = bf.example_parameters(sex)["rate"].sel(year=_EXAMPLE_BASE_YEAR, drop=True)
        table = bf.BaseTable(rates.sel(age=data.ages), _EXAMPLE_BASE_YEAR, "m", sex, "simulated")
        tables[sex] = table.improve(forecast)
    name = "a simulated scheme"
    portfolio = bf.Portfolio.from_frame(example.pensions, name=name)
    return portfolio, bf.combine(tables), replace(members, name=name, simulated=True)


def _digests(inputs: list[Any]) -> list["Source"]:
    """Return the name and the digest of each input that is a file."""
    from bayesfrail.data.mortality_data import Source

    found = []
    for path in dict.fromkeys(Path(text).expanduser() for text in inputs if text):
        if path.is_file():
            with path.open("rb") as file:
                found.append(Source(path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return found


@contextmanager
def _kept() -> Iterator[list[str]]:
    """Yield a list that collects our warnings as they are shown, for the page to repeat."""
    kept: list[str] = []
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, BayesfrailWarning) and str(message) not in kept:
            kept.append(str(message))
        show(message, category, *where, **more)

    with warnings.catch_warnings():
        warnings.showwarning = keep
        yield kept
