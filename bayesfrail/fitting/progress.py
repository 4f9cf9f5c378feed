"""Telling the user what a slow step is waiting for."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 5.0


def say(message: str) -> None:
    """Write one line to standard error."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def waiting(progress: bool) -> Iterator[None]:
    """Explain the wait for a model's compilation, if it proves long."""
    message = (
        "Compiling the model and finding its mode. The first fit of each kind of model on a "
        "machine takes up to a minute; later ones reuse the compiled code."
    )
    timer = threading.Timer(_PATIENCE_SECONDS, say, [message])
    if progress:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
