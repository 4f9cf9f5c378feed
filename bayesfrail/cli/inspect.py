"""`bayesfrail inspect`: show what was understood of some data files."""

from typing import TYPE_CHECKING, Annotated

from bayesfrail.cli import data_options as d, options as o
from bayesfrail.cli.console import say
from bayesfrail.display import text_table

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData

_MOST_TABLES = 12
_MODEL = "Show the window that suits this preset or model file."


def inspect(
    source: d.DataFlags,
    model: Annotated[str, o.option("--model", "NAME", _MODEL, "Data")] = o.DEFAULT_MODEL,
) -> None:
    """Show what is understood of data files, and the window that a run would fit."""
    from bayesfrail.data import checks, display
    from bayesfrail.data.readers import inspection
    from bayesfrail.data.readers.sources import IncompleteError

    models = [o.load_model(model)]
    try:
        opened = source.open()
        tables = opened.tables if opened else []
        for table in tables[:_MOST_TABLES]:
            say(text_table(table.name, inspection.describe(table)) + "\n")
        if len(tables) > _MOST_TABLES:
            say(f"{len(tables) - _MOST_TABLES} more tables were read. --sheet shows any of them.\n")
        loaded = source.load(models, opened)
    except IncompleteError as error:
        say(f"To go on: {error}")
        return
    say(display.as_text(loaded.whole) + "\n")
    remarks = [note for note in loaded.notes if note not in loaded.whole.notes]
    say(text_table("Window to fit", _window(loaded.data)))
    for remark in (*remarks, *loaded.data.notices()):
        say(f"  {remark}")
    checks.require_fittable(loaded.data)
    say("This window can be fitted.")


def _window(data: "MortalityData") -> dict[str, str]:
    """Return the window's size, and a few death rates for the user to recognise."""
    from bayesfrail.data import display

    facts = {name: text for name, text in display.facts(data) if name not in ("Note", "Files")}
    ages = sorted({int(data.ages[i]) for i in (0, len(data.ages) // 2, -1)})
    for name in data.populations or (None,):
        rates = data.select(population=name).rates.sel(age=ages).dropna("year", how="all")
        if rates.size:
            last = rates[-1].dropna("age")
            each = ", ".join(f"{float(rate):.4g} at age {int(rate['age'])}" for rate in last)
            facts[f"Rates, {name}" if name else "Rates"] = f"{each} in {int(last['year'])}"
    return facts
