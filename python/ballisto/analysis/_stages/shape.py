"""Describing the typical beat: its spectrum, its modes and its geometry."""

import numpy as np

from ... import _filters, ar, geometry, modes
from ..._checks import Floats
from ..._resampling import resample
from ..._result import Result
from .._settings import Settings
from . import NO_BCG, may_refuse, need, require
from .averages import SETTLING, Averages
from .channels import Sensors
from .choice import Chosen

Model = modes.Modes | modes.Regression | modes.Classifier

NEEDS_TWO = "it needs two mechanical channels in one unit"

# Kanai's rate and order. A slower signal gets a lower order, since its frames are as long.
_RATE, _ORDER = 200.0, 8
_LEAST_RATE = 17.0  # Hz. Below it a frame of 0.15 s has too few samples for order 2.
_MOST_CYCLES = 256  # Enough for a steady median.
_MODE_SPAN = 0.25  # Seconds after the beat, as in `modes.waveform`.


class Spectrum(Result):
    """The median `model` over beats. Its power peaks in the frame `peak`, at `peak_time` s."""

    model: ar.TimeVarying
    peak: int
    peak_time: float


class Waveform(Result):
    samples: Floats


class Projection(Result):
    """The waveform's `coefficients` on a model's modes, and what the model makes of them."""

    coefficients: Floats
    estimate: float = np.nan
    score: float = np.nan
    answer: str | None = None


class Curve(Result):
    """The average beat as a curve, at `times` that are ``1 / fs`` apart."""

    times: Floats
    fs: float
    speed: Floats
    affine_speed: Floats
    curvatures: Floats


def _averaged(sensors: Sensors | None, averages: Averages | None) -> Averages:
    return need(averages, "there is no average beat" if sensors else NO_BCG)


def spectrum(
    sensors: Sensors | None,
    averages: Averages | None,
    chosen: Chosen,
    settings: Settings,
    threads: int,
) -> Spectrum:
    """Models are fitted beat by beat, since averaging first would cancel what is not in phase."""
    averages = _averaged(sensors, averages)
    cycles, fs = averages.cycles, averages.signal.fs
    require(fs >= _LEAST_RATE, f"it needs a rate of {_LEAST_RATE:g} Hz or more, got {fs:g}")
    cycles = cycles[:: -(-len(cycles) // _MOST_CYCLES)]
    first = max(int((cycles[0, 0] - SETTLING) * fs), 0)
    x = averages.signal.unfiltered[first : int((cycles[-1, 1] + SETTLING) * fs), averages.strongest]
    # With no upper edge, no pole is spent on the filter's own slope.
    x, rate = resample(_filters.bandpass(x, fs, settings.passband[0], None), fs, min(fs, _RATE))
    edges = np.rint((cycles - first / fs) * rate).astype(np.intp)
    parts = [x[start:stop] for start, stop in edges if np.isfinite(x[start:stop]).all()]
    require(len(parts) >= 3, "fewer than three cycles are free of gaps")
    boundaries = np.cumsum([0, *map(len, parts)]) / rate
    each = ar.per_cycle(
        np.concatenate(parts),
        rate,
        boundaries,
        order=max(2 * round(_ORDER / 2 * rate / _RATE), 2),
        smoothness=settings.smoothness,
        threads=threads,
    )
    period = np.diff(boundaries).mean()
    times = (each.times - boundaries[:-1, np.newaxis]).mean(axis=0) % period
    order = np.argsort(times)
    reflection = np.median(each.reflection, axis=0)[order].clip(-0.9999, 0.9999)
    power = np.median(each.power, axis=0)[order]
    model = ar.TimeVarying(times[order], reflection, ar.step_up(reflection), power, rate)
    peak = int(np.argmax(power))
    # A mechanical beat's fiducial point lies on the peak itself, which may fall just before it.
    early = chosen.source == "bcg" and model.times[peak] > period / 2
    return Spectrum(model, peak, model.times[peak] - early * period)


def waveform(sensors: Sensors | None, averages: Averages | None) -> Waveform:
    averages = _averaged(sensors, averages)
    signal, beats = averages.signal, averages.window.beats
    samples = modes.waveform(
        signal.group(0), signal.fs, beats, rhythm=averages.window.rhythm, motion=averages.motion
    )
    require(np.isfinite(samples).all(), "fewer than three beats have 250 ms of signal after them")
    return Waveform(samples)


def beat_modes(averages: Averages) -> modes.Modes:
    """All modes of the single beats of the strongest channel."""
    x, fs = averages.signal.x, averages.signal.fs
    places = averages.cycles[:, :1] * fs + np.arange(round(_MODE_SPAN * fs))
    span = np.arange(max(int(places[0, 0]), 0), min(int(places[-1, -1]) + 2, len(x)))
    beats = np.interp(places, span, x[span, averages.strongest])
    return modes.fit(beats[np.isfinite(beats).all(axis=1)], energy=1.0)


def apply_model(model: Model, waveform: Waveform | None) -> Projection:
    """Project the recording's waveform on a cohort's modes, and give the model's answer."""
    samples = need(waveform, "there is no waveform").samples
    basis = model if isinstance(model, modes.Modes) else model.modes
    batch = (samples[:, 0] if basis.vectors.ndim == 2 else samples)[np.newaxis]
    with may_refuse():
        coefficients = basis.project(batch)[0]
    if isinstance(model, modes.Regression):
        return Projection(coefficients, estimate=model.predict(batch)[0])
    if isinstance(model, modes.Classifier):
        answer = {1: "yes", 0: "no"}.get(model.predict(batch)[0], "undecided")
        return Projection(coefficients, score=model.score(batch)[0], answer=answer)
    return Projection(coefficients)


def curve(sensors: Sensors | None, averages: Averages | None) -> Curve:
    require(sensors and len(sensors.groups[0]) > 1, NEEDS_TWO)
    averages = _averaged(sensors, averages)
    average, fs = averages.average, averages.signal.fs
    # The beat repeats, so the middle of three has no ends.
    x, middle = np.tile(average.average, (3, 1)), slice(len(average.times), 2 * len(average.times))
    speed, affine = geometry.speed(x, fs)[middle], geometry.affine_speed(x, fs)[middle]
    curvatures = geometry.curvatures(x, fs, count=min(x.shape[1] - 1, 2))[middle]
    return Curve(average.times, fs, speed, affine, curvatures)
