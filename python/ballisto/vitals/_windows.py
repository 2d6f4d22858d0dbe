"""Rates over consecutive windows."""

import math

from .. import _checks
from .._checks import Floats
from .._result import Result

LEAST_COVER = 0.25  # The share of a window that usable intervals must fill.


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
