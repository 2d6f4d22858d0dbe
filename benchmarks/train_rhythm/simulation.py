"""Simulated rhythms and beat shapes, for what the databases lack: young hearts above all."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..train_ecg.signals import Floats, spread

# A supraventricular beat has the normal shape, and a false one none.
NORMAL, ATRIAL, VENTRICULAR, FALSE = range(4)
FS = 200.0

Kinds = NDArray[np.int_]


def _wander(rng: Generator, count: int, beats: float) -> Floats:
    """Smooth noise of variance about 1."""
    return gaussian_filter1d(rng.normal(size=count), beats) * np.sqrt(3.5 * beats)


def sinus(rng: Generator, count: int) -> Floats:
    """Intervals of a sinus node, from a fixed pace to a swing of 30% with each breath."""
    period = spread(rng, 0.3, 2.4) if rng.random() < 0.3 else spread(rng, 0.6, 1.3)
    breath = max(spread(rng, 2.5, 12) / period, 2.2)  # In beats.
    pace = np.exp(rng.uniform(0, 0.25) * _wander(rng, count, breath))
    phase = 2 * np.pi * np.cumsum(pace / breath) + rng.uniform(0, 7)
    # The heart slows more abruptly than it quickens.
    wave = np.sin(phase + rng.uniform(0, 0.8) * np.sin(phase)) + rng.uniform(-0.25, 0.1) * np.cos(
        2 * phase
    )
    depth = rng.uniform(0.05, 0.3) if rng.random() < 0.45 else spread(rng, 0.003, 0.08)
    depth *= min(breath / 3.7, 1) ** 2 * min(period / 0.7, 1) ** 2
    depths = depth * np.exp(rng.uniform(0, 0.35) * _wander(rng, count, breath / 2)).clip(max=1.5)
    slow = spread(rng, 0.002, 0.04) + rng.uniform(0, 0.8) * depth  # The waves of blood pressure.
    logs = depths * wave + slow * _wander(rng, count, spread(rng, 1.2, 4))
    logs += spread(rng, 0.003, 0.12) * _wander(rng, count, 30)
    logs += (spread(rng, 0.001, 0.02) + rng.uniform(0, 0.2) * depth) * rng.normal(size=count)
    odd = rng.random()
    if odd < 0.04:  # A sudden change of rate.
        logs[rng.integers(count) :] += rng.uniform(-0.3, 0.3)
    elif odd < 0.07:  # Alternating intervals, as a fiducial point between two samples gives.
        logs += rng.uniform(0, 0.04) * (-1) ** np.arange(count)
    elif odd < 0.12:  # The jitter of mechanical beats.
        logs += rng.uniform(0.02, 0.08) * rng.uniform(-1, 1, count)
    elif odd < 0.16:
        logs *= rng.choice([0, 0.1])
    return period * np.exp(logs)


def _with_ectopy(rng: Generator, intervals: Floats, shaped: bool) -> tuple[Floats, Kinds]:
    """Premature beats, at random or in a pattern, each of which resets the node or not."""
    kind, every = rng.choice([ATRIAL, VENTRICULAR]), rng.choice([0, 0, 0, 0, 2, 2, 3, 4, 5])
    share, coupling = spread(rng, 0.005, 0.5), rng.uniform(0.45, 0.9) * np.median(intervals)
    scatter, longest = spread(rng, 0.005, 0.2), rng.choice([1, 1, 1, 1, 2, 5])
    # The steadier the node, the less early a beat need be to show.
    latest = np.clip(1 - 8 * np.median(np.abs(np.diff(np.log(intervals)))), 0.8, 0.92)
    if shaped and kind == VENTRICULAR and rng.random() < 0.25:  # Only its shape gives it away.
        latest, coupling = 1.0, rng.uniform(0.85, 1.1) * np.median(intervals)
    pause = rng.uniform(1, 1.3) if kind == ATRIAL or rng.random() < 0.15 else 0
    patterned = _wander(rng, len(intervals), 15) > rng.choice([-9, 0])
    interpolated = kind == VENTRICULAR and rng.random() < 0.15
    out, kinds, since = [], [], 0
    for interval, pattern in zip(intervals, patterned, strict=True):
        since += 1
        early = max(min(coupling * np.exp(scatter * rng.normal()), latest * interval), 0.22)
        due = since >= every - 1 if every and pattern else rng.random() < share
        if due and early <= latest * interval:
            count, since = rng.integers(longest) + 1, 0
            out += [early, *(early * rng.uniform(0.8, 1.1, count - 1))]
            kinds += [kind] * count
            if interpolated and interval - early > 0.3:
                interval = interval * rng.uniform(1, 1.1) - early
            else:
                interval = interval * pause or 2 * interval - early
        out.append(interval)
        kinds.append(NORMAL)
    return np.array(out), np.array(kinds)


def rhythm(rng: Generator, count: int, *, shaped: bool) -> tuple[Floats, Kinds, NDArray[np.bool_]]:
    """About `count` beats: their times, their kinds, and whether each is in fibrillation.

    A block of every third beat has the timing of bigeminy, which is far more common. So it occurs
    only if the beats will be `shaped`, that is, given a signal.
    """
    intervals, kinds = sinus(rng, count), np.zeros(count, int)
    if rng.random() < 0.5:
        intervals, kinds = _with_ectopy(rng, intervals, shaped)
    count, irregular = len(kinds), np.zeros(len(kinds), bool)
    if rng.random() < 0.2:
        edges = np.sort(rng.integers(-count, 2 * count, 2)) if count > 60 else (0, count)
        irregular[max(edges[0], 0) : max(edges[1], 0)] = True
        irregular &= irregular.sum() >= min(count, 25)
        wild = spread(rng, 0.35, 1.3) * np.exp(rng.uniform(0.12, 0.32) * rng.normal(size=count))
        if rng.random() < 0.2:  # A pacemaker or an escape rhythm cuts the long intervals.
            wild = wild.clip(max=np.quantile(wild, rng.uniform(0.6, 1)))
        intervals = np.where(irregular, wild.clip(0.25), intervals)
        kinds[irregular] = NORMAL
        wide = irregular & (rng.random(count) < rng.choice([0, 0, 0.03, 0.2]))
        if rng.random() < 0.15:  # Nearly every second or third beat.
            wide = irregular & (np.cumsum(rng.random(count) < 0.9) % rng.integers(2, 4) == 0)
        early = (
            rng.uniform(0.5, 0.7)
            * np.median(wild)
            * np.exp(rng.uniform(0, 0.15) * rng.normal(size=count))
        )
        intervals[wide], kinds[wide] = early[wide].clip(0.25), VENTRICULAR
    times, kept = 1 + np.cumsum(intervals), np.ones(count, bool)
    lost = rng.random()
    if lost < 0.2 and (kinds == NORMAL).all():  # A block.
        kept[:: 3 if shaped and rng.random() < 0.4 else int(spread(rng, 4, 16))] = False
    elif lost < 0.35:  # Missed beats and pauses.
        for start in np.flatnonzero(rng.random(count) < spread(rng, 0.005, 0.06)):
            kept[start : start + rng.choice([1, 1, 1, 2, 6])] = False
    return times[kept], kinds[kept], irregular[kept]


def with_errors(
    rng: Generator, times: Floats, kinds: Kinds, irregular: NDArray[np.bool_]
) -> tuple[Floats, Kinds, NDArray[np.bool_]]:
    """The same with a detector's errors: extra beats, and some that lie on another wave."""
    share, intervals = spread(rng, 0.003, 0.04), np.diff(times)
    extra = np.flatnonzero(rng.random(len(intervals)) < share * rng.integers(2))
    moved = rng.random(len(times)) < share * rng.integers(2)
    times = times + moved * rng.choice([-1, 1], len(times)) * rng.uniform(
        0.05, 0.12 + 0.1 * (np.median(intervals) > 0.7), len(times)
    )
    times = np.append(times, times[extra] + rng.uniform(0.25, 0.75, len(extra)) * intervals[extra])
    kinds = np.append(np.where(moved, FALSE, kinds), np.full(len(extra), FALSE))
    order = np.argsort(times)
    return times[order], kinds[order], np.append(irregular, irregular[extra])[order]


def _waves(rng: Generator, lags: Floats, *, mechanical: bool, wide: bool = False) -> Floats:
    if mechanical:
        pitch, width = spread(rng, 5, 30), rng.uniform(0.6, 1.3)
        centres = np.array([0, rng.uniform(0.25, 0.4), rng.uniform(-0.15, -0.08)])[:, None]
        cycles = (lags - centres) * pitch
        bursts = np.exp(-0.5 * (cycles / width) ** 2) * np.cos(2 * np.pi * cycles)
        return np.array([1, rng.uniform(0, 0.7), rng.uniform(0, 0.3)]) @ bursts
    width = rng.uniform(0.016, 0.04) if wide else rng.uniform(0.007, 0.02)
    centres = [-rng.uniform(0.12, 0.2), -2.3 * width, 0, 2.5 * width, rng.uniform(0.2, 0.32)]
    widths = [0.022, width, width, width, rng.uniform(0.04, 0.06)]
    heights = rng.uniform([0.03, -0.3, 1, -0.8, -0.4], [0.2, 0, 1, 0, 0.5]) * [not wide, 1, 1, 1, 1]
    return np.exp(-0.5 * ((lags[:, None] - centres) / widths) ** 2) @ heights


def signal(rng: Generator, times: Floats, kinds: Kinds) -> Floats:
    """An ECG or a mechanical channel at `FS`, with bursts of noise and changes of posture."""
    mechanical, lags = rng.random() < 0.6, np.arange(-400, 600) / 1000
    usual, other, turned = (_waves(rng, lags, mechanical=mechanical) for _ in range(3))
    wide = _waves(rng, lags, mechanical=mechanical, wide=True)
    if mechanical:
        wide = rng.uniform(0.4, 1.1) * (usual + rng.uniform(0.2, 1) * (wide - usual))
    else:
        wide *= rng.choice([-1, 1]) * spread(rng, 0.6, 2)
    count, intervals = len(times), np.diff(times, prepend=times[0] - 1).clip(max=2)
    breath = np.sin(2 * np.pi * times / spread(rng, 2.5, 8))
    gains = np.exp(rng.uniform(0, 0.3) * breath + rng.uniform(0, 0.15) * _wander(rng, count, 5))
    gains *= (intervals / np.median(intervals)) ** (mechanical * rng.uniform(0, 0.6))
    changes = rng.uniform(0, 0.3 if mechanical else 0.1) * (breath + 0.5 * rng.normal(size=count))
    posture = rng.integers(count) if rng.random() < 0.2 else count
    x = np.zeros(int((times[-1] + 1) * FS))
    for k, (time, kind) in enumerate(zip(times, kinds, strict=True)):
        wave = (
            wide if kind == VENTRICULAR else (usual if k < posture else turned) + changes[k] * other
        )
        near = np.arange(int((time - 0.4) * FS), int((time + 0.6) * FS))
        x[near] += gains[k] * np.interp(near / FS - time, lags, wave)
    noise = _wander(rng, len(x), spread(rng, 0.4, 4)) * spread(
        rng, 0.005, 0.3 if mechanical else 0.1
    )
    return x + noise * np.exp(rng.uniform(0, 0.8) * _wander(rng, len(x), spread(rng, 50, 500)))
