"""Choosing a back end, and living beside signals, threads and forks."""

import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ballisto import _kernels, ar, dtw

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGINT")


@pytest.fixture
def no_core(monkeypatch):
    def missing():
        raise ImportError("no module named ballisto._core")

    with monkeypatch.context() as patch:
        patch.setattr(_kernels, "_import_core", missing)
        patch.setattr(_kernels, "_backend", None)
        patch.delenv("BALLISTO_BACKEND", raising=False)
        patch.delenv("BALLISTO_SIMD", raising=False)
        vars(_kernels.kernels).clear()
        yield patch
    _kernels.select()


def test_without_the_core_the_first_call_warns_once(no_core):
    with pytest.warns(RuntimeWarning, match="Numba"):
        assert dtw.distance([0, 0], [3, 4]) == 5
    assert ar.levinson([1, 0.5]).reflection == [-0.5]


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("BALLISTO_BACKEND", "cpp", RuntimeError),
        ("BALLISTO_SIMD", "avx2", RuntimeError),
        ("BALLISTO_BACKEND", "rust", ValueError),
        ("BALLISTO_SIMD", "avx512", ValueError),
    ],
)
def test_a_forced_path_that_cannot_be_had_raises(no_core, name, value, error):
    no_core.setenv(name, value)
    with pytest.raises(error, match=name):
        dtw.distance([1], [1])


def environment(backend):
    return os.environ | {"BALLISTO_BACKEND": backend[0], "BALLISTO_SIMD": backend[1] or ""}


def test_the_environment_forces_a_path(backend):
    script = "from ballisto import _kernels as k; print(k.backend(), k.simd_level())"
    said = subprocess.check_output([sys.executable, "-c", script], env=environment(backend))
    assert said.decode().split() == [backend[0], str(backend[1])]


def threaded_call(_=None):
    xs = np.random.default_rng(0).normal(size=(40, 300))
    return dtw.barycenter(xs, threads=2).average.tobytes()


def test_calls_from_several_threads_agree(backend):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(threaded_call, range(8))) == {threaded_call()}


@posix_only
def test_a_threaded_call_works_again_after_fork(backend):
    expected = threaded_call()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Python warns of BLAS's own threads.
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(threaded_call).get(timeout=120) == expected


# Each call would run for minutes. The delay is counted in CPU time, which a busy machine does not
# stretch.
INTERRUPTED = """
import os, signal, threading, time
import numpy as np
from ballisto import ar, dtw

signal.signal(signal.SIGINT, signal.default_int_handler)
noise = np.random.default_rng(0).normal(size=1_000_000)

def interrupt():
    global sent
    sent = time.process_time()
    os.kill(os.getpid(), signal.SIGINT)

for call in (
    lambda n: dtw.distance(noise[:n], -noise[:n]),
    lambda n: dtw.pairwise(noise[:n].reshape(10, -1), threads=2),
    lambda n: dtw.barycenter(noise[:n].reshape(10, -1), band=50, iterations=n // 10, threads=2),
    lambda n: ar.burg(noise[:n], n // 10),
):
    call(100)
    threading.Timer(0.3, interrupt).start()
    try:
        call(len(noise))
    except KeyboardInterrupt:
        print(time.process_time() - sent, flush=True)
"""


@posix_only
def test_ctrl_c_stops_a_long_call_within_a_second(backend):
    command = [sys.executable, "-c", INTERRUPTED]
    delays = subprocess.check_output(command, env=environment(backend), timeout=120).split()
    assert len(delays) == 4
    assert max(map(float, delays)) < 1
