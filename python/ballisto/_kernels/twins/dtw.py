"""Twin of cpp/src/dtw.cpp: the same arithmetic, a row at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from . import checkpoint, jit, run_each

Array = NDArray[Any]

# DBA sums this many series at a time, as the C++ core does, so that the two round alike.
_GROUP = 8
_CELLS_PER_CALL = 20_000_000


@jit
def _features(x: Array, slope: bool) -> Array:
    """``(features, samples)``: the channels, then their slopes if the cost needs them."""
    n, channels = x.shape
    out = np.zeros((channels * (2 if slope else 1), n), x.dtype)
    for c in range(channels):
        for i in range(n):
            out[c, i] = x[i, c]
            if slope and n > 1:
                step = x[min(i + 1, n - 1), c] - x[max(i - 1, 0), c]
                out[channels + c, i] = step / 2 if 0 < i < n - 1 else step
    return out


@jit
def _squares(x: Array, y: Array, i: int, low: int, first: int, stop: int, out: Array) -> None:
    out[:] = 0
    for c in range(first, stop):
        value, row = x[c, i], y[c, low : low + len(out)]
        for k in range(len(out)):
            out[k] += (value - row[k]) * (value - row[k])


@jit
def _row_costs(x: Array, y: Array, i: int, low: int, slope: bool, out: Array, spare: Array) -> None:
    if not slope:
        _squares(x, y, i, low, 0, len(x), out)
    elif len(x) == 2:
        for k in range(len(out)):
            out[k] = abs(x[0, i] - y[0, low + k]) + abs(x[1, i] - y[1, low + k])
    else:
        _squares(x, y, i, low, 0, len(x) // 2, out)
        _squares(x, y, i, low, len(x) // 2, len(x), spare)
        for k in range(len(out)):
            out[k] = np.sqrt(out[k]) + np.sqrt(spare[k])


@jit
def _columns(i: int, n: int, m: int, band: int) -> tuple[int, int]:
    return max(i - band - max(n - m, 0), 0), min(i + band + max(m - n, 0) + 1, m)


@jit
def _symmetric_row(
    costs: Array, row: Array, doubled: bool, choices: Array, reach: int, bound: float
) -> int:
    """Turn `row`, which begins one cell to the left of `costs`, into the row below it.

    Past `reach` the row above is dead, so this one ends with its first dead cell. Gives its length.
    """
    diagonal = row[0]
    row[0] = np.inf
    left = row[0]
    for k in range(len(costs)):
        cost, up = costs[k], row[k + 1]
        if doubled:
            diagonal += cost
        best = up if up < diagonal else diagonal
        choices[k] = (up < diagonal) + 2 * (left < best)
        left = cost + (left if left < best else best)
        row[k + 1] = left
        diagonal = up
        if k > reach and left > bound:
            return k + 1
    return len(costs)


@jit
def _itakura_row(costs: Array, row: Array, moved: Array, choices: Array) -> None:
    """`row` begins two cells to the left; `moved` holds the totals whose last step advanced y."""
    for k in range(len(costs) - 1, -1, -1):
        origin = row[k] if row[k] < row[k + 1] else row[k + 1]
        choices[k] = (moved[k] < origin) + 2 * (row[k] < row[k + 1])
        row[k + 2] = costs[k] + (moved[k] if moved[k] < origin else origin)
        moved[k] = costs[k] + origin
    row[:2] = np.inf


@jit
def _straight_path_bound(x: Array, y: Array, slope: bool, doubled: bool) -> float:
    """Just above the cost of the straightest path. Dearer cells are dead: on no cheapest path."""
    n, m = x.shape[1] - 1, y.shape[1] - 1
    steps, total = max(n, m, 1), 0.0
    for k in range(steps + 1):
        values, slopes = 0.0, 0.0
        for f in range(len(x)):
            square = float(x[f, k * n // steps] - y[f, k * m // steps]) ** 2
            if slope and 2 * f >= len(x):
                slopes += square
            else:
                values += square
        total += np.sqrt(values) + np.sqrt(slopes) if slope else values
    limits, terms = np.finfo(x.dtype), n + m + len(x) + 8
    return (1 + doubled) * total * np.exp(4 * terms * limits.eps) + terms * np.sqrt(limits.tiny)


@jit
def _sweep(
    x: Array, y: Array, slope: bool, steps: int, band: int,
    first: int, stop: int, state: Array, live: Array, choices: Array,
) -> None:  # fmt: skip
    """Advance `state` through rows ``first..stop``. With one row of `choices`, none are kept.

    `live` holds the first and last live column, and the bound.
    """
    n, m = x.shape[1], y.shape[1]
    row, moved = state[0], state[1]
    if first == 0:
        live[0], live[1], live[2] = 0, m, _straight_path_bound(x, y, slope, steps == 1)
    first_live, last_live, bound = int(live[0]), int(live[1]), live[2]
    for i in range(first, stop):
        start, high = _columns(i, n, m, band)
        low = max(start, first_live)
        costs, chosen = state[2, : high - low], choices[min(i, len(choices) - 1), low - start :]
        _row_costs(x, y, i, low, slope, costs, state[3, : high - low])
        if i == 0:
            row[2] = costs[0]
            for j in range(1, 1 if steps == 2 else high):
                row[j + 2] = costs[j] + row[j + 1]
                chosen[j] = 2
        elif steps == 2:
            _itakura_row(costs, row[low:], moved[low:], chosen)
        else:
            done = _symmetric_row(costs, row[low + 1 :], steps == 1, chosen, last_live - low, bound)
            first_live, last_live = low, low + done - 1
            while first_live < last_live and row[first_live + 2] > bound:
                first_live += 1
            while first_live < last_live and row[last_live + 2] > bound:
                last_live -= 1
    live[0], live[1] = first_live, last_live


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
    state, live = np.full((4, m + 2), np.inf, x.dtype), np.empty(3)
    slope, pattern = cost == "slope", ("symmetric1", "symmetric2", "itakura").index(steps)
    x, y = _features(x, slope), _features(y, slope)
    rows = max(_CELLS_PER_CALL // (width * len(x)), 1)
    for first in range(0, n, rows):
        checkpoint()
        _sweep(x, y, slope, pattern, band, first, min(first + rows, n), state, live, choices)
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
