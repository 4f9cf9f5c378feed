"""Telling the user what a slow step is waiting for."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 5.0


def say(message: str) -> None:
    """Write one line to standard error."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def waiting(progress: bool, step: str) -> Iterator[None]:
    """While the block runs, say every few seconds that this step, such as "sampling", goes on."""
    began, done = time.monotonic(), threading.Event()

    def remind() -> None:
        pause = _PATIENCE_SECONDS
        while not done.wait(pause):
            seconds = time.monotonic() - began
            say(f"  still {step} ({seconds:.0f} s)")
            pause = max(pause, seconds / 5)

    if progress:
        threading.Thread(target=remind, daemon=True).start()
    try:
        yield
    finally:
        done.set()
