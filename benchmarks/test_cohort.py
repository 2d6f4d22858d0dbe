"""From files to results: throughput, scaling and memory, on simulated EDF files."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import Executor, Future
from pathlib import Path

import edfio
import numpy as np
import pytest

import ballisto
from ballisto import _checks, cohort, simulate

from .measure import peak_bytes

_PIECE = 600.0  # seconds simulated; longer files repeat them

# A process of its own, so that its children's peak memory is the worker's alone.
_NIGHT = """
import resource, sys, ballisto
assert ballisto.cohort.run(*sys.argv[1:], workers=1, progress=False).failed == 0
worker = resource.getrusage(resource.RUSAGE_CHILDREN)
print(1024 * worker.ru_maxrss, worker.ru_utime + worker.ru_stime)
"""


def write_edf(path, hours, fs, *, ecg):
    """Four channels: mechanical ones, and with `ecg` that in place of the last."""
    made = simulate.recording(duration=_PIECE, fs=fs, channels=4, motion=[(200, 210)])
    channels = {f"BCG{number}": column for number, column in enumerate(made.bcg.T[: 4 - ecg])}
    channels |= {"ECG": made.ecg} if ecg else {}
    count = round(hours * 3600 * fs)
    signals = [edfio.EdfSignal(np.resize(x, count), fs, label=name) for name, x in channels.items()]
    edfio.Edf(signals).write(path)
    return path


def manifest(recording, count):
    path = recording.with_name(f"{count}.csv")
    path.write_text("path\n" + f"{recording.name}\n" * count)
    return path


def run_seconds(recording, count, workers):
    """A whole run's wall time, and the CPU time of its driver and workers."""
    out = recording.with_name("out")
    start, cpu = time.perf_counter(), sum(os.times()[:4])
    result = cohort.run(manifest(recording, count), out, workers=workers, progress=False)
    seconds = time.perf_counter() - start, sum(os.times()[:4]) - cpu
    assert result.analysed == count
    np.testing.assert_allclose(result.summary["heart_rate_bpm"], 65, atol=2)
    shutil.rmtree(out)
    return seconds


@pytest.fixture
def smoke(request):
    return request.config.getoption("benchmark_disable")


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured in Linux's units")
@pytest.mark.parametrize("ecg", [True, False], ids=["ecg", "mechanical"])
def test_night(ecg, smoke, figure, tmp_path):
    hours = 0.25 if smoke else 8.0
    night = write_edf(tmp_path / "night.edf", hours, 1000.0, ecg=ecg)
    title = f"8 h EDF at 1 kHz, {'ECG and 3' if ecg else '4'} mechanical channels"
    command = [sys.executable, "-c", _NIGHT, manifest(night, 2), tmp_path / "out"]
    peak, cpu = map(float, subprocess.check_output(command).split())
    figure(f"{title}: a worker's peak memory", peak / 1e9, "GB", most=2)
    figure(f"{title}: file to results, start-up included", 2 * hours / cpu, "h per core-second")
    stored = next((tmp_path / "out" / "recordings").iterdir())
    assert ballisto.load(stored).summary["heart_rate_bpm"] == pytest.approx(65, abs=2)
    figure(f"{title}: results", sum(file.stat().st_size for file in stored.iterdir()) / 1e6, "MB")

    ballisto.analyze(night, settings=ballisto.analysis.Settings(stop=_PIECE))  # Warms up.
    analysis = ballisto.analyze(night, threads=1)
    start = time.perf_counter()
    analysis.save(tmp_path / "saved")
    stages = Counter(analysis.timings, save=time.perf_counter() - start)
    for stage, seconds in stages.most_common():
        if seconds > 0.005 * stages.total():
            figure(f"{title}: share of {stage}", 100 * seconds / stages.total(), "%")
    night.unlink()


@pytest.mark.skipif(_checks.thread_count(None) < 2, reason="needs two CPUs")
def test_scaling(smoke, figure, tmp_path):
    recording = write_edf(tmp_path / "short.edf", 0.05 if smoke else 1 / 6, 250.0, ecg=True)
    few = 1 if smoke else 10
    runs = [(few, 1), (10 * few, 1), (10 * few, 2)]
    turns = [[run_seconds(recording, *run) for run in runs] for _ in range(1 if smoke else 4)]
    wall, cpu = np.transpose(turns)
    small, large, parallel = wall.min(axis=1)
    title = "100 ten-minute EDFs, 4 channels at 250 Hz"
    figure(f"{title}: one worker, whole run", 10 * few / 6 / large, "h per second")
    figure(f"{title}: two workers against one", large / parallel, "x", least=1.7)
    figure(f"{title}: two workers keep busy", cpu[2].sum() / wall[2].sum(), "CPUs")
    figure(f"{title}: time against that of 10", large / small, "x", most=11)


class Replaying(Executor):
    """Answers each task with one stored row, so that only the driver works."""

    def __init__(self, out):
        self.row = next(Path(out).glob("recordings/*/stamp.json")).read_text()

    def submit(self, function, token, *arguments):
        os.mkdir(Path(token).with_name("staged"))
        future = Future()
        future.set_result({"staged": "staged", "row": json.loads(self.row)["row"]})
        return future


def test_driver_memory(smoke, figure, tmp_path):
    recording = write_edf(tmp_path / "short.edf", 0.05, 250.0, ecg=True)
    cohort.run(manifest(recording, 1), tmp_path / "one", progress=False)
    source, out = manifest(recording, 500 if smoke else 100_000), tmp_path / "out"
    peak = peak_bytes(
        f"import ballisto.cohort, {__name__} as here\n"
        f"executor = here.Replaying({str(tmp_path / 'one')!r})",
        f"result = ballisto.cohort.run({str(source)!r}, {str(out)!r}, executor=executor, "
        "workers=1, progress=False)\nassert result.modes is not None and not result.failed",
    )
    figure("The driver's added memory for 100,000 recordings (replayed rows)", peak / 1e6, "MB")
    shutil.rmtree(out)
