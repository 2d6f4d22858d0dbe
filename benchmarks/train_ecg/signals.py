"""Simulated ECGs of many shapes and rhythms, and what spoils an ECG in practice."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfilt

Floats = NDArray[np.float64]
Wave = tuple[float, float, float]  # Delay from the R peak, width and height of a Gaussian.


def spread(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _complex(rng: Generator, period: float, *, wide: bool) -> list[Wave]:
    width = rng.uniform(0.016, 0.036) if wide else rng.uniform(0.006, 0.015)
    pace = min(period, 1.3) ** 0.6
    t_height = rng.choice([-1, 1]) * spread(rng, 0.08, 0.8 if wide else 1.5)
    t_width = max(rng.uniform(0.03, 0.07) * pace, 1.6 * width)
    t_delay = rng.uniform(0.22, 0.36) * pace + width
    waves = [
        (-2.2 * width, 0.8 * width, -(rng.uniform(0, 0.6) ** 2)),
        (0.0, width, 1.0),
        (rng.uniform(1.8, 3) * width, rng.uniform(0.7, 1.4) * width, -(rng.uniform(0, 1.1) ** 2)),
        (t_delay, t_width, t_height),
        (t_delay - 1.3 * t_width, 1.3 * t_width, t_height * rng.uniform(-0.2, 0.3)),
    ]
    if rng.random() < 0.2:  # A notch, as in bundle branch block.
        waves.append((min(4.5 * width, 0.08), width, rng.uniform(0.2, 0.9)))
    if wide and rng.random() < 0.3:  # A pacemaker's spike.
        waves.append((-rng.uniform(0.04, 0.07), 0.0015, rng.uniform(-3, 3)))
        if rng.random() < 0.4:  # Another, for the atria.
            waves.append((-rng.uniform(0.18, 0.3), 0.0015, rng.uniform(-2, 2)))
    return waves


def synthetic(rng: Generator, duration: float, fs: float) -> tuple[Floats, Floats]:
    """An ECG and its R times: 25 to 240 beats a minute, with ectopy, fibrillation or block."""
    period = spread(rng, 0.25, 2.4)
    fibrillating, blocked = rng.random() < 0.3, rng.random() < 0.25
    usual = _complex(rng, period, wide=rng.random() < 0.25 and period > 0.3)
    ectopic, ectopic_gain = _complex(rng, period, wide=True), spread(rng, 0.5, 3.5)
    ectopic_gain *= rng.choice([-1, 1])
    ectopy = rng.choice([0, 0, 0.1, 0.3, 1]) * (period > 0.5)
    interpolating = period > 0.75 and not fibrillating and rng.random() < 0.35
    p_wave = (
        -rng.uniform(0.12, 0.24) * min(period, 1) ** 0.5,
        rng.uniform(0.016, 0.03),
        0.0 if fibrillating else spread(rng, 0.04, 0.35),
    )
    jitter = rng.uniform(0.12, 0.3) if fibrillating else spread(rng, 0.005, 0.08)
    t = np.arange(int(duration * fs)) / fs
    x, times = np.zeros(len(t)), []

    def add(time: float, waves: list[Wave], gain: float) -> None:
        near = slice(max(int((time - 0.4) * fs), 0), int((time + 0.8) * fs))
        delay, width, height = np.transpose(waves)
        x[near] += gain * np.exp(-0.5 * ((t[near, None] - time - delay) / width) ** 2) @ height

    time, breathing, dropped = rng.uniform(0, period), rng.uniform(0, 0.25), 0
    while time < duration:
        interval = max(period * np.exp(jitter * rng.normal()), 0.24)
        add(time, [p_wave], 1.0)
        if blocked and not dropped and len(times) > 5 and rng.random() < 0.1:
            dropped = rng.choice([1, 1, 2, 6])
        if dropped:
            dropped -= 1
        else:
            add(time, usual, 1 + breathing * np.sin(1.5 * time))
            times.append(time)
            if interpolating and rng.random() < ectopy:
                times.append(time + interval * rng.uniform(0.42, 0.6))
                add(times[-1], ectopic, ectopic_gain)
                interval *= rng.uniform(1, 1.15)
            elif rng.random() < ectopy:
                for _ in range(rng.choice([1, 1, 1, 1, 2, 6])):
                    time += np.clip(period * rng.uniform(0.45, 0.7), 0.3, 0.7)
                    add(time, ectopic, ectopic_gain)
                    times.append(time)
                interval *= rng.choice([0.7, 1.4, 1.4])
        time += interval
    if fibrillating:
        phase = 2 * np.pi * np.cumsum(rng.uniform(4, 8) + 8 * rng.normal(size=len(t))) / fs
        x += spread(rng, 0.01, 0.2) * (np.sin(phase) + 0.4 * np.sin(2 * phase))
    beats = np.array(times)
    return x + spread(rng, 1e-4, 0.03) * rng.normal(size=len(t)), beats[beats < duration]


def _band(rng: Generator, count: int, fs: float, low: float, high: float, order: int) -> Floats:
    sections = butter(order, (low, min(high, 0.45 * fs)), "bandpass", fs=fs, output="sos")
    noise = sosfilt(sections, rng.normal(size=count))
    return noise / noise.std()


def _swell(rng: Generator, count: int, fs: float, seconds: float, depth: float) -> Floats:
    knots = rng.normal(size=int(count / fs / seconds) + 2)
    return np.exp(depth * np.interp(np.arange(count) / fs / seconds, np.arange(len(knots)), knots))


def electrode_motion(rng: Generator, count: int, fs: float) -> Floats:
    """Jumps that die away and jolts that mimic wide beats, on a restless base; variance 1."""
    noise = 0.5 * _band(rng, count, fs, 0.5, spread(rng, 2, 14), 2) * _swell(rng, count, fs, 1, 0.5)
    for _ in range(3):
        jumps = rng.normal(size=count) * (rng.random(count) < spread(rng, 0.2, 1.5) / fs)
        decaying = lfilter([1], [1, -np.exp(-1 / (spread(rng, 0.015, 0.6) * fs))], jumps)
        smooth = gaussian_filter1d(decaying, spread(rng, 0.006, 0.04) * fs)
        noise += rng.uniform(0.2, 0.7) * smooth / (smooth.std() + 1e-9)
    noise += spread(rng, 0.01, 0.15) * _band(rng, count, fs, 5, 40, 1)
    return noise / noise.std()


def muscle(rng: Generator, count: int, fs: float) -> Floats:
    """Bursts of broad-band noise; variance 1."""
    noise = _band(rng, count, fs, spread(rng, 2, 20), 120, 1)
    noise *= _swell(rng, count, fs, spread(rng, 0.2, 3), rng.uniform(0, 0.9))
    return noise / noise.std()


def silence(rng: Generator, count: int, fs: float) -> Floats:
    """What a lead may give when it shows no heart; of about variance 1."""
    kinds = [
        (3, lambda: rng.normal(size=count)),
        (4, lambda: _band(rng, count, fs, 0.2, spread(rng, 0.5, 40), 1)),
        (1, lambda: 0.1 * np.round(rng.uniform(0.15, 0.6) * rng.normal(size=count))),
        (1, lambda: np.sin(2 * np.pi * rng.choice([50, 60]) * np.arange(count) / fs)),
        (1, lambda: np.full(count, rng.normal() * 30)),
        (1, lambda: np.full(count, np.nan)),
        (1, lambda: muscle(rng, count, fs)),
        (1, lambda: electrode_motion(rng, count, fs)),
    ]
    return rng.choice([make for weight, make in kinds for _ in range(weight)])()


def qrs_height(x: Floats, fs: float, times: Floats) -> float:
    """The median span of the QRS complexes, from trough to peak."""
    near = np.round(times[:, None] * fs + np.arange(-0.06 * fs, 0.06 * fs)).astype(int)
    return float(np.median(np.ptp(x[np.clip(near, 0, len(x) - 1)], axis=1)))


def spoil(rng: Generator, x: Floats, fs: float, times: Floats) -> tuple[Floats, Floats]:
    """`x` with one fault or another, and the beats that are left."""
    count, height = len(x), qrs_height(x, fs, times)
    x = x - np.median(x)
    start = int(rng.choice([0, rng.uniform(0.1, 0.6)], p=[0.25, 0.75]) * count)
    stop = min(count, start + int(rng.uniform(0.1, 0.9) * count))
    size, part = stop - start, slice(start, stop)
    outside = (times < start / fs) | (times >= stop / fs)
    fault = rng.choice(
        ["none", "motion", "muscle", "spikes", "gain", "silence"],
        p=[0.14, 0.42, 0.14, 0.08, 0.08, 0.14],
    )
    if fault == "motion":
        x[start:] += height * spread(rng, 0.08, 0.8) * electrode_motion(rng, count - start, fs)
    elif fault == "muscle":
        x[part] += height * spread(rng, 0.03, 0.35) * muscle(rng, size, fs)
    elif fault == "spikes":
        for at in rng.integers(0, count, size=1 + int(count / fs / 8)):
            length = 1 + int(spread(rng, 0.001, 0.3) * fs)
            x[at : at + length] += height * rng.choice([-1, 1]) * spread(rng, 1, 150)
    elif fault == "gain":
        x[part] *= spread(rng, 2, 25) ** rng.choice([-1, -1, 1])
    elif fault == "silence":
        x[part] = height * spread(rng, 0.002, 0.1) * silence(rng, size, fs)
        times = times[outside]
    return x, times
