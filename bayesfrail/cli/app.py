"""The `bayesfrail` command."""

import gc
import io
import os
import sys
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bayesfrail import __version__, interrupt
from bayesfrail.cli.backtest import backtest
from bayesfrail.cli.batch import batch
from bayesfrail.cli.calibrate import calibrate
from bayesfrail.cli.compare import compare
from bayesfrail.cli.console import guarded, note, say
from bayesfrail.cli.flag_groups import expand_groups
from bayesfrail.cli.forecast import forecast, report
from bayesfrail.cli.inspect import inspect
from bayesfrail.cli.models import models
from bayesfrail.cli.process_settings import tune_process
from bayesfrail.cli.reference import reference
from bayesfrail.cli.reproduce import reproduce
from bayesfrail.cli.run import run
from bayesfrail.cli.validate import validate
from bayesfrail.cli.value import value

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

_EXIT_UNEXPECTED = 70


class _Command(TyperCommand):
    """A command that says so when a flag's later value takes the place of an earlier one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, flags = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(flags).items():
            if times > 1 and not flag.multiple and not getattr(flag, "is_flag", False):
                note(
                    f"{flag.opts[0]} was given {times} times, and only the last counts. Where it "
                    "takes several values, join them with commas."
                )
        return super().parse_args(ctx, args)


_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Forecast": (run, forecast, report, batch, reference),
    "Value": (value,),
    "Explore": (inspect, models),
    "Check": (backtest, compare, validate, calibrate, reproduce),
}
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(cls=_Command, rich_help_panel=_panel)(guarded(expand_groups(_command)))


def _show_version(asked: bool) -> None:
    if asked:
        say(f"bayesfrail {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Bayesian mortality forecasts with frailty.

    Try `bayesfrail run`, which needs no data: it fits a simulated population.
    """


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    interrupt.watch()
    tune_process()
    try:
        app(prog_name="bayesfrail")
    except Exception as error:
        if os.environ.get("BAYESFRAIL_TRACEBACK"):
            raise
        note(
            f"bayesfrail failed unexpectedly ({type(error).__name__}: {error}). To report this, "
            "run it again with BAYESFRAIL_TRACEBACK=1 in the environment, which shows where.",
            "Error",
        )
        sys.exit(_EXIT_UNEXPECTED)
    finally:
        gc.freeze()  # This skips the last search for cycles, on the way out.
