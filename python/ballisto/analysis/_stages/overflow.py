"""Mending an ECG whose QRS complexes overflow the converter: they are cut off, or wrap round."""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from .._signals import Signal

Indices = NDArray[np.intp]

_FEWEST = 3  # Overflows. Any signal reaches its extremes once.
# Seconds. A shorter run at the limit is a rounded top, and a longer one a saturated amplifier.
_CLIP = (0.008, 0.2)
_LEAST_LOSS = 0.05  # Of the range. A coarse converter flattens a peak by less.
_JUMP = 0.6  # The share of the range by which a wrapping signal jumps from sample to sample.
_COMPLEX = 0.06  # Seconds on each side of a jump that can hold the rest of its QRS complex.
_SMOOTHER = 4.0  # Unwrapping must divide the energy of the third differences by this.
_PIECE = 1 << 18  # Samples at a time, which spares a copy of the recording.


class Mended(Signal):
    """The lead, and the seconds at which it had `overflows`."""

    overflows: Floats


def mended(lead: Signal | None) -> Mended | None:
    if lead is None:
        return None
    x = lead.x[:, 0]
    low, high = np.fmin.reduce(x, initial=np.inf), np.fmax.reduce(x, initial=-np.inf)
    places = np.empty(0, np.intp)
    if 0 < high - low < np.inf:
        x, places = _unwrapped(x, lead.fs, high - low)
        if not len(places):
            x, places = _unclipped(x, lead.fs, low, high)
    return Mended(x[:, np.newaxis], lead.fs, places / lead.fs)


def _unclipped(x: Floats, fs: float, low: float, high: float) -> tuple[Floats, Indices]:
    """`x` with a parabola on each run at a limit, as steep as the run's flanks; and the runs."""
    index = np.flatnonzero((x == low) | (x == high))
    first = np.flatnonzero((np.diff(index, prepend=-2) > 1) | (np.diff(x[index], prepend=0) != 0))
    starts, lengths = index[first], np.diff(first, append=len(index))
    cut = (lengths > max(_CLIP[0] * fs, 2)) & (lengths < _CLIP[1] * fs)
    cut &= (starts >= 2) & (starts + lengths + 1 < len(x))
    starts, lengths = starts[cut], lengths[cut]
    stops = starts + lengths
    slopes = np.nan_to_num(x[starts - 1] - x[starts - 2] + x[stops] - x[stops + 1]) / 2
    steep = np.abs(slopes) * lengths / 4 > _LEAST_LOSS * (high - low)
    starts, lengths, slopes = starts[steep], lengths[steep], slopes[steep]
    if len(starts) < _FEWEST:
        return x, starts[:0]
    run = np.repeat(np.arange(len(starts)), lengths)
    into = np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
    y = x.copy()
    y[starts[run] + into] += slopes[run] * (into + 0.5) * (1 - (into + 0.5) / lengths[run])
    return y, starts


def _unwrapped(x: Floats, fs: float, span: float) -> tuple[Floats, Indices]:
    """`x` with the multiples of `span` added that it lost by wrapping; and where it did.

    A steep complex moves by over half of `span` in a sample, so that plain unwrapping fails. Its
    higher differences are smaller: each complex takes the order that leaves it smoothest.
    """
    jumps = np.concatenate(
        [
            at + np.flatnonzero(np.abs(np.diff(x[at : at + _PIECE + 1])) > _JUMP * span)
            for at in range(0, len(x), _PIECE)
        ]
    )
    reach = round(_COMPLEX * fs)
    complexes = np.split(jumps, np.flatnonzero(np.diff(jumps) > 3 * reach) + 1)
    mends = []
    for each in complexes if len(complexes) >= _FEWEST else ():
        where = slice(max(each[0] - reach, 0), each[-1] + reach)
        part = x[where]
        turns = min(
            (_turns(part / span, order) for order in (1, 2, 3, 4)),
            key=lambda turns: _roughness(part + span * turns),
        )
        # A pacing spike jumps too, but comes back at once.
        lasting = np.count_nonzero(turns) > max(_CLIP[0] * fs / 2, 1)
        if lasting and _SMOOTHER * _roughness(part + span * turns) < _roughness(part):
            mends.append((where, turns, each[0]))
    if len(mends) < max(_FEWEST, len(complexes) / 2):
        return x, jumps[:0]
    y = x.copy()
    for where, turns, _ in mends:
        y[where] += span * turns
    return y, np.array([place for *_, place in mends])


def _turns(part: Floats, order: int) -> Floats:
    """The whole numbers that bring the differences of that `order` within ±1/2.

    They are all 0 unless the signal ends as it began, unwrapped.
    """
    turns = np.append(np.zeros(order), -np.rint(np.diff(part, order)))[: len(part)]
    for _ in range(order):
        turns = np.cumsum(turns)
    return np.zeros(len(part)) if turns[-order:].any() else turns


def _roughness(part: Floats) -> float:
    return float(np.sum(np.diff(part, 3) ** 2))
