"""What the body does meanwhile: motion, presence and breathing."""

import numpy as np

from ... import bcg, vitals
from ..._checks import Floats
from ..._result import Result
from .._signals import Signal
from . import NO_BCG, may_refuse, need, require
from .beats import Chosen, MechanicalBeats

_HEAVY = 2


class BreathingRates(Result):
    """Breaths a minute in each 30 s, from the channels of the role `source`."""

    values: Floats
    source: str


class Breathing(Result):
    """The median of those rates."""

    rate: float
    source: str


def activity(raw: Signal | None, mechanical: MechanicalBeats | None) -> bcg.Activity:
    """With no `mechanical` beats this seeks its own, since R peaks go on through long motion."""
    raw = need(raw, NO_BCG)
    with may_refuse():
        bcg.Detector(raw.fs)  # Checks the rate alone.
    return bcg.activity(raw.x, raw.fs, beats=mechanical.beats if mechanical else None)


def breathing_rates(
    belt: Signal | None,
    raw: Signal | None,
    mechanical: MechanicalBeats | None,
    chosen: Chosen,
    activity: bcg.Activity | None,
) -> BreathingRates:
    signal = need(belt or raw, "there is no breathing or mechanical channel")
    with may_refuse():
        vitals.breaths([], signal.fs)  # Checks the rate alone.
    if belt:
        return BreathingRates(vitals.breathing_rate(belt.x[:, 0], belt.fs).values, "resp")
    spoiled = None if activity is None else np.where(activity.occupied, activity.motion, _HEAVY)
    beats = (mechanical or chosen).beats
    rates = vitals.breathing_rate(signal.x, signal.fs, beats=beats, motion=spoiled)
    return BreathingRates(rates.values, "bcg")


def breathing(rates: BreathingRates | None) -> Breathing:
    rates = need(rates, "there are no breathing rates")
    require(np.isfinite(rates.values).any(), "no 30 s window shows clear breaths")
    return Breathing(float(np.nanmedian(rates.values)), rates.source)
