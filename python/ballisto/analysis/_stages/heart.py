"""How fast the heart beats, how evenly, and how that varies."""

import numpy as np

from ... import vitals
from ..._result import Result
from .._numbers import percent
from .choice import Chosen

_FEWEST_FOR_RHYTHM = 20  # Beats. An irregular episode needs so many.


class Heart(Result):
    """The heart's rate and rhythm. A number is NaN where there are too few trusted intervals.

    Attributes
    ----------
    rate, each, rates, fast_rates
        Per minute: over all, for each beat, over 30 s and over 5 s.
    coverage
        The percentage of the time that lies in the intervals behind those rates.
    longest, pauses
        The longest of those intervals, in seconds, and how many of them are pauses.
    ectopic, irregular
        The percentage of the beats that are ectopic, and of the covered time that is irregular.
    """

    rate: float
    each: vitals.Rates
    rates: vitals.Rates
    fast_rates: vitals.Rates
    coverage: float
    longest: float
    pauses: float
    ectopic: float
    irregular: float


class Variability(Result):
    whole: vitals.HRV
    windows: vitals.HRVWindows


def rates(chosen: Chosen, duration: float) -> Heart:
    beats, rhythm = chosen.beats, chosen.rhythm
    each, slow, fast = (
        vitals.heart_rate(beats, window=w, duration=duration) for w in (None, 30, 5)
    )
    used = np.isfinite(each.values)
    intervals = beats.intervals[used]
    coverage = 100 * intervals.sum() / (duration or np.nan)
    rate = longest = pauses = ectopic = irregular = np.nan
    # A few intervals that are scattered over a long time are more likely noise than a heart.
    if np.isfinite(slow.values).any() or coverage > 25:
        rate, longest, pauses = 60 / intervals.mean(), intervals.max(), len(rhythm.pauses)
        ectopic = percent(rhythm.ectopic[chosen.linked])
        if len(intervals) >= _FEWEST_FOR_RHYTHM:
            irregular = 100 * intervals[rhythm.irregular[used]].sum() / intervals.sum()
    return Heart(rate, each, slow, fast, coverage, longest, pauses, ectopic, irregular)


def variability(chosen: Chosen, duration: float) -> Variability:
    whole = vitals.hrv(chosen.beats, rhythm=chosen.rhythm, duration=duration)
    return Variability(
        whole, vitals.hrv_windows(chosen.beats, rhythm=chosen.rhythm, duration=duration)
    )
