"""Rates over consecutive windows."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._result import Result
from ..beats import Beats

LEAST_COVER = 0.25  # The share of a window that usable intervals must fill.

_UNIX_TIMES = 1e8


class Rates(Result):
    """A rate through time.

    Attributes
    ----------
    times
        Seconds: the start of each window or, for a rate per beat, the time of each beat.
    values
        Per minute; NaN where there is too little evidence.
    """

    times: Floats
    values: Floats


def window_count(duration: float, window: float) -> int:
    """How many windows start within `duration` seconds."""
    # The allowance keeps a duration that is a whole number of windows, but for rounding, whole.
    count = duration / window - 1e-9
    _checks.fits_in_memory(
        32.0 * count,
        f"{duration:g} s in windows of {window:g} s",
        "give times in seconds from the first sample, or a longer window",
    )
    return max(math.ceil(count), 0)


def assign(beats: Beats, window: float, duration: float | None) -> tuple[NDArray[np.intp], int]:
    """The window that holds each interval's midpoint (-1 for none), and the number of windows."""
    window = _checks.positive("window", window)
    if len(beats) and beats.times[0] > _UNIX_TIMES:
        raise ValueError(
            f"beats must be seconds from the first sample, got {beats.times[0]:.0f} for the first; "
            "subtract the recording's start"
        )
    if duration is None:
        duration = max(beats.times[-1], 0.0) if len(beats) else 0.0
    count = window_count(_checks.number("duration", duration, least=0), window)
    places = np.floor((beats.times - 0.5 * beats.intervals) / window)
    return np.where((places >= 0) & (places < count), places, -1).astype(np.intp), count
