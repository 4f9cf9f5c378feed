"""Safe writing: a file appears whole or not at all, and never replaces another unasked."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesfrail.errors import BayesfrailError, StorageError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place if the block succeeds."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise StorageError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise StorageError(
            f"{target} already exists. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command)."
        )
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except BayesfrailError:
        raise
    except OSError as error:
        failure = write_failure(target, error)
        raise StorageError(f"{failure} Earlier files are untouched.") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def require_replaceable(path: Path) -> None:
    """Raise an error now if `path` is held open by another program, as Excel does on Windows."""
    try:
        path.rename(path)  # This changes nothing, and fails where replacing the file would.
    except OSError as error:
        raise StorageError(f"{write_failure(path, error)} Earlier files are untouched.") from error


def write_failure(path: Path, error: OSError) -> str:
    """Return why `path` could not be written or replaced, and the remedy."""
    remedy = "Check the folder's permissions and free space."
    if isinstance(error, PermissionError):
        remedy = "If it is open in another program, close it; otherwise check the permissions."
    return f"Cannot write {path}: {error.strerror or error}. {remedy}"


def spreadsheet_text(value: object) -> object:
    """Return `value`, with an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
