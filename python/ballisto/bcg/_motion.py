"""Light and heavy motion, second by second, from the signal's own level and shape."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats
from .._filters import bridge_gaps

STILL, HEAVY = 0, 2  # Light motion is 1.

_LEAST_RATE = 10.0  # Hz
_TOP = 20.0  # Hz. Bodies move below this, and mains hum lies above.
_TREND = 3  # A parabola takes a breath out of one second.
_SLOW = 16  # The first terms of the basis, up to 8 Hz, hold the energy of a square wave.
# A walker's steps put most of the power in the terms from 1.5 to 4 Hz. A pulse wave does too, but
# lacks the impacts of the heels, which lie from 8 to 16 Hz.
_STEPS, _STEPS_SHARE = slice(_TREND, 8), 0.7
_IMPACTS, _IMPACTS_SHARE = slice(_SLOW, 32), 0.018
# A tremor lies from 3 to 10 Hz, and its RMS over its range nears a sine's 0.35.
_TREMOR, _TREMOR_FILL = slice(6, 21), 0.27
_RHYTHMIC = 11  # Seconds, in over half of which either must hold.
_MOST_G = 0.05  # The level of a chest at rest is about a tenth of this, and a walker's over twice.
_CHUNK = 1 << 17  # Values at a time: they stay in the cache.

_WINDOW = 61  # Seconds over which the resting level is taken.
_QUANTILE = 0.3  # The resting level is this low quantile, which passes under motion.
_VACANT = 0.2  # A resting level below this share of the usual one is no yardstick.
_LIGHT_RATIO = 2.3  # Light motion has this many times the resting level; the value was tuned.
_LINGER_RATIO = 1.25  # Once found, motion lasts while the ratio of levels stays above this.
_HEAVY_RATIO = 5.0  # Heavy motion has this many times the resting level; the value was tuned.
_MARGIN = 2  # Seconds of light motion on each side: the body tenses, and the bed rings.


def motion(x: NDArray[Any], fs: float, gravity: ArrayLike | None = None) -> NDArray[np.int8]:
    """0 (still), 1 (light) or 2 (heavy) for each started second of ``(samples, channels)`` `x`."""
    level, violent = measure(x, fs, gravity)
    return grade(level, violent, resting_level(level))


@lru_cache(maxsize=16)
def _basis(samples: int) -> Floats:
    """Orthonormal columns over one second: the trend's polynomials, then cosines up to `_TOP`."""
    time = (np.arange(samples)[:, np.newaxis] + 0.5) / samples
    orders = np.arange(_TREND, min(round(2 * _TOP), samples))
    terms = np.hstack([(time - 0.5) ** np.arange(_TREND), np.cos(np.pi * time * orders)])
    return np.linalg.qr(terms).Q / math.sqrt(samples)


def _norm(terms: Floats) -> Floats:
    return np.sqrt(np.einsum("...k,...k->...", terms, terms))


def _limits(gravity: ArrayLike | None, channels: int) -> Floats:
    """The highest level of each channel at rest; NaN where its unit is unknown."""
    values = np.asarray(np.nan if gravity is None else gravity)
    if (
        values.dtype.kind not in "iuf"
        or values.shape not in ((), (channels,))
        or (values <= 0).any()
    ):
        raise ValueError(
            f"gravity must be 1 g in the signal's unit: one positive number, or one for each of "
            f"the {channels} channels with NaN for those that are no accelerometer; got {gravity!r}"
        )
    return _MOST_G * values


def measure(
    x: NDArray[Any], fs: float, gravity: ArrayLike | None = None
) -> tuple[Floats, NDArray[np.bool_]]:
    """For each second and channel, the RMS level in the band, and whether it is violent in itself.

    It is if it clips or is square, if the person walks or trembles, or if an accelerometer shows
    more than a heart can give. The level is NaN in a gap, and 0 where the channel is flat.
    """
    if fs < _LEAST_RATE:
        raise ValueError(f"fs must be at least {_LEAST_RATE:g} Hz to see motion, got {fs:g}")
    width, channels = int(fs), x.shape[1]
    limits = _limits(gravity, channels)
    shape = math.ceil(len(x) / fs - 1e-9), channels
    level, saturated = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    if len(x) < width:
        return level, saturated
    starts = np.minimum(np.round(np.arange(len(level)) * fs).astype(np.intp), len(x) - width)
    low, high, pinned, rhythmic = np.zeros((4, *shape))
    step = max(1, _CHUNK // (width * channels))
    for first in range(0, len(starts), step):
        part = slice(first, first + step)
        stretch = x[starts[first] : starts[part][-1] + width]
        level[part], low[part], high[part], saturated[part], pinned[part], rhythmic[part] = (
            _measure_seconds(stretch, starts[part] - starts[first], width)
        )
    # Only the channel's own extremes can be the converter's limits.
    known = level > 0
    floor = np.min(low, axis=0, where=known, initial=np.inf)
    ceiling = np.max(high, axis=0, where=known, initial=-np.inf)
    saturated |= (pinned > 0) & ((low <= floor) | (high >= ceiling))
    # It takes most channels, as a dead one can hold a tone.
    shaken = mostly(2 * rhythmic.sum(axis=1) > known.sum(axis=1), _RHYTHMIC)
    shaken |= (level > limits).any(axis=1)
    return level, (saturated | shaken[:, np.newaxis]) & known


def _measure_seconds(
    x: NDArray[Any], starts: NDArray[np.intp], width: int
) -> tuple[NDArray[Any], ...]:
    """For each start: level, extremes, squareness, dwelling at the extremes, steps or tremor."""

    def cut(values: NDArray[Any]) -> NDArray[Any]:
        windows = np.lib.stride_tricks.sliding_window_view(values.T, width, axis=1)
        return np.ascontiguousarray(windows.transpose(1, 0, 2)[starts])

    seconds = cut(x).astype(np.float64, copy=False)
    low, high = seconds.min(axis=2), seconds.max(axis=2)
    missing = np.zeros(low.shape, dtype=bool)
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        missing = np.isfinite(seconds).mean(axis=2) < 0.5
        seconds = cut(bridge_gaps(x)[0])
        low, high = seconds.min(axis=2), seconds.max(axis=2)
    span = high - low
    flat = (span == 0) & ~missing
    span[missing | flat] = np.nan
    seconds -= low[..., np.newaxis]
    terms = (seconds.reshape(-1, width) @ _basis(width)).reshape(*low.shape, -1)
    terms /= span[..., np.newaxis]
    band = _norm(terms[..., _TREND:])

    # RMS over range is 0.5 for a square wave and 0.35 for a sine. A smooth step has no band.
    square = (_norm(terms[..., 1:_SLOW]) > 0.42) & (band > 0.2)
    pinned = band > 0.15
    rows, tops = seconds[pinned], span[pinned][:, np.newaxis]
    dwelling = np.count_nonzero((rows == 0) | (rows == tops), axis=1) >= max(0.2 * width, 4)
    # An idle converter also dwells at its extremes, but has no values between them.
    rows, tops = rows[dwelling], tops[dwelling]
    steps = np.abs(np.diff(rows, axis=1))
    dwelling[dwelling] = ((steps > 0) & (steps < tops / 8)).any(axis=1)
    pinned[pinned] = dwelling
    # The parabola counts for neither side: it takes up slow steps and fast breaths alike.
    power = terms[..., 1] ** 2 + band**2
    stepping = _norm(terms[..., _STEPS]) ** 2 > _STEPS_SHARE * power
    stepping &= _norm(terms[..., _IMPACTS]) ** 2 > _IMPACTS_SHARE * power
    trembling = _norm(terms[..., _TREMOR]) > _TREMOR_FILL
    return np.where(flat, 0.0, band * span), low, high, square, pinned, stepping | trembling


def resting_level(level: Floats) -> Floats:
    """What `level` would be in each second if the person lay still.

    It follows a lasting step, such as a new posture, and passes under anything shorter.
    """
    from scipy.ndimage import maximum_filter1d, percentile_filter

    resting = np.full(level.shape, np.nan)
    for source, target in zip(level.T, resting.T, strict=True):
        known = source > 0
        if not known.any():
            continue
        # Two seconds hold a beat even at 30 beats/min.
        beat = maximum_filter1d(source[known], 2)
        reach = _WINDOW // 2
        padded = np.pad(beat, reach, mode="symmetric")
        quiet = percentile_filter(padded, 100 * _QUANTILE, _WINDOW)[reach:-reach]
        # A low quantile passes a step late; this moves it back to the step.
        quiet = maximum_filter1d(quiet, 2 * round((0.5 - _QUANTILE) * _WINDOW) + 3)
        usual = max(np.quantile(quiet, 0.9), np.median(beat))
        target[known] = np.where(quiet < _VACANT * usual, usual, quiet)
    return resting


def grade(level: Floats, violent: NDArray[np.bool_], resting: Floats) -> NDArray[np.int8]:
    """Motion for each second, from what `measure` gave and the level at rest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = level / resting
    live = ratio > 0
    ratio = np.where(live, np.minimum(ratio, 1e6), 0.0)
    count = np.maximum(live.sum(axis=1), 1)
    # The last digit of a sensor in an empty bed can be square too.
    wild = (ratio > _HEAVY_RATIO) | (violent & (ratio > 0.5))
    # One loose sensor must not cost the beats that the others see, and a body moves them all.
    heavy = 2 * wild.sum(axis=1) >= count
    heavy &= (wild | (ratio > _LIGHT_RATIO)).sum(axis=1) >= np.minimum(count, 2)
    overall = _norm(ratio) / np.sqrt(count)
    found = wild.any(axis=1) | (overall > _LIGHT_RATIO)
    raised = found | (overall > _LINGER_RATIO)
    episode = np.cumsum(~raised)
    grades = widen(raised & np.isin(episode, episode[found]), _MARGIN).astype(np.int8)
    grades[heavy] = HEAVY
    grades[1:-1][heavy[:-2] & heavy[2:]] = HEAVY
    return grades


def mostly(mask: NDArray[np.bool_], seconds: int) -> NDArray[np.bool_]:
    """Whether `mask` holds in over half of the odd number of `seconds` round each."""
    padded = np.pad(mask, seconds // 2, mode="symmetric")
    return np.convolve(padded, np.ones(seconds), "valid") > seconds / 2


def widen(mask: NDArray[np.bool_], seconds: int) -> NDArray[np.bool_]:
    """`mask` with `seconds` more on each side of every stretch."""
    wide = mask.copy()
    for shift in range(1, seconds + 1):
        wide[shift:] |= mask[:-shift]
        wide[:-shift] |= mask[shift:]
    return wide
