"""The folder of a batch: one subfolder for each finished job, and the table of them all."""

import json
import shutil
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bayesfrail.batching.fingerprint import fingerprint, is_earlier_form
from bayesfrail.batching.jobs import Job, Row
from bayesfrail.errors import StorageError
from bayesfrail.files import PathLike, atomic_path, require_replaceable
from bayesfrail.report.csv_json import write_csv
from bayesfrail.report.folder import RUN_FILES, WAITING, ResultsFolder

TABLE = "batch.csv"
_EARLIER_TABLE = "batch-earlier.csv"
_RECORD = "job.json"
_REMEDY = "Choose another folder, or allow that with --overwrite (overwrite=True)."


class BatchFolder:
    """A batch's results. A job's folder appears in one step, so a kill leaves none half made.

    `names` are the jobs of the plan. Making one checks that the folder is writable, and that no
    other plan's table would be lost.
    """

    def __init__(self, folder: PathLike, names: Collection[str], *, overwrite: bool) -> None:
        self.folder = Path(folder).expanduser()
        self._jobs = self.folder / "jobs"
        self._overwrite = overwrite
        self._changed: set[str] = set()
        for table in (self.folder / TABLE, self.folder / _EARLIER_TABLE):
            if table.exists():
                if not overwrite and not _listed(table) <= set(names):
                    raise StorageError(
                        f"{table} is the table of another plan, and would be replaced. {_REMEDY}"
                    )
                require_replaceable(table)
        try:
            self._jobs.mkdir(parents=True, exist_ok=True)
            for place in (self.folder, self._jobs):
                tempfile.TemporaryFile(dir=place).close()
        except OSError as error:
            raise StorageError(
                f"Cannot write in {self.folder}: {error.strerror}. Choose another folder."
            ) from error

    def finished(self, name: str, job: Job) -> Row | None:
        """Return the table row of this very job, if all its files are here."""
        folder = self._jobs / name
        if not folder.exists():
            return None
        # A record that cannot be read is not ours, so the folder is someone's own.
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            if not (folder / _RECORD).exists() and any(folder.glob(f"{WAITING}*/{_RECORD}")):
                return None  # The batch was killed while it replaced these files.
            record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
            recorded = record["fingerprint"]
            if recorded == fingerprint(job) or is_earlier_form(job, recorded, folder):
                sizes = {path.name: path.stat().st_size for path in folder.iterdir()}
                return record["row"] if record["files"].items() <= sizes.items() else None
        if not self._overwrite:
            raise StorageError(
                f"{folder} holds results of other data or settings, which would be replaced. "
                + _REMEDY
            )
        self._changed.add(name)
        return None

    def save(self, name: str, job: Job, files: Mapping[str, bytes], row: Row | None) -> None:
        """Put a job's files in place. Without a `row` the job counts as unfinished."""
        target, first = self._jobs / name, self._jobs / f".partial-{name}"
        shutil.rmtree(first, ignore_errors=True)
        place = target if target.exists() else first
        # A report that the user made from a job's fit is stale once the job has changed.
        replaced = [*RUN_FILES] if name in self._changed else [*files]
        with ResultsFolder(place, [*replaced, _RECORD], overwrite=True) as folder:
            for file, content in files.items():
                with atomic_path(folder.path(Path(file).name)) as scratch:
                    scratch.write_bytes(content)
            sizes = {file: len(content) for file, content in sorted(files.items())}
            folder.json(_RECORD, {"fingerprint": fingerprint(job), "files": sizes, "row": row})
        # The table marks a complete batch. If it is open elsewhere, `save_table` will say so.
        with suppress(OSError):
            (self.folder / TABLE).replace(self.folder / _EARLIER_TABLE)
        if place == first:
            first.rename(target)

    def save_table(self, table: pd.DataFrame) -> None:
        """Write the table of all jobs."""
        try:
            write_csv(table, self.folder / TABLE, overwrite=True)
        except StorageError as error:
            raise StorageError(
                f"{error} The jobs are saved: run the same batch again to write their table."
            ) from error
        with suppress(OSError):
            (self.folder / _EARLIER_TABLE).unlink()


def _listed(table: Path) -> set[str]:
    """Return the jobs in an earlier table. Another kind of file gives a name of no job."""
    try:
        return set(pd.read_csv(table, dtype=str)["job"])
    except (OSError, ValueError, KeyError):
        return {""}
