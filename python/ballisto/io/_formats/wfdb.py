"""WFDB records, through the wfdb package, a segment and a block of frames at a time."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Floats
from .._source import Request, Source, Track, check_channel_count, decode

_BLOCK = 1 << 22  # Samples of all signals decoded at a time.
_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4} | {
    "212": Fraction(3, 2),
    "310": Fraction(4, 3),
    "311": Fraction(4, 3),
}
_FLAC = ("508", "516", "524")


@dataclass
class _Segment:
    name: str
    header: Any
    first: int  # In frames of the whole record.
    frames: int
    signals: dict[int, int]  # The segment's own number for each of the record's channels.


@contextmanager
def library() -> Iterator[Any]:
    """The wfdb package, without the deprecation warnings that its use of pandas draws."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=DeprecationWarning)
        import wfdb

        yield wfdb


def record_name(path: Path) -> str:
    """`path` without its extension, in a form that wfdb cannot take for an address."""
    name = os.path.abspath(path.with_suffix(""))
    if "::" in name + path.suffix:  # fsspec, which opens wfdb's files, chains protocols with it.
        raise ValueError("the path of a WFDB record must not hold '::'; rename the file or folder")
    return name


def read_header(path: Path) -> Any:
    name = record_name(path)
    with path.open("rb") as file:
        lines = [line.strip() for line in decode(file.read(1 << 24)).splitlines()]
    rows = [line.split(None, 8) for line in lines if line and not line.startswith("#")]
    if not rows or len(rows[0]) < 2 or not rows[0][1].isdecimal():
        raise ValueError(f"{path.name} does not begin with a WFDB record line")
    check_channel_count(int(rows[0][1]))
    if len(rows[0]) > 2 and not re.fullmatch(r"[\d.]+(/.*)?", rows[0][2]):
        raise ValueError(f"the rate in {path.name} must be a plain positive number")
    with library() as wfdb:
        header = wfdb.rdheader(name)
    if hasattr(header, "seg_name"):
        return header
    if len(rows) - 1 != header.n_sig:
        raise ValueError(f"{path.name} claims {header.n_sig} signals, but lists {len(rows) - 1}")
    # wfdb drops letters beyond ASCII, which turns µV into V, and stops reading a line's fields
    # at a unit such as "a.u.", which loses the name and the zero level.
    header.shifts = [0.0] * header.n_sig
    for at, row in enumerate(rows[1:]):
        if len(row) > 2 and "/" in row[2]:
            header.units[at] = row[2].partition("/")[2]
        if len(row) > 4 and "(" not in row[2].partition("/")[0] and row[4].lstrip("-").isdecimal():
            header.shifts[at] = (header.baseline[at] - int(row[4])) / header.adc_gain[at]
        if len(row) > 8 and re.fullmatch(r"[-\d]+", "".join(row[3:8])):
            header.sig_name[at] = row[8]
    return header


def open_source(path: Path, fs: float | None) -> Source:
    top = read_header(path)
    notes: list[str] = []
    if not top.n_sig:
        raise ValueError("the record holds no signals")
    if not top.fs > 0:
        raise ValueError(f"the header must give a rate above 0, got {top.fs}")
    if hasattr(top, "seg_name"):
        layout, segments, frames = _open_segments(path, top, notes)
    else:
        layout, frames = top, _frames_held(path, top, top.sig_len, notes)
        segments = [_Segment(record_name(path), top, 0, frames, {n: n for n in range(top.n_sig)})]

    tracks = []
    for number, per_frame in enumerate(layout.samps_per_frame):
        name = layout.sig_name[number] or ""
        own = [(part.header, part.signals[number]) for part in segments if number in part.signals]
        if any(
            header.samps_per_frame[at] != per_frame or header.fs != top.fs for header, at in own
        ):
            raise ValueError(f"the rate of channel {name!r} changes between segments")
        units = list(dict.fromkeys(header.units[at] for header, at in own)) or [
            layout.units[number]
        ]
        note = f"the unit of {name!r} changes between segments: {units}" if len(units) > 1 else ""
        tracks.append(Track(name, top.fs * per_frame, units[0], frames * per_frame, note))
    edges = [0, *(at for part in segments for at in (part.first, part.first + part.frames)), frames]
    between = np.reshape(edges, (-1, 2)) / top.fs
    return Source(
        tracks,
        partial(_load, segments, layout.samps_per_frame),
        top.base_datetime,
        gaps=between[between[:, 1] > between[:, 0]],
        notes=notes,
    )


def _open_segments(path: Path, top: Any, notes: list[str]) -> tuple[Any, list[_Segment], int]:
    layout, segments, first = None, [], 0
    for name, length in zip(top.seg_name, top.seg_len, strict=True):
        if name != "~":
            part = path.with_name(f"{name}.hea")
            header = read_header(part)
            if hasattr(header, "seg_name"):
                raise ValueError(f"the segment {name} must not have segments of its own")
            layout = layout or header
            if top.layout == "fixed":
                signals = {at: at for at in range(header.n_sig)}
            else:
                signals = _match_names(layout.sig_name, header.sig_name or [])
            if length and signals:
                frames = _frames_held(part, header, length, notes)
                segments.append(_Segment(record_name(part), header, first, frames, signals))
        first += length
    if layout is None:
        raise ValueError("the record holds no signals")
    return layout, segments, first


def _match_names(layout: list[str], names: list[str]) -> dict[int, int]:
    """Pairs channels of one name in their order."""
    signals: dict[int, int] = {}
    for own, name in enumerate(names):
        free = [at for at, other in enumerate(layout) if other == name and at not in signals]
        if free:
            signals[free[0]] = own
    return signals


def _frames_held(path: Path, header: Any, stated: int | None, notes: list[str]) -> int:
    """The number of frames to read: those stated, as far as every signal file holds them."""
    held = []
    for name in dict.fromkeys(header.file_name):
        own = [at for at, other in enumerate(header.file_name) if other == name]
        kind, offset = header.fmt[own[0]], header.byte_offset[own[0]] or 0
        size = path.with_name(name).stat().st_size
        if kind in _FLAC:
            import soundfile

            length = soundfile.info(path.with_name(name)).frames - offset
            held.append(length // header.samps_per_frame[own[0]])
        elif kind in _BYTES:
            frame = _BYTES[kind] * sum(header.samps_per_frame[at] for at in own)
            held.append(int(max(0, size - offset) // frame))
        else:
            raise ValueError(f"the WFDB signal format {kind} is not supported")
    if stated and stated > min(held):
        notes.append(
            f"{path.name} claims {stated} frames, but its signal files hold {min(held)}; "
            "reading those"
        )
    return min([*held, stated] if stated else held)


def _load(
    segments: list[_Segment], per_frame: list[int], requests: Sequence[Request]
) -> list[Floats]:
    arrays = [np.full(last - first, np.nan) for _, first, last in requests]
    begin = min(first // per_frame[number] for number, first, _ in requests)
    end = max(-(-last // per_frame[number]) for number, _, last in requests)
    for part in segments:
        wanted = [at for at, request in enumerate(requests) if request[0] in part.signals]
        low, high = max(begin - part.first, 0), min(end - part.first, part.frames)
        if not wanted or low >= high:
            continue
        signals = [part.signals[requests[at][0]] for at in wanted]
        step = max(1, _BLOCK // sum(part.header.samps_per_frame))
        spans: list[tuple[int, int | None]]
        spans = [(at, min(at + step, high)) for at in range(low, high, step)]
        # Differences must be summed from the start, and wfdb takes no end without a length.
        if "8" in part.header.fmt or not part.header.sig_len:
            spans = [(0, part.frames if part.header.sig_len else None)]
        for frame, stop in spans:
            with library() as wfdb:
                block = wfdb.rdrecord(part.name, frame, stop, channels=signals, smooth_frames=False)
            for at, own, values in zip(wanted, signals, block.e_p_signal, strict=True):
                number, first, last = requests[at]
                place = (part.first + frame) * per_frame[number] - first
                values = values[max(0, -place) : max(0, last - first - place)]
                target = arrays[at][max(0, place) :][: len(values)]
                np.add(values, part.header.shifts[own], out=target)
    return arrays
