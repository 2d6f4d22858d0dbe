"""One source from tables that may each run on a clock of their own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._checks import Floats
from ..._filters import common_spans
from .._source import Request, Source, check_gaps, differ
from .clocks import rises, rough_step
from .table import Table, timed


def source_of(tables: list[Table], fs: float | None) -> Source:
    """The signals of all `tables`. Among several rates, `fs` only stands in for a missing one."""
    tables = [part for table in tables for part in _by_clock(table)]
    clocked = sum(any(column.tells_time for column in table.columns) for table in tables)
    if len(tables) == 1 or (not clocked and len({table.fs for table in tables}) == 1):
        return _joined([timed(table, fs) for table in tables])
    source = _joined([_timed_part(table, fs) for table in tables])
    rates = sorted({track.fs for track in source.tracks})
    if fs and all(differ(rate, fs) for rate in rates):
        shown = ", ".join(f"{rate:g}" for rate in rates)
        source.notes.append(
            f"the signals have rates of their own ({shown} Hz); {fs:g} Hz is not used"
        )
    return source


def _by_clock(table: Table) -> list[Table]:
    """Splits columns such as "time, EMG, time, acceleration", if the times differ in rate."""
    clocks = [at for at, column in enumerate(table.columns) if column.tells_time]
    spans = list(pairwise([*clocks, len(table.columns)]))
    if len(clocks) < 2 or clocks[0] or any(end - begin < 2 for begin, end in spans):
        return [table]
    parts: list[Table] = []
    steps = []
    for begin, end in spans:
        times = table.columns[begin].load(0, table.count)
        known = np.flatnonzero(np.isfinite(times))
        if (
            len(known) < 2
            or not rises(times[known])
            or table.columns[begin].unit != table.columns[0].unit
        ):
            return [table]
        steps.append(rough_step(times[known]))
        notes = [] if parts else table.notes
        parts.append(
            Table(table.columns[begin:end], int(known[-1]) + 1, None, table.start, notes=notes)
        )
    return parts if 0 < 1.01 * min(steps) < max(steps) < 500 * min(steps) else [table]


def _timed_part(table: Table, fs: float | None) -> tuple[Source, float | None]:
    try:
        return timed(replace(table, notes=table.notes.copy()), None)
    except ValueError:
        if fs is None:
            raise
    return timed(table, fs)


def _joined(parts: list[tuple[Source, float | None]]) -> Source:
    """One source of several. Those whose clock starts later begin with NaN."""
    if len(parts) == 1:
        return parts[0][0]
    earliest = min((origin for _, origin in parts if origin is not None), default=0.0)
    homes, tracks, gaps = [], [], None
    for source, origin in parts:
        delay = 0.0 if origin is None else origin - earliest
        check_gaps(np.array([[0, delay]]))
        gaps = source.gaps + delay if gaps is None else common_spans(gaps, source.gaps + delay)
        for number, track in enumerate(source.tracks):
            homes.append((source, number, round(delay * track.fs)))
            tracks.append(replace(track, count=track.count + homes[-1][2]))

    def load(requests: Sequence[Request]) -> list[Floats]:
        arrays = []
        for number, first, last in requests:
            source, own, lead = homes[number]
            samples = source.load([(own, max(0, first - lead), max(0, last - lead))])[0]
            missing = last - first - len(samples)
            arrays.append(
                np.pad(samples, (missing, 0), constant_values=np.nan) if missing else samples
            )
        return arrays

    first = min(parts, key=lambda part: math.inf if part[1] is None else part[1])[0]
    notes = [note for source, _ in parts for note in source.notes]
    return Source(
        tracks,
        load,
        first.start,
        gaps=first.gaps if gaps is None else gaps,
        notes=notes,
        settled=True,
    )
