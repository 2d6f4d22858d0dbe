"""The ECG's P and T waves."""

import numpy as np

from ... import ecg
from ..._checks import Floats
from ..._result import Result
from ...beats import Beats
from .._signals import Signal
from . import NO_ECG, need, require
from .beats import Mask
from .choice import Chosen


class Waves(Result):
    """Seconds of each anchor's P, R and T peak. Only the beats that are `readable` have waves."""

    p: Floats
    r: Floats
    t: Floats
    readable: Mask


class LeadWaves(Result):
    """The waves of all R peaks, at the `times` of those."""

    times: Floats
    waves: ecg.Waves


def delineate(lead: Signal | None, r_peaks: Beats | None) -> LeadWaves:
    lead = need(lead, NO_ECG)
    beats = need(r_peaks, "the ECG shows no beats")
    return LeadWaves(beats.times, ecg.delineate(lead.x[:, 0], lead.fs, beats))


def of_anchors(found: LeadWaves | None, chosen: Chosen) -> Waves:
    found, anchors = need(found, NO_ECG), chosen.anchors
    require(chosen.source == "ecg", "the ECG shows too few beats")
    require(anchors.linked.any(), "the ECG shows no beats")
    rows = np.searchsorted(found.times, anchors.beats.times)
    p, t = np.where(anchors.linked, [found.waves.p[rows], found.waves.t[rows]], np.nan)
    return Waves(p, anchors.beats.times, t, anchors.linked)
