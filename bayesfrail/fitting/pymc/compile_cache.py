"""Compiled models on disk: one file for each, written whole or not at all, with a checksum.

The folder lies in PyTensor's own, so the settings that move that one move this one too.
"""

import atexit
import configparser
import hashlib
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from bayesfrail.files import atomic_path
from bayesfrail.fitting.progress import say

_REMEDY = "To keep compiled models, set PYTENSOR_FLAGS=base_compiledir=FOLDER."
_CHECKSUM_BYTES = 32


def choose_folder() -> None:
    """Give PyTensor a temporary folder, and say so, if its own cannot be written."""
    if "pytensor" in sys.modules:
        return
    folder = _configured_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for place in (folder, *folder.glob("compiledir_*/")):
            tempfile.TemporaryFile(dir=place).close()
    except OSError as error:
        temporary = Path(tempfile.mkdtemp(prefix="bayesfrail-")).as_posix()
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        flags = os.environ.get("PYTENSOR_FLAGS", "")
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir='{temporary}'".lstrip(",")
        say(
            f"The compile cache {folder} cannot be written ({error.strerror}), so this run uses a "
            f"temporary one. {_REMEDY}"
        )


def _configured_folder() -> Path:
    """Return PyTensor's base_compiledir by its documented rules, without importing it."""
    settings = configparser.ConfigParser(interpolation=None)
    files = os.environ.get("PYTENSORRC", f"~/.pytensorrc{os.pathsep}~/.pytensorrc.txt")
    with suppress(configparser.Error):
        settings.read(map(os.path.expanduser, files.split(os.pathsep)))
    folder = settings.get("global", "base_compiledir", fallback="")
    for flag in os.environ.get("PYTENSOR_FLAGS", "").split(","):
        name, _, value = flag.partition("=")
        if name.strip() == "base_compiledir":
            folder = value.strip("'\" ")
    if not folder and sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(folder or "~/.pytensor").expanduser()


def read(file: Path) -> bytes | None:
    """Return what `write` put in this file, or None if it is missing or damaged."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    checksum, content = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() == checksum:
        return content
    say(f"A file in the compile cache {file.parent} is damaged, so the model is compiled again.")
    return None


def write(file: Path, content: bytes) -> None:
    """Save a compiled model. Another run may be reading or writing the same file."""
    try:
        with atomic_path(file, overwrite=True) as scratch:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
    except OSError:
        if not os.access(file, os.F_OK):  # Windows cannot replace what another run has open.
            say(f"The compile cache {file.parent} cannot be written. {_REMEDY}")
