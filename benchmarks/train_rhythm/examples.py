"""Sequences of beats with their inputs and labels. No person who is set aside is among them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ballisto import ecg
from ballisto.vitals._rhythm import network
from ballisto.vitals._rhythm.inputs import Singles, inputs

from .. import recordings
from ..recordings import NORMAL_SYMBOLS
from ..train_ecg import HELD_OUT, signals
from ..train_ecg.signals import Floats, spread
from . import simulation

UNKNOWN = -1
_LONGEST_RUN = 6  # Timing cannot tell the rest of a run of ectopic beats from a change of rate.

Labels = NDArray[np.int_]


class Example(NamedTuple):
    inputs: Singles
    kinds: Labels  # The network's NORMAL, ECTOPIC or FALSE, or UNKNOWN.
    irregular: Labels  # 0, 1 or UNKNOWN.


def _by_timing(
    rng: Generator, times: Floats, kinds: Labels, irregular: Labels
) -> Iterator[Example]:
    """The beats at another speed and with some jitter, in pieces, without their shapes."""
    index = np.arange(len(kinds))
    run = index - np.maximum.accumulate(np.where(kinds == network.ECTOPIC, 0, index))
    kinds = np.where(run > _LONGEST_RUN, UNKNOWN, kinds)
    start = 0
    while start < len(times) - 10:
        part = slice(start, start := start + int(spread(rng, 25, 1500)))
        moved = times[part] * spread(rng, 0.8, 1.25)
        moved += rng.choice([0, 0, 0.002, 0.006]) * rng.normal(size=len(moved))
        yield Example(inputs(np.sort(moved)), kinds[part], irregular[part])


def _fibrillation(rhythm: NDArray[np.str_]) -> Labels:
    unsure = np.isin(rhythm, ["AFL", "J", "", "Unclassifiable"])
    return np.where(unsure, UNKNOWN, np.isin(rhythm, recordings.FIBRILLATION))


def vitaldb(rng: Generator, data: Path, copies: int) -> Iterator[Example]:
    for record in recordings.rhythms(data, "vitaldb", set_aside=False):
        beat, irregular = record.labels["beat"], _fibrillation(record.labels["rhythm"])
        # Every beat of fibrillation that is not ventricular is labelled S.
        normal = (beat == "N") | ((beat == "S") & (irregular == 1))
        kinds = np.where(normal, network.NORMAL, network.ECTOPIC)
        kinds[~np.isin(beat, list("NSV")) | record.labels["bad_signal"]] = UNKNOWN
        for _ in range(copies):
            yield from _by_timing(rng, record.beats, kinds, irregular)


def afdb(rng: Generator, data: Path, copies: int) -> Iterator[Example]:
    for record in recordings.rhythms(data, "afdb", set_aside=False):
        irregular = _fibrillation(record.labels["rhythm"])
        for _ in range(copies):
            yield from _by_timing(rng, record.beats, np.full(len(irregular), UNKNOWN), irregular)


def mitdb(rng: Generator, data: Path, copies: int) -> Iterator[Example]:
    """Our own R peaks, in either lead or a mix of both, some of them in added noise."""
    for record in recordings.mitdb(data):
        if record.name in HELD_OUT:
            continue
        symbols, rhythm = record.labels["symbols"], record.labels["rhythm"]
        labels = np.where(np.isin(symbols, list(NORMAL_SYMBOLS)), network.NORMAL, network.ECTOPIC)
        labels[np.isin(symbols, list("/fQ?"))] = UNKNOWN
        for copy in range(copies):
            angle = (0, np.pi / 2, 0, rng.uniform(0, np.pi))[copy % 4]
            x = record.samples @ [np.cos(angle), np.sin(angle)]
            if copy >= 2:
                noise = rng.choice([signals.electrode_motion, signals.muscle])
                x = x + spread(rng, 0.02, 0.4) * x.std() * noise(rng, len(x), record.fs)
            fs = record.fs * (spread(rng, 0.8, 1.25) if copy else 1)
            times = ecg.detect(x, fs).times
            own = times * fs / record.fs
            nearest = np.searchsorted((record.beats[1:] + record.beats[:-1]) / 2, own)
            errors = own - record.beats[nearest]
            # A normal beat that is timed by another wave than the others would spoil the intervals.
            errors = np.abs(errors - np.median(errors))
            most = np.where(labels[nearest] == network.NORMAL, 0.03, 0.15)
            kinds = np.where(errors > most, network.FALSE, labels[nearest])
            irregular = _fibrillation(rhythm[nearest])
            yield Example(inputs(times, x[:, np.newaxis], fs), kinds, irregular)
            if copy % 2 == 0:
                yield from _by_timing(rng, times, kinds, irregular)


def simulated(rng: Generator, count: int) -> Iterator[Example]:
    to_label = np.array([network.NORMAL, network.ECTOPIC, network.ECTOPIC, network.FALSE])
    for _ in range(count):
        shaped = rng.random() < 0.5
        times, kinds, irregular = simulation.rhythm(rng, int(spread(rng, 12, 400)), shaped=shaped)
        if len(times) < 5:
            continue
        x = simulation.signal(rng, times, kinds)[:, np.newaxis] if shaped else None
        if rng.random() < 0.25:
            times, kinds, irregular = simulation.with_errors(rng, times, kinds, irregular)
        if rng.random() < 0.5:
            times = np.sort(times + spread(rng, 0.0005, 0.008) * rng.normal(size=len(times)))
        yield Example(inputs(times, x, simulation.FS), to_label[kinds], irregular.astype(int))
