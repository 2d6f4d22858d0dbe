"""The twin of ``cpp/src/geometry.cpp``; ``geometry.hpp`` describes the arguments."""

import numpy as np

from ..._checks import Floats
from . import jit, run_each

_BLOCK = 256
_TASK = 1 << 14


@jit
def _add_product(total: Floats, a: Floats, b: Floats, sign: float) -> None:
    for i in range(len(total)):
        total[i] += sign * a[i] * b[i]


@jit
def _differentiate(x: Floats, levels: int, taps: Floats, rows: Floats, sizes: Floats) -> None:
    count, half = len(sizes), taps.shape[1] - 1
    line, spare = np.empty(len(x)), np.empty(len(x))
    for c in range(x.shape[1]):
        for i in range(len(x)):
            line[i] = x[i, c]
        left, stride = len(x), 1
        for _ in range(levels):
            left -= 4 * stride
            b, m, d, e = line[stride:], line[2 * stride :], line[3 * stride :], line[4 * stride :]
            for i in range(left):
                spare[i] = (line[i] + e[i]) * 0.0625 + (b[i] + d[i]) * 0.25 + m[i] * 0.375
            line, spare = spare, line
            stride *= 2
        centre = line[half * stride :]
        for i in range(count):
            sizes[i] += abs(centre[i])
        for k in range(len(taps)):
            row, sign = rows[k, c], 1.0 if k % 2 else -1.0
            for i in range(count):
                row[i] = centre[i] * taps[k, 0]
            for t in range(1, half + 1):
                ahead, behind = line[(half + t) * stride :], line[(half - t) * stride :]
                tap = taps[k, t]
                for i in range(count):
                    row[i] += (ahead[i] + sign * behind[i]) * tap


@jit
def _dot(a: Floats, b: Floats, count: int) -> Floats:
    total = np.zeros(count)
    for c in range(len(a)):
        _add_product(total, a[c], b[c], 1.0)
    return total


@jit
def _frames(
    x: Floats,
    levels: int,
    taps: Floats,
    floors: Floats,
    lengths: Floats,
    vectors: Floats,
    start: int,
    stop: int,
) -> None:
    orders, channels, reach = len(taps), x.shape[1], (len(x) - lengths.shape[1]) // 2
    block = min(stop - start, max(_BLOCK, 2 * reach))
    rows = np.empty((orders, channels, block))
    for first in range(start, stop, block):
        count = min(block, stop - first)
        sizes, alive = np.zeros(count), np.ones(count)
        _differentiate(x[first : first + count + 2 * reach], levels, taps, rows, sizes)
        for k in range(orders):
            for _ in range(2 if len(vectors) else 1):
                for j in range(k):
                    along = _dot(rows[j], rows[k], count)
                    for c in range(channels):
                        _add_product(rows[k, c, :count], along, rows[j, c], -1.0)
            scale = _dot(rows[k], rows[k], count)
            for i in range(count):
                length = np.sqrt(scale[i])
                if k == 0:
                    sizes[i] += length * reach
                if not length > sizes[i] * floors[k]:
                    alive[i] = 0.0
                lengths[k, first + i] = length * alive[i]
                scale[i] = 1.0 / length if alive[i] else 0.0
            for c in range(channels):
                for i in range(count):
                    rows[k, c, i] *= scale[i]
            for i in range(count if len(vectors) else 0):
                for c in range(channels):
                    vectors[first + i, k, c] = rows[k, c, i] if alive[i] else np.nan


def geometry_frames(
    x: Floats, levels: int, taps: Floats, floors: Floats, vectors: Floats | None, threads: int
) -> Floats:
    reach = ((taps.shape[1] + 1) << levels) - 2
    inner = len(x) - 2 * reach
    if inner <= 0:
        raise ValueError("x must be longer than the filters")
    lengths = np.empty((len(taps), inner))
    if vectors is not None and vectors.shape != (inner, len(taps), x.shape[1]):
        raise ValueError("vectors must have shape (inner, orders, channels)")
    out = np.empty((0, 0, 0)) if vectors is None else vectors
    task = max(_TASK, 2 * reach)

    def work(start: int) -> None:
        _frames(x, levels, taps, floors, lengths, out, start, min(start + task, inner))

    run_each(work, range(0, inner, task), threads)
    return lengths
