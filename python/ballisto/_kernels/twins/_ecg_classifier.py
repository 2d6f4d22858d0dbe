"""The twin of cpp/src/ecg_classifier.hpp, which explains the rules. Time is in 1/120 s frames."""

from enum import IntEnum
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

AHEAD, BEHIND, REFRACTORY = 260, 128, 22
_FASTEST, _RIVALRY, _LOST, _TRUSTED, _REFUSALS, _DOUBTFUL = 12, 30, 360, 6, 3, -1.5

# The network's inputs, as in cpp/src/ecg_inputs.hpp, which gives the meaning of each.
# Numba 0.63 cannot index by a member, only by its value.
Input = IntEnum(
    "Input",
    """usual_height tenth_usual_height other_height last_height background trough_before
    trough_after flank_before flank_after noise_level rejected_height tallest_ahead second_ahead
    rival_height next_height usual_travel baseline_step past_to_future crowd bending roughness
    roughness_to_usual net_rise other_count period usual_correlation other_correlation
    repeat_correlation repeat_closeness merit last_correlation agreement trust wait_to_period wait
    last_interval rr_variability on_time rival instead onward resumed echo best_ahead next_merit
    next_interval spanning_interval following_interval""",
    start=0,
)

PEAK = np.dtype(
    [("frame", "i8"), ("height", "f4"), ("correlation", "f4"), ("shift", "i4"), ("doubtful", "i4")]
)
MORPHOLOGY = np.dtype(
    [("shape", "f4", SHAPE)]
    + [(name, "f8") for name in ("height", "travel", "roughness", "count", "lean")]
)
_REALS = """trust refusals agreement noise_level period rr_variability intervals last_frame
last_height last_correlation last_interval rejected_frame rejected_height"""
# `usual` and `last_class` are the indices of the usual class and of the last beat's.
_STATE = np.dtype(
    [(name, "f8") for name in _REALS.split()]
    + [(name, "i8") for name in ("plain_beats", "usual", "last_class")]
)


def start() -> tuple[Array, Array]:
    """The classifier's state, and its two morphology classes, before any signal."""
    s, classes = np.zeros(1, _STATE), np.zeros(2, MORPHOLOGY)
    s["period"], s["rr_variability"], s["last_frame"], s["rejected_frame"] = 100, 0.15, -1e6, -1e6
    classes["travel"], classes["roughness"] = 1, 0.1
    return s, classes


@jit
def _ratio(part: float, rest: float) -> float:
    return f32(part) / (f32(part) + f32(rest))


@jit
def _bell(value: float, width: float) -> float:
    return width * width / (width * width + value * value)


@jit
def troughs(envelope: Array, frame: int) -> tuple[float, float]:
    """The lowest of the envelope shortly before a peak, and shortly after it."""
    before, after = envelope[frame - 12], envelope[frame + 12]
    for k in range(16, 33, 4):
        before, after = min(before, envelope[frame - k]), min(after, envelope[frame + k])
    return before, after


@jit
def _reject(s: Any, usual: Any, peak: Any) -> None:
    height = f64(peak.height)
    if peak.frame - s.rejected_frame > 36 or height > s.rejected_height:
        s.rejected_frame, s.rejected_height = peak.frame, height
    s.noise_level += 0.0625 * (min(height, 2 * usual.height) - s.noise_level)


@jit
def _is_minor(s: Any, usual: Any, peaks: Array, at: int, since: float) -> bool:
    height = f64(peaks[at].height)
    if since < 50 and since < 0.6 * s.period and height < 0.3 * s.last_height:
        return True
    if height > 0.25 * usual.height:
        return False
    reach = AHEAD if height < 0.1 * usual.height else 1.4 * s.period - since
    end = peaks[at].frame + int(min(max(reach, _RIVALRY), AHEAD))
    while peaks[at + 1].frame <= end:
        at += 1
        if peaks[at].height > 4 * height:
            return height < 0.25 * s.last_height
    return False


@jit
def _is_plain(s: Any, usual: Any, peaks: Array, at: int, since: float) -> bool:
    height, end = f64(peaks[at].height), peaks[at].frame + _RIVALRY
    if not (
        peaks[at].correlation >= 0.88
        and 0.7 * s.period <= since <= _LOST
        and 0.6 * usual.height <= height <= 1.6 * usual.height
        and s.noise_level <= 0.25 * height
    ):
        return False
    while peaks[at + 1].frame <= end:
        at += 1
        if peaks[at].height > 0.6 * height:
            return False
    return True


@jit
def _reshape(frames: Array, morphology: Any, peak: Any, shift: int, rate: float) -> None:
    blend(morphology.shape, frames[BEND], peak, shift, f32(rate))
    _, travel, _, roughness = outline(frames, peak.frame)
    unit = 1.0 / peak.height
    morphology.travel += rate * (travel * unit - morphology.travel)
    morphology.roughness += rate * (roughness * unit - morphology.roughness)


@jit
def _seed(s: Any, usual: Any, frames: Array, peaks: Array, at: int) -> None:
    tallest, end = at, peaks[at].frame + AHEAD
    while peaks[at].frame <= end:
        if peaks[at].height > peaks[tallest].height:
            tallest = at
        peaks[at].correlation = -1
        at += 1
    _reshape(frames, usual, peaks[tallest], i64(0), 1.0)
    usual.height = peaks[tallest].height
    usual.lean = s.trust = s.intervals = 0


@jit
def _compare(usual: Any, frames: Array, peak: Any) -> None:
    if peak.correlation < 0:
        peak.correlation, peak.shift = match(usual.shape, frames[BEND], peak)


@jit
def _is_evident(usual: Any, frames: Array, peaks: Array, at: int) -> bool:
    peak, tallest = peaks[at], peaks[at + 1]
    before, after = troughs(frames[ENVELOPE], peak.frame)
    if peak.correlation < 0.9 or before + after > 0.3 * peak.height:
        return False
    while peaks[at + 1].frame <= peak.frame + AHEAD:
        at += 1
        if peaks[at].height > tallest.height:
            tallest = peaks[at]
    if tallest.frame > peak.frame + AHEAD:
        return False
    _compare(usual, frames, tallest)
    return tallest.correlation > 0.9 and 0.7 * tallest.height < peak.height < 1.4 * tallest.height


@jit
def _merit(peak: Any, level: float) -> float:
    correlation = f64(peak.correlation)
    size = correlation * peak.height
    return correlation * correlation * min(size, level) / max(0.5 * size, level)


@jit
def _inputs(
    s: Any, classes: Array, levels: Array, frames: Array, peaks: Array, at: int, other_fit: float
) -> Array:
    """The network's inputs; none for a peak that is lost in the background.

    `other_fit` is the peak's correlation with the other class.
    """
    peak, usual, other = peaks[at], classes[s.usual], classes[1 - s.usual]
    frame, height, envelope = peak.frame, f64(peak.height), frames[ENVELOPE]
    since, unit = frame - s.last_frame, 1 / height

    past = future = f32(0)
    for k in range(3, 120, 6):
        past += envelope[frame - k]
        future += envelope[frame + k]
    background = 0.025 * (past + future)
    if height < 0.5 * background:
        return np.empty(0, f32)
    before, after = troughs(envelope, frame)
    sums = outline(frames, frame)
    travel, bending, roughness = sums[1] * unit + 1e-3, sums[2] * unit, sums[3] * unit + 1e-3

    tallest = second = closeness = f32(0)
    crowd, repeat, end = 0, at, at + 1
    while peaks[end].frame <= frame + AHEAD:
        its_height = peaks[end].height
        second, tallest = max(second, min(tallest, its_height)), max(tallest, its_height)
        crowd += its_height > f32(0.6) * peak.height
        ratio = min(its_height, peak.height) / max(its_height, peak.height)
        if ratio > closeness and peaks[end].frame - frame >= _RIVALRY:
            repeat, closeness = end, ratio
        end += 1
    shape = np.zeros(SHAPE, f32)
    blend(shape, frames[BEND], peak, i64(0), f32(1))
    repeated = 0.0 if repeat == at else f64(match(shape, frames[BEND], peaks[repeat])[0])

    level = min(usual.height, max(tallest, peak.height))
    width = s.period * (0.06 + 0.5 * s.rr_variability)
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
        if distance < _RIVALRY:
            rival = max(rival, worth)
            continue
        onward = max(onward, worth * _bell(distance - s.period, width))
        resumed = max(resumed, worth * _bell(since + distance - 2 * s.period, width))
        echo = max(echo, worth * _bell(distance - since, width))
        best = max(best, worth)
        if worth < 0.35 or following > 0:
            continue
        if next_merit == 0 or (distance - upcoming < _RIVALRY and worth > next_merit):
            upcoming, next_merit, next_height = distance, worth, f64(ahead.height)
        elif distance - upcoming >= _RIVALRY:
            following = distance - upcoming

    def share(value: float) -> float:
        return _ratio(f64(value), 1.0 - value)

    def relative(value: float) -> float:
        return _ratio(value * unit, 1.0)

    x, waited = np.empty(INPUTS, f32), min(since, 2 * _LOST)
    x[Input.usual_height.value] = relative(usual.height)
    x[Input.tenth_usual_height.value] = relative(0.1 * usual.height)
    x[Input.other_height.value] = relative(other.height)
    x[Input.last_height.value] = relative(s.last_height)
    x[Input.background.value] = relative(3 * background)
    x[Input.trough_before.value] = relative(6.0 * before)
    x[Input.trough_after.value] = relative(6.0 * after)
    x[Input.flank_before.value] = relative(2.0 * envelope[frame - 8])
    x[Input.flank_after.value] = relative(2.0 * envelope[frame + 8])
    x[Input.noise_level.value] = relative(3 * s.noise_level)
    x[Input.rejected_height.value] = relative(
        s.rejected_height if frame - s.rejected_frame <= 48 else 0
    )
    x[Input.tallest_ahead.value] = relative(tallest)
    x[Input.second_ahead.value] = relative(second)
    x[Input.rival_height.value] = relative(rival_height)
    x[Input.next_height.value] = relative(next_height)
    x[Input.usual_travel.value] = relative(usual.height * usual.travel / travel)
    x[Input.baseline_step.value] = relative(
        32 * abs(levels[frame + 18] - levels[frame - 18]) / travel
    )
    x[Input.past_to_future.value] = _ratio(past * unit + 0.1, future * unit + 0.1)
    x[Input.crowd.value] = _ratio(f64(crowd), 4.0)
    x[Input.bending.value] = _ratio(bending, travel)
    x[Input.roughness.value] = _ratio(8 * roughness, bending)
    x[Input.roughness_to_usual.value] = _ratio(roughness, usual.roughness)
    x[Input.net_rise.value] = _ratio(3 * unit * abs(sums[0]), travel)
    x[Input.other_count.value] = _ratio(other.count, 3.0)
    x[Input.period.value] = _ratio(s.period, 100.0)
    x[Input.usual_correlation.value] = share(f64(peak.correlation) ** 2)
    x[Input.other_correlation.value] = share(f64(other_fit) ** 2)
    x[Input.repeat_correlation.value] = share(repeated**2)
    x[Input.repeat_closeness.value] = share(closeness)
    x[Input.merit.value] = share(_merit(peak, level))
    x[Input.last_correlation.value] = share(s.last_correlation)
    x[Input.agreement.value] = share(s.agreement)
    x[Input.trust.value] = _ratio(s.trust, 4.0)
    x[Input.wait_to_period.value] = _ratio(waited, s.period)
    x[Input.wait.value] = _ratio(waited, 50.0)
    x[Input.last_interval.value] = _ratio(s.last_interval, s.period)
    x[Input.rr_variability.value] = _ratio(s.rr_variability, 0.1)
    x[Input.on_time.value] = share(_bell(waited - s.period, width))
    x[Input.rival.value] = share(rival)
    x[Input.instead.value] = share(instead)
    x[Input.onward.value] = share(onward)
    x[Input.resumed.value] = share(resumed)
    x[Input.echo.value] = share(echo)
    x[Input.best_ahead.value] = share(best)
    x[Input.next_merit.value] = share(next_merit)
    x[Input.next_interval.value] = _ratio(upcoming, s.period)
    x[Input.spanning_interval.value] = _ratio(waited + upcoming, 1.5 * s.period)
    x[Input.following_interval.value] = _ratio(following, upcoming)
    return x


@jit
def _learn(
    s: Any, classes: Array, frames: Array, peak: Any, other_match: tuple[float, int], plain: bool
) -> None:
    height, since = f64(peak.height), peak.frame - s.last_frame
    was_usual = peak.correlation > 0.7 and peak.correlation > other_match[0] - 0.1
    correlation, shift = (peak.correlation, peak.shift) if was_usual else other_match
    s.last_class = s.usual if was_usual else 1 - s.usual
    its = classes[s.last_class]
    if correlation > 0.7:
        rate = max(0.0625, 1 / (s.trust + 2)) if was_usual else 0.25
        s.plain_beats += plain
        if not plain or s.plain_beats % 4 == 0:
            _reshape(frames, its, peak, shift, 0.125 if plain else rate)
        its.count += 1
        if max(height, s.last_height) < 0.4 * its.height or (
            min(height, s.last_height) > 2.5 * its.height and correlation > 0.9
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
    s.last_correlation = min(max(peak.correlation, other_match[0]), 1.0)
    s.agreement += 0.125 * (s.last_correlation**2 - s.agreement)
    if s.trust < 0:
        s.usual, s.trust = s.last_class, 2
    if since <= _LOST:
        s.intervals += 1
        s.rr_variability += 0.125 * (min(abs(since - s.period) / s.period, 0.4) - s.rr_variability)
        target = min(since, 1.5 * s.period) if s.intervals > 2 else since
        s.period += max(0.125, 1 / s.intervals) * (target - s.period)
        s.last_interval = since
    s.last_frame, s.last_height = peak.frame, height


@jit
def dismisses(s: Any, usual: Any, frames: Array, peaks: Array, at: int) -> bool:
    """Whether a peak is plainly no beat. Most are, and this is a cheaper call than `accepts`."""
    peak = peaks[at]
    since = peak.frame - s.last_frame
    if since < REFRACTORY:
        if since >= _FASTEST and peak.height > 0.75 * s.last_height:
            _compare(usual, frames, peak)
            peak.doubtful = peak.correlation > 0.8
        return True
    small = s.trust >= _TRUSTED and peak.height < 0.5 * usual.height
    if small and _is_minor(s, usual, peaks, at, since):
        _reject(s, usual, peak)
        return True
    return False


@jit
def accepts(
    s: Any,
    classes: Array,
    levels: Array,
    frames: Array,
    peaks: Array,
    at: int,
    weights: Array,
    note: Array,
) -> bool:
    """Whether a peak is a beat. If the network is asked, `note` gets a 1 and its inputs."""
    peak, usual = peaks[at], classes[s.usual]
    since = peak.frame - s.last_frame
    seeded = s.trust < 2 and since > _LOST
    if seeded:
        _seed(s, usual, frames, peaks, at)
    _compare(usual, frames, peak)
    plain = s.trust >= _TRUSTED and _is_plain(s, usual, peaks, at, since)
    other_match = f32(0), 0
    if not plain:
        other_match = match(classes[1 - s.usual].shape, frames[BEND], peak)
        inputs = _inputs(s, classes, levels, frames, peaks, at, other_match[0])
        note[0] = len(inputs) > 0
        for i, value in enumerate(inputs):
            note[1 + i] = value
        log_odds = f64(network(weights, inputs)) - (since > _LOST) if len(inputs) else -np.inf
        evident = not log_odds > 0 and s.trust < _TRUSTED and _is_evident(usual, frames, peaks, at)
        s.refusals = 0 if log_odds > 0 else s.refusals + evident
        if not (log_odds > 0 or (evident and s.refusals >= _REFUSALS)):
            peak.doubtful = log_odds > _DOUBTFUL
            if seeded and peak.height == usual.height and usual.height > 4 * s.noise_level:
                classes[1 - s.usual] = usual
            _reject(s, usual, peak)
            return False
    _learn(s, classes, frames, peak, other_match, plain)
    return True
