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
_PHASES = 512  # Of the resampler, for each sample at `RATE`.
_QUIETEST = 1e-6  # Below this share of its power, what whitening leaves of a signal is no signal.
_ORDER = 24  # Of the whitening filter.
_FLOOR = 0.7  # Whitening flattens the spectrum down to this share of its top,
_TONES = 4  # which is taken below this many bins of 1 Hz.
SPLIT = 12.0  # Hz. The body's recoil lies below, the valves above.
LOW_SHARE = 0.2  # The low band's share of a row's power, as in white noise.
_LEVEL = 19  # Cells over which the level is taken.
_BURST = 5.0  # No three cells keep more than this many times the power round them.
_SMOOTH = 7  # Samples over which envelopes are smoothed.
_TOP = 52.0  # Hz
ENVELOPES = 2
_LAGS = np.abs(np.subtract.outer(np.arange(_ORDER), np.arange(_ORDER)))
_FOURIER = np.exp(2j * np.pi / RATE * np.outer(np.arange(RATE // 2), np.arange(_ORDER + 1)))
_LOW = np.sinc(2 * SPLIT / RATE * np.arange(-12, 13)) * np.hamming(25)
_LOW /= _LOW.sum()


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
    phases = math.ceil(_PHASES * RATE / fs)
    time = np.arange(width) - (width // 2 - 1) - np.arange(phases)[:, np.newaxis] / phases
    window = np.i0(6.0 * np.sqrt(1.0 - (2 * time / width) ** 2))
    taps = np.sinc(2 * min(_TOP / fs, 0.45) * time) * window
    return taps / taps.sum(axis=1, keepdims=True)


def _filter(row: Singles, taps: Floats, delay: int) -> Singles:
    padded = np.zeros((1, len(row) + len(taps) - 1), np.float32)
    padded[0, len(taps) - 1 - delay :][: len(row)] = row
    return kernels.bcg_correlate(padded, taps[np.newaxis, ::-1].astype(np.float32))


def _power(row: NDArray[Any]) -> NDArray[Any]:
    cells = row.reshape(-1, _CELL)
    return np.einsum("ij,ij->i", cells, cells) / _CELL


def _around(values: NDArray[Any], cells: int) -> Floats:
    return np.correlate(values, np.ones(cells), "full")[cells // 2 :][: len(values)]


def _level(row: NDArray[Any], live: Floats, share: Floats, floor: Floats | float) -> Singles:
    """`row` over its local level, so that neither gain nor a jolt carries weight."""
    power = _power(row) * live
    burst = _around(power, 3) / 3
    slow = (_around(np.sqrt(power), _LEVEL) * share) ** 2
    gain = live / np.sqrt(np.maximum(slow, burst / _BURST) + floor)
    return (row.reshape(-1, _CELL) * gain[:, np.newaxis]).astype(np.float32).ravel()


def _whitener(row: Singles) -> Floats:
    """The filter that leaves what the samples before cannot predict. It also removes hum."""
    r = kernels.bcg_correlate(np.append(row, np.zeros(31, np.float32))[np.newaxis], row[np.newaxis])
    r = r.astype(np.float64)

    def fit(floor: float) -> Floats:
        r[0] += floor
        return np.append(1.0, np.linalg.solve(r[_LAGS], -r[1 : _ORDER + 1]))

    # Whitening in full would lift the bands where a clean signal has nothing to say. The floor
    # comes from the top of the spectrum, not from the power, which a tone may hold nearly all of.
    full = fit(1e-5 * r[0] + 1e-30)
    response = np.abs(_FOURIER @ full)
    return fit(_FLOOR * (full @ r[: _ORDER + 1]) / np.sort(response)[_TONES] ** 2)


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
        slopes[channel] = _level(slope, live, share, 1e-26)
        whitener = _whitener(slopes[channel])
        white = _filter(slope.astype(np.float32), whitener, 0)
        # The filter's answer to an edge would dwarf a smooth signal.
        white[:_ORDER] = 0.0
        if not known.all():
            for start, stop in runs(~known):
                white[start : stop + _ORDER] = 0.0
        low = _filter(white, _LOW, len(_LOW) // 2)
        for band, (part, portion) in enumerate(((low, LOW_SHARE), (white - low, 1 - LOW_SHARE))):
            part = _level(part, live, share, _QUIETEST * power + 1e-30)
            rows[channel] += math.sqrt(portion) * part
            rows[channels + band] += np.abs(part)
    smooth = np.hanning(_SMOOTH + 2)[1:-1]
    for row in rows[channels:]:
        row -= row.sum() / max(np.count_nonzero(usable), 1)
        row *= usable
        row[:] = _filter(row, smooth, _SMOOTH // 2)
        row /= math.sqrt(float(row @ row) / max(np.count_nonzero(usable), 1)) + 0.1
    return Features(rows, slopes, usable, loudness)
