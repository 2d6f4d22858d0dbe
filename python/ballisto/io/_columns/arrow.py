"""Arrow's columns as NumPy arrays."""

from typing import Any

import numpy as np

from ..._checks import Floats


def load_numbers(column: Any, first: int, last: int) -> Floats:
    """Rows ``first:last`` of a chunked float64 or int64 array in one copy, with NaN for nulls.

    It reads Arrow's buffers, since ``to_numpy`` imports pandas, which takes longer than most files.
    """
    dtype = np.float64 if column.type == "double" else np.int64
    rows = column[first:last]
    values, at = np.empty(len(rows)), 0
    for part in filter(len, rows.chunks):
        valid, data = part.buffers()
        own = slice(part.offset, part.offset + len(part))
        target = values[at : at + len(part)]
        target[:] = np.frombuffer(data, dtype, own.stop)[own]
        if part.null_count:
            target[np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[own] == 0] = (
                np.nan
            )
        at += len(part)
    return values
