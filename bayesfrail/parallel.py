"""One path for many jobs: in this process, on local processes, or on any executor.

A job's result depends on the job alone. Its seed comes from its identity (`job_seed`) and its
linear algebra runs on one thread wherever it runs, so the number of workers changes no digit.
"""

import hashlib
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bayesfrail.errors import ArgumentError, BayesfrailError, BayesfrailWarning

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome(Generic[Key, Value]):
    """What became of the job `key`: its `value`, or the message of its `error`.

    `notes` are the warnings of bayesfrail that the job raised; they are not shown otherwise.
    """

    key: Key
    value: Value | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    seconds: float = 0.0

    @property
    def failed(self) -> bool:
        """Whether the job raised an error or lost its worker."""
        return self.error is not None


def run_jobs(
    function: Callable[[Any], Value],
    jobs: Mapping[Key, Any],
    *,
    executor: Executor | None = None,
    progress: bool = False,
) -> Iterator[Outcome[Key, Value]]:
    """Call `function` on each value of `jobs`, and yield each outcome as it finishes.

    A job that fails gives an outcome with an `error`, and the others go on. Without an `executor`
    the jobs run here, in order. With one they finish in any order, and the function, the jobs and
    their results must be picklable. `progress` reports on standard error.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise ArgumentError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor(pure=False)."
        )
    if executor is None:
        outcomes = (_attempt(function, key, job, None) for key, job in jobs.items())
    else:
        outcomes = _submitted(function, jobs, executor)
    with closing(outcomes), _progress(len(jobs), progress) as advance:
        for outcome in outcomes:
            advance(outcome)
            yield outcome


def job_seed(seed: int, *identity: object) -> int:
    """Return the seed of one job, from the run's `seed` and the words and numbers that name it."""
    digest = hashlib.sha256("\0".join(map(str, (seed, *identity))).encode()).digest()
    return int.from_bytes(digest[:4], "big") >> 1


def job_cores() -> int | None:
    """Return what a job should pass to `fit` as `cores`: 1 on an executor, otherwise None."""
    return getattr(_current, "cores", None)


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_threads(function: Callable[[Any], Value], blocks: Iterable[Any]) -> list[Value]:
    """Return `function` of each block, in order, using a few cores.

    This suits NumPy arithmetic on large blocks that share no random generator. Inside a job, or
    inside another such call, the blocks run one after another.
    """
    blocks = list(blocks)
    count = min(len(blocks), job_cores() or usable_cores(), _MOST_THREADS)
    if count < 2 or hasattr(_current, "notes"):
        return [function(block) for block in blocks]
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_current, "cores", 1))
    try:
        # The context carries `numpy.errstate`.
        futures = [pool.submit(copy_context().run, function, block) for block in blocks]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


_MOST_THREADS = 4
_current = threading.local()


def _submitted(function: Callable[[Any], Any], jobs: Mapping[Any, Any], executor: Executor) -> Any:
    futures: dict[Future[Outcome[Any, Any]], Any] = {}
    try:
        for key, job in jobs.items():
            try:
                futures[executor.submit(_attempt, function, key, job, 1)] = key
            except BrokenExecutor as error:
                yield Outcome(key, error=_message(error))
        for future in as_completed(futures):
            key = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(key, error=_message(error))
            yield outcome
    finally:
        for future in futures:
            future.cancel()


def _attempt(
    function: Callable[[Any], Value], key: Key, job: Any, cores: int | None
) -> Outcome[Key, Value]:
    outer = dict(vars(_current))
    notes: list[str] = []
    _current.notes, _current.cores = notes, cores or job_cores()
    value, message, start = None, None, time.perf_counter()
    try:
        with _job_settings:
            value = function(job)
    except Exception as error:
        message = _message(error)
    finally:
        vars(_current).clear()
        vars(_current).update(outer)
    return Outcome(key, value, message, tuple(dict.fromkeys(notes)), time.perf_counter() - start)


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, BayesfrailError) else f"{type(error).__name__}: {error}"


class _JobSettings:
    """One BLAS thread, and warnings handed to the job that raised them.

    Both settings belong to the whole process, while jobs may overlap on threads. So the first job
    to start makes them, and the last to finish undoes them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401 (only a BLAS that is loaded can be limited)
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._running:
                self._undo.enter_context(threadpool_limits(1))
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", BayesfrailWarning)
                show = warnings.showwarning

                def record(message: Any, category: Any, *where: Any, **more: Any) -> None:
                    if issubclass(category, BayesfrailWarning) and hasattr(_current, "notes"):
                        _current.notes.append(str(message))
                    else:
                        show(message, category, *where, **more)

                warnings.showwarning = record
            self._running += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                self._undo.close()


_job_settings = _JobSettings()


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Callable[[Outcome[Any, Any]], None]]:
    """Show a bar in a terminal or a notebook, and a line per job in a log."""
    if not shown or not total:
        yield lambda outcome: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task("Jobs", total=total)
    failures = 0

    def advance(outcome: Outcome[Any, Any]) -> None:
        nonlocal failures
        failures += outcome.failed
        bar.update(task, advance=1, description=f"Jobs ({failures} failed)" if failures else "Jobs")
        if not live:
            parts = outcome.key if isinstance(outcome.key, tuple) else (outcome.key,)
            state = "failed" if outcome.failed else f"done in {outcome.seconds:.1f} s"
            done = int(bar.tasks[0].completed)
            print(f"[{done}/{total}] {' '.join(map(str, parts))}: {state}", file=sys.stderr)

    with ExitStack() as stack:
        if live:
            stack.enter_context(bar)
        yield advance
