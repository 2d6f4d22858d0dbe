"""The four averages on chest accelerations, and their diastolic waves in simulation."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ballisto import ecg, ensemble, simulate
from ballisto._filters import bandpass

from .. import recordings

METHODS = ("ci", "rr", "rtpr", "dba")
HEAD = "| CI | RR | RTPR | DBA |\n|---|---|---|---|---|"

# The planted diastolic wave: seconds of shift and height as functions of lung volume; and noise.
CASES = {
    "fixed": (lambda lung: 0 * lung, lambda lung: 1 + 0 * lung, 0.02),
    "moves ±30 ms with the breath": (lambda lung: 0.03 * lung, lambda lung: 1 + 0 * lung, 0.02),
    "moves ±60 ms": (lambda lung: 0.06 * lung, lambda lung: 1 + 0 * lung, 0.02),
    "moves ±60 ms, in noise": (lambda lung: 0.06 * lung, lambda lung: 1 + 0 * lung, 0.1),
    "only near FRC": (lambda lung: 0 * lung, lambda lung: 1.0 * (lung < -0.7), 0.02),
    "changes sign with the breath": (lambda lung: 0 * lung, lambda lung: -lung, 0.02),
    "absent": (lambda lung: 0 * lung, lambda lung: 0 * lung, 0.02),
    "absent, in noise": (lambda lung: 0 * lung, lambda lung: 0 * lung, 0.1),
}


def report(data: Path | None) -> str:
    return "\n\n".join([*([patients(data)] if data else []), diastolic_waves()])


def patients(data: Path) -> str:
    """The paper's Table I and Figure 6: three axes, 1-40 Hz, the labelled R peaks."""
    figures, irregular, excluded = [], [], []
    for record in recordings.vhd(data):
        x = bandpass(record[recordings.VHD_AXES[:3]], record.fs, 1.0, 40.0)
        waves = ecg.delineate(record["ECG"], record.fs, record.beats)
        results = ensemble.compare(x, record.fs, record.beats, waves=waves).averages["all"]
        figures.append(
            [
                (result.asd / results["rr"].asd, result.peak_norm / result.beat_peak_mean)
                for result in map(results.get, METHODS)
            ]
        )
        irregular.append(bool(record.labels["irregular_rhythm"]))
        excluded.append({"used": results["rr"].count} | results["rr"].excluded)
    figures, irregular = np.array(figures), np.array(irregular)
    groups = {"all": irregular | True, "regular": ~irregular, "irregular": irregular}
    lines = [f"| `vhd`, mean over patients {HEAD}"]
    for column, name in enumerate(("ASD over RR's", "peak norm over the beats' mean")):
        for group, members in groups.items():
            cells = _cells(np.nanmean(figures[members, :, column], axis=0))
            lines.append(f"| {name}, {group} ({members.sum()}) | {cells} |")
    totals = {reason: sum(row[reason] for row in excluded) for reason in excluded[0]}
    least = min(row["used"] / sum(row.values()) for row in excluded)
    return "\n".join(lines) + (
        f"\n\nBeats: {', '.join(f'{count} {reason}' for reason, count in totals.items() if count)}."
        f" Every patient keeps at least {100 * least:.0f}%."
        f" Patients without an RTPR average: {np.isnan(figures[:, 2, 0]).sum()}."
    )


def diastolic_waves() -> str:
    """The paper's Figure 7: how much of a planted wave each average of all beats keeps."""
    lines = [f"| simulated diastolic wave: share kept {HEAD}"]
    for name, case in CASES.items():
        kept = np.mean([_kept(*case, seed) for seed in range(5)], axis=0)
        lines.append(f"| {name} | {_cells(kept)} |")
    return "\n".join(lines)


def _kept(shift, height, noise: float, seed: int) -> list[float]:
    """Peak-to-peak size in diastole over the planted wave's, which is 0.3 of the systolic one."""
    truth = simulate.recording(duration=130, heart_rate=60, channels=1, noise=0, seed=seed)
    fs, beats = truth.fs, truth.r_times
    times = np.arange(len(truth.resp)) / fs
    owner = np.maximum(np.searchsorted(beats, times) - 1, 0)
    lung, since = np.interp(beats, times, truth.resp)[owner], times - beats[owner]
    x = _burst(since - 0.2) + 0.3 * height(lung) * _burst(since - 0.65 - shift(lung))
    hiss = bandpass(np.random.default_rng(seed).standard_normal(len(x)), fs, 1.0, 25.0)
    x += noise * hiss / hiss.std()
    waves = SimpleNamespace(p=truth.p_times, t=truth.t_times)
    results = ensemble.compare(x, fs, beats, waves=waves).averages["all"]
    planted = 0.3 * np.ptp(_burst(np.arange(-0.2, 0.2, 1 / fs)))
    return [
        np.ptp(result.average[(result.times > 0.5) & (result.times < 0.85)]) / planted
        for result in map(results.get, METHODS)
    ]


def _burst(times: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (times / 0.05) ** 2) * np.cos(2 * np.pi * 8 * times)


def _cells(values: np.ndarray) -> str:
    return " | ".join(f"{value:.2f}" for value in values)
