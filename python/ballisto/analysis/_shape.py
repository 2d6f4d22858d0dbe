"""The stages that describe the typical beat: its spectrum, its modes and its geometry."""

import numpy as np

from .. import _filters, ar, geometry
from .. import modes as _modes
from .._checks import Floats
from ._averages import Chosen, columns
from ._work import SkipError, Work, may_refuse, require, table

Model = _modes.Modes | _modes.Regression | _modes.Classifier

# Kanai's rate and order. A slower signal gets a lower order, since its frames are as long.
_RATE, _ORDER = 200.0, 8
_MOST_CYCLES = 256
_MODE_SPAN = 0.25
_SHOWN_MODES = 4


def _chosen(work: Work, chosen: Chosen | None) -> Chosen:
    if chosen is None:
        raise SkipError("there is no average beat" if work.groups else work.skipped["averages"])
    return chosen


def _cycles(chosen: Chosen) -> Floats:
    """The ``(count, 2)`` starts and stops of the cycles that were averaged."""
    first = np.flatnonzero(chosen.average.used)
    return chosen.window.beats.times[first[:, np.newaxis] + (0, 1)]


def spectrum(work: Work, chosen: Chosen | None) -> None:
    """Models are fitted beat by beat, since averaging first would cancel what is not in phase."""
    chosen = _chosen(work, chosen)
    cycles, fs = _cycles(chosen), work.bcg.fs
    cycles = cycles[:: -(-len(cycles) // _MOST_CYCLES)]
    first = max(int((cycles[0, 0] - 5) * fs), 0)
    x = work.bcg.x[first : int((cycles[-1, 1] + 5) * fs), chosen.strongest]
    # With no upper edge, no pole is spent on the filter's own slope.
    x = _filters.bandpass(x, fs, work.settings.passband[0], None)
    x, rate = _filters.resample(x, fs, min(fs, _RATE))
    edges = np.rint((cycles - first / fs) * rate).astype(np.intp)
    parts = [x[start:stop] for start, stop in edges if np.isfinite(x[start:stop]).all()]
    require(len(parts) >= 3, "fewer than three cycles are free of gaps")
    boundaries = np.cumsum([0, *map(len, parts)]) / rate
    each = ar.per_cycle(
        np.concatenate(parts),
        rate,
        boundaries,
        order=max(2 * round(_ORDER / 2 * rate / _RATE), 2),
        smoothness=work.settings.smoothness,
        threads=work.threads,
    )
    period = np.diff(boundaries).mean()
    times = (each.times - boundaries[:-1, np.newaxis]).mean(axis=0) % period
    order = np.argsort(times)
    reflection = np.median(each.reflection, axis=0)[order].clip(-0.9999, 0.9999)
    power = np.median(each.power, axis=0)[order]
    model = ar.TimeVarying(times[order], reflection, ar.step_up(reflection), power, rate)

    frequencies = np.arange(0, rate / 2, 0.5)
    work.tables["spectrum"] = table(
        time_s=model.times,
        power=power,
        dominant_frequency_hz=model.dominant_frequency,
        **{f"reflection{m}": k for m, k in enumerate(reflection.T, 1)},
    )
    work.arrays |= {
        "spectrum_frequencies": frequencies,
        "spectrum_density": model.spectrum(frequencies),
        "spectrum_poles": model.poles,
    }
    work.details["spectrum_fs"] = rate
    peak = np.argmax(power)
    work.record(dominant_frequency_hz=model.dominant_frequency[peak])
    # Mechanical marks lie on the peak itself, which may fall just before them.
    early = work.beat_source == "bcg" and model.times[peak] > period / 2
    work.record(peak_power_ms=1e3 * (model.times[peak] - early * period))


def modes(work: Work, chosen: Chosen | None) -> None:
    chosen = _chosen(work, chosen)
    x, fs = work.filtered.x, work.filtered.fs
    waveform = _modes.waveform(
        columns(work, work.groups[0]), fs, chosen.window.beats, motion=work.motion
    )
    require(np.isfinite(waveform).all(), "fewer than three beats have 250 ms of signal after them")
    work.arrays["waveform"] = waveform

    places = _cycles(chosen)[:, :1] * fs + np.arange(round(_MODE_SPAN * fs))
    span = np.arange(max(int(places[0, 0]), 0), min(int(places[-1, -1]) + 2, len(x)))
    beats = np.interp(places, span, x[span, chosen.strongest])
    found = _modes.fit(beats[np.isfinite(beats).all(axis=1)], energy=1.0)
    count = min(int(np.searchsorted(np.cumsum(found.energy), 0.95)) + 1, len(found.energy))
    kept = max(count, _SHOWN_MODES)
    work.arrays |= {"mode_vectors": found.vectors[:kept], "mode_energy": found.energy[:kept]}
    work.record(mode_count=count, first_mode_percent=100 * found.energy[0])


def apply_model(work: Work, model: Model) -> None:
    """Project the recording's waveform on a cohort's modes, and give the model's answer."""
    require("waveform" in work.arrays, "there is no waveform")
    basis, waveform = (
        model if isinstance(model, _modes.Modes) else model.modes,
        work.arrays["waveform"],
    )
    batch = (waveform[:, 0] if basis.vectors.ndim == 2 else waveform)[np.newaxis]
    with may_refuse():
        coefficients = basis.project(batch)[0]
    work.tables["projection"] = table(
        mode=np.arange(len(coefficients)) + 1, coefficient=coefficients
    )
    if isinstance(model, _modes.Regression):
        work.record(model_estimate=model.predict(batch)[0])
    elif isinstance(model, _modes.Classifier):
        work.record(model_score=model.score(batch)[0])
        work.details["model_answer"] = {1: "yes", 0: "no"}.get(model.predict(batch)[0], "undecided")


def curve(work: Work, chosen: Chosen | None) -> None:
    require(work.groups and len(work.groups[0]) > 1, "it needs two mechanical channels in one unit")
    average, fs = _chosen(work, chosen).average, work.filtered.fs
    # The beat repeats, so the middle of three has no ends.
    x, middle = np.tile(average.average, (3, 1)), slice(len(average.times), 2 * len(average.times))
    speed, affine = geometry.speed(x, fs)[middle], geometry.affine_speed(x, fs)[middle]
    curvatures = geometry.curvatures(x, fs, count=min(x.shape[1] - 1, 2))[middle]
    work.tables["geometry"] = table(
        time_s=average.times,
        speed=speed,
        affine_speed=affine,
        **{f"curvature{j}": values for j, values in enumerate(curvatures.T, 1)},
    )
    work.record(arc_length=speed.sum() / fs, affine_arc_length=affine.sum() / fs)
