"""Heart rate, RMSSD and irregular rhythm against labels; the chest's HRV against the ECG's."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ballisto import Recording, analyze, evaluate, vitals
from ballisto.analysis import Analysis, Settings

from .. import recordings
from ..recordings import FIBRILLATION, NORMAL_SYMBOLS, Floats, Record
from ..train_ecg import HELD_OUT
from . import percent, table

Mask = NDArray[np.bool_]

SINUS = ("N", "SBR", "B", "T", "AB", "SR-mPVC-BT", "SR-mPAC-BT")
QUICK = Settings(skip=["waves", "averages", "breathing"])


def report(data: Path | None) -> str:
    if data is None:
        return "Every figure here needs the real recordings."
    return "\n\n".join(
        [mitdb(data), from_times(data), chest(data), flags(data), against_neurokit(data)]
    )


def labelled_rates(times: Floats, count: int) -> Floats:
    """60 over the mean of the intervals whose midpoints each 30 s window holds."""
    intervals, windows = np.diff(times), (times[1:] + times[:-1]) // 60
    each = (intervals[windows == k] for k in range(count))
    return np.array([60 / own.mean() if len(own) else np.nan for own in each])


def labelled_rmssd(
    times: Floats, normal: Mask, usable: Mask, count: int, fewest: int = 0
) -> Floats:
    """In ms, for each 5 minutes whose beats are all `usable` and 30% of whose steps are normal."""
    steps, windows = 1e3 * np.diff(times, 2), times[2:] // 300
    between = normal[2:] & normal[1:-1] & normal[:-2]
    values = np.full(count, np.nan)
    for k in range(count):
        own = windows == k
        if own.sum() > fewest and usable[2:][own].all() and between[own].mean() >= 0.3:
            values[k] = np.sqrt(np.mean(steps[own & between] ** 2))
    return values


def rmssd_right(reference: Floats, values: Floats) -> Mask:
    """For each labelled window, whether the value is within 10% or 5 ms. NaN is wrong."""
    close = np.abs(values[: len(reference)] - reference) <= np.maximum(0.1 * reference, 5)
    return close[np.isfinite(reference)]


def _share(parts: Iterable[Mask]) -> str:
    right = np.concatenate(list(parts))
    return f"{percent(right.mean(), 1)} of {len(right)}"


def _analysed(record: Record, **channels: Floats) -> Analysis:
    return analyze(Recording.from_arrays(channels, record.fs), settings=QUICK)


def _verdicts(record: Record, irregular: Mask) -> tuple[Mask, Mask]:
    """Whether the verdict is right, for the beats in fibrillation and for those outside it."""
    rhythm = record.labels["rhythm"]
    truth = np.isin(rhythm, FIBRILLATION)
    return irregular[truth], ~irregular[~truth & ~np.isin(rhythm, ["AFL", "J"])]


def mitdb(data: Path) -> str:
    """The tables that `analyze` stores for the first lead."""
    scores = {}
    for record in recordings.mitdb(data):
        result = _analysed(record, ECG=record.samples[:, 0])
        rates, beats = labelled_rates(record.beats, 60), result.tables["beats"]
        close = np.abs(result.tables["rates"]["heart_rate_bpm"][:60] - rates) <= 2
        normal = np.isin(record.labels["symbols"], list(NORMAL_SYMBOLS))
        rmssd = labelled_rmssd(record.beats, normal, np.isin(record.labels["rhythm"], SINUS), 6)
        irregular = np.interp(record.beats, beats["time_s"], beats["irregular"]) > 0.5
        scores[record.name] = (
            close[np.isfinite(rates)],
            rmssd_right(rmssd, result.tables["hrv"]["rmssd_ms"]),
            rmssd_right(rmssd, vitals.hrv_windows(result.beats).rmssd),
            *_verdicts(record, irregular),
        )
    header = (
        "MIT-BIH, % right",
        "30 s rate",
        "RMSSD",
        "RMSSD from times alone",
        "irregular beats",
        "other beats",
    )
    groups = {"the 12 held out": HELD_OUT, "all 48": scores}
    return table(
        header,
        [
            (title, *map(_share, zip(*(scores[n] for n in names), strict=True)))
            for title, names in groups.items()
        ],
    )


def score_times(record: Record) -> tuple[Mask, Mask, Mask]:
    """Whether each window's RMSSD is right, and `_verdicts`. Windows start at the first beat."""
    times, labels = record.beats - record.beats[0], record.labels
    rhythm, right = vitals.rhythm(times), np.empty(0, bool)
    if "beat" in labels:
        values = vitals.hrv_windows(times, rhythm=rhythm).rmssd
        usable = np.isin(labels["rhythm"], SINUS) & ~labels["bad_signal"]
        usable &= np.diff(times, prepend=0) <= 2
        right = rmssd_right(
            labelled_rmssd(times, labels["beat"] == "N", usable, len(values), 150), values
        )
    return right, *_verdicts(record, rhythm.irregular)


def from_times(data: Path) -> str:
    rows = []
    for database in ("vitaldb", "afdb"):
        for set_aside, title in ((True, "set aside"), (False, "trained on")):
            scores = [
                score_times(r) for r in recordings.rhythms(data, database, set_aside=set_aside)
            ]
            cells = [
                _share(each) if any(map(len, each)) else None for each in zip(*scores, strict=True)
            ]
            rows.append((f"`{database}`, {len(scores)} people {title}", *cells))
    return table(("from times alone, % right", "RMSSD", "irregular beats", "other beats"), rows)


def chest(data: Path) -> str:
    """`vhd`: the summary of the chest signal alone, against that of the ECG alone."""
    verdicts, errors = [], []
    records = list(recordings.vhd(data))
    lead = [_analysed(record, ECG=record["ECG"]) for record in records]
    irregular = np.array([result.summary["irregular_percent"] > 50 for result in lead])
    ectopic = np.array([result.summary["ectopic_percent"] >= 1 for result in lead]) & ~irregular
    groups = {
        "regular": ~irregular & ~ectopic,
        "1% or more ectopic": ectopic,
        "irregular": irregular,
    }
    for title, axes in (("six axes", recordings.VHD_AXES), ("`AccZ`", ("AccZ",))):
        found = [_analysed(record, **{axis: record[axis] for axis in axes}) for record in records]
        same = np.array([result.summary["irregular_percent"] > 50 for result in found]) == irregular
        pairs = [(a.tables["beats"], b.tables["beats"]) for a, b in zip(lead, found, strict=True)]
        by_beat = (
            (np.interp(a["time_s"], b["time_s"], b["irregular"]) > 0.5) == a["irregular"]
            for a, b in pairs
        )
        verdicts.append((title, f"{same.sum()} of {len(same)}", _share(by_beat)))
        for rhythm, chosen in groups.items():
            keys = ("heart_rate_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2")
            cells = [_difference(lead, found, key, chosen) for key in keys]
            errors.append((f"{title}, {rhythm} ({chosen.sum()})", *cells))
    return "\n\n".join(
        [
            table(("`vhd`: the ECG's verdict on irregularity", "patients", "% of beats"), verdicts),
            table(
                (
                    "chest less ECG: median, worst (patients)",
                    "rate /min",
                    "SDNN ms",
                    "RMSSD ms",
                    "LF ms²",
                    "HF ms²",
                ),
                errors,
            ),
        ]
    )


def _difference(lead: list[Analysis], chest: list[Analysis], key: str, chosen: Mask) -> str | None:
    reference, values = (
        np.array([r.summary[key] for r in each], float)[chosen] for each in (lead, chest)
    )
    errors = evaluate.bland_altman(reference, values).differences
    if not len(errors):
        return None
    return f"{np.median(errors):+z.1f}, {errors[np.abs(errors).argmax()]:+z.1f} ({len(errors)})"


def flags(data: Path) -> str:
    """Healthy people at rest, who should get none."""
    records = [r for r in recordings.exercise(data) if not r.labels["after_exercise"]]
    rows = []
    for names in (("ECG", "AccZ"), ("ECG",), ("AccZ",)):
        signals = (Recording.from_arrays({name: r[name] for name in names}, r.fs) for r in records)
        raised = [analyze(recording).summary["flags"] for recording in signals]
        codes = ", ".join(sorted({f"`{code}`" for each in raised for code in each}))
        rows.append(
            (" and ".join(names), f"{sum(map(bool, raised))} of {len(records)}", codes or None)
        )
    return table(("`exercise`, at rest", "records flagged", "flags"), rows)


def against_neurokit(data: Path) -> str:
    """The same labelled beats for both, in MIT-BIH's 5-minute windows that are wholly normal."""
    try:
        import neurokit2
    except ImportError:
        return "NeuroKit2 is not installed."
    names = {"mean_nn": "MeanNN", "sdnn": "SDNN", "rmssd": "RMSSD", "pnn50": "pNN50"}
    names |= {"sd1": "SD1", "sd2": "SD2", "lf": "LF", "hf": "HF", "lf_hf": "LFHF"}
    ratios = []
    for record in recordings.mitdb(data):
        for window in range(6):
            own = record.beats // 300 == window
            if not np.isin(record.labels["symbols"][own], list(NORMAL_SYMBOLS)).all():
                continue
            times, fs = record.beats[own], record.fs
            ours, peaks = vitals.hrv(times), np.rint(times * fs).astype(int)
            if ours.count < len(times) - 1:
                continue
            with warnings.catch_warnings(action="ignore"):
                theirs = neurokit2.hrv_time(peaks, fs).join(neurokit2.hrv_nonlinear(peaks, fs))
                theirs = theirs.join(neurokit2.hrv_frequency(peaks, fs, normalize=False)).iloc[0]
            ratios.append(
                [getattr(ours, a) / (theirs[f"HRV_{b}"] or np.nan) for a, b in names.items()]
            )
    rows = zip(
        ("5%", "median", "95%"), np.nanpercentile(ratios, (5, 50, 95), axis=0).tolist(), strict=True
    )
    header = (f"ours over NeuroKit2's, {len(ratios)} windows", *(f"`{name}`" for name in names))
    return table(header, ((title, *row) for title, row in rows), digits=3)
