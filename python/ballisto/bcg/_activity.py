"""Motion and bed occupancy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._filters import runs
from .._result import Result
from ..beats import Beats, as_beats
from . import _template
from ._motion import HEAVY, STILL, grade, measure, resting_level, widen

_INTERVALS, _WITHIN = 3, 10.0  # So many trusted intervals in so many seconds show a heartbeat.
_STEADY = 25  # Seconds, over half of which a steady heartbeat shows.
_TOLERANCE = 4.0  # Signs of life count only within this factor of a steady heartbeat's level.
_PAUSE = 40  # Seconds. Three heavy movements with shorter pauses are a person's.
# Seconds. Only a shorter interval shows a heartbeat. The limit was tuned, and is stricter than the
# library's, which says what a heart can do.
_LONGEST = 2.5
# A stretch with few beats is an empty bed if, for these seconds, its level stays below this share
# of the heartbeat's. The quieter it is, the sooner that is clear.
_QUIET = (5, 0.35)
_PULSELESS = ((15, 0.8), (60, np.inf))

Mask = NDArray[np.bool_]


class Activity(Result):
    """What the person does in each second begun.

    Attributes
    ----------
    motion
        0 (still), 1 (light) or 2 (heavy).
    occupied
        Whether someone is on the sensor.
    entries, exits
        The seconds at which `occupied` turns true, and false. The recording's ends are neither.
    """

    motion: NDArray[np.int8]
    occupied: Mask
    entries: Floats
    exits: Floats


def activity(x: ArrayLike, fs: float, *, beats: Beats | ArrayLike | None = None) -> Activity:
    """Grade motion and find when the bed is in use, whatever the sensor's gain and offset.

    Parameters
    ----------
    x
        ``(samples,)`` or ``(samples, channels)``, from a bed or a chest.
    fs
        Sampling rate in Hz.
    beats
        What `detect` gave for `x`, to save detecting again.

    Notes
    -----
    Enosium's paper puts fixed limits on the standard deviation. Here motion is a level well above
    the resting one round it, or clipping, or a square wave; and a stay in bed must hold a
    heartbeat or repeated heavy motion, so noise alone is an empty bed however loud it is. A gap
    (NaN) is occupied unless the bed is empty next to it.
    """
    x, fs = _checks.signal("x", x), _template.checked_rate(fs)
    level, saturated = measure(x, fs)
    motion = grade(level, saturated, resting_level(level))
    beats = _template.detect(x, fs, motion != HEAVY) if beats is None else as_beats(beats)
    heart = _heartbeat(beats, len(motion))
    occupied = np.zeros(len(motion), dtype=bool)
    signs = heart | (_restless(motion) & (level > 0).any(axis=1))
    if signs.any():
        present, quietest, loudest = _verified(heart, signs, level)
        beating = np.isin(np.arange(len(motion)), np.floor(beats.times))
        motion[~(present | beating) & (grade(level, saturated, loudest) == HEAVY)] = HEAVY
        idle = (motion == STILL) & ~_mostly(beating, _PULSELESS[0][0])
        empty = _empty(_ratio(level, quietest), present, idle)
        before, after = _nearest(level)
        for start, stop in runs(~(empty[before] | empty[after])):
            occupied[start:stop] = present[start:stop].any()
    changes = np.diff(occupied.astype(np.int8))
    entries, exits = (np.flatnonzero(changes == sign).astype(float) + 1 for sign in (1, -1))
    return Activity(motion, occupied, entries, exits)


def _mostly(mask: Mask, seconds: int) -> Mask:
    """Whether `mask` holds in over half of the odd number of `seconds` round each."""
    padded = np.pad(mask, seconds // 2, mode="symmetric")
    return np.convolve(padded, np.ones(seconds), "valid") > seconds / 2


def _heartbeat(beats: Beats, seconds: int) -> Mask:
    """The seconds whose middle lies in a trusted interval that has others near it."""
    trusted = beats.intervals < _LONGEST
    ends, lengths = beats.times[trusted], beats.intervals[trusted]
    company = np.searchsorted(ends, ends + _WITHIN / 2) - np.searchsorted(ends, ends - _WITHIN / 2)
    ends, lengths = ends[company >= _INTERVALS], lengths[company >= _INTERVALS]
    middles = np.arange(seconds) + 0.5
    return np.append(ends - lengths, np.inf)[np.searchsorted(ends, middles)] <= middles


def _restless(motion: NDArray[np.int8]) -> Mask:
    """The still seconds amid repeated heavy motion, which can be too few to learn a beat from."""
    episodes = runs(motion != STILL)
    heavy = np.append(0, np.cumsum(motion == HEAVY))
    episodes = episodes[heavy[episodes[:, 1]] > heavy[episodes[:, 0]]]
    short = episodes[1:, 0] - episodes[:-1, 1] < _PAUSE
    restless = np.zeros(len(motion), dtype=bool)
    for first in np.flatnonzero(short[1:] & short[:-1]):
        restless[episodes[first, 1] : episodes[first + 2, 0]] = True
    return restless & (motion == STILL)


def _nearest(level: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each second, the last and the next with a known level; if one lacks, the other."""
    where, seconds = np.flatnonzero(np.isfinite(level).any(axis=1)), np.arange(len(level))
    if len(where) == 0:
        return seconds, seconds
    last, following = np.searchsorted(where, seconds, "right") - 1, np.searchsorted(where, seconds)
    return where.take(last, mode="clip"), where.take(following, mode="clip")


def _ratio(level: Floats, reference: Floats) -> Floats:
    """The mean over the known channels of `level` over `reference`."""
    ratios = level / reference
    known = np.isfinite(ratios)
    with np.errstate(invalid="ignore"):
        return np.where(known, ratios, 0.0).sum(axis=1) / known.sum(axis=1)


def _verified(heart: Mask, signs: Mask, level: Floats) -> tuple[Mask, Floats, Floats]:
    """The `signs` of life at a likely level, and the lower and higher of the levels round them.

    The level under a steady heartbeat is a yardstick that no long motion or absence can shift.
    """
    steady = heart & _mostly(heart, _STEADY)
    steady = steady if steady.any() else signs
    resting = resting_level(np.where(steady[:, np.newaxis], level, np.nan))
    before, after = (resting[index] for index in _nearest(resting))
    quietest, loudest = np.fmin(before, after), np.fmax(before, after)
    likely = (_ratio(level, quietest) > 1 / _TOLERANCE) & (_ratio(level, loudest) < _TOLERANCE)
    return steady | (signs & likely), quietest, loudest


def _empty(ratio: Floats, present: Mask, idle: Mask) -> Mask:
    """The seconds that show an empty bed, from their level over the heartbeat's."""
    empty = np.zeros(len(ratio), dtype=bool)
    for start, stop in runs((ratio < _QUIET[1]) & ~present):
        empty[start:stop] = stop - start >= _QUIET[0]
    for start, stop in runs(idle & np.isfinite(ratio) & ~widen(present, 1)):
        if stop - start >= _PULSELESS[0][0]:
            usual = np.median(ratio[start:stop])
            if any(stop - start >= seconds and usual < share for seconds, share in _PULSELESS):
                empty[start:stop] = True
    return empty
