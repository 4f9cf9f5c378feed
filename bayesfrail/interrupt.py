"""Ctrl-C stops the command within moments, even inside a compiler or a sampler.

Python raises `KeyboardInterrupt` only between its own instructions, and some libraries catch it.
So a watcher thread hears the signal too, and ends the process if the command has not stopped.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

EXIT_INTERRUPTED = 130
INTERRUPTED = "Interrupted: the run is not complete. Earlier results are untouched."

_GRACE_SECONDS = 1.5
_pressed = threading.Event()
_shield = threading.RLock()

last_steps: list[Callable[[], None]] = []
"""Called before the watcher ends the process, in place of the `finally` blocks it cuts off."""


def watch() -> None:
    """Start the watcher. Call it once, from the main thread."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return  # A shell starts its background jobs deaf to Ctrl-C, and they should stay so.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())
    signal.signal(signal.SIGINT, _raise)
    threading.Thread(target=_wait, args=(reader, writer), daemon=True).start()


def check() -> None:
    """Raise `KeyboardInterrupt` if Ctrl-C was pressed and a library swallowed it."""
    if _pressed.is_set():
        raise KeyboardInterrupt


@contextmanager
def shielded() -> Iterator[None]:
    """Let a few quick steps that belong together finish, whatever is pressed meanwhile."""
    check()
    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, lambda *_: None) if in_main else None
    try:
        with _shield:
            yield
    finally:
        if previous is not None:
            signal.signal(signal.SIGINT, previous)


def _raise(*_: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def _wait(reader: socket.socket, writer: socket.socket) -> None:
    with reader, writer:
        while signal.SIGINT not in reader.recv(64):
            pass
        _pressed.set()
        time.sleep(_GRACE_SECONDS)
        with _shield:
            try:
                for last_step in list(last_steps):
                    last_step()
                show_cursor = "\x1b[?25h" if sys.stderr.isatty() else ""
                os.write(2, f"{show_cursor}\n{INTERRUPTED}\n".encode())
            finally:
                os._exit(EXIT_INTERRUPTED)
