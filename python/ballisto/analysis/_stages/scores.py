"""Scoring beats: the mechanical ones against the R peaks, and ours against the user's."""

import numpy as np

from ... import evaluate, vitals
from ..._checks import Floats
from ..._result import Result
from ...beats import Beats
from .._numbers import centre
from . import need, require
from .beats import MechanicalBeats, take
from .choice import Chosen

_LEAST_F1 = 0.5  # Below this, the mechanical beats are not on one wave.
_RJ_REACH = 0.15  # Seconds from the usual delay within which two beats are a pair.


class Pairs(Result):
    """For each R peak, its mechanical beat's delay and interval in seconds; NaN if it has none."""

    delays: Floats
    intervals: Floats
    limits: evaluate.BlandAltman


class Agreement(Result):
    """The mechanical `beats`, their 30 s `rates` and their `score`. `pairs` need a good score."""

    beats: Beats
    rates: vitals.Rates
    score: evaluate.Mechanical
    pairs: Pairs | None


class Reference(Result):
    """The user's beats within the analysed time, and the `score` of ours against them."""

    times: Floats
    score: evaluate.Mechanical


def agreement(chosen: Chosen, mechanical: MechanicalBeats | None, duration: float) -> Agreement:
    both = "it needs beats from both an ECG and a mechanical channel"
    peaks, found = chosen.anchors.beats, need(mechanical, both).beats
    require(chosen.source == "ecg", both)
    require(len(peaks) >= 3, "the ECG shows fewer than three beats")
    beside = take(found, ~chosen.is_taken_over(found.times))
    score = evaluate.mechanical(peaks, beside)
    pairs = _pair(peaks, beside, score.delay) if score.match.f1 >= _LEAST_F1 else None
    return Agreement(found, vitals.heart_rate(found, duration=duration), score, pairs)


def _pair(peaks: Beats, found: Beats, usual_delay: float) -> Pairs:
    """Each R peak's partner is the mechanical beat nearest to the usual delay."""
    partner = np.searchsorted((found.times[1:] + found.times[:-1]) / 2, peaks.times + usual_delay)
    delays = found.times[partner] - peaks.times
    paired = np.abs(delays - usual_delay) <= _RJ_REACH
    intervals = np.where(paired, found.intervals[partner], np.nan)
    limits = evaluate.bland_altman(1e3 * peaks.intervals, 1e3 * intervals)
    return Pairs(np.where(paired, delays, np.nan), intervals, limits)


def reference(chosen: Chosen, times: Floats, start: float | None, duration: float) -> Reference:
    """`times` count from the recording's own first sample, and our beats from `start`."""
    shifted = times - (start or 0.0)
    inside = shifted[(shifted >= 0) & (shifted <= duration)]
    require(len(inside), f"none of the {len(times)} reference beats lies within the recording")
    # Where the other signal stands in, its beats are moved to where the source's would lie.
    lag = chosen.delay * (chosen.mechanical - 1.0 * (chosen.source == "bcg"))
    ours = Beats(chosen.beats.times - lag, chosen.beats.intervals, chosen.beats.quality)
    if chosen.source == "bcg":
        return Reference(inside, evaluate.mechanical(inside, ours))
    match, intervals = evaluate.match(inside, ours), evaluate.intervals(inside, ours)
    return Reference(inside, evaluate.Mechanical(centre(match.errors)[0], match, intervals))
