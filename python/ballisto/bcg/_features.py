"""Turns a stretch of any mechanical signal into white rows of unit level at one rate."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._filters import bridge_gaps, runs
from .._kernels import kernels

Singles = NDArray[np.float32]

RATE = 128  # Hz
_CELL = 16  # Samples over which a level is constant.
_PHASES = 128
_ORDER = 24  # Of the whitening filter.
_FLOOR = 1e-3  # Whitening lifts no frequency whose power is below this share of the mean.
_SPLIT = 12.0  # Hz. The body's recoil lies below, the valves above.
_LEVEL = 19  # Cells over which the level is taken.
_BURST = 5.0  # No three cells keep more than this many times the power round them.
_SMOOTH = 7  # Samples over which envelopes are smoothed.
_TOP = 52.0  # Hz
ENVELOPES = 2
_LAGS = np.abs(np.subtract.outer(np.arange(_ORDER), np.arange(_ORDER)))


class Features(NamedTuple):
    """What the matcher sees of a stretch, at `RATE`. Unusable samples are 0."""

    rows: Singles  # Each channel whitened, then the envelopes of the low and the high band.
    slopes: Singles  # Each channel's derivative at unit level, in which the J wave is sought.
    usable: NDArray[np.bool_]
    loudness: float  # The logarithm of the level before scaling, averaged over time and channels.

    def cut(self, start: int, stop: int) -> "Features":
        rows, slopes = (np.ascontiguousarray(part[:, start:stop]) for part in self[:2])
        return Features(rows, slopes, self.usable[start:stop], self.loudness)


@lru_cache(maxsize=8)
def _resampler(fs: float) -> Floats:
    """A windowed sinc for each fraction of an input sample."""
    width = 4 * math.ceil(3 * max(fs / RATE, 1.0))
    time = np.arange(width) - (width // 2 - 1) - np.arange(_PHASES)[:, np.newaxis] / _PHASES
    window = np.i0(6.0 * np.sqrt(1.0 - (2 * time / width) ** 2))
    taps = np.sinc(2 * min(_TOP / fs, 0.45) * time) * window
    return taps / taps.sum(axis=1, keepdims=True)


@lru_cache(maxsize=1)
def _bands() -> tuple[Floats, Floats]:
    """Two linear-phase filters that add up to none."""
    time = np.arange(-12, 13)
    low = np.sinc(2 * _SPLIT / RATE * time) * np.hamming(len(time))
    low /= low.sum()
    return low, (time == 0) - low


def _filter(row: Singles, taps: Floats, delay: int) -> Singles:
    padded = np.zeros((1, len(row) + len(taps) - 1), np.float32)
    padded[0, len(taps) - 1 - delay :][: len(row)] = row
    return kernels.bcg_correlate(padded, taps[np.newaxis, ::-1].astype(np.float32))


def _power(row: NDArray[Any]) -> NDArray[Any]:
    cells = row.reshape(-1, _CELL)
    return np.einsum("ij,ij->i", cells, cells) / _CELL


def _around(values: NDArray[Any], cells: int) -> Floats:
    return np.correlate(values, np.ones(cells), "full")[cells // 2 :][: len(values)]


def _level(row: NDArray[Any], live: Floats, share: Floats) -> Singles:
    """`row` over its local level, so that neither gain nor a jolt carries weight."""
    power = _power(row) * live
    burst = _around(power, 3) / 3
    slow = (_around(np.sqrt(power), _LEVEL) * share) ** 2
    gain = live / np.sqrt(np.maximum(slow, burst / _BURST) + 1e-300)
    return (row.reshape(-1, _CELL) * gain[:, np.newaxis]).astype(np.float32).ravel()


def _whitener(row: Singles) -> Floats:
    """The filter that leaves what the samples before cannot predict. It also removes hum."""
    r = kernels.bcg_correlate(np.append(row, np.zeros(31, np.float32))[np.newaxis], row[np.newaxis])
    r = r.astype(np.float64)
    r[0] *= 1.0 + _FLOOR
    return np.append(1.0, np.linalg.solve(r[_LAGS], -r[1 : _ORDER + 1]))


def _slope(
    x: NDArray[Any], first: float, fs: float, count: int
) -> tuple[Floats, float, NDArray[np.bool_]]:
    """The differences of one channel at `RATE` over a scale, that scale, and where there is no gap."""
    phases = _resampler(fs)
    first -= phases.shape[1] // 2 - 1 + 0.5 * fs / RATE
    start = math.floor(first)
    stop = math.ceil(first + count * fs / RATE) + phases.shape[1] + 1
    part, gaps = bridge_gaps(x[max(start, 0) : stop])
    part = part - part[0]
    before = max(-start, 0)
    if len(part) < stop - start:
        part = np.pad(part, (before, stop - start - before - len(part)), mode="edge")
    y = kernels.bcg_resample(part, phases, first - start, fs / RATE, count + 1)
    known = np.ones(count, dtype=bool)
    if gaps is not None:
        edges = (runs(gaps) + (max(start, 0) - first - phases.shape[1] // 2 + 0.5)) * RATE / fs
        for begin, end in edges:
            known[max(math.floor(begin) - 1, 0) : max(math.ceil(end), 0)] = False
    slope = y[1:] - y[:-1]
    scale = max(y.max(), -y.min()) or 1.0
    return slope * (1.0 / scale), scale, known


def extract(x: NDArray[Any], first: float, fs: float, still: NDArray[np.bool_]) -> Features:
    """The features of ``len(still)`` seconds from the position `first` in ``(samples, channels)``."""
    count, channels = len(still) * RATE, x.shape[1]
    allowed = np.repeat(still, RATE)
    allowed[max(math.ceil((len(x) - first) * RATE / fs), 0) :] = False
    allowed[: max(math.ceil(-first * RATE / fs - 1e-6), 0)] = False
    rows = np.zeros((channels + ENVELOPES, count), np.float32)
    slopes = np.zeros((channels, count), np.float32)
    usable = np.zeros(count, dtype=bool)
    loudness = 0.0
    for channel in range(channels):
        slope, scale, known = _slope(x[:, channel], first, fs, count)
        known &= allowed
        # What is left of a flat stretch is rounding.
        power = _power(slope)
        live = (power > 1e-26) & known.reshape(-1, _CELL).any(axis=1)
        if not live.any():
            continue
        usable |= known & np.repeat(live, _CELL)
        loudness += (0.5 * np.log(power[live]).mean() + math.log(scale)) / channels
        live = live.astype(np.float64)
        share = 1.0 / np.maximum(_around(live, _LEVEL), 1.0)
        slopes[channel] = _level(slope, live, share)
        whitener = _whitener(slopes[channel])
        white = _filter((slope * known).astype(np.float32), whitener, 0)
        low = _filter(white, _bands()[0], 12)
        for band, (part, width) in enumerate(((low, 0.45), (white - low, 0.9))):
            part = _level(part, live, share)
            rows[channel] += width * part
            rows[channels + band] += np.abs(part)
    smooth = np.hanning(_SMOOTH + 2)[1:-1]
    for row in rows[channels:]:
        row -= row.sum() / max(np.count_nonzero(usable), 1)
        row *= usable
        row[:] = _filter(row, smooth, _SMOOTH // 2)
        row /= math.sqrt(float(row @ row) / max(np.count_nonzero(usable), 1)) + 1e-30
    return Features(rows, slopes, usable, loudness)
