"""Arrow's columns as NumPy arrays."""

from typing import Any

import numpy as np

from .._checks import Floats


def load_numbers(column: Any, first: int, last: int) -> Floats:
    """Rows ``first:last`` of a chunked array in one copy, with NaN for nulls."""
    parts = [part.to_numpy(zero_copy_only=False) for part in column[first:last].chunks]
    return np.concatenate([np.empty(0), *parts], dtype=np.float64)
