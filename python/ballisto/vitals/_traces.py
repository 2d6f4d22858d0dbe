"""Slow traces that may follow the breath: a channel's low band, and its beats' amplitudes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .. import _filters
from .._checks import Floats
from ._intervals import LONGEST, running_median

_RATE = 6.0
_CHUNK = 1 << 16

# Seconds round a beat's mark that hold its J wave, whether the mark is on R or on J.
_BEFORE, _AFTER = 0.2, 0.4
_AMPLITUDE_RATE = 125.0
_LEAST_MODULATION = 0.01
_FEWEST_BEATS = 8
_RESTLESS = 2.5  # A beat this much larger than its neighbours is motion.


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
        values, fs = _filters.resample(x, fs, max(fs, _RATE))
        return _with_floor(values, fs, 0.0)
    # A cubic B-spline four steps wide, whose zeros fall on all that would alias onto breathing.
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
    """The logarithm of each beat's size in one channel, joined by a spline.

    The size is the tapered RMS of the I-J-K complex about a parabola that takes up the baseline.
    """
    from scipy.interpolate import CubicSpline

    step = max(int(fs / _AMPLITUDE_RATE), 1)
    span = round((_BEFORE + _AFTER) * fs)
    starts = np.rint((times - _BEFORE) * fs)
    inside = (starts >= 0) & (starts + span <= len(x))
    starts, times = starts[inside].astype(np.intp), times[inside]
    nothing = Trace(np.empty(0), _RATE, 0.0, 0.0)
    if len(times) < _FEWEST_BEATS:
        return nothing

    windows = sliding_window_view(x, span)[:, ::step]
    place = np.linspace(-1.0, 1.0, windows.shape[1] + 2)[1:-1]
    taper = np.cos(0.5 * np.pi * place)
    baseline = np.linalg.qr(np.vander(place, 3) * taper[:, np.newaxis])[0]
    energies = np.empty(len(times))
    rows = _CHUNK // len(taper)
    with np.errstate(invalid="ignore"):
        for first in range(0, len(times), rows):
            cut = windows[starts[first : first + rows]].astype(np.float64, copy=False)
            cut -= cut[:, :1].copy()
            cut *= taper
            cut -= (cut @ baseline) @ baseline.T
            energies[first : first + rows] = np.vecdot(cut, cut)
    known = np.isfinite(energies) & (energies > 0)
    if known.any():
        known[known] = energies[known] < _RESTLESS**2 * running_median(energies[known], 181, 10)
    times = times[known]
    if len(times) < _FEWEST_BEATS:
        return nothing

    grid = np.arange(times[0], times[-1], 1.0 / _RATE)
    intervals = np.diff(times)
    around = np.minimum(np.searchsorted(times, grid, "right"), len(intervals)) - 1
    values = CubicSpline(times, 0.5 * np.log(energies[known]), bc_type="natural")(grid)
    values[intervals[around] > LONGEST] = np.nan
    return Trace(values, _RATE, float(times[0]), _LEAST_MODULATION, 0.5 / intervals[around])
