"""WAV and FLAC, through soundfile. Whole-number samples are scaled so that full scale is 1."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from ..._checks import Floats
from .._source import Request, Source, Track

_BLOCK = 1 << 20


def open_source(path: Path, fs: float | None) -> Source:
    with path.open("rb") as file:
        head = file.read(8)
    info = soundfile.info(os.path.abspath(path))
    notes = []
    if head[:4] == b"RIFF" and int.from_bytes(head[4:], "little") > path.stat().st_size:
        notes.append(f"the file is shorter than its header claims; reading {info.frames} samples")
    tracks = [Track("", info.samplerate, "", info.frames) for _ in range(info.channels)]
    return Source(tracks, partial(_load, os.path.abspath(path)), notes=notes)


def _load(path: str, requests: Sequence[Request]) -> list[Floats]:
    _, first, last = requests[0]  # The channels share one rate and length.
    arrays = [np.empty(last - first) for _ in requests]
    with soundfile.SoundFile(path) as file:
        file.seek(first)
        step = max(1, _BLOCK // file.channels)
        for at in range(0, last - first, step):
            count = min(step, last - first - at)
            block = file.read(count, always_2d=True)
            if len(block) < count:
                raise ValueError(f"the samples end after {first + at + len(block)}, too soon")
            for array, (number, _, _) in zip(arrays, requests, strict=True):
                array[at : at + count] = block[:, number]
    return arrays
