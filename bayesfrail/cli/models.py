"""`bayesfrail models`: list the presets, or print one as a model file."""

from typing import Annotated

import typer

from bayesfrail.cli.console import print_table, say
from bayesfrail.cli.options import DEFAULT_MODEL

_Name = Annotated[
    str | None, typer.Argument(metavar="NAME", help="The preset to print.", show_default=False)
]


def models(name: _Name = None) -> None:
    """List the preset models, or print one as a TOML file to copy and edit.

    Example: `bayesfrail models makeham-stable > mine.toml`, then `bayesfrail run --model mine.toml`
    """
    from bayesfrail.model.presets import preset_text, presets

    if name is not None:
        # As bytes: a model file is UTF-8 whatever the terminal's encoding.
        typer.echo(preset_text(name).encode(), nl=False)
        return
    rows = sorted(presets().items(), key=lambda row: row[0] != DEFAULT_MODEL)
    print_table(["Preset", "Description"], rows)
    say(f"\nChoose one with --model; the default is {DEFAULT_MODEL}.")
    say("`bayesfrail models NAME` prints a preset as a file to edit.")
