"""What fitting the maxima and network methods to real labels gains on other patients."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ballisto import bcg, evaluate
from benchmarks import recordings

from . import percent, table

FS = 256.0
PAUSE = 10.0


def report(data: Path | None) -> str:
    if data is None:
        return "Fitting to labels needs the real recordings."
    records = list(recordings.vhd(data))
    taught, unseen = [record for record in records[::2] if record.fs == FS], records[1::2]
    parts = [np.append(r["AccZ"], np.full(round(PAUSE * FS), np.nan)) for r in taught]
    starts = np.cumsum([0, *map(len, parts[:-1])]) / FS
    x = np.concatenate(parts)
    beats = np.concatenate([r.beats + start for r, start in zip(taught, starts, strict=True)])

    def row(method: str, name: str, model: bcg.MaximaRule | bcg.Network | None) -> list[str]:
        score = evaluate.pool(
            evaluate.mechanical(r.beats, bcg.detect(r["AccZ"], r.fs, method=method, model=model))
            for r in unseen
        )
        shares = score.match.f1, score.intervals.error, score.intervals.coverage
        return [method, name, *map(percent, shares)]

    rows = [
        row("maxima", "default", None),
        row("maxima", "tuned", bcg.tune_maxima(x, FS, beats, iterations=10)),
        row("network", "shipped", None),
    ]
    if find_spec("torch"):
        network = bcg.train_network(x, FS, beats, init=bcg.Network.load(), epochs=5)
        rows.append(row("network", "trained further", network))
    else:
        rows.append(["network", "PyTorch is missing", "–", "–", "–"])
    header = ["method", "model", "F1 %", "interval error %", "coverage %"]
    lead = f"`vhd`, `AccZ` alone: fitted to {len(taught)} patients, scored on {len(unseen)} others."
    return f"{lead}\n\n{table(header, rows)}"
