"""Fixtures of the speed benchmarks: `race` against peers, and `figure` for any other measurement.

A wrong answer fails a benchmark. A missed target does not: the table says so.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest
from threadpoolctl import threadpool_limits

from ballisto import _kernels

from . import scoreboard
from .measure import Call, Stopwatch

os.environ.setdefault("NUMBA_NUM_THREADS", "1")

_BOARD = scoreboard.Scoreboard()
_RACE_SECONDS = 8.0
_WARM: set[tuple[object, str]] = set()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--out", default="build/benchmarks", help="folder for the table and chart")


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    if _BOARD and not config.getoption("benchmark_disable"):
        terminalreporter.write("\n" + _BOARD.save(Path(config.getoption("--out"))) + "\n")


@pytest.fixture(autouse=True)
def _one_quiet_thread() -> Iterator[None]:
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The peers' warnings are not ours to mend.
        yield


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of real recordings."""
    if not os.environ.get("BALLISTO_DATA"):
        pytest.skip("BALLISTO_DATA does not name a folder of real recordings")
    return Path(os.environ["BALLISTO_DATA"])


@pytest.fixture
def figure() -> Callable[..., None]:
    """``figure(title, value, unit, least=None, most=None)`` adds a row to the second table."""
    return _BOARD.add_figure


@pytest.fixture
def race(benchmark: Any, request: pytest.FixtureRequest) -> Callable[..., None]:
    """``race(title, ours, peers, *, same, least, twin=True)`` times calls side by side.

    `peers` maps names to calls; one that raises `ImportError` is reported as missing.
    ``same(our_answer, their_answer)`` must raise unless they agree, and runs before any timing
    counts. `least` is the target for their best time over ours. With `twin`, the Numba twin races
    too. `ours` must ask for one thread itself.
    """

    def run(
        title: str,
        ours: Call,
        peers: dict[str, Call],
        *,
        same: Callable[[Any, Any], object],
        least: float | None,
        twin: bool = True,
    ) -> None:
        own, rivals, missing = Stopwatch(ours), {}, []
        for name, call in peers.items():
            try:
                rivals[name] = Stopwatch(call, warm=(request.function, name) in _WARM)
            except ImportError:
                missing.append(name)
            else:
                _WARM.add((request.function, name))
                same(own.answer, rivals[name].answer)
        with _on_numba():
            twins = [Stopwatch(ours)] if twin else []
        for watch, rival in zip(twins, rivals.values(), strict=False):
            same(watch.answer, rival.answer)

        # Peers that are far behind the best need no more rounds.
        best = min((watch.best for watch in rivals.values()), default=0.0)
        close = [watch for watch in rivals.values() if watch.best < 1.5 * best]
        lap = sum(watch.best * watch.repeats for watch in (own, *twins, *close))

        def rivals_turn() -> None:
            for watch in close:
                watch.round()
            for watch in twins:
                with _on_numba():
                    watch.round()

        rounds = min(math.ceil(_RACE_SECONDS / lap), 25)
        benchmark.pedantic(own.round, setup=rivals_turn, rounds=rounds)
        times = {name: watch.best for name, watch in rivals.items()}
        benchmark.extra_info.update(calls_per_round=own.repeats, peer_seconds=times)
        twin_seconds = twins[0].best if twin else None
        _BOARD.races.append(scoreboard.Race(title, own.best, twin_seconds, times, missing, least))

    return run


@contextmanager
def _on_numba() -> Iterator[None]:
    _kernels.select("numba")
    try:
        yield
    finally:
        _kernels.select()
