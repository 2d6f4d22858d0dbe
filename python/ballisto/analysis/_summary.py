"""The one place where the stages' results become metrics, tables, arrays and notes."""

import math
from collections.abc import Iterable
from datetime import timedelta
from functools import singledispatch
from itertools import count
from typing import Any

import numpy as np

from .. import modes
from .._checks import Floats
from .._version import __version__
from ..beats import Beats
from . import _storage
from ._analysis import Analysis
from ._metrics import METRICS
from ._numbers import centre, percent, stacked, table
from ._runner import Runner
from ._settings import Settings
from ._source import Source
from ._stages import (
    averages,
    beats,
    body,
    channels,
    choice,
    flags,
    heart,
    pulse,
    scores,
    shape,
    views,
    waves,
)
from ._storage import Table

_HRV_METRICS = {
    **{f"{name}_ms": name for name in ("mean_nn", "sdnn", "rmssd", "sd1", "sd2")},
    "pnn50_percent": "pnn50",
    **{f"{name}_ms2": name for name in ("lf", "hf")},
    **{name: name for name in ("lf_hf", "lf_nu", "hf_nu")},
    **{f"{name}_coverage_percent": f"{name}_coverage" for name in ("nn", "pair", "lf", "hf")},
}
_SHOWN_MODES = 4
_AVERAGE_COLUMNS = ("count", "asd", "peak_norm", "beat_peak_mean", "beat_peak_sd")


class Sheet:
    """What will be stored of one analysis. No stage sees it."""

    def __init__(self, duration: float) -> None:
        self.duration = duration
        self.metrics: dict[str, float | None] = dict.fromkeys(METRICS)
        self.tables: dict[str, Table] = {"beats": {}}
        self.arrays: Table = {}
        self.details: dict[str, Any] = {}
        self.notes: list[str] = []
        self.flags: list[str] = []
        self.beat_source = ""
        self.own = np.empty(0, dtype=bool)  # For each beat, whether it comes from that source.
        self.groups: dict[int, int] = {}  # By the number of each mechanical channel in use.

    def enter(self, result: object) -> None:
        _enter(result, self)

    def record(self, **metrics: Any) -> None:
        """Put metrics in the summary, as strict JSON can hold them."""
        for name, value in metrics.items():
            number = int(value) if isinstance(value, int | np.integer) else float(value)
            self.metrics[name] = number if math.isfinite(number) else None

    def per_anchor(self, **columns: Floats) -> None:
        """Add columns to the beats, from a value for each of the source's own."""
        for name, values in columns.items():
            column = np.full(len(self.own), np.nan)
            column[self.own] = values
            self.tables["beats"] |= table(**{name: column})

    def per_30_s(self, name: str, values: Floats) -> None:
        """Add a column to the rates; its channel may end sooner than the others."""
        column = np.full(len(self.tables["rates"]["time_s"]), np.nan)
        column[: len(values)] = values[: len(column)]
        self.tables["rates"] |= table(**{name: column})

    def finish(self, source: Source, settings: Settings, run: Runner) -> Analysis:
        described: dict[str, list[dict[str, Any]]] = {
            role: [
                {"name": source.names[n], "fs": source.rates[n], "unit": source.units[n]}
                | {"gap_s": source.gaps.get(n)}
                | ({"group": self.groups[n]} if role == "bcg" else {})
                for n in numbers
                if role != "bcg" or n in self.groups
            ]
            for role, numbers in source.roles.items()
        }
        gaps = [channel["gap_s"] for channel in described["ecg"] + described["bcg"]]
        self.record(duration_s=self.duration, gap_s=max(gaps))
        start = source.start and source.start + timedelta(seconds=settings.start or 0.0)
        summary = {
            "format": _storage.FORMAT,
            "format_version": _storage.FORMAT_VERSION,
            "library_version": __version__,
            "record": source.name,
            "start": start and start.isoformat(),
            "beat_source": self.beat_source,
            "unit": described["bcg"][0]["unit"] if described["bcg"] else None,
            **self.metrics,
            "channels": described,
            "roles_guessed": source.guessed,
            "details": self.details | ({"failed_stages": run.failed} if run.failed else {}),
            "flags": self.flags,
            "notes": self.notes,
            "skipped": run.skipped,
            "settings": settings.to_dict(),
            "files": _storage.listing(self.tables, self.arrays),
        }
        return Analysis(summary, self.tables, self.arrays, run.timings)


@singledispatch
def _enter(result: object, sheet: Sheet) -> None:
    """Store `result` by its type. One with no function below only serves later stages."""


def _beat_table(found: Beats) -> Table:
    """The columns that give the beats back exactly."""
    return {"time_s": found.times, "interval_s": found.intervals, "quality": found.quality}


def _named(prefix: str, numbers: Iterable[int], curves: Floats) -> dict[str, Any]:
    return {f"{prefix}{number}": curve for number, curve in zip(numbers, curves.T, strict=False)}


@_enter.register
def _mechanical(raw: channels.Mechanical, sheet: Sheet) -> None:
    sensors = raw.sensors
    sheet.groups = {sensors.numbers[c]: k for k, group in enumerate(sensors.groups) for c in group}
    sheet.details["detection_fs"] = raw.fs
    if sensors.unnamed:
        sheet.notes.append(
            "No channel has a telling name, so they count as mechanical; name an ECG with --ecg."
        )


@_enter.register
def _filtered(signal: channels.Filtered, sheet: Sheet) -> None:
    sheet.details["working_fs"] = signal.fs


@_enter.register
def _mechanical_beats(found: beats.MechanicalBeats, sheet: Sheet) -> None:
    sheet.record(mechanical_beats=len(found.beats))


@_enter.register
def _chosen(chosen: choice.Chosen, sheet: Sheet) -> None:
    rhythm = chosen.rhythm
    sheet.beat_source, sheet.own = chosen.source, chosen.own
    verdicts = table(normal=rhythm.normal, ectopic=rhythm.ectopic, irregular=rhythm.irregular)
    sheet.tables["beats"] = _beat_table(chosen.beats) | verdicts
    sheet.tables["pauses"] = {"start_s": rhythm.pauses[:, 0], "stop_s": rhythm.pauses[:, 1]}
    sheet.record(beats=len(chosen.beats), beat_quality=centre(chosen.beats.quality)[0])
    if len(chosen.takeovers):
        sheet.tables["beats"] |= table(mechanical=chosen.mechanical)


@_enter.register
def _waves(found: waves.Waves, sheet: Sheet) -> None:
    before, after = found.r - found.p, found.t - found.r
    sheet.per_anchor(p_to_r_s=before, r_to_t_s=after)
    sheet.record(p_to_r_ms=1e3 * centre(before)[0], r_to_t_ms=1e3 * centre(after)[0])
    sheet.record(p_found_percent=percent(np.isfinite(before[found.readable])))
    sheet.record(t_found_percent=percent(np.isfinite(after[found.readable])))


@_enter.register
def _heart(found: heart.Heart, sheet: Sheet) -> None:
    sheet.tables["beats"] |= table(heart_rate_bpm=found.each.values)
    for name, rates in (("rates", found.rates), ("fast_rates", found.fast_rates)):
        sheet.tables[name] = table(time_s=rates.times, heart_rate_bpm=rates.values)
    sheet.record(heart_rate_bpm=found.rate, coverage_percent=found.coverage)
    sheet.record(ectopic_percent=found.ectopic, irregular_percent=found.irregular)
    sheet.record(pauses=found.pauses, longest_interval_s=found.longest)


@_enter.register
def _variability(found: heart.Variability, sheet: Sheet) -> None:
    sheet.record(**{key: getattr(found.whole, name) for key, name in _HRV_METRICS.items()})
    sheet.record(sdann_ms=found.whole.sdann, sdnn_index_ms=found.whole.sdnn_index)
    columns = {key: getattr(found.windows, name) for key, name in _HRV_METRICS.items()}
    sheet.tables["hrv"] = table(time_s=found.windows.times, **columns)


@_enter.register
def _activity(activity: body.Activity, sheet: Sheet) -> None:
    found = activity.seconds
    starts = np.flatnonzero(
        np.diff(found.motion + 3 * found.occupied + 6 * found.unknown, prepend=-1)
    )
    sheet.tables["activity"] = table(
        start_s=starts,
        stop_s=np.append(starts, sheet.duration)[1:],
        motion=found.motion[starts],
        occupied=np.where(found.unknown, np.nan, found.occupied)[starts],
    )
    sheet.record(light_motion_percent=percent(found.motion == 1))
    sheet.record(heavy_motion_percent=percent(found.motion == 2))
    sheet.record(unknown_presence_percent=activity.unknown)
    if activity.is_known:
        sheet.record(occupied_percent=percent(found.occupied[~found.unknown]))
        sheet.record(entries=len(found.entries), exits=len(found.exits))


@_enter.register
def _breathing_rates(rates: body.BreathingRates, sheet: Sheet) -> None:
    sheet.per_30_s("breathing_rate_per_min", rates.values)


@_enter.register
def _breathing(breathing: body.Breathing, sheet: Sheet) -> None:
    sheet.details["breathing_source"] = breathing.source
    sheet.record(breathing_rate_per_min=breathing.rate)


@_enter.register
def _agreement(found: scores.Agreement, sheet: Sheet) -> None:
    sheet.tables["mechanical_beats"] = _beat_table(found.beats)
    sheet.per_30_s("mechanical_heart_rate_bpm", found.rates.values)
    sheet.record(
        agreement_f1_percent=100 * found.score.match.f1,
        agreement_interval_error_percent=100 * found.score.intervals.error,
        agreement_coverage_percent=100 * found.score.intervals.coverage,
    )
    if (pairs := found.pairs) is None:
        return
    sheet.per_anchor(r_to_j_s=pairs.delays, mechanical_interval_s=pairs.intervals)
    median, spread = centre(1e3 * pairs.delays)
    sheet.record(rj_ms=median, rj_iqr_ms=spread, agreement_bias_ms=pairs.limits.bias)
    sheet.record(agreement_limits_ms=pairs.limits.limits[1] - pairs.limits.bias)


@_enter.register
def _reference(reference: scores.Reference, sheet: Sheet) -> None:
    match, intervals = reference.score.match, reference.score.intervals
    sheet.tables["reference_beats"] = {"time_s": reference.times}
    sheet.record(
        reference_beats=len(reference.times),
        reference_f1_percent=100 * match.f1,
        reference_sensitivity_percent=100 * match.sensitivity,
        reference_precision_percent=100 * match.precision,
        reference_delay_ms=1e3 * reference.score.delay,
        reference_interval_error_percent=100 * intervals.error,
        reference_coverage_percent=100 * intervals.coverage,
    )


@_enter.register
def _averages(found: averages.Averages, sheet: Sheet) -> None:
    groups, by_method = found.signal.sensors.groups, {"rr": found.rr, "dba": found.dba}
    sheet.tables["windows"] = table(
        start_s=[window.start for window in found.windows],
        stop_s=[window.stop for window in found.windows],
        count=[result.count for result in found.dba],
        **{
            f"{method}_{name}": [getattr(result, name) for result in each]
            for method, each in by_method.items()
            for name in ("peak_norm", "asd")
        },
    )
    for method, each in by_method.items():
        longest = max(len(result.times) for result in each)
        padded = np.full((len(each), longest, len(groups[0])), np.nan, dtype=np.float32)
        for row, result in zip(padded, each, strict=True):
            row[: len(result.times)] = result.average
        sheet.arrays[f"window_{method}"] = padded

    curves, rows = [], []
    blank = {f"bcg{k}": np.nan for k in range(found.signal.x.shape[1])}
    for group, results in enumerate(found.groups):
        for volume, methods in results.items():
            for method, result in methods.items():
                which = {"group": group, "lung_volume": volume, "method": method}
                rows.append(which | {name: getattr(result, name) for name in _AVERAGE_COLUMNS})
                values = blank | _named("bcg", groups[group], result.average)
                curves.append(which | {"time_s": result.times, "sd": result.sd} | values)
    sheet.tables |= {"averages": stacked(curves), "comparison": stacked(rows)}

    rr, dba, window = found.rr[found.typical], found.average, found.window
    sheet.record(average_start_s=window.start, average_stop_s=window.stop, averaged_beats=dba.count)
    sheet.record(rr_peak_norm=rr.peak_norm, rr_asd=rr.asd, beat_peak_norm=dba.beat_peak_mean)
    sheet.record(dba_peak_norm=dba.peak_norm, dba_asd=dba.asd)
    sheet.details["excluded"] = {reason: n for reason, n in dba.excluded.items() if n}
    sheet.details["strongest_channel"] = found.strongest


@_enter.register
def _loops(found: averages.Loops, sheet: Sheet) -> None:
    sheet.tables["loops"] = stacked(
        [
            {"method": method, "time_s": loop.times}
            | _named("velocity", found.columns, loop.velocity)
            | _named("displacement", found.columns, loop.displacement)
            for method, loop in found.loops.items()
        ]
    )


@_enter.register
def _ecg_average(found: averages.EcgAverage, sheet: Sheet) -> None:
    sheet.tables["ecg_average"] = table(time_s=found.average.times, ecg=found.average.average)


@_enter.register
def _spectrum(spectrum: shape.Spectrum, sheet: Sheet) -> None:
    model = spectrum.model
    frequencies, dominant = np.arange(0, model.fs / 2, 0.5), model.dominant_frequency
    sheet.tables["spectrum"] = table(
        time_s=model.times,
        power=model.power,
        dominant_frequency_hz=dominant,
        **_named("reflection", count(1), model.reflection),
    )
    sheet.arrays |= {
        "spectrum_frequencies": frequencies,
        "spectrum_density": model.spectrum(frequencies),
        "spectrum_poles": model.poles,
    }
    sheet.details["spectrum_fs"] = model.fs
    sheet.record(dominant_frequency_hz=dominant[spectrum.peak])
    sheet.record(peak_power_ms=1e3 * spectrum.peak_time)


@_enter.register
def _waveform(waveform: shape.Waveform, sheet: Sheet) -> None:
    sheet.arrays["waveform"] = waveform.samples


@_enter.register
def _modes(found: modes.Modes, sheet: Sheet) -> None:
    needed = min(int(np.searchsorted(np.cumsum(found.energy), 0.95)) + 1, len(found.energy))
    kept = max(needed, _SHOWN_MODES)
    sheet.arrays |= {"mode_vectors": found.vectors[:kept], "mode_energy": found.energy[:kept]}
    sheet.record(mode_count=needed, first_mode_percent=100 * found.energy[0])


@_enter.register
def _projection(found: shape.Projection, sheet: Sheet) -> None:
    numbers = np.arange(len(found.coefficients)) + 1
    sheet.tables["projection"] = table(mode=numbers, coefficient=found.coefficients)
    sheet.record(model_estimate=found.estimate, model_score=found.score)
    if found.answer:
        sheet.details["model_answer"] = found.answer


@_enter.register
def _curve(curve: shape.Curve, sheet: Sheet) -> None:
    sheet.tables["geometry"] = table(
        time_s=curve.times,
        speed=curve.speed,
        affine_speed=curve.affine_speed,
        **_named("curvature", count(1), curve.curvatures),
    )
    sheet.record(arc_length=curve.speed.sum() / curve.fs)
    sheet.record(affine_arc_length=curve.affine_speed.sum() / curve.fs)


@_enter.register
def _arrival(arrival: pulse.Arrival, sheet: Sheet) -> None:
    if arrival.times is None:
        sheet.notes.append(f"There are no pulse arrival times: {arrival.problem}.")
        return
    sheet.per_anchor(pulse_arrival_s=arrival.times)
    median, spread = centre(1e3 * arrival.times)
    sheet.record(pulse_arrival_ms=median, pulse_arrival_iqr_ms=spread)


@_enter.register
def _transit(transit: pulse.Transit, sheet: Sheet) -> None:
    sheet.per_anchor(transit_time_s=transit.times)
    median, spread = centre(1e3 * transit.times)
    sheet.record(transit_time_ms=median, transit_iqr_ms=spread)
    sheet.record(transit_measured_percent=percent(np.isfinite(transit.times)))


@_enter.register
def _velocity(velocity: pulse.Velocity, sheet: Sheet) -> None:
    sheet.per_anchor(pulse_velocity_m_s=velocity.values)
    sheet.record(pulse_velocity_m_s=centre(velocity.values)[0])


@_enter.register
def _pressure(pressure: pulse.Pressure, sheet: Sheet) -> None:
    spread = pressure.variability
    sheet.per_anchor(pressure=pressure.values)
    sheet.record(pressure_mean=spread.mean, pressure_sd=spread.sd, pressure_rmssd=spread.rmssd)


@_enter.register
def _flags(found: flags.Flags, sheet: Sheet) -> None:
    sheet.flags = [flag.code for flag in found.raised]
    # The flags' sentences come first, so that each has its code's place.
    sheet.notes[:0] = [flag.sentence for flag in found.raised]


@_enter.register
def _views(found: views.Views, sheet: Sheet) -> None:
    for name, (values, times) in found.traces.items():
        sheet.arrays |= {name: values, f"{name}_times": times}
