"""Training the detector on its own decisions, round after round."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.random import Generator

from ..recordings import Record
from . import network, signals
from .network import Singles
from .signals import Floats

Labelled = tuple[Singles, float, Floats]  # Samples, rate and R times.
# Gives a row for each peak: its frame, whether the network was asked, and the network's inputs.
Observer = Callable[[Singles, float, Singles], Floats]

_SECONDS = 50
_FRAME_RATE = 120


def _excerpt(rng: Generator, record: Record) -> tuple[Floats, float, Floats] | None:
    """A piece of one lead or a mix of both, played faster or slower."""
    # Half of the pieces hold a beat of a class picked at random, so that rare classes are seen.
    symbols = record.labels["symbols"]
    pool = record.beats[symbols == rng.choice(np.unique(symbols))]
    centre = rng.choice(pool if rng.random() < 0.5 else record.beats)
    first = int(max(centre - rng.uniform(0, _SECONDS), 0) * record.fs)
    leads = record.samples[first : first + int(_SECONDS * record.fs)]
    start, stop = first / record.fs, (first + len(leads)) / record.fs
    times = record.beats[(record.beats >= start) & (record.beats < stop)] - start
    if len(times) < 5 or any(a < stop and b > start for a, b in record.ignore):
        return None
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)], p=[0.5, 0.2, 0.3])
    speed = signals.spread(rng, 0.75, 1.4)
    return leads @ [np.cos(angle), np.sin(angle)], record.fs * speed, times / speed


def make(rng: Generator, records: Sequence[Record], count: int) -> list[Labelled]:
    """Spoilt signals, two thirds of them from `records` and the rest simulated."""
    training: list[Labelled] = []
    while len(training) < count:
        if rng.random() < 0.03:
            x = signals.silence(rng, _SECONDS * 250, 250)
            training.append((x.astype(np.float32), 250, np.empty(0)))
            continue
        if rng.random() < 0.3:
            fs = float(rng.choice([100, 128, 250, 360]))
            x, times = signals.synthetic(rng, _SECONDS, fs)
        elif excerpt := _excerpt(rng, records[rng.integers(len(records))]):
            x, fs, times = excerpt
        else:
            continue
        x, times = signals.spoil(rng, x, fs, times)
        training.append((x.astype(np.float32), fs, times))
    return training


def _with_starts(rng: Generator, training: Sequence[Labelled]) -> Iterator[Labelled]:
    """Each training signal and a few short pieces of it, which teach finding the first beat."""
    for x, fs, times in training:
        yield x, fs, times
        for first in rng.integers(len(x), size=2):
            piece, shifted = x[first : first + int(4 * fs)], times - first / fs
            yield piece, fs, shifted[(shifted >= 0) & (shifted < len(piece) / fs)]


def _examples(rows: Floats, times: Floats) -> tuple[Singles, Singles]:
    """Inputs and labels. The peak nearest to a beat is that beat; a close second is left out."""
    peaks, labels = rows[:, 0] / _FRAME_RATE, np.zeros(len(rows), np.float32)
    usable = rows[:, 1] > 0
    if len(times) and len(peaks):
        distances = np.abs(peaks - times[:, None])
        nearest = distances.argmin(axis=1)[distances.min(axis=1) < 0.12]
        labels[nearest] = 1
        usable &= (labels == 1) | (distances.min(axis=0) > 0.07)
    return rows[usable, 2:].astype(np.float32), labels[usable]


def train(rng: Generator, training: Sequence[Labelled], observe: Observer) -> Singles:
    """The network's weights.

    Its inputs depend on its earlier decisions, so each round runs the newest weights, and learns
    from all runs so far.
    """
    weights = network.plain_threshold()
    examples: list[tuple[Singles, Singles]] = []
    for share, epochs in ((0.05, 8), (0.15, 6), (0.3, 4), (0.6, 4), (1, 12)):
        chosen = _with_starts(rng, [one for one in training if rng.random() < share])
        examples += [_examples(observe(x, fs, weights), times) for x, fs, times in chosen]
        inputs, labels = map(np.concatenate, zip(*examples, strict=True))
        weights = network.fit(rng, inputs, labels, epochs)
    return weights
