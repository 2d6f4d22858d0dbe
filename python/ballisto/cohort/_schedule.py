"""Feeds tasks to an executor, a few at a time."""

import contextlib
import json
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .. import _checks
from . import _process

# An executor, and a function that says how many tasks to keep in flight on it.
Pool = tuple[Executor, Callable[[], int]]

_RESUME = "what was finished is kept, so run the same command again to resume"


@contextlib.contextmanager
def pool(executor: Executor | None, scheduler: str | None, workers: int | None) -> Iterator[Pool]:
    """The caller's executor, which is left open, or one on Dask, or one on this machine."""
    if executor is not None:
        # Executors do not say how wide they are, but the standard ones and their kin keep it here.
        yield executor, lambda: workers or 2 * getattr(executor, "_max_workers", 32)
    elif scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise ImportError("a scheduler needs Dask: install ballisto's dask extra") from None
        with Client(scheduler, set_as_default=False) as client:
            yield client.get_executor(pure=False), lambda: workers or _dask_width(client)
    else:
        # The threads only wait, each for its child process.
        count = _checks.thread_count(workers)
        threads = ThreadPoolExecutor(count)
        try:
            yield threads, lambda: 2 * count
        finally:
            threads.shutdown(wait=False)


def _dask_width(client: Any) -> int:
    try:
        return 2 * max(1, sum(client.nthreads().values()))
    except (OSError, AttributeError) as error:
        raise ConnectionError(f"the Dask scheduler is gone; {_RESUME}") from error


def outcomes(
    pool: Pool, token: Path, tasks: Iterable[tuple[int, dict[str, Any]]]
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    """Each task's number and the outcome of its `attempt`, as they finish."""
    executor, width = pool
    flying: dict[Future[dict[str, Any]], int] = {}
    landed: queue.SimpleQueue[Future[dict[str, Any]]] = queue.SimpleQueue()
    waiting = iter(tasks)
    limit, asked = width(), time.monotonic()
    try:
        while True:
            if time.monotonic() > asked + 2:  # A cluster grows and shrinks.
                limit, asked = width(), time.monotonic()
            while len(flying) < limit and (item := next(waiting, None)):
                number, task = item
                arguments = str(token), json.dumps(task), task["timeout"]
                future = executor.submit(_process.attempt, *arguments)
                flying[future] = number
                future.add_done_callback(landed.put)
            if not flying:
                return
            try:
                future = landed.get(timeout=0.5)
            except queue.Empty:
                continue
            yield flying.pop(future), _outcome(future)
    except BrokenExecutor as error:
        # Recordings run in children of the executor's processes, so none of them did this.
        raise OSError(f"the executor lost a process and takes no more work; {_RESUME}") from error
    finally:
        token.unlink(missing_ok=True)
        for future in flying:
            future.cancel()
        _process.dismiss(str(token))


def _outcome(future: Future[dict[str, Any]]) -> dict[str, Any]:
    if future.cancelled():
        raise OSError(f"the executor cancelled a task; {_RESUME}")
    error = future.exception()
    # Dask runs a dead worker's task again elsewhere, and gives up after a few deaths.
    if type(error).__name__ == "KilledWorker":
        return {"error": "crashed: every Dask worker that took this recording died"}
    return future.result()
