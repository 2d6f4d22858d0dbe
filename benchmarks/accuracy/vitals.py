"""Breaths and rates against labels: intensive-care breathing, mattresses and simulation."""

from pathlib import Path

import numpy as np

from ballisto import bcg, evaluate, simulate, vitals

from .. import recordings

METHODS = ("auto", "low_band", "amplitude")


def report(data: Path | None) -> str:
    real = [intensive_care(data), mattresses(data)] if data else []
    return "\n\n".join([*real, simulated()])


def intensive_care(data: Path) -> str:
    """`RESP` against the labelled breaths, which are matched within 1 s."""
    matches, scores = {}, {}
    for record in recordings.bidmc(data):
        x, fs = record["RESP"], record.fs
        found = vitals.breaths(x, fs)
        matches[record.name] = evaluate.match(record.labels["breaths"], found, tolerance=1.0)
        scores[record.name] = _score(record.labels["breathing_rate"], vitals.breathing_rate(x, fs))
    worst = sorted(scores, key=lambda name: -scores[name].error)[:2]
    matches["all"], scores["all"] = evaluate.pool(matches.values()), evaluate.pool(scores.values())
    return "\n".join(
        ["| `bidmc` | breath F1 | breathing rate: error (windows without one) |", "|---|---|---|"]
        + [
            f"| {name} | {100 * matches[name].f1:.1f} | {_cell(scores[name])} |"
            for name in ("all", *worst)
        ]
    )


def mattresses(data: Path) -> str:
    """Our own beats and motion, against the vendor's rates."""
    rows = {}
    for record in recordings.mattress(data):
        x, fs = record["BCG"], record.fs
        beats = bcg.detect(x, fs)
        motion = bcg.activity(x, fs, beats=beats).motion
        heart = vitals.heart_rate(beats, duration=len(x) / fs)
        rows[record.name] = [_score(record.labels["heart_rate"], heart)] + [
            _score(
                record.labels["breathing_rate"],
                vitals.breathing_rate(x, fs, beats=beats, motion=motion, method=method),
            )
            for method in METHODS
        ]
    poor = rows.pop(recordings.POOR_MATTRESS)
    rows["both"] = [evaluate.pool(column) for column in zip(*rows.values(), strict=True)]
    rows[f"{recordings.POOR_MATTRESS} (poor labels)"] = poor
    return "\n".join(
        ["| `mattress` | heart rate | breathing: auto | low band | amplitude |", "|---" * 5 + "|"]
        + [f"| {name} | {' | '.join(map(_cell, row))} |" for name, row in rows.items()]
    )


def simulated() -> str:
    """A simulated bed with the true beats; and noise of three colours, where any rate is false."""
    lines = ["| simulated breathing | low band | amplitude |", "|---|---|---|"]
    for rate, noise in ((6, 0.1), (15, 0.1), (30, 0.1), (50, 0.1), (15, 0.5)):
        truth = simulate.recording(
            duration=600,
            fs=100,
            channels=1,
            breathing_rate=rate,
            heart_rate=max(65, 3 * rate),
            noise=noise,
            seed=100 + rate,
        )
        windows = [truth.breath_times[truth.breath_times // 30 == k] for k in range(20)]
        labels = np.array([60 / np.diff(times).mean() for times in windows])
        results = (
            vitals.breathing_rate(truth.bcg, truth.fs, beats=truth.j_times, method=method)
            for method in METHODS[1:]
        )
        cells = " | ".join(_cell(_score(labels, result)) for result in results)
        lines.append(f"| {rate} a minute, noise {noise:g} of J | {cells} |")

    fs, samples = 25, 25 * 8 * 3600
    spectrum = np.fft.rfft(np.random.default_rng(100).standard_normal(samples))
    false = []
    for slope, colour in enumerate(("white", "pink", "brown")):
        x = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (slope / 2))
        false.append(f"{np.isfinite(vitals.breathing_rate(x, fs).values).mean():.1%} ({colour})")
    return "\n".join(lines) + f"\n\nWindows with a rate in 8 hours of noise: {', '.join(false)}."


def _score(labels: np.ndarray, rates: vitals.Rates) -> evaluate.Rates:
    return evaluate.rates(labels, rates.values[: len(labels)])


def _cell(score: evaluate.Rates) -> str:
    error = f"{score.error:.2f}" if len(score.errors) else "none"
    return f"{error} ({score.missing} of {score.count})"
