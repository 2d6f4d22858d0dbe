"""Modes and their models: a planted relation in simulation, and the valve patients' labels."""

from pathlib import Path

import numpy as np

from ballisto import modes, simulate
from ballisto._filters import bandpass

from .. import recordings

SHUFFLES = 200


def report(data: Path | None) -> str:
    return "\n\n".join([planted(), *([patients(data)] if data else [])])


def planted() -> str:
    """Sixty simulated people, twice each. Flow scales the heartbeat, and is measured with error."""
    rng = np.random.default_rng(0)
    persons = np.repeat(np.arange(60), 2)
    flows = rng.normal(5.0, 1.0, len(persons))
    measured = flows + rng.normal(0, 0.3, len(flows))
    truths = [simulate.recording(duration=30, channels=1, noise=0, seed=k) for k in range(60)]

    def waveform(truth: simulate.Simulation, flow: float) -> np.ndarray:
        x = flow / 5.0 * truth.bcg[:, 0] + rng.normal(0, 0.1, len(truth.bcg))
        return modes.waveform(bandpass(x, truth.fs, 1.0, 40.0), truth.fs, truth.r_times)

    alike = [waveform(truths[0], flow) for flow in flows]
    varied = [waveform(truths[person], flow) for person, flow in zip(persons, flows, strict=True)]
    cases = {
        "one beat shape for all": (alike, measured),
        "a shape for each person": (varied, measured),
        "the same, flows shuffled": (varied, rng.permutation(measured)),
    }
    lines = [
        "| simulated flow (5 ± 1, measured ± 0.3), 7 modes | RMSE | RMSE of the mean | R² "
        "| above 5: decided | right | one answer |",
        "|---" * 7 + "|",
    ]
    for name, (waveforms, values) in cases.items():
        line = modes.validate_regression(waveforms, values, persons=persons, count=7)
        sort = modes.validate_classifier(waveforms, values > 5, persons=persons, count=7)
        lines.append(
            f"| {name} | {line.rmse:.2f} | {line.baseline_rmse:.2f} | {line.r2:.2f} "
            f"| {_answers(sort)} |"
        )
    return "\n".join(lines)


def patients(data: Path) -> str:
    """`AccZ`, 1-40 Hz, after the labelled R peaks; each patient is left out in turn."""
    records = list(recordings.vhd(data))
    raw = np.array(
        [modes.waveform(bandpass(r["AccZ"], r.fs, 1.0, 40.0), r.fs, r.beats) for r in records]
    )
    fraction = np.array([record.labels["ejection_fraction"] for record in records])
    rng = np.random.default_rng(0)
    lines = [
        f"| `vhd`, {len(records)} patients | energy in 7 modes | ejection fraction: RMSE "
        "| RMSE of the mean | R² | shuffles as good | below 50%: decided | right | one answer |",
        "|---|---|---|---|---|---|---|---|---|",
    ]
    sets = {"as recorded": raw, "unit norm": raw / np.linalg.norm(raw, axis=1, keepdims=True)}
    options = {"count": 7, "folds": len(records)}
    for name, waveforms in sets.items():
        line = modes.validate_regression(waveforms, fraction, **options)
        chance = [
            modes.validate_regression(waveforms, rng.permutation(fraction), **options).r2
            for _ in range(SHUFFLES)
        ]
        sort = modes.validate_classifier(waveforms, fraction < 50, **options)
        lines.append(
            f"| {name} | {modes.fit(waveforms, count=7).energy.sum():.0%} | {line.rmse:.1f} "
            f"| {line.baseline_rmse:.1f} | {line.r2:.2f} "
            f"| {np.mean(np.array(chance) >= line.r2):.0%} "
            f"| {_answers(sort)} |"
        )
    return "\n".join(lines)


def _answers(result: modes.ClassifierValidation) -> str:
    return f"{result.decided:.0%} | {result.accuracy:.0%} | {result.baseline_accuracy:.0%}"
