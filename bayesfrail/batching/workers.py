"""Executors for many fits: local processes that survive a killed worker, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from bayesfrail.errors import ArgumentError, FitError
from bayesfrail.limits import whole_number
from bayesfrail.parallel import usable_cores

_ATTEMPTS = 2
_SCHEDULER_SECONDS = 10


@contextmanager
def open_executor(
    *, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Executor | None]:
    """Open an executor for `batch`, `backtest` or `compare`, and close it afterwards.

    `workers` is a number of local processes: one per core by default, and never more than that.
    A single worker gives None, which runs the jobs in this process. `scheduler` is the address of
    a Dask scheduler to use instead. As always with new processes, a script must make this call
    under `if __name__ == "__main__":`.
    """
    if scheduler is not None:
        if workers is not None:
            raise ArgumentError(
                "Give workers or a scheduler, not both: a Dask cluster has its own workers."
            )
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    count = usable_cores()
    if workers is not None:
        count = min(count, whole_number("workers", workers, 1))
    if count == 1:
        yield None
        return
    pool = LocalPool(count)
    try:
        yield pool
    except BaseException:
        pool.kill()
        raise
    finally:
        pool.shutdown()


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ArgumentError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    if not address.strip():
        raise ArgumentError("The scheduler's address is empty. Give one like tcp://HOST:8786.")
    try:
        return Client(address, timeout=_SCHEDULER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArgumentError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error


class LocalPool(Executor):
    """Worker processes, each watched by one thread.

    A `ProcessPoolExecutor` fails every waiting job when one worker dies. Here a dead worker is
    replaced and only its own job is tried again.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._workers: dict[int, tuple[Any, Any]] = {}
        self._lock = threading.Lock()
        self._killed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Schedule `fn(*args, **kwargs)` on the next free worker."""
        return self._threads.submit(self._call, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the jobs, then end the workers."""
        self._threads.shutdown(cancel_futures=cancel_futures or not wait)
        for _, pipe in self._workers.values():
            pipe.close()
        for process, _ in self._workers.values():
            process.join()
        self._workers.clear()

    def kill(self) -> None:
        """Drop the waiting jobs and end the running ones at once."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._killed = True
            for process, _ in self._workers.values():
                process.kill()

    def _call(self, *call: Any) -> Any:
        for _ in range(_ATTEMPTS):
            process, pipe = self._worker()
            try:
                pipe.send(call)
                value, error = pipe.recv()
            except (EOFError, OSError):
                process.kill()
                process.join()
                continue
            if error is not None:
                raise error
            return value
        raise FitError(
            f"The worker process died twice on this job (exit code {process.exitcode}). If memory "
            "ran out, use fewer workers or fewer draws."
        )

    def _worker(self) -> tuple[Any, Any]:
        """Return the calling thread's process and its pipe, starting one if need be."""
        thread = threading.get_ident()
        with self._lock:
            if self._killed:
                raise CancelledError
            if thread not in self._workers or not self._workers[thread][0].is_alive():
                context = multiprocessing.get_context("spawn")
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs,))
                process.start()
                theirs.close()
                self._workers[thread] = process, ours
            return self._workers[thread]


def _serve(pipe: Any) -> None:
    """Run calls from the pipe until it closes. The parent answers Ctrl-C for everyone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    while True:
        try:
            function, args, kwargs = pipe.recv()
            pipe.send((function(*args, **kwargs), None))
        except Exception as error:
            try:
                pipe.send((None, error))
            except OSError:
                return


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
