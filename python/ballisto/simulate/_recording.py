"""A whole recording: ECG, mechanical channels and breathing, with their disturbances."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _filters
from .._checks import Floats
from .._result import Result
from ..recording import Channel, Recording
from . import _rhythm, _waves

_BLOCK = 1 << 15
# Seconds of heavy motion on each side of a change of posture, and next to an exit.
_TURNING = 2.0
# A beat is left out if its R is this near an exit, as its waves would reach into it.
_BEAT_SPAN = np.array([-1.0, 0.25])
# RMS of light and of heavy motion, in J amplitudes.
_MOTION = {1: 1.5, 2: 12.0}
# Seconds from R to J at 60 beats/min.
_DELAYS = {"bed": 0.22, "chest": 0.08}


class Simulation(Result):
    """Simulated signals at `fs` Hz, and their truth.

    Attributes
    ----------
    ecg
        ``(samples,)``, in mV, with R waves of about 1.
    bcg
        ``(samples, channels)``. The first channel's J waves are about 1.
    resp
        ``(samples,)``: lung volume, from about -1 to 1.
    r_times, j_times, p_times, t_times
        Seconds of each beat's peaks; J is the first channel's. P is NaN where there is none.
    ectopic
        Whether each beat is a premature ventricular one.
    breath_times
        Seconds of each end of inspiration.
    motion, occupied
        For each second begun: 0 (still), 1 (light) or 2 (heavy); and whether the bed is in use.
    """

    fs: float
    ecg: Floats
    bcg: Floats
    resp: Floats
    r_times: Floats
    j_times: Floats
    p_times: Floats
    t_times: Floats
    ectopic: NDArray[np.bool_]
    breath_times: Floats
    motion: NDArray[np.int8]
    occupied: NDArray[np.bool_]

    @cached_property
    def recording(self) -> Recording:
        """The signals as the channels ECG, BCG0, BCG1, ... and RESP."""
        mechanical = (Channel(f"BCG{k}", column, self.fs) for k, column in enumerate(self.bcg.T))
        ecg, resp = Channel("ECG", self.ecg, self.fs, "mV"), Channel("RESP", self.resp, self.fs)
        return Recording((ecg, *mechanical, resp))


def recording(
    *,
    duration: float = 60.0,
    fs: float = 250.0,
    heart_rate: ArrayLike = 65.0,
    breathing_rate: ArrayLike = 15.0,
    channels: int = 3,
    shape: str = "bed",
    noise: float = 0.05,
    variability: float = 0.03,
    irregularity: float = 0.0,
    ectopy: float = 0.0,
    motion: ArrayLike = (),
    light_motion: ArrayLike = (),
    exits: ArrayLike = (),
    postures: ArrayLike = (),
    clip: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate a person's ECG, ballistocardiogram and breathing.

    Breathing moves the baseline, the J amplitude, the heart rate and the diastolic waves' timing.
    The beats' times depend on neither `fs` nor `channels`, `noise` or motion.

    Parameters
    ----------
    duration, fs
        Seconds, and Hz (50 to 5000).
    heart_rate, breathing_rate
        Per minute: 30 to 200, and 4 to 60. Several values are passed through at even spacing.
    channels
        The number of mechanical channels.
    shape
        ``"bed"``: slow H-I-J-K and L-M-N waves. ``"chest"``: two bursts of vibration, where J is
        the first one's peak.
    noise
        The standard deviation of white noise in every signal.
    variability
        The relative standard deviation of the smooth changes in heart rate, up to 0.2.
    irregularity
        That of changes from beat to beat, up to 0.5. Atrial fibrillation is about 0.2; from 0.1
        on there are no P waves.
    ectopy
        The share of premature ventricular beats, up to 0.25.
    motion, light_motion
        ``(start, stop)`` seconds of heavy and of light motion.
    exits
        ``(start, stop)`` seconds in which every signal is noise alone and there are no beats or
        breaths. Leaving and returning each take 2 s of heavy motion outside that span.
    postures
        Seconds at which the beat's shape, size, delay and perhaps sign change, amid 4 s of heavy
        motion.
    clip
        The mechanical channels saturate at ± this value.
    seed
        Decides the person's wave shapes and all chance.
    """
    duration = _checks.positive("duration", duration)
    fs = _checks.number("fs", fs, least=50, most=5000)
    heart_rates = _rates("heart_rate", heart_rate, 30, 200)
    breathing_rates = _rates("breathing_rate", breathing_rate, 4, 60)
    channels = _checks.integer("channels", channels, least=1, most=256)
    shape = _checks.choice("shape", shape, _DELAYS)
    noise = _checks.number("noise", noise, least=0)
    variability = _checks.number("variability", variability, least=0, most=0.2)
    irregularity = _checks.number("irregularity", irregularity, least=0, most=0.5)
    ectopy = _checks.number("ectopy", ectopy, least=0, most=0.25)
    heavy, light = _spans("motion", motion), _spans("light_motion", light_motion)
    exits = _spans("exits", exits)
    postures = np.sort(_checks.floats("postures", postures).ravel())
    _checks.finite("postures", postures)
    clip = None if clip is None else _checks.positive("clip", clip)
    streams = np.random.default_rng(_checks.integer("seed", seed)).spawn(6)
    lungs, heart, person, poses, hiss, shaking = streams
    _checks.fits_in_memory(8 * duration * fs * (channels + 2), "the recording", "shorten it")

    breathing = _rhythm.breaths(lungs, duration, breathing_rates)
    r, ectopic = _rhythm.beats(
        heart,
        duration,
        heart_rates,
        breathing,
        variability=variability,
        irregularity=irregularity,
        ectopy=ectopy,
    )
    usual = 60 / _rhythm.course(heart_rates, duration, r)
    before, after = np.diff(r, prepend=r[0] - usual[0]), np.diff(r, append=np.inf)
    lung = breathing(r)
    p = np.where(ectopic | (irregularity >= 0.1), np.nan, r - 0.16 * usual**0.4)
    t = r + np.minimum(0.28 * np.sqrt(0.7 * usual + 0.3 * before), 0.6 * after)
    posture = np.searchsorted(postures, r)
    delays = _DELAYS[shape] * person.spawn(1)[0].uniform(0.9, 1.1, len(postures) + 1)
    j = r + delays[posture] * usual**0.35 * (1 + 0.01 * lung) + 0.03 * ectopic
    # Only whole beats are drawn, so that the truth lists all that can be seen.
    kept = (np.maximum(t, j) + 0.1 < duration) & ~_within(r, exits + _BEAT_SPAN)
    r, j, p, t, usual, before, lung = np.stack([r, j, p, t, usual, before, lung]).compress(kept, 1)
    ectopic, posture = ectopic[kept], posture[kept]

    samples = round(duration * fs)
    ecg, bcg, resp = np.empty((samples, 1)), np.empty((samples, channels)), np.empty(samples)
    sway = 0.5 * np.cos(np.arange(channels))
    ecg_hiss, bcg_hiss, resp_hiss = hiss.spawn(3)
    for start in range(0, samples, _BLOCK):
        block = slice(start, min(start + _BLOCK, samples))
        times = np.arange(block.start, block.stop) / fs
        volume = breathing(times) * ~_within(times, exits)
        resp[block] = volume + resp_hiss.normal(0, noise, len(times))
        ecg[block, 0] = 0.05 * volume + ecg_hiss.normal(0, noise, len(times))
        bcg[block] = volume[:, None] * sway + bcg_hiss.normal(0, noise, bcg[block].shape)

    stretch = float(np.minimum(60 / heart_rates.mean(), 1.2) ** 0.4)
    waves, heights = _waves.ecg(person, stretch), 1 + 0.05 * lung
    _waves.add(ecg, fs, waves["p"], p, heights)
    _waves.add(ecg, fs, waves["qrs"], r[~ectopic], heights[~ectopic])
    _waves.add(ecg, fs, waves["wide"], r[ectopic], heights[ectopic])
    _waves.add(ecg, fs, waves["t"], t, np.where(ectopic, -1.3, 1) * heights)

    # A heart that has had longer to fill ejects more.
    heights = (1 + 0.2 * lung) * np.sqrt(before / usual) * np.where(ectopic, 0.7, 1)
    diastole = t + (0.1 + 0.02 * lung) * np.sqrt(usual)
    for index, rng in enumerate(poses.spawn(len(postures) + 1)):
        gain = rng.choice((-1, 1)) * rng.uniform(0.6, 1.4) if index else 1.0
        waves, held = _waves.mechanical(rng, shape, channels, stretch), posture == index
        for name, at in (("systolic", j), ("diastolic", diastole), ("atrial", p + 0.08)):
            _waves.add(bcg, fs, waves[name], at[held], gain * heights[held])

    turns = [postures[:, None] + (-_TURNING, _TURNING)]
    turns += [exits[:, :1] + (-_TURNING, 0), exits[:, 1:] + (0, _TURNING)]
    levels = np.zeros(math.ceil(samples / fs), dtype=np.int8)
    for level, spans in ((1, light), (2, np.concatenate([heavy, *turns]))):
        for start, stop in np.clip(spans, 0, samples / fs):
            span = slice(round(start * fs), round(stop * fs))
            if span.stop > span.start:
                shake = _MOTION[level] * _shake(shaking, span.stop - span.start, channels + 1, fs)
                bcg[span] += shake[:, 1:]
                ecg[span] += 0.01 * shake[:, :1]
                levels[int(start) : math.ceil(stop)] = level
    if clip is not None:
        np.clip(bcg, -clip, clip, out=bcg)

    peaks = breathing.peaks
    peaks = peaks[(peaks >= 0) & (peaks < duration) & ~_within(peaks, exits)]
    occupied = ~_within(np.arange(0.5, len(levels), dtype=np.float64), exits)
    return Simulation(fs, ecg[:, 0], bcg, resp, r, j, p, t, ectopic, peaks, levels, occupied)


def _shake(rng: np.random.Generator, samples: int, channels: int, fs: float) -> Floats:
    """Slow, surging noise of an RMS near 1 that fades in and out within 0.1 s."""
    margin = round(2 * fs)
    white = rng.standard_normal((samples + 2 * margin, channels))
    slow = _filters.bandpass(white, fs, 0.5, 10.0, order=1)[margin:-margin]
    times = np.arange(samples) / fs
    surge = 1 + 0.4 * np.sin(2 * np.pi * (rng.uniform(0.2, 0.8) * times + rng.random()))
    fade = np.minimum(np.minimum(times, times[::-1]) / 0.1, 1)
    # The filter passes about 7 Hz of the fs / 2 over which the white noise is spread.
    return slow * (surge * fade * math.sqrt(fs / 14))[:, None]


def _within(times: Floats, spans: Floats) -> NDArray[np.bool_]:
    inside = np.zeros(len(times), dtype=bool)
    for first, last in np.searchsorted(times, spans):
        inside[first:last] = True
    return inside


def _rates(name: str, value: ArrayLike, least: float, most: float) -> Floats:
    rates = np.atleast_1d(_checks.floats(name, value))
    if rates.ndim != 1 or len(rates) == 0:
        raise ValueError(f"{name} must be a number or a list of them, got shape {rates.shape}")
    for rate in (rates.min(), rates.max()):
        _checks.number(name, rate, least=least, most=most)
    return rates


def _spans(name: str, value: ArrayLike) -> Floats:
    spans = _checks.floats(name, value)
    if spans.size and (spans.shape[1:] != (2,) or not (spans[:, 0] < spans[:, 1]).all()):
        raise ValueError(
            f"{name} must list (start, stop) seconds with start < stop, such as [(10, 15)], "
            f"got {value!r}"
        )
    return spans.reshape(-1, 2)
