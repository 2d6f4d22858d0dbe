"""The shapes of waves, and their placing between samples."""

import math

import numpy as np

from .._checks import Floats

# Shapes are tabulated at these seconds from their marked peak, as (len(GRID), channels).
_RATE = 4000
GRID = np.arange(-2048, 2048) / _RATE

# (centre in seconds, width in seconds, height) of each Gaussian wave.
_QRS = np.array([(-0.028, 0.008, -0.1), (0, 0.010, 1), (0.028, 0.009, -0.22)])
_WIDE_QRS = np.array([(0, 0.026, 1.2), (0.075, 0.025, -0.45)])
_GHIJK = np.array(
    [
        (-0.19, 0.022, -0.12),
        (-0.135, 0.022, 0.35),
        (-0.07, 0.024, -0.7),
        (0, 0.026, 1.1),
        (0.08, 0.028, -0.75),
    ]
)
_LMN = np.array([(0, 0.028, 0.36), (0.08, 0.03, -0.26), (0.165, 0.034, 0.16)])
_ATRIAL = np.array([(0, 0.025, 0.08), (0.055, 0.025, -0.08)])


def ecg(rng: np.random.Generator, stretch: float) -> dict[str, Floats]:
    """P, QRS and T of a normal and of a ventricular beat, in mV."""
    p, t = rng.uniform((0.1, 0.2), (0.18, 0.38))
    wave = _gaussians(np.array([(0, 0.024 * stretch, p), (0, 0.045 * stretch, t)]))
    qrs = _gaussians(_QRS * rng.uniform(0.9, 1.1, _QRS.shape)).sum(axis=1, keepdims=True)
    wide = _gaussians(_WIDE_QRS).sum(axis=1, keepdims=True)
    return {"p": wave[:, :1], "qrs": _centred(qrs), "wide": _centred(wide), "t": wave[:, 1:]}


def mechanical(
    rng: np.random.Generator, shape: str, channels: int, stretch: float
) -> dict[str, Floats]:
    """The systolic, diastolic and atrial complexes that one posture gives in each channel.

    The body moves along three axes, each with its own timing, so that the motion is a loop. A
    channel is a mixture of these; the first lies close to the main axis, with a J wave of 1.
    """
    size = stretch * rng.uniform(0.85, 1.15)
    pitch = rng.uniform(13, 24)
    axes = []
    for lag, scatter in ((0.0, 0.12), (0.25, 0.3), (-0.2, 0.3)):
        parts = []
        for table in (_GHIJK, _LMN, _ATRIAL):
            table = table * (size, size, 1) + (0.12 * size * lag, 0, 0)
            table[:, 2] *= np.exp(rng.normal(0, scatter, len(table)).clip(-scatter, scatter))
            parts.append(_gaussians(table).sum(axis=1))
        if shape == "chest":
            # The valves ring, on top of a weaker, slower recoil.
            times = GRID - lag / pitch
            first = _burst(times, pitch * rng.uniform(0.9, 1.1), rng.uniform(0.025, 0.04))
            second = _burst(times, pitch * rng.uniform(1.1, 1.4), rng.uniform(0.018, 0.028))
            parts[0] = first + 0.2 * np.roll(parts[0], round(0.14 * size * _RATE))
            parts[1] = rng.uniform(0.3, 0.65) * second + 0.2 * parts[1]
        axes.append(parts)
    mixture = rng.normal(0, 0.25, (channels, 3))
    mixture[np.arange(channels), np.arange(channels) % 3] = rng.choice((-0.7, 0.7), channels)
    mixture[0] = 1, *(0.3 * mixture[0, 1:])
    complexes = np.einsum("apt,ca->ptc", np.array(axes), mixture)
    systolic, diastolic, atrial = complexes / complexes[0, :, 0].max()
    return {"systolic": _centred(systolic), "diastolic": diastolic, "atrial": atrial}


def add(out: Floats, fs: float, wave: Floats, times: Floats, heights: Floats) -> None:
    """Add `wave` to `out`, ``(samples, channels)``, at each of `times` that is not NaN."""
    known = ~np.isnan(times)
    if not known.any():
        return
    # A converter's filter, without which the faster waves would alias at low rates.
    edge = np.clip((0.5 - np.fft.rfftfreq(len(GRID), 1 / _RATE) / fs) / 0.15, 0, 1)
    spectrum = np.fft.rfft(wave, axis=0) * np.sin(np.pi / 2 * edge)[:, None] ** 2
    wave = np.fft.irfft(spectrum, axis=0)
    level = np.abs(wave).max(axis=1)
    start, stop = GRID[np.flatnonzero(level > 1e-5 * level.max())[[0, -1]]]
    # Row p of the table is the wave as sampled p / phases of a sample late.
    phases, length = math.ceil(_RATE / fs), math.ceil((stop - start) * fs) + 1
    offsets = start + (np.arange(length) + np.arange(phases + 1)[:, None] / phases) / fs
    table = np.stack([np.interp(offsets, GRID, column, 0, 0) for column in wave.T], axis=-1)
    slopes = np.diff(table, axis=0)
    for time, height in zip(times[known].tolist(), heights[known].tolist(), strict=True):
        first = math.ceil((time + start) * fs)
        late = (first - (time + start) * fs) * phases
        row = min(int(late), phases - 1)
        low, high = max(first, 0), min(first + length, len(out))
        if low < high:
            part = slice(low - first, high - first)
            out[low:high] += height * (table[row, part] + (late - row) * slopes[row, part])


def _gaussians(table: Floats) -> Floats:
    centres, widths, heights = table.T
    return heights * np.exp(-0.5 * ((GRID[:, None] - centres) / widths) ** 2)


def _burst(times: Floats, frequency: float, width: float) -> Floats:
    return np.exp(-0.5 * (times / width) ** 2) * np.cos(2 * np.pi * frequency * times)


def _centred(wave: Floats) -> Floats:
    """`wave` with its first channel's peak at time 0, where neighbouring waves had shifted it."""
    return np.roll(wave, len(GRID) // 2 - np.argmax(wave[:, 0]), axis=0)
