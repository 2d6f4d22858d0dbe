"""Telling a dropped beat or a pause of the heart from beats that a detector has missed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._filters import bandpass, runs
from .._intervals import DROPPED, FEWEST, LONGEST_PAUSE, running_median
from ..beats import Beats

_BAND = (2.0, 30.0)  # Hz. It holds the beat, and neither breathing nor hum.
_BEFORE, _AFTER = 0.3, 0.7  # Seconds round a J wave that hold its beat's other waves.
_QUIET = 0.3  # Of the weaker beat's height. Ectopic beats are weak, but seldom this weak.
_LATE = 0.35  # The last part of those seconds, as a share, can hold a premature beat.
_FLAT = 0.25  # Seconds without any change, which a live sensor does not have.
_SURE = 0.5  # The least quality of the beats at both ends.


def with_pauses(beats: Beats, x: NDArray[Any], fs: float) -> Beats:
    """`beats`, with each long interval trusted in which `x` is live but quiet.

    The methods themselves withhold it, since it may hide a beat that they missed.
    """
    times, intervals = beats.times, beats.intervals.copy()
    trusted = np.isfinite(intervals)
    if np.count_nonzero(trusted) < FEWEST:
        return beats
    usual = np.interp(times, times[trusted], running_median(intervals[trusted], 11))
    spans = np.diff(times, prepend=np.nan)
    sure = np.minimum(beats.quality, np.roll(beats.quality, 1)) >= _SURE
    for k in np.flatnonzero(
        ~trusted & sure & (spans >= DROPPED * usual) & (spans <= LONGEST_PAUSE)
    ):
        # In a fast heart the waves of a beat lie closer.
        before, after = min(usual[k], 1.0) * np.array([_BEFORE, _AFTER])
        edges = times[[k - 1, k - 1, k, k]] + (-before, after, -before, after)
        if _is_quiet(x, fs, *np.rint(edges * fs).astype(np.intp).clip(0)):
            intervals[k] = spans[k]
    return Beats(times, intervals, beats.quality)


def _is_quiet(x: NDArray[Any], fs: float, first: int, start: int, stop: int, last: int) -> bool:
    """Whether the samples `start` to `stop` are quiet beside the beats before and after them."""
    part = x[first:last]
    part = part[:, (part[1:] != part[:-1]).any(axis=0) & np.isfinite(part).all(axis=0)]
    unchanged = runs((part[1:] == part[:-1]).all(axis=1))
    if not part.size or stop >= len(x) or (np.diff(unchanged) >= _FLAT * fs).any():
        return False
    size = np.abs(bandpass(part, fs, *_BAND))
    before, between, after = np.maximum.reduceat(size, np.array([first, start, stop]) - first)
    # Against the weaker side, so that a drop in gain is no pause.
    height = np.minimum(before, after) + 1e-300
    # A premature beat hides among the last waves of the first beat, which the second then lacks.
    late = round(_LATE * (start - first))
    surplus = size[start - first - late : start - first].max(axis=0) - size[-late:].max(axis=0)
    return bool(np.mean(between / height) < _QUIET and np.mean(surplus / height) < _QUIET / 2)
