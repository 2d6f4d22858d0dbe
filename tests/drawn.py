"""Signals with beats at chosen times, for rhythms that `simulate` does not make."""

import numpy as np

from ballisto._filters import bandpass

FS = 250.0
# Each wave's delay after R, width and height.
P_WAVE = [(-0.17, 0.02, 0.13)]
NARROW = [*P_WAVE, (0, 0.009, 1), (0.03, 0.01, -0.25), (0.27, 0.05, 0.3)]
WIDE = [(0, 0.03, -1.2), (0.28, 0.06, 0.45)]
RECOIL = [(0.13, 0.025, -0.6), (0.2, 0.024, 1), (0.28, 0.027, -0.7), (0.37, 0.03, 0.25)]


def sinus(duration, rate=72.0, swing=0.025, breaths=14.0):
    """Beat times whose intervals swing by the share `swing` with each breath."""
    times, rng = [0.6], np.random.default_rng(0)
    while times[-1] < duration - 0.6:
        wave = np.sin(2 * np.pi * breaths / 60 * times[-1])
        times.append(times[-1] + 60 / rate * (1 + swing * wave + 0.006 * rng.normal()))
    return np.array(times[:-1])


def premature(times, every, early=0.35):
    """`times` with each `every`-th beat early by a share of its interval, and which those are."""
    ectopic = np.arange(len(times)) % every == every - 1
    ectopic[-1] = False
    return times - early * np.diff(times, prepend=0) * ectopic, ectopic


def waves(times, shape, duration):
    t = np.arange(round(duration * FS)) / FS
    x = np.zeros(len(t))
    for time in times:
        near = slice(*np.searchsorted(t, (time - 0.4, time + 0.7)))
        x[near] += sum(h * np.exp(-0.5 * ((t[near] - time - at) / w) ** 2) for at, w, h in shape)
    return x


def noise(duration, band=(None, None), seed=0):
    x = bandpass(np.random.default_rng(seed).normal(size=round(duration * FS)), FS, *band)
    return x / x.std()


def lead(times, duration, wide=None):
    wide = np.zeros(len(times), bool) if wide is None else wide
    x = waves(times[~wide], NARROW, duration) + waves(times[wide], WIDE, duration)
    return x + 0.012 * noise(duration, seed=1)


def breath(duration):
    return np.sin(2 * np.pi * 14 / 60 * np.arange(round(duration * FS)) / FS)


def walk(duration, pace=1.8, size=3.0):
    """A walker's vertical acceleration in m/s², at `pace` steps a second."""
    steps = sinus(duration + 2, 60 * pace) - 1
    phase = np.interp(np.arange(round(duration * FS)) / FS, steps, np.arange(len(steps)))
    heels = waves(steps, [(0, 0.012, 1), (0.03, 0.015, -0.6)], duration)
    return 9.81 + size * (np.sin(2 * np.pi * phase) + heels) + 0.2 * noise(duration)


def tremor(duration, hertz=5.0, seed=0):
    phase = 2 * np.pi * np.cumsum(hertz + 0.3 * noise(duration, (0.05, 0.5), seed)) / FS
    return np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.05 * noise(duration)


def bed(times, duration, breathing=0.5):
    x = waves(times, RECOIL, duration) + breathing * breath(duration)
    return x + 0.04 * noise(duration, seed=2)
