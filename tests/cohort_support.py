"""Recordings, processes and real faults for the cohort's tests."""

import contextlib
import csv
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import edfio
import pytest

from ballisto import simulate

PATIENCE = 240.0
PATIENT = "Zebedee_Quill"

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's leases and /proc")


def write_edf(path, *, seed=0, heart_rate=65.0, gain=1.0, ecg=True, duration=30.0):
    made = simulate.recording(duration=duration, channels=1, heart_rate=heart_rate, seed=seed)
    signals = [edfio.EdfSignal(gain * made.bcg[:, 0], made.fs, label="BCG", physical_dimension="g")]
    if ecg:
        signals.append(edfio.EdfSignal(made.ecg, made.fs, label="ECG", physical_dimension="mV"))
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, patient=edfio.Patient(name=PATIENT, code=PATIENT)).write(path)
    return path


def write_inputs(folder, names="abc"):
    for seed, name in enumerate(names):
        write_edf(folder / f"{name}.edf", seed=seed, heart_rate=60.0 + 5 * seed)
    return folder


def write_manifest(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def column(cohort, name):
    """One column of the summary, by record."""
    table = getattr(cohort, "summary", cohort)
    return dict(zip(table["record"].to_pylist(), table[name].to_pylist(), strict=True))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def finished(out):
    return sorted(path.parent.name[0] for path in out.glob("recordings/*/summary.json"))


class NoWork(Executor):
    """Fails the test if any recording is analysed."""

    def submit(self, *arguments):
        pytest.fail("a recording was analysed again")


class Answering(Executor):
    """Runs nothing, and settles each future with ``answer(future)``."""

    def __init__(self, answer):
        self.answer = answer

    def submit(self, *arguments):
        self.answer(future := Future())
        return future


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[1])


@contextlib.contextmanager
def stalled(path):
    """Whoever opens `path` hangs in the kernel, as on a dead file server.

    Gives a function that waits until a process does, and returns its id. The readers refuse a FIFO,
    so this takes a lease on the file, which Linux honours for 45 s after the first attempt.
    """
    import fcntl

    def waiter():
        lines = [line.split() for line in Path("/proc/locks").read_text().splitlines()]
        ours = {line[0] for line in lines if line[-3].endswith(f":{path.stat().st_ino}")}
        return next((int(line[5]) for line in lines if line[0] in ours and line[1] == "->"), None)

    with open(path, "rb") as file:
        # The holder is told of each attempt by a signal; this one is ignored by default.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        except OSError as error:
            pytest.skip(f"this file system has no leases: {error}")
        try:
            yield lambda: wait_for(waiter)
        finally:
            with contextlib.suppress(OSError):  # A forked process may hold a copy of the file.
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)


@contextlib.contextmanager
def python(*arguments, **options):
    """A Python process in a group of its own, which ends with the block."""
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, process_group=0, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def command(source, out, *more, **options):
    return python("-m", "ballisto", "cohort", source, "--out", out, *more, **options)


def interrupt(process):
    """Ctrl-C, which a terminal sends to the whole group."""
    os.killpg(process.pid, signal.SIGINT)
