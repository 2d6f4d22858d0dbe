"""Each fault is the real one: a signal, a blocked read, a write that the kernel refuses."""

import errno
import multiprocessing
import os
import shutil
import signal
import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import ballisto
from ballisto import cohort
from cohort_support import (
    PATIENCE,
    Answering,
    NoWork,
    alive,
    column,
    command,
    contents,
    finished,
    interrupt,
    needs_linux,
    parent_of,
    python,
    stalled,
    wait_for,
    write_inputs,
)

pytestmark = needs_linux


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="module")
def script(source, tmp_path_factory):
    """The folder, output and complaints of a script that nothing disturbed."""
    out = tmp_path_factory.mktemp("clean")
    path = tmp_path_factory.mktemp("script") / "script.py"
    path.write_text(
        "import sys, ballisto\n"
        "print('started', flush=True)\n"
        "print(ballisto.cohort.run(*sys.argv[1:], workers=1).analysed)\n"
    )
    with python("-W", "error", path, source, out) as driver:
        return out, *driver.communicate(timeout=PATIENCE)


@pytest.fixture(scope="module")
def clean(script):
    return script[0]


@pytest.fixture
def background():
    with ThreadPoolExecutor(1) as thread:
        yield thread.submit


def test_a_script_without_a_main_guard_runs_once(script):
    _, printed, complaints = script
    assert printed.split() == ["started", "3"]
    assert "started" not in complaints
    assert "Warning" not in complaints


def test_workers_run_one_thread_and_a_killed_one_fails_its_recording_alone(source, tmp_path):
    eight = os.environ | {"OPENBLAS_NUM_THREADS": "8", "OMP_NUM_THREADS": "8"}
    with (
        stalled(source / "b.edf") as stuck,
        command(source, tmp_path, "--workers", 2, env=eight) as driver,
    ):
        with open(f"/proc/{stuck()}/environ", "rb") as file:
            assert {b"OPENBLAS_NUM_THREADS=1", b"OMP_NUM_THREADS=1"} <= {*file.read().split(b"\0")}
        os.kill(stuck(), signal.SIGKILL)
        printed, complaints = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 1
    assert "2 analysed, 0 up to date, 1 failed" in printed
    assert "failed: b.edf: crashed: the worker process was killed by SIGKILL" in complaints
    assert "recordings/s" in complaints or "s/ recordings" in complaints
    assert finished(tmp_path) == ["a", "c"]


def test_a_hang_fails_at_the_time_limit_and_its_process_ends(source, clean, tmp_path, background):
    # Only the stalled recording is left to do, so a slow machine cannot fail another.
    shutil.copytree(clean, tmp_path / "out", ignore=shutil.ignore_patterns("b_edf-*"))
    with stalled(source / "b.edf") as stuck:
        running = background(cohort.run, source, tmp_path / "out", timeout=4)
        worker = stuck()
        result = running.result(PATIENCE)
        assert not alive(worker)
    assert column(result, "status") == {"a.edf": "ok", "b.edf": "failed", "c.edf": "ok"}
    assert "time limit of 4 s" in column(result, "error")["b.edf"]


def test_a_crash_does_not_break_the_callers_process_pool(source, tmp_path, background):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        with stalled(source / "a.edf") as stuck:
            running = background(cohort.run, source, tmp_path, executor=executor)
            os.kill(stuck(), signal.SIGSEGV)
            result = running.result(PATIENCE)
        assert executor.submit(abs, -1).result() == 1
    assert column(result, "status") == {"a.edf": "failed", "b.edf": "ok", "c.edf": "ok"}
    assert "SIGSEGV" in column(result, "error")["a.edf"]


def test_a_broken_executor_blames_no_recording(source, tmp_path, background):
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as executor, stalled(source / "b.edf") as stuck:
        running = background(cohort.run, source, tmp_path, executor=executor)
        worker = stuck()
        wait_for(lambda: finished(tmp_path))
        os.kill(parent_of(worker), signal.SIGKILL)
        with pytest.raises(OSError, match=r"executor lost a process.*resume"):
            running.result(PATIENCE)
        wait_for(lambda: not alive(worker))
    assert finished(tmp_path) == ["a"]


def test_a_worker_that_dies_between_recordings_blames_none(source, tmp_path):
    killed = []

    class Between(ThreadPoolExecutor):
        def submit(self, function, token, *arguments):
            for pid in filter(str.isdigit, os.listdir("/proc")):
                if alive(pid) and not killed and token.encode() in command_line(pid):
                    os.kill(int(pid), signal.SIGKILL)
                    killed.append(pid)
            return super().submit(function, token, *arguments)

    def command_line(pid):
        try:
            with open(f"/proc/{pid}/cmdline", "rb") as file:
                return file.read()
        except OSError:
            return b""

    with Between(1) as executor:
        result = cohort.run(source, tmp_path, executor=executor, workers=1)
    assert len(killed) == 1
    assert (result.analysed, result.failed) == (3, 0)


def test_workers_that_cannot_start_stop_the_run(source, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.executable", shutil.which("false"))
    with pytest.raises(OSError, match="workers cannot start"):
        cohort.run(source, tmp_path / "out", workers=1)


def test_cancelled_tasks_stop_the_run(source, tmp_path):
    with pytest.raises(OSError, match="cancelled"):
        cohort.run(source, tmp_path, executor=Answering(lambda future: future.cancel()))


@pytest.mark.parametrize("fault", ["ctrl_c", "kill"])
def test_a_stopped_run_leaves_no_worker_and_resumes(source, clean, tmp_path, fault):
    def heed_ctrl_c():  # A shell's background jobs ignore it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with (
        stalled(source / "b.edf") as stuck,
        command(source, tmp_path, "--workers", 1, preexec_fn=heed_ctrl_c) as driver,
    ):
        worker = stuck()
        wait_for(lambda: finished(tmp_path))
        with pytest.raises(OSError, match="another run"):
            cohort.run(source, tmp_path, executor=NoWork())
        assert alive(worker)
        interrupt(driver) if fault == "ctrl_c" else driver.kill()
        # Sooner than the lease runs out, so the worker ended while it was stuck.
        _, complaints = driver.communicate(timeout=40)
        wait_for(lambda: not alive(worker))
    assert driver.returncode == (130 if fault == "ctrl_c" else -signal.SIGKILL)
    assert "Traceback" not in complaints
    assert finished(tmp_path) == ["a"]
    resumed = cohort.run(source, tmp_path, workers=1)
    assert (resumed.reused, resumed.analysed) == (1, 2)
    assert contents(tmp_path) == contents(clean)


def test_a_killed_drivers_forked_pool_neither_blocks_nor_touches_a_resume(source, clean, tmp_path):
    script = tmp_path / "driver.py"
    script.write_text(
        "import sys, multiprocessing, concurrent.futures, ballisto\n"
        "pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context('fork'))\n"
        "ballisto.cohort.run(*sys.argv[1:], executor=pool, bcg='ECG')\n"
    )
    out = tmp_path / "out"
    shutil.copytree(clean, out)
    with stalled(source / "a.edf") as stuck, python(script, source, out) as driver:
        worker = stuck()
        survivor = parent_of(worker)
        try:
            driver.kill()
            driver.wait()
            assert cohort.run(source, out, executor=NoWork()).reused == 3
            wait_for(lambda: not alive(worker))
            assert alive(survivor)
        finally:
            os.kill(survivor, signal.SIGKILL)
    assert contents(out) == contents(clean)


def test_a_second_run_in_the_same_process_is_refused(source, tmp_path):
    def answer(future):
        with pytest.raises(OSError, match="another run"):
            cohort.run(source, tmp_path / "link", executor=NoWork())
        future.set_result({"error": "not analysed"})

    (tmp_path / "link").symlink_to("out")
    assert cohort.run(source, tmp_path / "out", executor=Answering(answer)).failed == 3


def test_a_refused_write_stops_the_run_and_spares_the_old_results(source, clean, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    shutil.copytree(clean, tmp_path / "out")
    # First the workers' writes fail, then, with nothing to analyse, the driver's.
    for more in (["--window", "300"], []):
        with command(source, tmp_path / "out", "--workers", 1, *more, preexec_fn=limit) as driver:
            _, complaints = driver.communicate(timeout=PATIENCE)
        assert driver.returncode == 2
        assert os.strerror(errno.EFBIG) in complaints
        assert "Traceback" not in complaints
        assert contents(tmp_path / "out") == contents(clean)


def test_a_full_disk_stops_the_run_and_it_resumes(source, clean, tmp_path):
    def mount(options):
        arguments = ["mount", "-t", "tmpfs", "-o", options, "tmpfs", tmp_path]
        return subprocess.run(arguments, capture_output=True).returncode == 0

    first = next(clean.glob("recordings/a_*"))
    size = sum(file.stat().st_size + os.sysconf("SC_PAGE_SIZE") for file in first.iterdir())
    if not shutil.which("mount") or not mount(f"size={int(1.2 * size)}"):
        pytest.skip("mounting a small file system needs root")
    try:
        with pytest.raises(OSError, match="cannot write results") as caught:
            cohort.run(source, tmp_path, workers=1)
        assert caught.value.errno == errno.ENOSPC
        kept = list(tmp_path.glob("recordings/*"))
        assert 1 <= len(kept) < 3
        assert all(ballisto.load(folder).summary["beats"] > 20 for folder in kept)
        assert mount("remount,size=20m")
        assert cohort.run(source, tmp_path, workers=1).reused == len(kept)
        assert contents(tmp_path) == contents(clean)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


FAULT = """
import ballisto.vitals, numpy
ballisto.vitals.breathing_rate = lambda *_, **__: numpy.ones(2) + numpy.ones(3)
"""


def test_a_stage_that_fails_marks_its_row_keeps_the_rest_and_is_tried_again(tmp_path, monkeypatch):
    source, out = write_inputs(tmp_path / "in", "a"), tmp_path / "out"
    (tmp_path / "sitecustomize.py").write_text(FAULT)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)  # Workers get this path, and so load the fault.
        assert ballisto.cli.main(["cohort", str(source), "--out", str(out), "--quiet"]) == 1
        faulty = cohort.run(source, out, progress=False)
    (row,) = faulty.summary.to_pylist()
    assert (row["status"], faulty.failed, faulty.reused) == ("failed", 1, 0)
    assert row["error"].startswith("stage 'breathing': it failed: operands")
    assert row["heart_rate_bpm"] == ballisto.load(out / row["folder"]).summary["heart_rate_bpm"] > 0
    mended = cohort.run(source, out, progress=False)
    assert (mended.analysed, column(mended, "status")) == (1, {"a.edf": "ok"})
