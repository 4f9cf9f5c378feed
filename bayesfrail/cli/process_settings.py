"""Settings of the command's own process, which a library may not make for its caller."""

import ctypes
import gc
import os
import platform

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # From glibc's malloc.h.
_MEGABYTE = 2**20


def tune_process() -> None:
    """Spare a run some needless work. No result depends on it. Call it before importing NumPy."""
    # PyMC and pandas make about a million lasting objects. Searching them for cycles again and
    # again would take a tenth of a run.
    gc.set_threshold(100_000)
    # The matrices are small. Idle threads of linear algebra spin, on cores that the chains need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if platform.system() == "Linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # Each block of paths would otherwise give its memory back, and the next ask for it again.
        for setting, size in ((_MMAP_THRESHOLD, 32), (_TOP_PAD, 64), (_TRIM_THRESHOLD, 128)):
            libc.mallopt(setting, size * _MEGABYTE)
