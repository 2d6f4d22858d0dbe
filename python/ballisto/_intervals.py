"""The limits on a beat interval, and which intervals belong to the prevailing rhythm."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ._checks import Floats

# Seconds: 300 and 20 beats a minute. A method that searches a narrower range says why beside it.
SHORTEST, LONGEST = 0.2, 3.0
FEWEST = 3

_LEAST_TOLERANCE = 0.2
_MOST_TOLERANCE = 0.8  # Below 1, so that a missed beat stands out in any rhythm.
_DEVIATIONS = 5.0
_LEVEL_SPAN, _SCATTER_SPAN, _SCATTER_HOP = 11, 61, 10


def possible(intervals: Floats) -> NDArray[np.bool_]:
    """Where an interval is trusted and is one that a human heart can make."""
    return (intervals >= SHORTEST) & (intervals <= LONGEST)


def outliers(intervals: Floats) -> NDArray[np.int8]:
    """-1 where a possible interval is too short for its neighbours, 1 where too long, else 0.

    The tolerance widens with the rhythm's own scatter, so an irregular rhythm is kept whole.
    """
    verdict = np.zeros(len(intervals), dtype=np.int8)
    known = possible(intervals)
    values = intervals[known]
    if len(values) >= FEWEST:
        departure = values / running_median(values, _LEVEL_SPAN) - 1.0
        scatter = running_median(np.abs(departure), _SCATTER_SPAN, _SCATTER_HOP)
        tolerance = np.clip(_DEVIATIONS * scatter, _LEAST_TOLERANCE, _MOST_TOLERANCE)
        verdict[known] = np.sign(departure) * (np.abs(departure) > tolerance)
    return verdict


def running_median(values: Floats, span: int, hop: int = 1) -> Floats:
    """The median of the `span` values nearest to each, taken afresh every `hop` values."""
    if len(values) <= span:
        return np.full(len(values), np.median(values))
    medians = np.sort(sliding_window_view(values, span)[::hop], axis=1)[:, span // 2]
    nearest = (np.arange(len(values)) - span // 2 + hop // 2) // hop
    return medians.take(nearest, mode="clip")
