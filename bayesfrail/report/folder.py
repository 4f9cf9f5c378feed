"""A folder of results: checked before the work starts, and filled in one step or not at all."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bayesfrail import interrupt
from bayesfrail.errors import StorageError
from bayesfrail.files import PathLike, require_replaceable, write_failure
from bayesfrail.report.csv_json import write_csv, write_json
from bayesfrail.report.summary import Summary

WAITING = "incomplete-"
"""How the name of the subfolder starts in which new files wait."""

_TABLES = (
    "rates",
    "life_expectancy",
    "annuities",
    "portfolio",
    "cash_flows",
    "uncertainty",
    "frailty_effect",
    "improvement",
)
REPORT_FILES = ("forecast.xlsx", "report.html")
FORECAST_FILES = (
    "forecast.nc",
    *(f"{name}.csv" for name in _TABLES),
    "fan_chart.png",
    *REPORT_FILES,
    "summary.json",
)
RUN_FILES = ("fit.nc", *FORECAST_FILES)


class ResultsFolder:
    """The files of one run or job. Enter it before the slow work, and write inside the block.

    `names` are all the files that may be written; glob patterns are allowed. Entering checks that
    the folder is writable and that none of them exists, unless `overwrite` is set. New files wait
    in a subfolder. Only when the block succeeds do they replace all the earlier ones, with the
    last of `names` arriving last: its presence marks a complete run. `inputs` are the files that
    were read, which are never replaced. `tell` is told of files that outlive a failure.
    """

    def __init__(
        self,
        folder: PathLike,
        names: Sequence[str],
        *,
        overwrite: bool = False,
        inputs: Sequence[PathLike | None] = (),
        tell: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.folder = Path(folder).expanduser()
        self.written: list[str] = []
        self._names = tuple(names)
        self._overwrite = overwrite
        self._inputs = {Path(path).expanduser().resolve() for path in inputs if path}
        self._tell = tell
        self._kept: list[Path] = []

    def __enter__(self) -> Self:
        if self.folder.is_file():
            raise StorageError(f"{self.folder} is a file. Give --out the name of a folder.")
        try:
            self._check_earlier()
            self._created = not self.folder.exists()
            self.folder.mkdir(parents=True, exist_ok=True)
            self._waiting = Path(tempfile.mkdtemp(prefix=WAITING, dir=self.folder))
        except StorageError:
            raise
        except OSError as error:
            raise StorageError(
                f"Cannot write in {self.folder}: {error.strerror}. Choose another --out."
            ) from error
        interrupt.last_steps.append(self._abandon)
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        interrupt.last_steps.remove(self._abandon)
        if kind is not None:
            self._abandon()
            return
        try:
            with interrupt.shielded():
                self._publish()
        except KeyboardInterrupt:
            self._abandon()
            raise
        except OSError as error:
            raise StorageError(f"{error} The new results are whole, in {self._waiting}.") from error

    def path(self, name: str) -> Path:
        """Return where to write the file `name`."""
        if name not in self.written:
            self.written.append(name)
        return self._waiting / name

    def csv(self, name: str, table: pd.DataFrame) -> None:
        """Write `table` without its index, with text that no spreadsheet will run."""
        write_csv(table, self.path(name))

    def json(self, name: str, content: Any) -> None:
        """Write strict JSON: a number that is not finite becomes null."""
        write_json(content, self.path(name))

    def tables(self, summary: Summary, **more: Any) -> None:
        """Write each table of a summary as CSV, and summary.json with `more` keys."""
        for name, table in summary.tables.items():
            self.csv(f"{name}.csv", table)
        self.json("summary.json", summary.to_dict() | more)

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
        for path in earlier:
            require_replaceable(path)

    def _publish(self) -> None:
        """Set the earlier files aside and move the new ones in, or put everything back."""
        self._check_earlier()  # Another run may have finished there meanwhile.
        new = sorted(self._waiting.iterdir(), key=lambda path: path.name == self._names[-1])
        aside = Path(tempfile.mkdtemp(prefix="earlier-", dir=self.folder))
        moves = [(path, aside / path.name) for path in reversed(self._earlier())]
        moves += [(path, self.folder / path.name) for path in new]
        for done, (source, target) in enumerate(moves):
            try:
                source.replace(target)
            except OSError as error:
                failure = write_failure(self.folder / source.name, error)
                try:
                    for back, moved in reversed(moves[:done]):
                        moved.replace(back)
                    aside.rmdir()
                except OSError:
                    raise StorageError(f"{failure} Earlier results are in {aside}.") from error
                raise StorageError(f"{failure} Earlier results are untouched.") from error
        for emptied in (self._waiting, aside):
            shutil.rmtree(emptied, ignore_errors=True)

    def _abandon(self) -> None:
        with suppress(OSError):
            for path in set(self._waiting.iterdir()) - set(self._kept):
                path.unlink()
            self._waiting.rmdir()
            if self._created:
                self.folder.rmdir()
        for path in self._kept:
            self._tell(f"The run did not finish, but {path} is whole and was kept.")
