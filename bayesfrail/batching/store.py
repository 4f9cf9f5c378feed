"""The folder of a batch: one subfolder for each finished job, and the table of them all."""

import json
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfrail.batching.formats import write_csv, write_json
from bayesfrail.errors import StorageError
from bayesfrail.files import PathLike, atomic_path

TABLE = "batch.csv"
_RECORD = "job.json"
_REMEDY = "Choose another folder, or allow that with --overwrite (overwrite=True)."


class Store:
    """A batch's results. A job's folder appears in one step, so a kill leaves none half made."""

    def __init__(self, folder: PathLike, *, overwrite: bool) -> None:
        self.folder = Path(folder).expanduser()
        self._jobs = self.folder / "jobs"
        self._overwrite = overwrite

    def prepare(self, names: Collection[str]) -> None:
        """Check that the folder is writable, and that no other plan's table would be lost."""
        if not self._overwrite and not self._listed() <= set(names):
            raise StorageError(
                f"{self.folder / TABLE} is the table of another plan, and would be replaced. "
                + _REMEDY
            )
        try:
            self._jobs.mkdir(parents=True, exist_ok=True)
            for folder in (self.folder, self._jobs):
                tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise StorageError(
                f"Cannot write in {self.folder}: {error.strerror}. Choose another folder."
            ) from error

    def finished(self, name: str, fingerprint: str) -> dict[str, Any] | None:
        """Return the table row of this very job, if all its files are here."""
        folder = self._jobs / name
        if not folder.exists():
            return None
        try:
            record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
            if record["fingerprint"] == fingerprint:
                sizes = {path.name: path.stat().st_size for path in folder.iterdir()}
                return record["row"] if record["files"].items() <= sizes.items() else None
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            pass  # Not a record of ours, so the folder is someone's own.
        if not self._overwrite:
            raise StorageError(
                f"{folder} holds results of other data or settings, which would be replaced. "
                + _REMEDY
            )
        return None

    def save(
        self, name: str, fingerprint: str, files: Mapping[str, bytes], row: dict[str, Any] | None
    ) -> None:
        """Put a job's files in place. Without a `row` the job counts as unfinished."""
        target = self._jobs / name
        new, old = (self._jobs / f".{stage}-{name}" for stage in ("partial", "replaced"))
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
        try:
            if target.exists() and not self._overwrite:
                shutil.copytree(target, new)  # The same job again: keep what the user added.
            for file, content in files.items():
                with atomic_path(new / Path(file).name, overwrite=True) as scratch:
                    scratch.write_bytes(content)
            sizes = {file: len(content) for file, content in sorted(files.items())}
            record = {"fingerprint": fingerprint, "files": sizes, "row": row}
            write_json(record, new / _RECORD, overwrite=True)
            # The table marks a complete run, and this one is not complete yet.
            (self.folder / TABLE).unlink(missing_ok=True)
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)

    def save_table(self, table: pd.DataFrame) -> None:
        """Write the table of all jobs."""
        write_csv(table, self.folder / TABLE, overwrite=True)

    def _listed(self) -> set[str]:
        """Return the jobs in the earlier table. Another kind of file gives a name of no job."""
        path = self.folder / TABLE
        try:
            return set(pd.read_csv(path, dtype=str)["job"]) if path.exists() else set()
        except (OSError, ValueError, KeyError):
            return {""}
