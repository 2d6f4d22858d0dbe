"""The twin of cpp/src/ecg_judge.hpp, which explains the rules. Time is in frames of 1/120 s."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import jit
from ._ecg_frames import BEND, ENVELOPE, INPUTS, SHAPE, blend, match, network, outline

Array = NDArray[Any]
# Casts for Numba, whose numbers mix freely.
f32: Any = np.float32
f64: Any = np.float64
i64: Any = np.int64

AHEAD, BEHIND = 260, 128
_REFRACTORY, _LOST, _TRUSTED = 22, 360, 6

PEAK = np.dtype([("frame", "i8"), ("height", "f4"), ("likeness", "f4"), ("shift", "i8")])
KIND = np.dtype(
    [("shape", "f4", SHAPE)]
    + [(name, "f8") for name in ("height", "travel", "roughness", "count", "lean")]
)
_START = {
    "trust": 0.0,
    "agreement": 0.0,
    "clutter": 0.0,
    "period": 100.0,
    "unrest": 0.15,
    "intervals": 0.0,
    "last_frame": -1e6,
    "last_height": 0.0,
    "last_likeness": 0.0,
    "last_interval": 0.0,
    "rejected_frame": -1e6,
    "rejected_height": 0.0,
    "plain_beats": 0,
    "usual": 0,  # Which of the two kinds is the usual one,
    "last_kind": 0,  # and which the last beat was.
}
_JUDGE = np.dtype(
    [(name, "f8" if type(value) is float else "i8") for name, value in _START.items()]
)


def start() -> tuple[Array, Array]:
    """The judge's state, and its two kinds of beat, before any signal."""
    kinds = np.zeros(2, KIND)
    kinds["travel"], kinds["roughness"] = 1, 0.1
    return np.array([tuple(_START.values())], _JUDGE), kinds


@jit
def _bell(value: float, width: float) -> float:
    return width * width / (width * width + value * value)


@jit
def _reject(s: Any, usual: Any, peak: Any) -> None:
    height = f64(peak.height)
    if peak.frame - s.rejected_frame > 36 or height > s.rejected_height:
        s.rejected_frame, s.rejected_height = peak.frame, height
    s.clutter += 0.0625 * (min(height, 2 * usual.height) - s.clutter)


@jit
def _is_minor(s: Any, usual: Any, peaks: Array, at: int, since: float) -> bool:
    height = f64(peaks[at].height)
    if since < 50 and since < 0.6 * s.period and height < 0.3 * s.last_height:
        return True
    if height > 0.25 * usual.height:
        return False
    reach = AHEAD if height < 0.1 * usual.height else 1.4 * s.period - since
    end = peaks[at].frame + int(min(max(reach, 30), AHEAD))
    while peaks[at + 1].frame <= end:
        at += 1
        if peaks[at].height > 4 * height:
            return height < 0.25 * s.last_height
    return False


@jit
def _is_plain(s: Any, usual: Any, peaks: Array, at: int, since: float) -> bool:
    height, end = f64(peaks[at].height), peaks[at].frame + 30
    if not (
        peaks[at].likeness >= 0.88
        and 0.7 * s.period <= since <= _LOST
        and 0.6 * usual.height <= height <= 1.6 * usual.height
        and s.clutter <= 0.25 * height
    ):
        return False
    while peaks[at + 1].frame <= end:
        at += 1
        if peaks[at].height > 0.6 * height:
            return False
    return True


@jit
def _reshape(frames: Array, kind: Any, peak: Any, shift: int, rate: float) -> None:
    blend(kind.shape, frames[BEND], peak, shift, f32(rate))
    _, travel, _, roughness = outline(frames, peak.frame)
    unit = 1.0 / peak.height
    kind.travel += rate * (travel * unit - kind.travel)
    kind.roughness += rate * (roughness * unit - kind.roughness)


@jit
def _seed(s: Any, usual: Any, frames: Array, peaks: Array, at: int) -> None:
    tallest, end = at, peaks[at].frame + AHEAD
    while peaks[at].frame <= end:
        if peaks[at].height > peaks[tallest].height:
            tallest = at
        peaks[at].likeness = -1
        at += 1
    _reshape(frames, usual, peaks[tallest], i64(0), 1.0)
    usual.height = peaks[tallest].height
    usual.lean = s.trust = s.intervals = 0


@jit
def _compare(usual: Any, frames: Array, peak: Any) -> None:
    if peak.likeness < 0:
        peak.likeness, peak.shift = match(usual.shape, frames[BEND], peak)


@jit
def _merit(peak: Any, level: float) -> float:
    likeness = f64(peak.likeness)
    size = likeness * peak.height
    return likeness * likeness * min(size, level) / max(0.5 * size, level)


@jit
def _inputs(
    s: Any, kinds: Array, levels: Array, frames: Array, peaks: Array, at: int, other_likeness: float
) -> Array:
    """The network's inputs; none for a peak that is lost in the background."""
    peak, usual, other = peaks[at], kinds[s.usual], kinds[1 - s.usual]
    frame, height, envelope = peak.frame, f64(peak.height), frames[ENVELOPE]
    since, unit = frame - s.last_frame, 1 / height

    past = future = f32(0)
    for k in range(3, 120, 6):
        past += envelope[frame - k]
        future += envelope[frame + k]
    background = 0.025 * (past + future)
    if height < 0.5 * background:
        return np.empty(0, f32)
    before, after = envelope[frame - 12], envelope[frame + 12]
    for k in range(16, 33, 4):
        before, after = min(before, envelope[frame - k]), min(after, envelope[frame + k])
    sums = outline(frames, frame)
    travel, bending, roughness = sums[1] * unit + 1e-3, sums[2] * unit, sums[3] * unit + 1e-3

    tallest = second = closeness = f32(0)
    crowd, repeat, end = 0, at, at + 1
    while peaks[end].frame <= frame + AHEAD:
        its_height = peaks[end].height
        second, tallest = max(second, min(tallest, its_height)), max(tallest, its_height)
        crowd += its_height > f32(0.6) * peak.height
        ratio = min(its_height, peak.height) / max(its_height, peak.height)
        if ratio > closeness and peaks[end].frame - frame >= 30:
            repeat, closeness = end, ratio
        end += 1
    shape = np.zeros(SHAPE, f32)
    blend(shape, frames[BEND], peak, i64(0), f32(1))
    repeated = 0.0 if repeat == at else f64(match(shape, frames[BEND], peaks[repeat])[0])

    level = min(usual.height, max(tallest, peak.height))
    width = s.period * (0.06 + 0.5 * s.unrest)
    rival = rival_height = instead = onward = resumed = echo = best = 0.0
    upcoming, next_merit, next_height, following = AHEAD + 40.0, 0.0, 0.0, 0.0
    for ahead in peaks[at + 1 : end]:
        distance = f64(ahead.frame - frame)
        if distance < 36:
            rival_height = max(rival_height, ahead.height)
        if ahead.height < 0.3 * level:
            continue
        _compare(usual, frames, ahead)
        worth = _merit(ahead, level)
        instead = max(instead, worth * _bell(since + distance - s.period, width))
        if distance < 30:
            rival = max(rival, worth)
            continue
        onward = max(onward, worth * _bell(distance - s.period, width))
        resumed = max(resumed, worth * _bell(since + distance - 2 * s.period, width))
        echo = max(echo, worth * _bell(distance - since, width))
        best = max(best, worth)
        if worth < 0.35 or following > 0:
            continue
        if next_merit == 0 or (distance - upcoming < 30 and worth > next_merit):
            upcoming, next_merit, next_height = distance, worth, f64(ahead.height)
        elif distance - upcoming >= 30:
            following = distance - upcoming

    def share(value: float) -> tuple[float, float]:
        return f64(value), 1.0 - value

    def relative(value: float) -> tuple[float, float]:
        return value * unit, 1.0

    waited = min(since, 2 * _LOST)
    # Numba takes at most 30 items in a tuple display.
    sizes = (
        relative(usual.height),
        relative(0.1 * usual.height),
        relative(other.height),
        relative(s.last_height),
        relative(3 * background),
        relative(6.0 * before),
        relative(6.0 * after),
        relative(2.0 * envelope[frame - 8]),
        relative(2.0 * envelope[frame + 8]),
        relative(3 * s.clutter),
        relative(s.rejected_height if frame - s.rejected_frame <= 48 else 0.0),
        relative(tallest),
        relative(second),
        relative(rival_height),
        relative(next_height),
        relative(usual.height * usual.travel / travel),
        relative(32 * abs(levels[frame + 18] - levels[frame - 18]) / travel),
        (past * unit + 0.1, future * unit + 0.1),
        (f64(crowd), 4.0),
        (bending, travel),
        (8 * roughness, bending),
        (roughness, usual.roughness),
        (3 * unit * abs(sums[0]), travel),
        (other.count, 3.0),
        (s.period, 100.0),
    )
    context = (
        share(f64(peak.likeness) ** 2),
        share(f64(other_likeness) ** 2),
        share(repeated**2),
        share(closeness),
        share(_merit(peak, level)),
        share(s.last_likeness),
        share(s.agreement),
        (s.trust, 4.0),
        (waited, s.period),
        (waited, 50.0),
        (s.last_interval, s.period),
        (s.unrest, 0.1),
        share(_bell(waited - s.period, width)),
        share(rival),
        share(instead),
        share(onward),
        share(resumed),
        share(echo),
        share(best),
        share(next_merit),
        (upcoming, s.period),
        (waited + upcoming, 1.5 * s.period),
        (following, upcoming),
    )
    inputs = np.empty(INPUTS, f32)
    for i, (part, rest) in enumerate(sizes + context):
        inputs[i] = f32(part) / (f32(part) + f32(rest))
    return inputs


@jit
def _learn(
    s: Any, kinds: Array, frames: Array, peak: Any, other_match: tuple[float, int], plain: bool
) -> None:
    height, since = f64(peak.height), peak.frame - s.last_frame
    was_usual = peak.likeness > 0.7 and peak.likeness > other_match[0] - 0.1
    likeness, shift = (peak.likeness, peak.shift) if was_usual else other_match
    s.last_kind = s.usual if was_usual else 1 - s.usual
    its = kinds[s.last_kind]
    if likeness > 0.7:
        rate = max(0.0625, 1 / (s.trust + 2)) if was_usual else 0.25
        s.plain_beats += plain
        if not plain or s.plain_beats % 4 == 0:
            _reshape(frames, its, peak, shift, 0.125 if plain else rate)
        its.count += 1
        if max(height, s.last_height) < 0.4 * its.height or (
            min(height, s.last_height) > 2.5 * its.height and likeness > 0.9
        ):
            its.height += height - its.height
        else:
            its.height += 2 * rate * (min(height, 1.5 * its.height) - its.height)
        s.trust = min(s.trust + 1, 16.0) if was_usual else s.trust - 0.5
    else:
        _reshape(frames, its, peak, i64(0), 1.0)
        its.height = height
        its.lean = its.count = 0
        s.trust = max(s.trust - 0.125, 0.0)
    s.last_likeness = min(max(peak.likeness, other_match[0]), 1.0)
    s.agreement += 0.125 * (s.last_likeness**2 - s.agreement)
    if s.trust < 0:
        s.usual, s.trust = s.last_kind, 2
    if since <= _LOST:
        s.intervals += 1
        s.unrest += 0.125 * (min(abs(since - s.period) / s.period, 0.4) - s.unrest)
        target = min(since, 1.5 * s.period) if s.intervals > 2 else since
        s.period += max(0.125, 1 / s.intervals) * (target - s.period)
        s.last_interval = since
    s.last_frame, s.last_height = peak.frame, height


@jit
def dismisses(s: Any, usual: Any, peaks: Array, at: int) -> bool:
    """Whether a peak is plainly no beat. Most are, and this is a cheaper call than `accepts`."""
    peak = peaks[at]
    since = peak.frame - s.last_frame
    if since < _REFRACTORY:
        return True
    small = s.trust >= _TRUSTED and peak.height < 0.5 * usual.height
    if small and _is_minor(s, usual, peaks, at, since):
        _reject(s, usual, peak)
        return True
    return False


@jit
def accepts(
    s: Any,
    kinds: Array,
    levels: Array,
    frames: Array,
    peaks: Array,
    at: int,
    weights: Array,
    note: Array,
) -> bool:
    """Whether a peak is a beat. If the network is asked, `note` gets a 1 and its inputs."""
    peak, usual = peaks[at], kinds[s.usual]
    since = peak.frame - s.last_frame
    seeded = s.trust < 2 and since > _LOST
    if seeded:
        _seed(s, usual, frames, peaks, at)
    _compare(usual, frames, peak)
    plain = s.trust >= _TRUSTED and _is_plain(s, usual, peaks, at, since)
    other_match = f32(0), 0
    if not plain:
        other_match = match(kinds[1 - s.usual].shape, frames[BEND], peak)
        inputs = _inputs(s, kinds, levels, frames, peaks, at, other_match[0])
        note[0] = len(inputs) > 0
        for i, value in enumerate(inputs):
            note[1 + i] = value
        if not (len(inputs) and network(weights, inputs) > (1 if since > _LOST else 0)):
            if seeded and peak.height == usual.height and usual.height > 4 * s.clutter:
                kinds[1 - s.usual] = usual
            _reject(s, usual, peak)
            return False
    _learn(s, kinds, frames, peak, other_match, plain)
    return True
