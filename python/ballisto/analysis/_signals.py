"""A signal with its rate, and the filter and rate at which beats are averaged."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _filters
from .._checks import Floats
from .._resampling import decimate
from .._result import Result
from ._settings import Settings

_LEAST_RATE = 200.0  # Hz. The spectrum's models are made for this rate.


class Signal(Result):
    """``(samples, channels)`` at `fs` Hz."""

    x: Floats
    fs: float


def prepare(
    x: ArrayLike, fs: float, *, passband: Sequence[float] = Settings.passband
) -> tuple[Floats, float]:
    """Mechanical channels as `analyze` averages them, and their new rate in Hz.

    The rate of `x`, ``(samples,)`` or ``(samples, channels)``, is divided by the largest whole
    number that leaves 200 Hz and five times the upper edge. Then a second-order Butterworth
    filter with the edges `passband` (Hz) runs forwards and backwards. Gaps stay gaps.
    """
    passband = Settings(passband=passband).passband
    signal = Signal(_checks.signal("x", x), _checks.positive("fs", fs))
    y = band_limited(decimated(signal, passband), passband)
    return y.x[:, 0] if np.ndim(x) == 1 else y.x, y.fs


def decimated(signal: Signal, passband: Sequence[float]) -> Signal:
    """`signal` at the lowest rate that keeps `passband` whole."""
    factor = decimation(signal.fs, passband)
    if factor == 1:
        return signal
    y = np.empty((-(-len(signal.x) // factor), signal.x.shape[1]), order="F")
    for column, out in zip(signal.x.T, y.T, strict=True):
        out[:] = decimate(column, factor)
    return Signal(y, signal.fs / factor)


def band_limited(signal: Signal, passband: Sequence[float]) -> Signal:
    """`signal` through the zero-phase filter."""
    y = np.empty(signal.x.shape, order="F")
    for column, out in zip(signal.x.T, y.T, strict=True):
        out[:] = _filters.bandpass(column, signal.fs, *passband)
    return Signal(y, signal.fs)


def decimation(fs: float, passband: Sequence[float]) -> int:
    """The largest factor by which `fs` may fall."""
    # The allowance treats a measured rate of 999.7 Hz like a nominal 1000.
    return max(int(1.01 * fs / max(_LEAST_RATE, 5 * passband[1])), 1)
