"""A command's folder of results, and its record of how to run it again."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesfrail.cli.console import note, say
from bayesfrail.cli.options import EXIT_DOUBTFUL

if TYPE_CHECKING:
    from bayesfrail.report.folder import ResultsFolder

_NOT_RECORDED = ("out", "overwrite", "cores")


@contextmanager
def open_folder(out: Path, names: Sequence[str], **options: Any) -> Iterator["ResultsFolder"]:
    """Open a `ResultsFolder`, and list its new files once they are in place."""
    from bayesfrail.report.folder import ResultsFolder

    with ResultsFolder(out, names, tell=note, **options) as folder:
        yield folder
    if folder.written:
        say(f"\nWrote in {folder.folder}: {', '.join(folder.written)}")


def finish(sound: bool) -> None:
    """End with a status that a script can notice, unless the results are `sound`."""
    if not sound:
        raise typer.Exit(EXIT_DOUBTFUL)


def rerun_command(context: typer.Context, **settled: object) -> str:
    """Return the command that gives the same results, with files named without their folders.

    `settled` are parameters to spell out, such as a window that was chosen by default.
    """
    words = ["bayesfrail", context.info_name or ""]
    for parameter in context.command.params:
        name, flag = parameter.name or "", parameter.opts[0]
        value = settled.get(name, context.params[name])
        if name in _NOT_RECORDED or value is None:
            continue
        if value == parameter.default and name not in settled:
            continue
        for item in value if isinstance(value, list | tuple) else [value]:
            text = str(item)
            if os.path.exists(os.path.expanduser(text)):  # noqa: PTH110, PTH111 (any text is allowed)
                text = Path(text).name or Path(text).resolve().name
            words += [flag] if item is True else [flag, text] if flag.startswith("-") else [text]
    return shell_line(words, windows=os.name == "nt")


def shell_line(words: Sequence[str], *, windows: bool) -> str:
    """Join `words` for a POSIX shell, or with the double quotes that the Windows shells share."""
    if not windows:
        return shlex.join(words)

    def quoted(word: str) -> str:
        # Backslashes are special only before a quote, the closing one included.
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'

    return " ".join(word if re.fullmatch(r"[\w.:+-]+", word) else quoted(word) for word in words)
