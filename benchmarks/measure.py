"""Timing and memory measurement for a noisy machine."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pytest

Call = Callable[[], object]

_ROUND_SECONDS = 0.03


class Stopwatch:
    """The best time of one call. Short calls are repeated until a round is long enough to time."""

    def __init__(self, call: Call, *, warm: bool = False) -> None:
        """If the code behind `call` is `warm` already, a long first call counts as a round."""
        self.call = call
        start = time.perf_counter()
        self.answer = call()  # Also the warm-up: imports, compilation, caches.
        self.repeats, self.best = 1, time.perf_counter() - start
        if not warm or self.best < 1:
            self.round()
        self.repeats = math.ceil(_ROUND_SECONDS / self.best)

    def round(self) -> None:
        start = time.perf_counter()
        for _ in range(self.repeats):
            self.call()
        self.best = min(self.best, (time.perf_counter() - start) / self.repeats)


def seconds(*calls: Call, rounds: int = 7) -> list[float]:
    """Each call's best time after a warm-up. They take turns, so that noise hits all alike."""
    watches = [Stopwatch(call) for call in calls]
    for _ in range(rounds):
        for watch in watches:
            watch.round()
    return [watch.best for watch in watches]


def growth(small: Call, large: Call) -> float:
    """The best time of `large` over that of `small`.

    A short span is likelier to go undisturbed, so `small` is repeated to last as long as `large`.
    """
    quick, slow = Stopwatch(small), Stopwatch(large)
    quick.repeats = math.ceil(slow.repeats * slow.best / quick.best)
    quick.best = slow.best = math.inf
    for _ in range(7):
        quick.round()
        slow.round()
    return slow.best / quick.best


_MEMORY_PROBE = """
import ctypes, pathlib, re
def _bytes(field):
    status = pathlib.Path("/proc/self/status").read_text()
    return 1024 * int(re.search(field + r":\\s+(\\d+)", status)[1])
{setup}
getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
pathlib.Path("/proc/self/clear_refs").write_text("5")
_before = _bytes("VmRSS")
{code}
print(max(_bytes("VmHWM") - _before, 0))
"""


def peak_bytes(setup: str, code: str) -> int:
    """How far `code` lifts the resident memory of a new process that has run `setup`."""
    if sys.platform != "linux":
        pytest.skip("memory is measured through Linux's /proc")
    done = subprocess.run(
        [sys.executable, "-c", _MEMORY_PROBE.format(setup=setup, code=code)],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        cwd=Path(__file__).parent.parent,
    )
    return int(done.stdout.split()[-1])
