"""Reference beats, from WFDB annotations or a column of text."""

from datetime import datetime
from pathlib import Path

import numpy as np

from .. import _checks
from .._checks import Floats
from ._columns import datetimes, naming
from ._columns.table import UNITS, Table
from ._files import PathLike, local_path
from ._formats.wfdb import library, record_name
from ._reading import faults_of
from ._source import warn

_BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")


def read_beats(path: PathLike, *, start: datetime | float | None = None) -> Floats:
    """Reference beats as rising seconds from a recording's first sample.

    Parameters
    ----------
    path
        A WFDB annotation file such as ``100.atr``, of which only the beat labels count, or a
        text file with a column of times: seconds, unix times (s, ms, µs or ns) or dates.
    start
        When the recording began, as `Recording.start` or unix seconds. Unix times and dates need
        it; times that already count from the first sample ignore it. Where only one of the two
        has a time zone, the other is taken as UTC, with a warning.
    """
    file = local_path(path)
    if start is not None and not isinstance(start, datetime):
        start = _checks.number("start", start)
    notes: list[str] = []
    with faults_of(file, "beats"):
        with file.open("rb") as stream:
            head = stream.read(2)
            stream.seek(max(0, file.stat().st_size - 2))
            ends_in_zeros = stream.read() == b"\0\0"
        if not head:
            times = np.empty(0)
        elif ends_in_zeros and file.suffix.lower() not in (".gz", ".bz2", ".xz", ".csv", ".txt"):
            times = _annotated(file)
        else:
            times = _written(file, start, notes)
    warn(file, notes, stacklevel=2)
    return np.unique(times[np.isfinite(times)])


def _annotated(path: Path) -> Floats:
    with library() as wfdb:
        labels = wfdb.rdann(record_name(path), path.suffix[1:])
    if not labels.fs:
        raise ValueError(f"the annotations give no rate, and {path.stem}.hea is not beside them")
    return labels.sample[np.isin(labels.symbol, _BEAT_SYMBOLS)] / float(labels.fs)


def _written(path: Path, start: datetime | float | None, notes: list[str]) -> Floats:
    from ._text.reader import read_table  # Loads pyarrow.

    table = read_table(path)
    notes += table.notes
    return _event_times(table, start, notes)


def _event_times(table: Table, start: datetime | float | None, notes: list[str]) -> Floats:
    """The times in a table of events, in seconds from `start`."""
    named = [c for c in table.columns if c.tells_time]
    first, *others = named or table.columns
    numbering = (
        others
        and not named
        and (np.diff(first.load(0, table.count)) == 1).all()
        and first.load(0, 1)[0] in (0, 1)
    )
    column = others[0] if numbering else first
    values = column.load(0, table.count)
    values = values[np.isfinite(values)]
    if not len(values):
        return values
    if len(values) > 2 and 0.2 < np.mean(np.diff(values) < 0) < 0.8:
        raise ValueError("beat times must rise; intervals between beats must be summed first")
    stated = 1.0 if column.calendar else naming.time_unit(column.name, column.unit)
    level = float(np.median(values))
    units = [stated] if stated else UNITS.values()
    unix = next((unit for unit in units if datetimes.is_unix(level * unit)), None)
    if column.calendar in ("utc", "local") or unix:
        if start is None:
            raise ValueError(
                "the times are absolute; give the recording's start with start= "
                "(--reference-start in the command)"
            )
        zoned = not isinstance(start, datetime) or start.tzinfo is not None
        if zoned == (column.calendar == "local"):
            notes.append("only one of the beats and the start has a time zone; taking both as UTC")
        origin = datetimes.to_seconds(start) if isinstance(start, datetime) else start
        return values * (unix or 1.0) - origin
    if column.calendar and values[0] > 3600:
        raise ValueError("the times look like times of day, but have no certain date")
    whole = len(values) > 2 and (values == np.rint(values)).all()
    if not stated and whole and (np.median(np.diff(values)) > 10):
        raise ValueError(
            "the times are whole numbers, which could be samples or milliseconds; "
            "title the column with its unit, as in 'time (ms)'"
        )
    return values * (stated or 1.0)
