"""Cuts a whole recording, or a stream, into overlapping windows for the tracker."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ...beats import Beats
from .._motion import HEAVY, motion
from . import constants as const
from .features import Mask, extract
from .tracker import Tracker, Window


def checked_rate(fs: float) -> float:
    """`fs` if a mechanical signal can be analysed at that rate."""
    least, most = const.INPUT_RATES_HZ
    fs = _checks.number("fs", _checks.positive("fs", fs), most=most)
    if fs < least:
        raise ValueError(f"fs must be at least {least:g} Hz to show a heartbeat, got {fs:g}")
    return fs


def _seconds(still: Mask, start: int, stop: int) -> Mask:
    """``still[start:stop]``, false beyond its ends."""
    part = np.zeros(stop - start, dtype=bool)
    inside = still[max(start, 0) : stop]
    part[max(-start, 0) :][: len(inside)] = inside
    return part


def detect(x: NDArray[Any], fs: float, still: Mask) -> Beats:
    """The beats of ``(samples, channels)`` `x` in the seconds that are `still`."""
    tracker, parts = Tracker(), []
    begin, last = 0, len(still)
    while begin < last:
        block = min(max(round(tracker.age / 2), const.BLOCK_S[0]), const.BLOCK_S[1])
        # The last block takes in what would be a scrap.
        end = begin + block if last - begin > 1.3 * block else last
        # A second beyond each end holds the rest of a template.
        start, stop = max(begin - const.CONTEXT_S, -1), min(end + const.CONTEXT_S, last + 1)
        features = extract(x, start * fs, fs, _seconds(still, start, stop))
        parts += tracker.step(Window(features, start), end, patient=end < last)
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
        self._first = 0  # The second at which the buffer begins.
        self._filled = 0  # The number of samples in the buffer.
        self._due = const.STREAM_WINDOW_S  # The second at which the next window ends.

    def _sample(self, second: int) -> int:
        return round(second * self._fs)

    def push(self, chunk: ArrayLike) -> Beats:
        """Take the next ``(samples,)`` or ``(samples, channels)``; give the beats now settled.

        Times are seconds from the stream's first sample.
        """
        chunk = _checks.signal("chunk", chunk)
        parts = []
        if len(chunk) and self._buffer is None:
            self._buffer = np.empty((self._sample(const.STREAM_HISTORY_S + 1), chunk.shape[1]))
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
                parts += self._step(self._buffer, self._due, self._due - const.STREAM_HOLD_S)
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
        """The new beats before the second `until`, from a window that ends at second `stop`."""
        x, fs, first = buffer[: self._filled], self._fs, self._first
        start = -1 if stop <= const.STREAM_WINDOW_S + 1 else stop - const.STREAM_WINDOW_S
        still = _seconds(motion(x, fs) != HEAVY, start - first, stop - first)
        features = extract(x, start * fs - self._sample(first), fs, still)
        return self._tracker.step(Window(features, start), until)

    def _advance(self, buffer: NDArray[np.float64]) -> None:
        self._due += const.STREAM_HOP_S
        first = max(self._due - const.STREAM_HISTORY_S, 0)
        dropped = self._sample(first) - self._sample(self._first)
        self._first, self._filled = first, self._filled - dropped
        buffer[: self._filled] = buffer[dropped : dropped + self._filled]
