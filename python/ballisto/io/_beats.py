"""Reference beats, from WFDB annotations or a column of text."""

from datetime import datetime
from pathlib import Path

import numpy as np

from .. import _checks
from .._checks import Floats
from ._files import PathLike, local_path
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
    import wfdb

    from ._wfdb import record_name

    labels = wfdb.rdann(record_name(path), path.suffix[1:])
    if not labels.fs:
        raise ValueError(f"the annotations give no rate, and {path.stem}.hea is not beside them")
    return labels.sample[np.isin(labels.symbol, _BEAT_SYMBOLS)] / float(labels.fs)


def _written(path: Path, start: datetime | float | None, notes: list[str]) -> Floats:
    from ._table import event_times
    from ._text import read_table

    table = read_table(path)
    notes += table.notes
    return event_times(table, start, notes)
