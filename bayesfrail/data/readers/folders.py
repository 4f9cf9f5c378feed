"""List the files in a path, a folder or a zip, and read them within the limit of size."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, DataError, LimitError, suggest

_DEPTH = 3


class Entry(NamedTuple):
    """A file: its path with forward slashes, its size in bytes and a way to get its content."""

    path: str
    size: int
    load: Callable[[], bytes]

    @property
    def name(self) -> str:
        """The name without the folder."""
        return PurePosixPath(self.path).name


def list_files(source: Any) -> tuple[list[Entry], bool]:
    """Return the files of `source`, and whether it is a collection (a folder or a zip)."""
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "the open file"))).name
        raw = read_limited(name, source)
        return _unzip(name, io.BytesIO(raw)) or ([Entry(name, len(raw), lambda: raw)], False)
    if not isinstance(source, str | os.PathLike):
        raise ArgumentError(
            f"Cannot read a {type(source).__name__}. Give paths, or pandas or xarray objects; "
            "MortalityData.from_arrays takes plain arrays."
        )
    if "://" in str(source) or str(source).startswith(("http:/", "https:/")):
        raise DataError(f"{source} is a web address. Download the file, and give its path.")
    path = Path(source).expanduser()
    try:
        if path.is_dir():
            found = (p for depth in range(_DEPTH) for p in path.glob("*/" * depth + "*"))
            visible = (p for p in found if _is_visible(p.relative_to(path).parts) and p.is_file())
            return [_entry(p) for p in sorted(visible)], True
        entry = _entry(path)
        check_bytes(path.name, entry.size)
        return (path.is_file() and _unzip(path.name, path)) or ([entry], False)
    except FileNotFoundError:
        near = sorted(p.name for p in path.parent.glob(f"*{path.suffix}"))
        hint = suggest(path.name, near).partition("Choose from")[0]
        raise DataError(f"{path} does not exist. {hint}Check the name and the folder.") from None
    except OSError as error:
        raise _unreadable(path, error) from error


def check_bytes(name: str, size: int, unzipped: bool = False) -> None:
    """Refuse a file beyond `limits.MAX_FILE_BYTES`."""
    if size > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"{name} {'unzips to' if unzipped else 'is'} more than the limit of "
            f"{limits.MAX_FILE_BYTES / 2**20:,.0f} MB. Keep only the populations and columns "
            "that you need."
        )


def read_limited(name: str, file: Any, unzipped: bool = False) -> bytes:
    """Read an open file, whose size may be unknown, and stop at the limit."""
    content = io.BytesIO()
    while piece := file.read(2**20):
        content.write(piece.encode() if isinstance(piece, str) else piece)
        check_bytes(name, content.tell(), unzipped)
    return content.getvalue()


def unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Return a member of a zip, never unpacking more than its stated size."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("its kind of compression cannot be unpacked with a bound")
    with archive.open(member) as content:
        return content.read(member.file_size + 1)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip is really one spreadsheet."""
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _is_visible(parts: tuple[str, ...]) -> bool:
    return not any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def _unreadable(path: Path, error: OSError) -> DataError:
    return DataError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.")


def _entry(path: Path) -> Entry:
    def load() -> bytes:
        try:
            with path.open("rb") as file:
                return read_limited(path.name, file)
        except OSError as error:
            raise _unreadable(path, error) from error

    return Entry(path.absolute().as_posix(), path.stat().st_size, load)


def _unzip(name: str, file: Path | io.BytesIO) -> tuple[list[Entry], bool] | None:
    """List the members of a zip; None if `file` is anything else."""
    try:
        with zipfile.ZipFile(file) as archive:
            if is_workbook(archive):
                return None
            members = [member for member in archive.infolist() if not member.is_dir()]
    except zipfile.BadZipFile as error:
        if isinstance(file, Path) and file.suffix.lower() == ".zip":
            with file.open("rb") as start:
                if start.read(2) == b"PK":
                    raise DataError(f"{name} is a damaged zip. Download it again.") from error
        return None

    def load(member: zipfile.ZipInfo) -> bytes:
        try:
            with zipfile.ZipFile(file) as archive:
                return unzip(archive, member)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError) as error:
            raise DataError(
                f"Cannot unzip {member.filename} from {name}: it is damaged, or has a password or "
                "an unusual compression. Unzip it yourself, or download it again."
            ) from error

    paths = {
        m: PurePosixPath(PurePosixPath(name).stem, m.filename.replace("\\", "/")) for m in members
    }
    return [
        Entry(str(path), member.file_size, partial(load, member))
        for member, path in paths.items()
        if _is_visible(path.parts)
    ], True
