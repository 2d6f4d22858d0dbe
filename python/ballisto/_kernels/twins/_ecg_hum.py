"""The twin of cpp/src/ecg_hum.hpp, which explains the method."""

import math

import numpy as np

from ..._checks import Floats
from . import jit

_LEAST = 0.03


class HumFilter:
    """`push` and `flush` give the samples that can be handed on."""

    def __init__(self, fs: float) -> None:
        beta = math.tan(math.pi * 4 / fs)
        cosines = (math.cos(2 * math.pi * hertz / fs) for hertz in (50, 60))
        self._cosines = [each for each in cosines if each < math.cos(2 * math.pi * 25 / fs)]
        self._gain, self._part = beta / (1 + beta), int(0.2 * fs + 0.5)
        self._states: dict[float, Floats] = {}  # Of the notches that are on, by their cosines.
        self._window = np.empty(0)  # The samples since the last window began, if it is not over.
        self._place, self._holding = 0, True

    def push(self, x: Floats) -> Floats:
        size, begun = 8 * self._part, len(self._window)
        signal = np.concatenate([self._window, x]) if begun else x
        first = 0 if begun else -self._place % (10 * size)
        self._place = (self._place + len(x)) % (10 * size)
        self._window = signal[len(signal) - self._place :][: size * (self._place < size)].copy()
        if self._holding and len(signal) < size:
            return x[:0]
        y = x = signal if self._holding else x
        for cosine in self._cosines:
            start = 0
            if cosine not in self._states:
                if not (heard := _first_heard(signal, first, self._part, cosine)):
                    continue
                self._states[cosine] = np.full(4, np.nan)
                start = 0 if self._holding and heard == size else heard - len(signal) + len(x)
            y = y.copy()
            _notch(y[start:], cosine, self._gain, self._states[cosine])
        self._holding = False
        return y

    def flush(self) -> Floats:
        return self._window if self._holding else np.empty(0)


@jit
def _first_heard(x: Floats, first: int, part: int, cosine: float) -> int:
    """The end of the first window that holds the tone, or 0."""
    for start in range(first, len(x) - 8 * part + 1, 80 * part):
        low = high = x[start]
        for value in x[start : start + 8 * part : part // 20 + 1]:
            low, high = value if value < low else low, value if value > high else high
        for at in range(start, start + 4 * part, part):
            last = before = 0.0
            for i in range(at, at + part):
                before, last = last, ((x[i + 1] - x[i]) - before) + 2 * cosine * last
            power = last * last + before * before - 2 * cosine * last * before
            if not np.sqrt(2 * power / (1 - cosine)) > _LEAST * (high - low) * part:
                break
        else:
            return start + 8 * part
    return 0


@jit
def _notch(y: Floats, cosine: float, gain: float, state: Floats) -> None:
    """Filter `y` in place. The state starts afresh where its first value is NaN."""
    x1, x2, h1, h2 = state
    for i, x in enumerate(y):
        if not abs(x) <= 1e30:
            x1 = np.nan
            continue
        if np.isnan(x1):
            x1, x2, h1, h2 = x, x, 0.0, 0.0
        h = (gain * (x - x2) - (1 - 2 * gain) * h2) + 2 * cosine * (1 - gain) * h1
        x1, x2, h1, h2, y[i] = x, x1, h if abs(h) > 1e-200 else 0.0, h1, x - h
    state[:] = x1, x2, h1, h2
