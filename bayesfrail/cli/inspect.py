"""`bayesfrail inspect`: show what was understood of some data files."""

import typer

from bayesfrail.cli import data_options as options


def inspect(files: options.Files = None, sex: options.Sex = None) -> None:
    """Show what is understood of data files, and the window that a run would fit."""
    typer.echo(options.load_data(files, sex=sex).whole)
