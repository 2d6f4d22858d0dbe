"""Every method's mechanical beats against the ECG."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ballisto import Beats, bcg, evaluate
from benchmarks import recordings

from . import percent, table

METHODS = ("template", "sinusoid", "maxima", "network", "arc_length")
SCORES = ("F1 %", "interval error %", "coverage %")


def live(x: np.ndarray, fs: float) -> Beats:
    """What `bcg.Detector` gives for the whole of `x`."""
    detector = bcg.Detector(fs)
    return Beats.concatenate([detector.push(x), detector.flush()])


def cells(score: evaluate.Mechanical) -> list[str]:
    shares = score.match.f1, score.intervals.error, score.intervals.coverage
    return [percent(share, digits) for share, digits in zip(shares, (1, 2, 1), strict=True)]


def _beats(data: Path) -> str:
    chests, beds = list(recordings.vhd(data)), list(recordings.bed(data))
    inputs = {
        "`vhd`, six axes": [(record, recordings.VHD_AXES) for record in chests],
        "`vhd`, `AccZ`": [(record, "AccZ") for record in chests],
    } | {f"`bed`, `{cell}`": [(record, cell) for record in beds] for cell in recordings.BED_CELLS}
    detectors: dict[str, Callable[[np.ndarray, float], Beats]] = {
        f'`"{method}"`': partial(bcg.detect, method=method) for method in METHODS
    } | {"`Detector`": live}
    rows, worst = [], []
    for name, detect in detectors.items():
        rows.append([name])
        for title, signals in inputs.items():
            scores = {
                record.name: evaluate.mechanical(record.beats, detect(record[key], record.fs))
                for record, key in signals
            }
            rows[-1].append(" / ".join(cells(evaluate.pool(scores.values()))))
            if name == '`"template"`' and len(scores) > 1:
                ranked = sorted(scores.items(), key=lambda item: item[1].match.f1)
                worst += [[title, record, *cells(score)] for record, score in ranked[:3]]
    return (
        f"{table([' / '.join(SCORES), *inputs], rows)}\n\n"
        f"The template method's worst records:\n\n{table(['data', 'record', *SCORES], worst)}"
    )


def report(data: Path | None) -> str:
    """The tables, in Markdown."""
    if data is None:
        return "Mechanical beats are scored on real recordings only: set `BALLISTO_DATA`."
    return _beats(data)
