"""The output folder of a command: checked before the work starts, and filled in one step."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayesfrail.cli import interrupt
from bayesfrail.cli.console import note, say
from bayesfrail.errors import StorageError
from bayesfrail.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


class Output:
    """The files of one run. Enter it before the slow work, and write inside the block.

    `names` are all the files that the command may write; glob patterns are allowed. Entering
    checks that the folder is writable and that none of them exists, unless `overwrite` is set.
    New files wait in a subfolder. Only when the block succeeds do they replace all the earlier
    ones, with the last of `names` arriving last: its presence marks a complete run. `inputs`
    are the files that the command reads, which are never replaced.
    """

    def __init__(
        self,
        folder: PathLike,
        names: Sequence[str],
        *,
        overwrite: bool = False,
        inputs: Sequence[PathLike | None] = (),
    ) -> None:
        self.folder = Path(folder).expanduser()
        self._names = tuple(names)
        self._overwrite = overwrite
        self._inputs = {Path(path).expanduser().resolve() for path in inputs if path}
        self._written: list[str] = []
        self._kept: list[Path] = []

    def __enter__(self) -> Self:
        if self.folder.is_file():
            raise StorageError(f"{self.folder} is a file. Give --out the name of a folder.")
        try:
            self._check_earlier()
            self._created = not self.folder.exists()
            self.folder.mkdir(parents=True, exist_ok=True)
            self._waiting = Path(tempfile.mkdtemp(prefix="incomplete-", dir=self.folder))
        except StorageError:
            raise
        except OSError as error:
            raise StorageError(
                f"Cannot write in {self.folder}: {error.strerror}. Choose another --out."
            ) from error
        interrupt.last_steps.append(self._abandon)
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        complete = False
        try:
            if kind is None:
                self._publish()
                complete = True
        finally:
            interrupt.last_steps.remove(self._abandon)
            if not complete:
                self._abandon()
        if complete and self._written:
            say(f"\nWrote in {self.folder}: {', '.join(self._written)}")

    def path(self, name: str) -> Path:
        """Return where to write the file `name`."""
        if name not in self._written:
            self._written.append(name)
        return self._waiting / name

    def csv(self, name: str, table: "pd.DataFrame") -> None:
        """Write `table` without its index, with text that no spreadsheet will run."""
        from bayesfrail.batching.formats import write_csv

        write_csv(table, self.path(name))

    def json(self, name: str, content: Any) -> None:
        """Write strict JSON: a number that is not finite becomes null."""
        from bayesfrail.batching.formats import write_json

        write_json(content, self.path(name))

    def keep(self, name: str) -> None:
        """Keep the finished file `name` even if a later step fails.

        It takes its place at once, unless that would put it among an earlier run's files.
        """
        with interrupt.shielded():
            path = self._waiting / name
            self._kept.append(path if self._earlier() else path.replace(self.folder / name))

    def _earlier(self) -> list[Path]:
        found = (path for name in self._names for path in sorted(self.folder.glob(name)))
        return [path for path in dict.fromkeys(found) if path not in self._kept]

    def _check_earlier(self) -> None:
        earlier = self._earlier()
        for path in earlier:
            if path.is_dir():
                raise StorageError(f"{path} is a folder, not a file. Choose another --out.")
            if path.resolve() in self._inputs:
                raise StorageError(
                    f"{path} is an input, but has the name of a result. Choose another --out."
                )
        if earlier and not self._overwrite:
            names = ", ".join(path.name for path in earlier)
            raise StorageError(
                f"{self.folder} already holds results ({names}). Choose another --out, or replace "
                "them with --overwrite."
            )

    def _publish(self) -> None:
        with interrupt.shielded():
            self._check_earlier()  # Another run may have finished there meanwhile.
            for path in reversed(self._earlier()):
                path.unlink()
            for path in sorted(self._waiting.iterdir(), key=lambda p: p.name == self._names[-1]):
                path.replace(self.folder / path.name)
            self._waiting.rmdir()

    def _abandon(self) -> None:
        if any(path.parent == self._waiting for path in self._kept):
            for path in set(self._waiting.iterdir()) - set(self._kept):
                path.unlink()
        else:
            shutil.rmtree(self._waiting, ignore_errors=True)
        if self._created and self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()
        for path in self._kept:
            note(f"The run did not finish, but {path} is whole and was kept.")
