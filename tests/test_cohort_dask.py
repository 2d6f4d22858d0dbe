"""A real scheduler and two worker processes, on the loopback interface alone."""

import contextlib
import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from ballisto import cohort
from cohort_support import (
    PATIENCE,
    alive,
    column,
    command,
    contents,
    finished,
    needs_linux,
    parent_of,
    python,
    stalled,
    wait_for,
    write_inputs,
)

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = write_inputs(tmp_path_factory.mktemp("inputs"), "abcd")
    (folder / "empty.edf").touch()
    return folder


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address and process. The tests below use the cluster up, in their order."""
    folder = tmp_path_factory.mktemp("dask")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder}

    def address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    with contextlib.ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(python("-m", "dask", *arguments, *local, **quiet))

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", "scheduler.json")
        for _ in range(2):
            start("worker", wait_for(address), "--nthreads", 1, "--no-nanny", "--local-directory=.")
        with distributed.Client(address(), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        yield address(), scheduler


def test_dask_gives_the_local_runs_files(source, cluster, tmp_path):
    local = cohort.run(source, tmp_path / "local", workers=1)
    assert (local.analysed, local.failed) == (4, 1)
    with command(source, tmp_path / "dask", "--scheduler", cluster[0]) as driver:
        printed, _ = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 1
    assert "4 analysed, 0 up to date, 1 failed" in printed
    assert contents(tmp_path / "dask") == contents(tmp_path / "local")


@needs_linux
def test_a_crash_fails_one_recording_and_a_dead_dask_worker_none(source, cluster, tmp_path):
    with ThreadPoolExecutor(1) as thread:
        with stalled(source / "a.edf") as crashing, stalled(source / "c.edf") as stranded:
            running = thread.submit(cohort.run, source, tmp_path, scheduler=cluster[0])
            os.kill(crashing(), signal.SIGKILL)
            orphan = stranded()
            os.kill(parent_of(orphan), signal.SIGKILL)
            wait_for(lambda: not alive(orphan))
        result = running.result(PATIENCE)
    assert "SIGKILL" in column(result, "error")["a.edf"]
    assert finished(tmp_path) == ["b", "c", "d"]


@needs_linux
def test_a_dead_scheduler_stops_the_run(source, cluster, tmp_path):
    address, scheduler = cluster
    with (
        stalled(source / "a.edf") as stuck,
        command(source, tmp_path, "--scheduler", address) as driver,
    ):
        worker = stuck()
        scheduler.kill()
        _, complaints = driver.communicate(timeout=PATIENCE)
        wait_for(lambda: not alive(worker))
    assert driver.returncode == 2
    assert "resume" in complaints
    assert not (tmp_path / "summary.csv").exists()
