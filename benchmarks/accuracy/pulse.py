"""Transit times and the pressure law in simulation; delays and beat intervals on real data."""

from pathlib import Path

import numpy as np

from ballisto import bcg, ecg, evaluate, pulse, simulate

from .. import recordings
from . import percent, table

SEEDS = range(10, 20)


def _delay_row(name: str, errors: list[np.ndarray]) -> list[object]:
    ms = 1e3 * np.concatenate(errors)
    figures = np.nanmean(ms), np.nanstd(ms), np.nanmax(np.abs(ms))
    return [name, len(ms), percent(np.isfinite(ms).mean(), 1), *figures]


def _simulated() -> str:
    tubes = [simulate.tube(seed=seed) for seed in SEEDS]
    delays, laws = [], []
    for method in ("classical", "affine"):
        runs = [
            (
                tube,
                pulse.transit_time(tube.proximal, tube.distal, tube.fs, tube.beats, method=method),
            )
            for tube in tubes
        ]
        delays.append(_delay_row(f"tube, {method}", [t - tube.transit_times for tube, t in runs]))
        for form in ("logarithmic", "extended"):
            worst = 0.0
            for tube, times in runs:
                velocities = pulse.velocity(times, tube.length)
                law = pulse.fit_pressure(velocities, tube.pressures, form=form)
                worst = max(worst, np.abs(law.pressure(tube.velocities) / tube.pressures - 1).max())
            laws.append([f"{method} speed, {form} form", percent(worst)])
    errors = []
    for seed in SEEDS:
        bed = simulate.bed(transit_time=(0.06, 0.1), seed=seed)
        times = pulse.curvature_transit_time(
            bed.bcg, bed.fs, bed.beats, arch=(0.09, 0.15), bifurcation=(0.155, 0.255)
        )
        errors.append(times - bed.transit_times)
    delays.append(_delay_row("bed, curvature", errors))
    header = ["simulated, 1 kHz, 20 dB", "beats", "measured %", "bias ms", "SD ms", "worst ms"]
    return f"{table(header, delays)}\n\n{table(['tube, 40-120 mmHg', 'worst error %'], laws)}"


def _arrival(data: Path) -> str:
    rows = []
    for record in recordings.bidmc(data):
        beats = ecg.detect(record["II"], record.fs)
        for name in ("PLETH", "ABP"):
            if name in record.names:
                ms = 1e3 * pulse.transit_time(record["II"], record[name], record.fs, beats)
                low, median, high = np.nanpercentile(ms, (25, 50, 75))
                figures = median, high - low, np.nanmedian(np.abs(np.diff(ms)))
                strays = np.mean(np.abs(ms[np.isfinite(ms)] - median) > 100)
                measured = percent(np.isfinite(ms).mean(), 1)
                rows.append([f"{record.name} {name}", measured, *figures, percent(strays, 1)])
    header = [
        "ECG to pulse",
        "measured %",
        "median ms",
        "IQR ms",
        "median step ms",
        ">100 ms off %",
    ]
    return table(header, rows, digits=1)


def _arc_length(data: Path) -> str:
    scores, means = {}, []
    for record in recordings.vhd(data):
        beats = bcg.detect(record[recordings.VHD_AXES], record.fs, method="arc_length")
        scores[record.name] = evaluate.mechanical(record.beats, beats)
        means.append((1e3 * np.nanmean(beats.intervals), 1e3 * np.diff(record.beats).mean()))
    pairs = dict(zip(scores, means, strict=True))
    worst = sorted(scores, key=lambda name: scores[name].match.f1)[:3]
    scores["all"], pairs["all"] = evaluate.pool(scores.values()), np.mean(means, axis=0)
    rows = []
    for name in ("all", *worst):
        shares = (
            scores[name].match.f1,
            scores[name].intervals.error,
            scores[name].intervals.coverage,
        )
        rows.append([name, *(percent(share, 1) for share in shares), *pairs[name]])
    header = ["arc_length on vhd, six axes", "F1", "interval error %", "coverage %"]
    differences = np.abs(np.diff(means, axis=1))
    return (
        f"{table([*header, 'mean interval ms', 'ECG ms'], rows, digits=1)}\n\n"
        f"A record's mean interval is {np.median(differences):.1f} ms off at the median, "
        f"and {differences.max():.1f} ms at worst."
    )


def report(data: Path | None) -> str:
    real = [_arc_length(data), _arrival(data)] if data else []
    return "\n\n".join([*real, _simulated()])
