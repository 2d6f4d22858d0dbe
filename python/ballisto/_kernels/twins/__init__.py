"""The Numba twins of the C++ kernels, a module for each family."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Value = TypeVar("Value")


def jit(function: Function) -> Function:
    """Compile on first use, with IEEE arithmetic and without the GIL, cached on disk."""
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # No folder for the cache can be written.
        return numba.njit(function, nogil=True, error_model="numpy")


def run_each(work: Callable[[Item], Value], items: Iterable[Item], threads: int) -> list[Value]:
    """``[work(item) for item in items]`` on threads that end with the call.

    Compiled code cannot see Ctrl-C, so an item should take well under a second.
    """
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
