"""Mechanical beats where they are hard to find: fast hearts, phones, single axes."""

from collections import Counter
from pathlib import Path

import numpy as np

from ballisto import Beats, bcg, evaluate

from .. import recordings
from ..recordings import VHD_AXES, Floats
from . import percent, table
from .bcg import METHODS, SCORES, cells

SET_ASIDE = (7, 13, 19, 25, 31)  # Every third of `exercise`'s people, without person 1.
_FAST = 130


def report(data: Path | None) -> str:
    if data is None:
        return "Every figure here needs the real recordings."
    return "\n\n".join([exercise(data), phones(data), irregular(data), single_axes(data)])


def _rate(times: Floats) -> float:
    return 60 / np.diff(times).mean()


def _trusted(beats: Beats, duration: float) -> tuple[float, float]:
    """The rate of the trusted intervals, NaN if they cover under a quarter; and what they cover."""
    intervals = beats.intervals[np.isfinite(beats.intervals)]
    coverage = intervals.sum() / duration
    return 60 / intervals.mean() if coverage > 0.25 else np.nan, coverage


def _readable(data: Path) -> list[recordings.Record]:
    return [record for record in recordings.exercise(data) if record.labels["person"] != 1]


def exercise(data: Path) -> str:
    records, rows = _readable(data), []
    scores = {r: evaluate.mechanical(r.beats, bcg.detect(r["AccZ"], r.fs)) for r in records}
    aside = [record for record in records if record.labels["person"] in SET_ASIDE]
    for people, group in (("5 people set aside", aside), ("all 15 people", records)):
        for title, least in ((people, 0), (f"{people}, above {_FAST}/min", _FAST)):
            own = [scores[record] for record in group if _rate(record.beats) > least]
            worst = min(score.match.f1 for score in own)
            rows.append([title, len(own), *cells(evaluate.pool(own)), percent(worst, 1)])
    return table(["`exercise`, `AccZ`", "records", *SCORES, "worst F1 %"], rows)


def phones(data: Path) -> str:
    """With no reference, the z axis is set against the other two."""
    records, rows = list(recordings.phones(data)), []
    for title, group in (("set aside", records[2::3]), ("all", records)):
        whole, upright, level = np.array(
            [
                [_trusted(bcg.detect(r[axes], r.fs), len(r.samples) / r.fs) for r in group]
                for axes in (("x", "y", "z"), ("z",), ("x", "y"))
            ]
        )
        differences = np.abs(upright[:, 0] - level[:, 0])
        alike = f"{np.sum(differences <= 2)} of {np.isfinite(differences).sum()}"
        rated, coverage = np.isfinite(whole[:, 0]).sum(), percent(whole[:, 1].mean(), 1)
        rows.append([title, len(group), rated, coverage, alike])
    header = ["`phones`", "people", "with a rate", "coverage %", "z within 2/min of x and y"]
    return table(header, rows)


def irregular(data: Path) -> str:
    """Why intervals are off by over a tenth. The heart's own delay shows on the other axes too."""
    records, rows = [r for r in recordings.vhd(data) if r.labels["irregular_rhythm"]], []
    others = [axis for axis in VHD_AXES if axis != "AccZ"]
    for speed in (1, 1.5, 2):
        causes, scores = Counter(), []
        for record in records:
            peaks, fs = record.beats / speed, record.fs * speed
            beats, witness = bcg.detect(record["AccZ"], fs), bcg.detect(record[others], fs)
            scores.append(score := evaluate.mechanical(peaks, beats))
            ends, lengths = beats.times - score.delay, beats.intervals
            nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, ends)
            holding = np.searchsorted(peaks, ends - np.nan_to_num(lengths) / 2)
            reference = np.diff(peaks, prepend=np.nan, append=np.nan)[holding]
            off = np.abs(lengths / reference - 1) > 0.1
            miscounted = np.diff(nearest, prepend=-1) != 1
            theirs = witness.times - evaluate.delay(peaks, witness)
            same = np.searchsorted((theirs[1:] + theirs[:-1]) / 2, ends)
            shared = np.abs(witness.intervals[same] - lengths) < 0.05 * reference
            causes.update(
                all=np.isfinite(lengths / reference).sum(),
                count=np.sum(off & miscounted),
                peak=np.sum(off & ~miscounted & ~shared),
                heart=np.sum(off & ~miscounted & shared),
            )
        rate = np.median([speed * _rate(record.beats) for record in records])
        shares = (percent(causes[cause] / causes["all"]) for cause in ("count", "peak", "heart"))
        rows.append([f"{speed:g}x, median {rate:.0f}/min", *cells(evaluate.pool(scores)), *shares])
    causes = ["off: missed or extra beat %", "wrong peak %", "the heart's delay %"]
    return table([f"`vhd`, {len(records)} irregular, `AccZ`", *SCORES, *causes], rows)


def single_axes(data: Path) -> str:
    signals = [(r, axis) for r in recordings.vhd(data) for axis in VHD_AXES]
    signals += [(record, "AccZ") for record in _readable(data)]
    rows = []
    for method in METHODS:
        found = (bcg.detect(r[axis], r.fs, method=method) for r, axis in signals)
        ratios = np.array(
            [
                _trusted(beats, len(r.samples) / r.fs)[0] / _rate(r.beats)
                for beats, (r, _) in zip(found, signals, strict=True)
            ]
        )
        counts = np.isnan(ratios), np.abs(ratios - 1) <= 0.1, ratios < 0.9, ratios > 1.1
        rows.append([f'`"{method}"`', *(each.sum() for each in counts), np.nanmax(ratios)])
    header = ["no rate", "within 10%", "too slow", "too fast", "highest over the ECG's"]
    return table([f"{len(signals)} single axes", *header], rows)
