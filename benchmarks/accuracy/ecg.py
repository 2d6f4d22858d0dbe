"""R, P and T peaks, beside sleepecg and NeuroKit2 at their defaults."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from ballisto import ecg, evaluate

from .. import recordings
from ..recordings import Record
from ..train_ecg import HELD_OUT, signals
from ..train_ecg.signals import Floats
from . import percent, table

Case = tuple[Floats, float, Floats, Sequence[tuple[float, float]]]  # x, fs, beats, spans to ignore.
_EXCERPT = 300  # Seconds of each held-out record that are resampled or given noise.


def ballisto_beats(x: Floats, fs: float) -> Floats:
    return ecg.detect(x, fs).times


def sleepecg_beats(x: Floats, fs: float) -> Floats:
    from sleepecg import detect_heartbeats

    return detect_heartbeats(x, fs, backend="c") / fs


def neurokit2_beats(x: Floats, fs: float) -> Floats:
    import neurokit2 as nk

    found = nk.ecg_findpeaks(nk.ecg_clean(x, sampling_rate=fs), sampling_rate=fs)
    return np.asarray(found["ECG_R_Peaks"]) / fs


def _scores(detect: Callable[[Floats, float], Floats], cases: Iterable[Case]) -> list:
    return [evaluate.match(beats, detect(x, fs), ignore=ignore) for x, fs, beats, ignore in cases]


def _lead(records: Iterable[Record], column: int) -> list[Case]:
    return [(r.samples[:, column].copy(), r.fs, r.beats, r.ignore) for r in records]


def _simulated() -> list[Case]:
    rng = np.random.default_rng(1)
    pairs = (signals.synthetic(rng, 60, 250) for _ in range(60))
    return [(x, 250, beats, []) for x, beats in pairs]


def _real(data: Path, mitdb: list[Record], ludb: list[Record]) -> Iterator[tuple[str, list[Case]]]:
    held_out = [record for record in mitdb if record.name in HELD_OUT]
    yield "MIT-BIH, all 48", _lead(mitdb, 0)
    yield "MIT-BIH, the 12 held out", _lead(held_out, 0)
    yield "held out, second lead", _lead(held_out, 1)
    yield "`vhd`", [(r["ECG"], r.fs, r.beats, r.ignore) for r in recordings.vhd(data)]
    # A mark is at lead ii's peak, which another lead's may precede or follow.
    spans = [[(-np.inf, r.beats[0] - 0.15), (r.beats[-1] + 0.15, np.inf)] for r in ludb]
    pairs = zip(ludb, spans, strict=True)
    yield "LUDB, 12 leads", [(x, r.fs, r.beats, span) for r, span in pairs for x in r.samples.T]
    pieces = [(r.samples[: _EXCERPT * 360, 0], r.beats[r.beats < _EXCERPT]) for r in held_out]
    for fs in (100, 5000):
        cases = [(resample_poly(x, fs, 360, padtype="edge"), fs, t, []) for x, t in pieces]
        yield f"held out, 5 min at {fs} Hz", cases
    rng = np.random.default_rng(1)
    for name, make, level in (
        ("electrode motion", signals.electrode_motion, 0.25),
        ("electrode motion", signals.electrode_motion, 0.5),
        ("muscle noise", signals.muscle, 0.25),
    ):
        noisy = [
            (x + level * signals.qrs_height(x, 360, t) * make(rng, len(x), 360), 360, t, [])
            for x, t in pieces
        ]
        yield f"held out, 5 min, simulated {name}, RMS {level} of QRS", noisy
    sized = [(x - np.median(x), signals.qrs_height(x, 360, t), t) for x, t in pieces]
    for hertz in (50, 60):
        hum = np.sin(2 * np.pi * (hertz + 0.03) * np.arange(_EXCERPT * 360) / 360)
        cases = [(x + height * hum, 360, t, []) for x, height, t in sized]
        yield f"held out, 5 min, {hertz} Hz hum as tall as QRS", cases
    cases = [(np.clip(x, -height / 2, height / 2), 360, t, []) for x, height, t in sized]
    yield "held out, 5 min, clipped at half of QRS", cases


def _beat_row(title: str, cases: list[Case]) -> list[object]:
    own = evaluate.pool(_scores(ballisto_beats, cases))
    peers = [
        percent(evaluate.pool(_scores(detect, cases)).f1) if find_spec(name) else "missing"
        for name, detect in (("sleepecg", sleepecg_beats), ("neurokit2", neurokit2_beats))
    ]
    shares = map(percent, (own.sensitivity, own.precision, own.f1))
    return [title, own.hits + own.missed, *shares, *peers]


def _worst(records: list[Record], scores: list) -> str:
    pairs = sorted(zip(records, scores, strict=True), key=lambda p: -p[1].missed - p[1].extra)
    return ", ".join(f"{record.name} ({s.missed}/{s.extra})" for record, s in pairs[:5])


def _wave_table(ludb: list[Record]) -> str:
    found = [ecg.delineate(r["ii"], r.fs, ecg.detect(r["ii"], r.fs)) for r in ludb]
    rows = []
    for wave in "pt":
        peaks = [getattr(waves, wave) for waves in found]
        scores = [
            evaluate.match(
                r.labels[wave], np.sort(t[~np.isnan(t)]), tolerance=0.04, ignore=r.ignore
            )
            for r, t in zip(ludb, peaks, strict=True)
        ]
        own = evaluate.pool(scores)
        shares = (percent(share, 1) for share in (own.sensitivity, own.precision, own.f1))
        rows.append([wave.upper(), own.hits + own.missed, *shares, _worst(ludb, scores)])
    return table(
        ["LUDB ii", "marks", "sensitivity", "precision", "F1", "worst (missed/extra)"], rows
    )


def report(data: Path | None) -> str:
    rows, parts = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The peers' warnings are not ours to mend.
        if data is not None:
            mitdb, ludb = list(recordings.mitdb(data)), list(recordings.ludb(data))
            rows += [_beat_row(*named) for named in _real(data, mitdb, ludb)]
            worst = _worst(mitdb, _scores(ballisto_beats, _lead(mitdb, 0)))
            parts = [f"Worst MIT-BIH records (missed/extra): {worst}.", _wave_table(ludb)]
        rows.append(_beat_row("simulated, 25 to 240 a minute, ectopy, block, pacing", _simulated()))
    header = ["R peaks", "beats", "sensitivity", "precision", "F1", "sleepecg F1", "NeuroKit2 F1"]
    return "\n\n".join([table(header, rows), *parts])
