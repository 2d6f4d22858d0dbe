"""Slow traces that may follow the breath: a channel's low band, its beats' sizes and shapes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._checks import Floats
from .._intervals import LONGEST, running_median
from .._resampling import resample

_RATE = 6.0
_CHUNK = 1 << 16

# Seconds round a beat's mark that hold its J wave, whether the mark is on R or on J.
_BEFORE, _AFTER = 0.2, 0.4
_COMPLEX_RATE = 125.0
_BLOCK = 300  # Beats
_LEAST_MODULATION = 0.01
_FEWEST_BEATS = 8
_RESTLESS = 2.5


class Trace(NamedTuple):
    """Evenly spaced `values`, NaN in gaps, of which the first lies at `start` seconds.

    `ceiling` is the highest frequency that each value can carry, where that is not set by `fs`.
    A swing smaller than `floor` is no breath.
    """

    values: Floats
    fs: float
    start: float
    floor: float
    ceiling: Floats | None = None


def low_band(x: NDArray[Any], fs: float) -> Trace:
    """One channel at about 6 Hz. It is read a chunk at a time, so a night is never copied."""
    step = round(fs / _RATE)
    if step <= 1:
        values, fs = resample(x, fs, max(fs, _RATE))
        return _with_floor(values, fs, 0.0)
    # Shorter than the filter of `decimate`: a cubic B-spline four steps wide, whose zeros fall on
    # all that would alias onto breathing.
    phase = (np.arange(step) + 0.5) / step
    rise, hump = phase**3, 1.0 + 3.0 * phase * (1.0 + phase - phase**2)
    kernel = np.column_stack([rise, hump, hump[::-1], rise[::-1]]) / (6.0 * step)
    parts = np.empty((len(x) // step, 4))
    rows = max(_CHUNK // step, 1)
    with np.errstate(invalid="ignore"):
        for first in range(0, len(parts), rows):
            out = parts[first : first + rows]
            chunk = x[first * step : (first + len(out)) * step]
            np.matmul(np.ascontiguousarray(chunk, np.float64).reshape(-1, step), kernel, out=out)
        values = parts[:-3, 0] + parts[1:-2, 1] + parts[2:-1, 2] + parts[3:, 3]
    return _with_floor(values, fs / step, (2 * step - 0.5) / fs)


def _with_floor(values: Floats, fs: float, start: float) -> Trace:
    """A trace whose floor lies just above its rounding errors."""
    known = np.isfinite(values)
    floor = 1e-12 * np.max(np.abs(values), where=known, initial=0.0)
    return Trace(np.where(known, values, np.nan), fs, start, float(floor))


def amplitudes(x: NDArray[Any], fs: float, times: Floats) -> Trace:
    """The logarithm of the RMS of each beat's I-J-K complex in one channel."""
    sizes = np.full(len(times), np.nan)
    for beats, complexes in _complexes(x, fs, times):
        sizes[beats] = np.sqrt(np.vecdot(complexes, complexes))
    calm = _calm(sizes)
    return _joined(times[calm], np.log(sizes[calm]))


def shapes(x: NDArray[Any], fs: float, times: Floats) -> Trace:
    """How far each beat's complex has moved along the main change of shape in its few minutes."""
    from scipy.ndimage import uniform_filter1d

    sizes, scores = np.full((2, len(times)), np.nan)
    previous = None
    for beats, complexes in _complexes(x, fs, times):
        # In a fast heart the neighbours reach into the cut, and its shape follows the intervals.
        if len(beats) < _FEWEST_BEATS or np.median(np.diff(times[beats])) < _BEFORE + _AFTER:
            continue
        sizes[beats] = np.sqrt(np.vecdot(complexes, complexes))
        changes = complexes / sizes[beats, np.newaxis]
        changes -= uniform_filter1d(changes, 21, axis=0)
        # Where a beat falls between two samples changes its look too, and can do so rhythmically.
        starts = (times[beats] - _BEFORE) * fs
        lags = np.vander(starts - np.rint(starts), 4)[:, :-1]
        lags -= uniform_filter1d(lags, 21, axis=0)
        changes -= lags @ (np.linalg.solve(lags.T @ lags + 1e-9 * np.eye(3), lags.T @ changes))
        # Power iteration from the last block's direction keeps the sign from block to block.
        direction = (
            changes[np.argmax(np.vecdot(changes, changes))] if previous is None else previous
        )
        for _ in range(12):
            direction = (changes @ direction) @ changes
            direction /= np.linalg.norm(direction) + 1e-300
        scores[beats] = changes @ direction
        previous = direction if direction.any() else None
    calm = _calm(sizes)
    return _joined(times[calm], scores[calm])


def _complexes(
    x: NDArray[Any], fs: float, times: Floats
) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    """Blocks of whole, live beats: their indices, and their tapered samples less a parabola."""
    span = round((_BEFORE + _AFTER) * fs)
    starts = np.rint((times - _BEFORE) * fs)
    inside = np.flatnonzero((starts >= 0) & (starts + span <= len(x)))
    if len(inside) == 0:
        return
    windows = sliding_window_view(x, span)[:, :: max(int(fs / _COMPLEX_RATE), 1)]
    place = np.linspace(-1.0, 1.0, windows.shape[1] + 2)[1:-1]
    taper = np.cos(0.5 * np.pi * place)
    baseline = np.linalg.qr(np.vander(place, 3) * taper[:, np.newaxis])[0]
    for beats in np.array_split(inside, -(-len(inside) // _BLOCK)):
        cut = windows[starts[beats].astype(np.intp)].astype(np.float64, copy=False)
        with np.errstate(invalid="ignore"):
            cut -= cut[:, :1].copy()
            cut *= taper
            cut -= (cut @ baseline) @ baseline.T
            live = np.vecdot(cut, cut) > 0
        yield beats[live], cut[live]


def _calm(sizes: Floats) -> NDArray[np.bool_]:
    """The beats whose size is known, and not so far above their neighbours' as to be motion."""
    calm = np.isfinite(sizes)
    if calm.any():
        calm[calm] = sizes[calm] < _RESTLESS * running_median(sizes[calm], 181, 10)
    return calm


def _joined(times: Floats, values: Floats) -> Trace:
    """One value a beat, joined by a spline."""
    from scipy.interpolate import CubicSpline

    if len(times) < _FEWEST_BEATS:
        return Trace(np.empty(0), _RATE, 0.0, 0.0)
    grid = np.arange(times[0], times[-1], 1.0 / _RATE)
    intervals = np.diff(times)
    around = intervals.take(np.searchsorted(times, grid, "right") - 1, mode="clip")
    joined = CubicSpline(times, values, bc_type="natural")(grid)
    joined[around > LONGEST] = np.nan
    return Trace(joined, _RATE, float(times[0]), _LEAST_MODULATION, 0.5 / around)
