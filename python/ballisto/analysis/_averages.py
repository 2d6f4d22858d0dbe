"""The stage that averages beats: in every window, and every way in a typical one."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import _filters, ensemble
from .._checks import Floats
from ..beats import Beats
from ._rhythm import NO_BCG, NO_ECG
from ._work import Work, require, stacked, table

_ECG_BAND = (0.5, 40.0)
_NEARLY = 0.99
_PAIR = ("rr", "dba")
_FIGURES = ("asd", "peak_norm", "beat_peak_mean", "beat_peak_sd")


@dataclass(frozen=True)
class Window:
    """Seconds `start` to `stop`. Its `beats` are `rows` of all, with the one that ends the last."""

    start: float
    stop: float
    rows: slice
    beats: Beats


@dataclass(frozen=True)
class Chosen:
    """The window that stands for the recording, and its DBA average of the leading channels."""

    window: Window
    average: ensemble.Average
    strongest: int  # The column of the signal whose average is largest.


def windows(work: Work) -> list[Window]:
    """A remainder under half a window joins the one before."""
    length, duration, beats = work.settings.window, work.source.duration, work.beats
    edges = np.append(length * np.arange(max(round(duration / length), 1)), duration)
    firsts = np.append(np.searchsorted(beats.times, edges[:-1]), len(beats))
    result = []
    for k in range(len(edges) - 1):
        rows = slice(firsts[k], firsts[k + 1] + 1)
        part = Beats(beats.times[rows], beats.intervals[rows], beats.quality[rows])
        result.append(Window(edges[k], edges[k + 1], rows, part))
    return result


def columns(work: Work, group: list[int]) -> Floats:
    """These columns of the filtered signal; neighbours, the usual case, are not copied."""
    together = group[-1] - group[0] + 1 == len(group)
    return work.filtered.x[:, slice(group[0], group[-1] + 1) if together else group]


def averages(work: Work) -> Chosen:
    require(work.groups, NO_BCG)
    require(work.filtered.x.shape[1], work.skipped.get("filter", ""))
    x, fs = columns(work, work.groups[0]), work.filtered.fs
    options: dict[str, Any] = {"motion": work.motion, "threads": work.threads}
    spans = windows(work)
    scaled = [ensemble.average(x, fs, span.beats, method="rr", **options) for span in spans]
    best = _typical(work, spans, scaled)
    require(len(scaled[best].times), _too_few(scaled[best]))
    window = spans[best]

    results = work.run("comparison", _compare, x, window) or {
        "all": {"rr": scaled[best], "dba": ensemble.average(x, fs, window.beats, **options)}
    }
    warped = [
        results["all"]["dba"] if span is window else ensemble.average(x, fs, span.beats, **options)
        for span in spans
    ]
    groups = [results]
    for group in work.groups[1:]:
        other = columns(work, group)
        pair = {m: ensemble.average(other, fs, window.beats, method=m, **options) for m in _PAIR}
        groups.append({"all": pair})
    _store_windows(work, spans, {"rr": scaled, "dba": warped})
    _store_averages(work, groups)
    _store_loops(work, results["all"])

    rr, dba = scaled[best], warped[best]
    work.record(average_start_s=window.start, average_stop_s=window.stop, averaged_beats=dba.count)
    work.record(rr_peak_norm=rr.peak_norm, rr_asd=rr.asd, beat_peak_norm=dba.beat_peak_mean)
    work.record(dba_peak_norm=dba.peak_norm, dba_asd=dba.asd)
    work.details["excluded"] = _excluded(dba)
    strongest = work.groups[0][int(np.argmax(dba.average.std(axis=0)))]
    work.details["strongest_channel"] = strongest
    return Chosen(window, dba, strongest)


def _typical(work: Work, spans: list[Window], results: list[ensemble.Average]) -> int:
    """Of the cleanest windows, the one whose mean interval is nearest to the median of all."""
    counts = np.array([result.count for result in results])
    periods = np.array([len(result.times) for result in results]) / work.filtered.fs
    if not periods.any():
        return int(np.argmax(counts))
    clean = counts * periods / [max(span.stop - span.start, work.settings.window) for span in spans]
    oddness = np.abs(periods - np.median(periods[periods > 0]))
    return int(np.argmin(np.where(clean >= _NEARLY * clean.max(), oddness, np.inf)))


def _excluded(result: ensemble.Average) -> dict[str, int]:
    return {reason: count for reason, count in result.excluded.items() if count}


def _too_few(result: ensemble.Average) -> str:
    why = ", ".join(f"{count} {reason}" for reason, count in _excluded(result).items())
    return "fewer than three cycles are fit to average" + (f" (left out: {why})" if why else "")


def _compare(work: Work, x: Floats, window: Window) -> dict[str, dict[str, ensemble.Average]]:
    waves: Any = work.waves and SimpleNamespace(
        p=work.waves.p[window.rows], t=work.waves.t[window.rows]
    )
    if waves is None:
        work.skipped["rtpr"] = "it needs the ECG's P and T waves"
    volumes = work.run("lung_volume", _lung_volumes, window)
    return ensemble.compare(
        x,
        work.filtered.fs,
        window.beats,
        waves=waves,
        volumes=volumes,
        motion=work.motion,
        threads=work.threads,
    ).averages


def _lung_volumes(work: Work, window: Window) -> ensemble.LungVolumes:
    require(work.resp.x.shape[1], "there is no breathing channel")
    volumes = ensemble.lung_volumes(work.resp.x[:, 0], work.resp.fs, window.beats)
    require(volumes.frc.any(), "the breathing channel shows too few breaths")
    return volumes


def _store_windows(
    work: Work, spans: list[Window], results: dict[str, list[ensemble.Average]]
) -> None:
    work.tables["windows"] = table(
        start_s=[span.start for span in spans],
        stop_s=[span.stop for span in spans],
        count=[result.count for result in results["dba"]],
        **{
            f"{method}_{name}": [getattr(result, name) for result in results[method]]
            for method in results
            for name in ("peak_norm", "asd")
        },
    )
    for method, each in results.items():
        longest = max(len(result.times) for result in each)
        curves = np.full((len(spans), longest, len(work.groups[0])), np.nan, dtype=np.float32)
        for row, result in zip(curves, each, strict=True):
            row[: len(result.times)] = result.average
        work.arrays[f"window_{method}"] = curves


def _store_averages(work: Work, groups: list[dict[str, dict[str, ensemble.Average]]]) -> None:
    curves, rows = [], []
    for group, results in enumerate(groups):
        for volume, methods in results.items():
            for method, result in methods.items():
                which = {"group": group, "lung_volume": volume, "method": method}
                figures = {name: getattr(result, name) for name in ("count", *_FIGURES)}
                rows.append(which | figures)
                values = {f"bcg{k}": np.nan for k in range(work.filtered.x.shape[1])}
                values |= _named("bcg", work.groups[group], result.average)
                curves.append(which | {"time_s": result.times, "sd": result.sd} | values)
    work.tables |= {"averages": stacked(curves), "comparison": stacked(rows)}


def _store_loops(work: Work, results: dict[str, ensemble.Average]) -> None:
    if work.rotation:
        work.skipped["loops"] = "they need acceleration or force, not a gyroscope's channels"
        return
    parts = []
    for method, result in results.items():
        if method != "ci":
            loop = ensemble.loops(result)
            velocity = _named("velocity", work.groups[0], loop.velocity)
            displacement = _named("displacement", work.groups[0], loop.displacement)
            parts.append({"method": method, "time_s": loop.times} | velocity | displacement)
    work.tables["loops"] = stacked(parts)


def _named(prefix: str, group: list[int], curves: Floats) -> dict[str, Any]:
    return {f"{prefix}{number}": curve for number, curve in zip(group, curves.T, strict=True)}


def ecg_average(work: Work, chosen: Chosen | None) -> None:
    """The ECG's own RR-scaled average, to set beside the mechanical ones."""
    require(work.ecg.x.shape[1], NO_ECG)
    require(work.beat_source == "ecg", "the ECG shows too few beats")
    window = chosen.window if chosen else max(windows(work), key=lambda span: len(span.beats))
    fs, beats = work.ecg.fs, window.beats
    first = max(int((window.start - 5) * fs), 0)
    x = _filters.bandpass(work.ecg.x[first : int((window.stop + 5) * fs), 0], fs, *_ECG_BAND)
    moved = Beats(beats.times - first / fs, beats.intervals, beats.quality)
    result = ensemble.average(x, fs, moved, method="rr")
    require(len(result.times), _too_few(result))
    work.tables["ecg_average"] = table(time_s=result.times, ecg=result.average)
