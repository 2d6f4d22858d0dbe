"""Finding the beats in each signal, and choosing those that the analysis rests on."""

from ... import bcg, ecg
from ..._checks import Floats
from ..._result import Result
from ...beats import Beats
from .._signals import Signal
from . import NO_BCG, NO_ECG, may_refuse, need, require

# A lead that finds less than this share of the mechanical beats has come off.
_LEAST_ECG_SHARE = 0.25


class MechanicalBeats(Result):
    beats: Beats


class Chosen(Result):
    """The beats of the `source`, ``"ecg"`` or ``"bcg"``, and the R peaks that they `overruled`."""

    beats: Beats
    source: str
    overruled: Beats | None = None


class Waves(Result):
    """Seconds of each chosen beat's P, R and T peak."""

    p: Floats
    r: Floats
    t: Floats


def r_peaks(lead: Signal | None) -> Beats:
    lead = need(lead, NO_ECG)
    with may_refuse():
        ecg.Detector(lead.fs)  # Checks the rate alone.
    return ecg.detect(lead.x[:, 0], lead.fs)


def delineate(lead: Signal | None, r_peaks: Beats | None) -> ecg.Waves:
    lead = need(lead, NO_ECG)
    return ecg.delineate(lead.x[:, 0], lead.fs, need(r_peaks, "the ECG shows no beats"))


def mechanical(raw: Signal | None, method: str) -> MechanicalBeats:
    raw = need(raw, NO_BCG)
    with may_refuse():
        bcg.Detector(raw.fs)  # Checks the rate alone.
    return MechanicalBeats(bcg.detect(raw.x, raw.fs, method=method))


def choose(r_peaks: Beats | None, mechanical: MechanicalBeats | None) -> Chosen:
    if mechanical and (r_peaks is None or len(r_peaks) < _LEAST_ECG_SHARE * len(mechanical.beats)):
        return Chosen(mechanical.beats, "bcg", r_peaks)
    return Chosen(need(r_peaks, NO_ECG), "ecg")


def waves(found: ecg.Waves | None, chosen: Chosen) -> Waves:
    found = need(found, NO_ECG)
    require(chosen.source == "ecg", "the ECG shows too few beats")
    require(len(chosen.beats), "the ECG shows no beats")
    return Waves(found.p, chosen.beats.times, found.t)
