import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from bayesfrail.errors import ArgumentError, DataError, DataWarning
from bayesfrail.parallel import job_cores, job_seed, on_threads, run_jobs


def invert(number):
    if number < 0:
        raise DataError("Negative. Give a positive number.")
    return 1 / number


@pytest.mark.parametrize("threads", [0, 2])
def test_failures_are_recorded_and_the_rest_go_on(threads, capsys):
    jobs = {"a": 2, "b": 0, "c": -1, "d": 4}
    with ThreadPoolExecutor(2) as pool:
        outcomes = run_jobs(invert, jobs, executor=pool if threads else None, progress=True)
        found = {outcome.key: outcome for outcome in outcomes}
    assert (found["a"].value, found["d"].value) == (0.5, 0.25)
    assert found["b"].error.startswith("ZeroDivisionError")
    assert found["c"].error == "Negative. Give a positive number."
    assert "[4/4]" in capsys.readouterr().err


def test_overlapping_jobs_keep_their_own_warnings():
    together = threading.Barrier(2, timeout=30)

    def warn(text):
        together.wait()
        warnings.warn(text, DataWarning, stacklevel=1)
        together.wait()

    before = warnings.showwarning, list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        notes = {o.key: o.notes for o in run_jobs(warn, {1: "one", 2: "two"}, executor=pool)}
    assert notes == {1: ("one",), 2: ("two",)}
    assert warnings.showwarning is before[0]


def test_jobs_on_an_executor_use_one_core():
    def threads(_):
        return job_cores(), {pool["num_threads"] for pool in threadpool_info()}

    with ThreadPoolExecutor(1) as pool:
        assert next(run_jobs(threads, {0: 0}, executor=pool)).value == (1, {1})
    assert next(run_jobs(threads, {0: 0})).value == (None, {1})
    assert job_cores() is None


def test_a_seed_depends_on_the_whole_identity_and_nothing_else():
    seeds = [job_seed(1, "ab", "c"), job_seed(1, "a", "bc"), job_seed(2, "ab", "c")]
    assert len(set(seeds)) == 3
    assert seeds[0] == job_seed(1, "ab", "c")
    assert all(0 <= seed < 2**31 for seed in seeds)


def test_an_object_that_is_no_executor_is_refused():
    with pytest.raises(ArgumentError, match="get_executor"):
        list(run_jobs(invert, {1: 1}, executor=2))


def test_blocks_on_threads_keep_their_order_and_the_error_state():
    assert on_threads(invert, [1, 2, 4, 5]) == [1, 0.5, 0.25, 0.2]
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        on_threads(np.log, [1.0, 0.0])


def test_a_job_keeps_its_blocks_on_its_own_thread():
    def job(_):
        return set(on_threads(lambda _: threading.get_ident(), range(8)))

    assert next(run_jobs(job, {0: 0})).value == {threading.get_ident()}
