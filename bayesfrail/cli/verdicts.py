"""What `validate` and `calibrate` share: their default model, and how they print a verdict."""

from typing import TYPE_CHECKING

from bayesfrail.cli.console import print_table, say

if TYPE_CHECKING:
    from bayesfrail.evaluation.pass_or_fail import Verdict

DEFAULT_MODEL = "lee-carter-gamma"


def print_verdict(result: "Verdict") -> None:
    """Print the title, the tables, the notes and the verdict."""
    say(result.title, "bold")
    for table in result.formatted():
        say()
        table = table.reset_index()
        print_table(list(table.columns), table.to_numpy().tolist())
    for text in result.notes:
        say(f"\n{text}")
    say(f"\n{result.verdict}", "bold")
