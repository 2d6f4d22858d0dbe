"""How fast the heart beats, and how that varies."""

import numpy as np

from ... import vitals
from ..._result import Result
from .beats import Chosen


class Heart(Result):
    """The rate for each beat, over 30 s and over 5 s. `coverage` is in per cent of the time."""

    coverage: float
    each: vitals.Rates
    rates: vitals.Rates
    fast_rates: vitals.Rates
    hrv: vitals.HRV


def rates(chosen: Chosen, duration: float) -> Heart:
    beats = chosen.beats
    each, slow, fast = (
        vitals.heart_rate(beats, window=w, duration=duration) for w in (None, 30, 5)
    )
    coverage = 100 * np.nansum(beats.intervals) / (duration or np.nan)
    return Heart(coverage, each, slow, fast, vitals.hrv(beats))
