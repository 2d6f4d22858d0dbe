"""The template method on a whole recording, and on a stream."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ...beats import Beats
from .._motion import HEAVY, motion
from .features import extract
from .tracker import Tracker

# All in seconds.
_BLOCK = (60, 180)  # What a window of a whole recording settles: more as the template ages,
_CONTEXT = 5  # and what it sees on each side.
_WINDOW = 30  # What a window of a stream sees,
_HOP = 4  # how often there is one,
_HOLD = 5  # and the newest part, which the next window settles.
_HISTORY = 64  # What motion in a stream is judged against.

_LEAST_RATE = 20.0  # Hz
_MOST_RATE = 1e5


def checked_rate(fs: float) -> float:
    fs = _checks.number("fs", _checks.positive("fs", fs), most=_MOST_RATE)
    if fs < _LEAST_RATE:
        raise ValueError(f"fs must be at least {_LEAST_RATE:g} Hz to show a heartbeat, got {fs:g}")
    return fs


def _seconds(still: NDArray[np.bool_], start: int, stop: int) -> NDArray[np.bool_]:
    """``still[start:stop]``, false beyond its ends."""
    part = np.zeros(stop - start, dtype=bool)
    inside = still[max(start, 0) : stop]
    part[max(-start, 0) :][: len(inside)] = inside
    return part


def detect(x: NDArray[Any], fs: float, still: NDArray[np.bool_]) -> Beats:
    """The beats of ``(samples, channels)`` `x` in the seconds that are `still`."""
    tracker, parts = Tracker(), []
    begin, last = 0, len(still)
    while begin < last:
        block = min(max(round(tracker.age / 2), _BLOCK[0]), _BLOCK[1])
        # The last block takes in what would be a scrap.
        end = begin + block if last - begin > 1.3 * block else last
        # A second beyond each end holds the rest of a template.
        start, stop = max(begin - _CONTEXT, -1), min(end + _CONTEXT, last + 1)
        features = extract(x, start * fs, fs, _seconds(still, start, stop))
        parts += tracker.step(features, start, end, patient=end < last)
        begin = math.floor(tracker.done)
    return Beats.concatenate(parts)


class Detector:
    """The template method of `detect` on a stream, in bounded memory.

    The beats do not depend on how the stream is cut into chunks. The first ones come once 30 s have
    arrived; from then on each comes within 10 s. They are close to those of `detect` but not the
    same, as that sees further ahead.

    Parameters
    ----------
    fs
        Sampling rate in Hz.
    """

    def __init__(self, fs: float) -> None:
        self._fs = checked_rate(fs)
        self._restart()

    def _restart(self) -> None:
        self._tracker = Tracker()
        self._buffer: NDArray[np.float64] | None = None
        self._first = 0  # The second at which the buffer begins,
        self._filled = 0  # the samples in it,
        self._due = _WINDOW  # and the second at which the next window ends.

    def _sample(self, second: int) -> int:
        return round(second * self._fs)

    def push(self, chunk: ArrayLike) -> Beats:
        """Take the next ``(samples,)`` or ``(samples, channels)``; give the beats now settled.

        Times are seconds from the stream's first sample.
        """
        chunk = _checks.signal("chunk", chunk)
        parts = []
        if len(chunk) and self._buffer is None:
            self._buffer = np.empty((self._sample(_HISTORY + 1), chunk.shape[1]))
        while len(chunk) and self._buffer is not None:
            if chunk.shape[1] != self._buffer.shape[1]:
                raise ValueError(
                    f"every chunk must have the stream's {self._buffer.shape[1]} channels, "
                    f"got {chunk.shape[1]}"
                )
            room = self._sample(self._due) - self._sample(self._first) - self._filled
            taken, chunk = chunk[:room], chunk[room:]
            self._buffer[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            if len(taken) == room:
                parts += self._step(self._buffer, self._due, self._due - _HOLD)
                self._advance(self._buffer)
        return Beats.concatenate(parts)

    def flush(self) -> Beats:
        """End the stream and give its last beats. The next `push` starts a new one, at time 0."""
        parts = []
        if self._buffer is not None:
            end = self._first + math.ceil(self._filled / self._fs)
            parts = self._step(self._buffer, end + 1, end)
        self._restart()
        return Beats.concatenate(parts)

    def _step(self, buffer: NDArray[np.float64], stop: int, until: int) -> list[Beats]:
        x, fs, first = buffer[: self._filled], self._fs, self._first
        start = -1 if stop <= _WINDOW + 1 else stop - _WINDOW
        still = _seconds(motion(x, fs) != HEAVY, start - first, stop - first)
        features = extract(x, start * fs - self._sample(first), fs, still)
        return self._tracker.step(features, start, until)

    def _advance(self, buffer: NDArray[np.float64]) -> None:
        self._due += _HOP
        first = max(self._due - _HISTORY, 0)
        dropped = self._sample(first) - self._sample(self._first)
        self._first, self._filled = first, self._filled - dropped
        buffer[: self._filled] = buffer[dropped : dropped + self._filled]
