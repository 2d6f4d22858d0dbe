"""A pulse that travels: along an elastic tube, and down the aorta of someone in a bed."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._result import Result
from ..recording import Channel, Recording
from ._rhythm import course

_FIRST_BEAT = 0.4
_PULSE = 0.08  # Seconds from the pump's stroke to the centre of the proximal pulse.
_ARCH = 0.12  # Seconds from the beat to the arch.
_EJECTION, _RUN_OFF, _RETURN = 0.08, 0.08, 0.15  # Seconds of the bed's other legs.
_CORNER = 0.008  # Seconds over which the bed's motion turns.


class Tube(Result):
    """Two ``(samples, 3)`` sensors at `fs` Hz, `length` metres apart, and their truth.

    For each of the pump's strokes, at `beats` seconds: `pressures` in mmHg, `velocities` in m/s and
    `transit_times` in seconds.
    """

    fs: float
    proximal: Floats
    distal: Floats
    length: float
    beats: Floats
    pressures: Floats
    velocities: Floats
    transit_times: Floats

    @cached_property
    def recording(self) -> Recording:
        """The signals as the channels ProximalX, ProximalY, ..., DistalZ."""
        names = (place + axis for place in ("Proximal", "Distal") for axis in "XYZ")
        columns = zip(names, (*self.proximal.T, *self.distal.T), strict=True)
        return Recording(tuple(Channel(name, column, self.fs) for name, column in columns))


class Bed(Result):
    """`bcg`, ``(samples, 12)`` at `fs` Hz, and its truth in seconds.

    Each of `beats` reaches the aortic arch at `arch_times`, and the bifurcation `transit_times`
    later.
    """

    fs: float
    bcg: Floats
    beats: Floats
    arch_times: Floats
    transit_times: Floats

    @cached_property
    def recording(self) -> Recording:
        """The signals as the channels BCG0 to BCG11."""
        return Recording(tuple(Channel(f"BCG{k}", x, self.fs) for k, x in enumerate(self.bcg.T)))


def _begin(
    duration: float, fs: float, heart_rate: float, snr: float | None, seed: int
) -> tuple[np.random.Generator, int, Floats]:
    """Check the common arguments. Returns the generator, the number of samples and the beats."""
    duration, fs = _checks.positive("duration", duration), _checks.number("fs", fs, least=100)
    interval = 60 / _checks.number("heart_rate", heart_rate, least=30, most=100)
    if snr is not None:
        _checks.number("snr", snr, least=-100, most=300)
    _checks.fits_in_memory(8 * 24 * duration * fs, "the simulation", "shorten it")
    rng = np.random.default_rng(_checks.integer("seed", seed))
    beats = np.arange(_FIRST_BEAT, duration - 1.5, interval)
    return rng, round(duration * fs), beats + rng.uniform(0, 0.04 * interval, len(beats))


def _levels(name: str, values: ArrayLike, least: float, most: float) -> Floats:
    levels = _checks.floats(name, values).ravel()
    if not len(levels):
        raise ValueError(f"{name} must hold at least one value, got none")
    return np.array([_checks.number(name, level, least=least, most=most) for level in levels])


def _draw(
    samples: int, fs: float, times: Floats, shape: Callable[[int, Floats], Floats], axes: int
) -> Floats:
    """The sum of ``shape(k, seconds after times[k])``, each within -0.3..0.8 s."""
    out = np.zeros((samples, axes))
    for k, time in enumerate(times):
        at = np.arange(max(0, round((time - 0.3) * fs)), min(samples, round((time + 0.8) * fs)))
        out[at] += shape(k, at / fs - time)
    return out


def _sense(rng: np.random.Generator, x: Floats, channels: int, snr: float | None) -> Floats:
    """`x` as `channels` randomly turned axes see it, with white noise `snr` dB below its power."""
    seen = x @ np.linalg.qr(rng.normal(size=(channels, x.shape[1]))).Q.T
    if snr is not None and len(seen):
        seen += rng.spawn(1)[0].normal(
            0, math.sqrt(seen.var(axis=0).mean() / 10 ** (snr / 10)), seen.shape
        )
    return seen


def tube(
    *,
    duration: float = 60.0,
    fs: float = 1000.0,
    heart_rate: float = 60.0,
    pressure: ArrayLike = (40.0, 120.0),
    length: float = 2.3,
    unloaded_velocity: float = 4.0,
    stiffening: float = 0.009,
    snr: float | None = 20.0,
    seed: int = 0,
) -> Tube:
    """Simulate a pump and an elastic tube with a three-axis sensor at each end.

    The wall moves in a loop as a pulse passes. The distal pulse is weaker and a tenth wider, and
    each sensor is turned at random.

    Parameters
    ----------
    duration, fs, heart_rate
        Seconds; Hz, from 100; and strokes a minute, 30 to 100.
    pressure
        mmHg, 0 to 300. Several values are passed through at even spacing.
    length
        Metres between the sensors. A pulse must cross it within a second.
    unloaded_velocity, stiffening
        The velocity is ``unloaded_velocity * exp(stiffening * pressure)`` m/s. The defaults are
        arbitrary.
    snr
        Decibels of each sensor's power over its white noise, or ``None`` for no noise.
    seed
        Decides all chance.
    """
    rng, samples, beats = _begin(duration, fs, heart_rate, snr, seed)
    pressures = course(_levels("pressure", pressure, 0, 300), duration, beats)
    growth = np.exp(_checks.number("stiffening", stiffening, least=0, most=1) * pressures)
    velocities = _checks.positive("unloaded_velocity", unloaded_velocity) * growth
    delays = _checks.positive("length", length) / velocities
    if (delays > 1).any():
        raise ValueError(
            f"a pulse must cross the tube within 1 s, got {delays.max():.3g} s; shorten it"
        )
    heights = rng.uniform(0.9, 1.1, len(beats))

    def sensor(times: Floats, width: float, gain: float) -> Floats:
        def loop(k: int, seconds: Floats) -> Floats:
            u = seconds[:, np.newaxis] / width
            axes = np.hstack([np.cos(1.5 * u), 0.8 * np.sin(1.5 * u), 0.5 * np.cos(3 * u)])
            return gain * heights[k] * np.exp(-(u**2) / 2) * axes

        return _sense(rng, _draw(samples, fs, times, loop, 3), 3, snr)

    proximal, distal = (
        sensor(beats + _PULSE, 0.03, 1.0),
        sensor(beats + _PULSE + delays, 0.033, 0.6),
    )
    return Tube(float(fs), proximal, distal, float(length), beats, pressures, velocities, delays)


def bed(
    *,
    duration: float = 60.0,
    fs: float = 1000.0,
    heart_rate: float = 60.0,
    transit_time: ArrayLike = 0.08,
    snr: float | None = 20.0,
    seed: int = 0,
) -> Bed:
    """Simulate a bed with a three-axis sensor in each of its four legs.

    The twelve channels trace a curve that turns sharply as the pulse reaches the aortic arch,
    0.12 s after each beat, and again at the bifurcation. That is what
    `pulse.curvature_transit_time` assumes, so it tests the timing and not the assumption.

    `transit_time` is the seconds between the turns, 0.05 to 0.15; several values are passed through
    at even spacing. The other arguments are those of `tube`.
    """
    from scipy.special import erf

    rng, samples, beats = _begin(duration, fs, heart_rate, snr, seed)
    delays = course(_levels("transit_time", transit_time, 0.05, 0.15), duration, beats)
    heights = rng.uniform(0.9, 1.1, len(beats))
    # Headwards, footwards and headwards again, each a little askew, at one speed.
    legs = np.array([(0.9, 0.436, 0, 0), (-0.9, 0, 0.436, 0), (0.9, 0, 0, 0.436)]) / _EJECTION

    def path(k: int, seconds: Floats) -> Floats:
        spans = np.array([_EJECTION, delays[k], _RUN_OFF, _RETURN])
        turns = np.append(0, np.cumsum(spans)) - _EJECTION
        slopes = np.vstack([legs, -spans[:3] @ legs / _RETURN])
        # A ramp from each turn on, with its corner rounded by a Gaussian.
        u = (seconds[:, np.newaxis] - turns) / _CORNER
        ramps = u * (1 + erf(u / math.sqrt(2))) / 2 + np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)
        return heights[k] * _CORNER * ramps @ np.diff(slopes, axis=0, prepend=0, append=0)

    bcg = _sense(rng, _draw(samples, fs, beats + _ARCH, path, 4), 12, snr)
    return Bed(float(fs), bcg, beats, beats + _ARCH, delays)
