"""The twin of cpp/src/ecg_lanes.cpp. It rounds alike, since a last bit can flip a decision."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import jit

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]
f32 = np.float32

STEP, SLOPE, BEND, ACTIVITY, ENVELOPE = range(5)  # The rows of `frames`.
SHAPE = 24
INPUTS, FIRST, SECOND = 48, 32, 16
PEAK_LAG = 14


@jit
def derive(levels: Doubles, frames: Singles, start: int, stop: int) -> None:
    """Fill the rows of `frames` from the new levels, each as far as it can be known."""
    # Loops over slices from 0 need no test for negative indices, and so are vectorised.
    count = stop - start
    y, out = levels[start - 1 :], frames[STEP, start:]
    for k in range(count):
        out[k] = y[k + 1] - y[k]
    s, out = frames[STEP, start - 5 :], frames[SLOPE, start - 3 :]
    for k in range(count):
        inner = f32(10) * (s[k + 2] + s[k + 3]) + f32(5) * (s[k + 1] + s[k + 4])
        out[k] = inner + (s[k] + s[k + 5])
    s, bend = frames[SLOPE, start - 5 :], frames[BEND, start - 4 :]
    out = frames[ACTIVITY, start - 4 :]
    for k in range(count):
        bend[k] = s[k + 2] - s[k]
        out[k] = f32(0.5) * abs(s[k + 1]) + abs(bend[k])
    a, out = frames[ACTIVITY, start - 12 :], frames[ENVELOPE, start - 8 :]
    for k in range(count):
        inner = (a[k + 4] + (a[k + 3] + a[k + 5])) + f32(0.75) * (a[k + 2] + a[k + 6])
        out[k] = inner + (f32(0.5) * (a[k + 1] + a[k + 7]) + f32(0.25) * (a[k] + a[k + 8]))


@jit
def list_peaks(envelope: Singles, start: int, stop: int, peaks: NDArray[Any], count: int) -> int:
    """Append the peaks that the new frames reveal, and give the new count."""
    e = envelope[start - PEAK_LAG - 6 :]
    for k in range(stop - start):
        here = e[k + 6]
        others = max(e[k], e[k + 3], e[k + 5], e[k + 9], e[k + 12], f32(1e-30))
        if (others < here) & (here >= e[k + 7]):
            peak = peaks[count]
            peak.frame, peak.height, peak.correlation = start - PEAK_LAG + k, here, -1
            peak.doubtful = False
            count += 1
    return count


@jit
def _total(v: Singles) -> np.float32:
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))


@jit
def outline(frames: Singles, frame: int) -> tuple[Any, ...]:
    """Sums round a peak: of the slope, its size, the bend's size and the same unsmoothed."""
    sums = np.empty((4, 8), f32)
    slope, bend, step = frames[SLOPE], frames[BEND], frames[STEP]
    for j in range(8):
        k = frame + j
        sums[0, j] = slope[k - 8] + slope[k]
        sums[1, j] = abs(slope[k - 8]) + abs(slope[k])
        sums[2, j] = abs(bend[k - 8]) + abs(bend[k])
        sums[3, j] = abs(step[k - 7] - step[k - 8]) + abs(step[k + 1] - step[k])
    return _total(sums[0]), _total(sums[1]), _total(sums[2]), _total(sums[3])


@jit
def extremes(levels: Doubles, frame: int) -> tuple[float, float, int, int]:
    """The highest and lowest level round a peak, over the line under it, and their places."""
    left, right = levels[frame - 14] + levels[frame - 12], levels[frame + 12] + levels[frame + 14]
    base, tilt = left + right, (right - left) * (1 / 13)
    high, low, top, bottom = -np.inf, np.inf, 0, 0
    for k in range(-8, 8):
        at = frame + k
        wave = ((levels[at - 1] + levels[at + 1]) + 2 * levels[at]) - (base + tilt * k)
        if wave > high:
            high, top = wave, k
        if wave < low:
            low, bottom = wave, k
    k = min(top, bottom) - 5
    at = frame + k
    rest = 0.5 * (((levels[at - 1] + levels[at + 1]) + 2 * levels[at]) - (base + tilt * k))
    return high - rest, low - rest, top, bottom


@jit
def _length(v: Singles, scale: np.float32) -> np.float32:
    sums = np.empty(8, f32)
    for j in range(8):
        a, b, c = v[j] * scale, v[j + 8] * scale, v[j + 16] * scale
        sums[j] = (a * a + b * b) + c * c
    return np.sqrt(_total(sums) + f32(1e-12))


@jit
def match(shape: Singles, bend: Singles, peak: Any) -> tuple[float, int]:
    """The correlation of `shape` with the frames round `peak` at the best shift, and that shift."""
    scale, first = f32(1) / peak.height, bend[peak.frame - SHAPE // 2 - 4 :]
    most, best = f32(-np.inf), 0
    for shift in range(8):
        a = b = c = d = f32(0)
        for j in range(0, SHAPE, 4):
            a += shape[j] * first[shift + j]
            b += shape[j + 1] * first[shift + j + 1]
            c += shape[j + 2] * first[shift + j + 2]
            d += shape[j + 3] * first[shift + j + 3]
        if (a + b) + (c + d) > most:
            most, best = (a + b) + (c + d), shift
    return max(most, f32(0)) * scale / _length(first[best:], scale), best - 4


@jit
def blend(shape: Singles, bend: Singles, peak: Any, shift: int, rate: np.float32) -> None:
    """Move `shape` towards the frames round `peak`, and bring it back to length 1."""
    scale, first = f32(1) / peak.height, bend[peak.frame + shift - SHAPE // 2 :]
    weight = rate / _length(first, scale)
    for j in range(SHAPE):
        shape[j] = (f32(1) - rate) * shape[j] + weight * (first[j] * scale)
    norm = f32(1) / _length(shape, f32(1))
    for j in range(SHAPE):
        shape[j] *= norm


@jit
def _layer(weights: Singles, values: Singles, outputs: int) -> Singles:
    even, odd = np.empty(outputs, f32), np.zeros(outputs, f32)
    for j in range(outputs):
        even[j] = weights[len(values) * outputs + j]
    for i in range(0, len(values), 2):
        row, next_row = weights[i * outputs :], weights[(i + 1) * outputs :]
        for j in range(outputs):
            even[j] += values[i] * row[j]
            odd[j] += values[i + 1] * next_row[j]
    for j in range(outputs):
        even[j] = max(even[j] + odd[j], f32(0))
    return even


@jit
def network(weights: Singles, inputs: Singles) -> np.float32:
    """The log odds that a peak is a beat."""
    first = _layer(weights, inputs, FIRST)
    weights = weights[(INPUTS + 1) * FIRST :]
    second = _layer(weights, first, SECOND)
    weights = weights[(FIRST + 1) * SECOND :]
    for j in range(8):
        second[j] = second[j] * weights[j] + second[j + 8] * weights[j + 8]
    return _total(second) + weights[SECOND]
