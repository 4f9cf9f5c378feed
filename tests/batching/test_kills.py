"""Batches on real processes, some of which are killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from typer.testing import CliRunner

from bayesfrail.cli.app import app

FLAGS = "--country AAA,BBB --origins 2010,2020 --model lee-carter --method mle --horizon 5"


def arguments(folder, out):
    return ["batch", str(folder), *FLAGS.split(), "--samples", "20", "--out", str(out)]


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return found


def finished(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("jobs/[!.]*/job.json")}


def assert_same_results(out, reference):
    names = sorted(path.relative_to(reference) for path in reference.rglob("*.csv"))
    assert names == sorted(path.relative_to(out) for path in out.rglob("*.csv"))
    for name in names:
        assert (out / name).read_bytes() == (reference / name).read_bytes(), name


def test_a_killed_batch_resumes_and_leaves_no_process(folder, reference, tmp_path):
    command = [sys.executable, "-m", "bayesfrail", *arguments(folder, tmp_path), "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: finished(tmp_path) or process.poll() is not None)
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()

    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, workers)))
    before = finished(tmp_path)
    assert 0 < len(before) < 8
    assert not (tmp_path / "batch.csv").exists()

    result = CliRunner().invoke(app, [*arguments(folder, tmp_path), "--workers", "1"])
    assert result.exit_code == 0, result.output
    assert f"{len(before)} already finished" in result.stderr
    assert before.items() < finished(tmp_path).items()
    assert_same_results(tmp_path, reference)


def test_a_dask_cluster_that_loses_a_worker(folder, reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
        silence_logs=50,
    )
    out, over = tmp_path / "out", threading.Event()
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            wait_for(lambda: finished(out) or over.is_set())
            busy = [address for address, tasks in client.processing().items() if tasks]
            os.kill(pids[busy[0]], signal.SIGKILL)
            return busy[0], len(finished(out))

        killing = thread.submit(kill_a_busy_worker)
        flags = [*arguments(folder, out), "--scheduler", cluster.scheduler_address]
        result = CliRunner().invoke(app, flags)
        over.set()
        assert result.exit_code == 0, result.output
        victim, done_by_then = killing.result()
        assert victim not in client.scheduler_info()["workers"]
    assert done_by_then < 8
    assert_same_results(out, reference)
