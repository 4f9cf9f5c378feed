"""What the commands print. Text is never read as markup, so users' labels stay as written."""

import functools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesfrail.errors import BayesfrailError, BayesfrailWarning
from bayesfrail.interrupt import EXIT_INTERRUPTED, INTERRUPTED

console = Console(markup=False, highlight=False, emoji=False)
"""Standard output, for results."""

messages = Console(markup=False, highlight=False, emoji=False, stderr=True)
"""Standard error, for progress, notes and errors."""

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(value: object, style: str = "") -> Text:
    """Return `value` as literal text, without the control codes that a terminal would obey."""
    return Text(_CONTROL.sub("\ufffd", str(value)), style=style)


def say(text: object = "", style: str = "") -> None:
    """Print a line of results."""
    console.print(plain(text, style), soft_wrap=True)


def note(text: object, heading: str = "Note") -> None:
    """Print something that the user should know, on standard error."""
    style = "bold red" if heading == "Error" else "bold yellow"
    messages.print(Text.assemble((f"{heading}: ", style), plain(text)), soft_wrap=True)


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[object]], *, title: str | None = None
) -> None:
    """Print rows of ready-formatted cells. Columns of numbers are aligned right."""
    cells = [[plain(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(columns):
        numeric = all(re.match(r"[-+−]?[\d.]|[-–]?$", row[index].plain) for row in cells)
        table.add_column(plain(name), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    if title:
        say(title, "bold")
    if console.is_terminal:
        console.print(table)
        return
    # A log or a pipe has no width to respect.
    for line in console.render_lines(table, console.options.update(width=200), pad=False):
        say("".join(segment.text for segment in line).rstrip())


def print_verdict(result: Any) -> None:
    """Print the title, the tables, the notes and the verdict of a validation or a calibration."""
    say(result.title, "bold")
    for table in result.formatted():
        say()
        table = table.reset_index()
        print_table(list(table.columns), table.to_numpy().tolist())
    for text in result.notes:
        say(f"\n{text}")
    say(f"\n{result.verdict}", "bold")


@contextmanager
def step(text: str) -> Iterator[None]:
    """Say what the command is waiting for: a spinner in a terminal, a line in a log."""
    if messages.is_terminal:
        with messages.status(plain(text)):
            yield
    else:
        messages.print(plain(text), soft_wrap=True)
        yield


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Make `command` show warnings as notes, and end on a mistake with a message and status 1."""

    @functools.wraps(command)
    def call(*args: Any, **kwargs: Any) -> None:
        try:
            with _warnings_as_notes():
                command(*args, **kwargs)
        except BrokenPipeError:
            raise
        except KeyboardInterrupt:
            messages.print(INTERRUPTED, soft_wrap=True)
            raise typer.Exit(EXIT_INTERRUPTED) from None
        except (BayesfrailError, OSError, MemoryError) as error:
            note(_explain(error), "Error")
            raise typer.Exit(1) from None

    return call


def _explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "Memory ran out. Ask for fewer draws, a shorter horizon or a smaller window."
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}. Check the path, its permissions and the free space."
    return str(error)


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    seen: set[str] = set()

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        for_developers = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)
        if not issubclass(category, for_developers) and str(message) not in seen:
            seen.add(str(message))
            note(message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", BayesfrailWarning)
        warnings.showwarning = show
        yield
