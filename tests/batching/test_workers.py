import os
import signal
import socket
import time

import psutil
import pytest

from bayesfrail.batching import workers
from bayesfrail.errors import ArgumentError
from bayesfrail.parallel import run_jobs


def test_a_job_that_kills_its_worker_fails_alone():
    jobs = {"harmless": signal.SIGCONT, "fatal": signal.SIGKILL, "later": signal.SIGCONT}
    with workers.LocalPool(1) as pool:
        found = {o.key: o for o in run_jobs(signal.raise_signal, jobs, executor=pool)}
    assert [key for key, outcome in found.items() if outcome.failed] == ["fatal"]
    assert "died twice" in found["fatal"].error


def test_a_job_whose_worker_is_killed_is_run_again():
    with workers.LocalPool(1) as pool:
        first = pool.submit(os.getpid).result()
        job = pool.submit(time.sleep, 0.5)
        while not job.running():
            time.sleep(0.01)
        os.kill(first, signal.SIGKILL)
        assert job.exception() is None
        assert pool.submit(os.getpid).result() != first
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"


def test_an_interrupt_ends_running_jobs(monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    with pytest.raises(KeyboardInterrupt), workers.open_executor(workers=2) as pool:
        worker = pool.submit(os.getpid).result()
        jobs = [pool.submit(time.sleep, 3600) for _ in range(4)]
        raise KeyboardInterrupt
    assert all(job.done() for job in jobs)
    assert not psutil.pid_exists(worker)


def test_there_are_never_more_workers_than_cores(monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 1)
    with workers.open_executor(workers=8) as executor:
        assert executor is None


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(workers, "_SCHEDULER_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        opening = workers.open_executor(scheduler=address)
        with pytest.raises(ArgumentError, match="No Dask scheduler answers"), opening:
            pass
