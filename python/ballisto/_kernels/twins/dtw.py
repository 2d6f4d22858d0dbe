"""Twin of cpp/src/dtw.cpp: the same arithmetic, a row at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from . import checkpoint, inline, jit, run_each

Array = NDArray[Any]

# DBA sums this many series at a time, as the C++ core does, so that the two round alike.
_GROUP = 8
_CELLS_PER_CALL = 20_000_000


@jit
def _with_slopes(x: Array) -> Array:
    """The channels, then their slopes."""
    n, channels = x.shape
    out = np.empty((n, 2 * channels), x.dtype)
    for i in range(n):
        for c in range(channels):
            step = x[min(i + 1, n - 1), c] - x[max(i - 1, 0), c]
            out[i, c], out[i, channels + c] = x[i, c], step / 2 if 0 < i < n - 1 else step
    return out


@inline
def _squares(x: Array, y: Array, i: int, j: int, first: int, stop: int) -> float:
    total = (x[i, first] - y[j, first]) * (x[i, first] - y[j, first])
    c = first + 1
    while c < stop:  # Numba would prepare a range for far more channels than there are.
        total += (x[i, c] - y[j, c]) * (x[i, c] - y[j, c])
        c += 1
    return total


@inline
def _cost(x: Array, y: Array, i: int, j: int, slope: bool) -> float:
    count = x.shape[1]
    if not slope:
        return _squares(x, y, i, j, 0, count)
    if count == 2:
        return abs(x[i, 0] - y[j, 0]) + abs(x[i, 1] - y[j, 1])
    values = _squares(x, y, i, j, 0, count // 2)
    return np.sqrt(values) + np.sqrt(_squares(x, y, i, j, count // 2, count))


@jit
def _columns(i: int, n: int, m: int, band: int) -> tuple[int, int]:
    return max(i - band - max(n - m, 0), 0), min(i + band + max(m - n, 0) + 1, m)


@jit
def _start(x: Array, y: Array, slope: bool, steps: int, state: Array, live: Array) -> None:
    """Set the corner, and a bound just above the cost of the straightest path.

    Dearer cells are dead: they lie on no cheapest path.
    """
    state[0, 2] = _cost(x, y, 0, 0, slope)
    n, m = len(x) - 1, len(y) - 1
    count, total = max(n, m, 1), 0.0
    for k in range(count + 1):
        total += _cost(x, y, int(k * n / count), int(k * m / count), slope)
    limits = np.finfo(x.dtype)
    total *= (2 if steps == 1 else 1) * np.exp(4 * (n + m + 8) * limits.eps)
    live[0], live[1], live[2] = 0, 0, total + limits.tiny


# The sweeps take rows first..stop. `state[0, j + 2]` is the total at column j. With one row of
# `choices`, none are kept.


@jit
def _sweep_symmetric(
    x: Array, y: Array, slope: bool, steps: int, band: int,
    first: int, stop: int, state: Array, live: Array, choices: Array,
) -> None:  # fmt: skip
    """`live` holds the first and last live column, and the bound."""
    row, first_live, last_live, bound = state[0], int(live[0]), int(live[1]), live[2]
    for i in range(first, stop):
        start, high = _columns(i, len(x), len(y), band)
        kept, end = min(i, len(choices) - 1), high
        low = max(start, first_live, 0) if i else 1
        diagonal = row[low + 1] if i else row[0]
        if i:
            row[low + 1] = np.inf
        left = row[low + 1]
        for j in range(low, high):
            cost, up = _cost(x, y, i, j, slope), row[j + 2]
            corner = diagonal + cost if steps == 1 else diagonal
            best = up if up < corner else corner
            choices[kept, j - start] = (up < corner) + 2 * (left < best)
            left = cost + (left if left < best else best)
            row[j + 2], diagonal = left, up
            if j > last_live and left > bound:
                end = j + 1
                break
        first_live, last_live = low if i else 0, end - 1
        while first_live < last_live and row[first_live + 2] > bound:
            first_live += 1
        while first_live < last_live and row[last_live + 2] > bound:
            last_live -= 1
    live[0], live[1] = first_live, last_live


@jit
def _sweep_itakura(
    x: Array, y: Array, slope: bool, steps: int, band: int,
    first: int, stop: int, state: Array, live: Array, choices: Array,
) -> None:  # fmt: skip
    """`state[1]` holds the totals whose last step advanced y."""
    row, moved, n, m = state[0], state[1], len(x), len(y)
    for i in range(max(first, 1), stop):
        start, high = _columns(i, n, m, band)
        kept, below = min(i, len(choices) - 1), n - 1 - i
        # No path leaves the parallelogram.
        low, high = max(start, i // 2, m - 1 - 2 * below), min(high, 2 * i + 1, m - below // 2)
        for j in range(high - 1, low - 1, -1):
            cost, far, near = _cost(x, y, i, j, slope), row[j], row[j + 1]
            origin = far if far < near else near
            choices[kept, j - start] = (moved[j] < origin) + 2 * (far < near)
            row[j + 2] = cost + (moved[j] if moved[j] < origin else origin)
            moved[j] = cost + origin
        row[low] = row[low + 1] = np.inf


@jit
def _trace(choices: Array, m: int, steps: int, band: int) -> Array:
    n = len(choices)
    path = np.empty((n + m, 2), np.int64)
    at, i, j = n + m, n - 1, m - 1
    must_move = False
    while True:
        at -= 1
        path[at, 0], path[at, 1] = i, j
        if i == 0 and j == 0:
            return path[at:].copy()
        choice = choices[i, j - _columns(i, n, m, band)[0]]
        if steps == 2:
            must_move = not must_move and choice & 1 != 0
            i, j = i - 1, j - (0 if must_move else 1 + (choice >> 1))
        else:
            i, j = i - (choice < 2), j - (choice != 1)


@jit
def _accumulate(path: Array, y: Array, sums: Array) -> None:
    for k in range(len(path) - 1, -1, -1):
        for c in range(y.shape[1]):
            sums[path[k, 0], c] += y[path[k, 1], c]
        sums[path[k, 0], -1] += 1.0


def _require_valid(xs: Array, x_lengths: Array, ys: Array, y_lengths: Array, steps: str) -> None:
    n, m = x_lengths - 1, y_lengths - 1
    joinable = steps != "itakura" or (n.max() <= 2 * m.min() and m.max() <= 2 * n.min())
    finite = all(np.isfinite(a.min()) and np.isfinite(a.max()) for a in (xs, ys))
    if not (joinable and finite and xs.shape[1] == ys.shape[1]):
        raise ValueError("the series must be finite, alike in channels and joinable by the steps")


def _warp(x: Array, y: Array, cost: str, steps: str, band: int, trace: bool) -> tuple[Any, Any]:
    """The summed cost of the cheapest path, and that path if `trace`."""
    n, m = len(x), len(y)
    width = min(2 * band + abs(n - m) + 1, m)
    if trace:
        _checks.fits_in_memory(float(n) * width, "the warping path", "give a narrower band")
    choices = np.empty((n if trace else 1, width), np.uint8)
    state, live = np.full((2, m + 2), np.inf, x.dtype), np.empty(3)
    slope, pattern = cost == "slope", ("symmetric1", "symmetric2", "itakura").index(steps)
    if slope:
        x, y = _with_slopes(x), _with_slopes(y)
    _start(x, y, slope, pattern, state, live)
    sweep = _sweep_itakura if steps == "itakura" else _sweep_symmetric
    rows = max(_CELLS_PER_CALL // (width * x.shape[1]), 1)
    for first in range(0, n, rows):
        checkpoint()
        sweep(x, y, slope, pattern, band, first, min(first + rows, n), state, live, choices)
    total = state[0, -1]
    if not total < np.inf:
        raise ValueError("the path's cost overflows; scale the series down")
    return total, _trace(choices, m, pattern, band) if trace else None


def _distance(total: Any, cost: str) -> float:
    return float(np.sqrt(total) if cost == "squared" else total)


def _pair(x: Array, y: Array, cost: str, steps: str, band: int, trace: bool) -> tuple[float, Any]:
    x, y = x.reshape(len(x), -1), y.reshape(len(y), -1)
    _require_valid(x, np.array(len(x)), y, np.array(len(y)), steps)
    total, path = _warp(x, y, cost, steps, band, trace)
    return _distance(total, cost), path


def dtw_distance(x: Array, y: Array, cost: str, steps: str, band: int) -> float:
    return _pair(x, y, cost, steps, band, False)[0]


def dtw_align(x: Array, y: Array, cost: str, steps: str, band: int) -> tuple[float, Array]:
    return _pair(x, y, cost, steps, band, True)


def dtw_pairwise(
    xs: Array, x_edges: Array, ys: Array, y_edges: Array,
    same: bool, cost: str, steps: str, band: int, threads: int,
) -> Array:  # fmt: skip
    _require_valid(xs, np.diff(x_edges), ys, np.diff(y_edges), steps)
    out = np.zeros((len(x_edges) - 1, len(y_edges) - 1), xs.dtype)
    mirrored = same and steps != "itakura"

    def fill(cell: int) -> None:
        i, j = divmod(cell, out.shape[1])
        if not mirrored or i < j:
            x, y = xs[x_edges[i] : x_edges[i + 1]], ys[y_edges[j] : y_edges[j + 1]]
            out[i, j] = _distance(_warp(x, y, cost, steps, band, False)[0], cost)
            if mirrored:
                out[j, i] = out[i, j]

    for first in range(0, out.size, 1024):
        run_each(fill, range(first, min(first + 1024, out.size)), threads)
    return out


def dtw_barycenter(
    xs: Array, edges: Array, init: Array,
    iterations: int, cost: str, steps: str, band: int, threads: int,
) -> tuple[Array, Array]:  # fmt: skip
    lengths = np.diff(edges)
    _require_valid(init, np.array(len(init)), xs, lengths, steps)
    order = np.argsort(lengths, kind="stable")
    average, costs = init.copy(), np.zeros(iterations)

    def gather(first: int) -> tuple[Array, float]:
        sums, summed = np.zeros((len(init), init.shape[1] + 1)), 0.0
        for k in order[first : first + _GROUP]:
            y = xs[edges[k] : edges[k + 1]]
            total, path = _warp(average, y, cost, steps, band, True)
            _accumulate(path, y, sums)
            summed += float(total)
        return sums, summed

    groups = range(0, len(order), _GROUP)
    for iteration in range(iterations):
        sums = np.zeros((len(init), init.shape[1] + 1))
        for wave in range(0, len(groups), 16 * threads):
            for part, summed in run_each(gather, groups[wave : wave + 16 * threads], threads):
                sums += part
                costs[iteration] += summed
        average = (sums[:, :-1] / sums[:, -1:]).astype(xs.dtype)
    return average, costs
