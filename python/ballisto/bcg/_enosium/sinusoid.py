"""J waves as the peaks that a sine series through their surroundings fails to predict."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...beats import Beats
from .scan import scan
from .trace import RATE, SHORTEST, Indices, Trace, cut, peaks

_REACHES = (30, 40, 55, 75)  # Samples on each side of a candidate that the window may have.
_HOLE = 3  # Samples on each side that belong to the candidate itself.
_TOP = 3.0  # Hz, of the series' last term.
# Limits of the window's level, as a share of the section's. The lower lets the gain drop tenfold.
_DEVIATIONS = (0.05, 5.0)
# The threshold, as a share of a typical beat's excess, by usual intervals since the last beat.
_WAITS, _THRESHOLDS = (0.4, 0.9, 1.5), (0.9, 0.4, 0.3)
_SPACING = 0.55  # Within this share of the usual interval, the greater excess takes the beat.


def detect(x: NDArray[Any], fs: float, still: NDArray[np.bool_]) -> Beats:
    """Enosium's sinusoidal regression on ``(samples, channels)`` `x`.

    The paper gives no constants. Its series has sines only and no period; here it has cosines too,
    with the window as its period, and the candidate's own samples are left out of the fit. The
    limits on the deviation are relative to the section, since sensors differ in gain.
    """
    return scan(x, fs, still, _pick)


@cache
def _predictor(reach: int) -> Floats:
    """The weights on a window that give the least-squares series' value at its centre."""
    offsets = np.arange(-reach, reach + 1)
    terms = np.arange(int(_TOP * len(offsets) / RATE) + 1)
    angles = 2 * np.pi * np.outer(offsets, terms) / len(offsets)
    series = np.hstack([np.cos(angles), np.sin(angles[:, 1:])])
    return series[reach] @ np.linalg.pinv(series * (np.abs(offsets) > _HOLE)[:, None])


def _pick(trace: Trace) -> Indices:
    values = trace.values
    found = peaks(values)
    found = found[(trace.level[found] > _DEVIATIONS[0]) & (trace.level[found] < _DEVIATIONS[1])]
    excess = np.array([values[found] - cut(values, found, r) @ _predictor(r) for r in _REACHES])
    tall = np.isin(found, peaks(values, trace.period))
    if not tall.any():
        return found[tall]
    excess /= np.maximum(np.median(excess[:, tall], axis=1, keepdims=True), 1e-6)
    hopeful = excess.max(axis=0) >= min(_THRESHOLDS)

    beats: list[int] = []
    last_excess = 0.0
    for at, choices in zip(found[hopeful].tolist(), excess.T[hopeful].tolist(), strict=True):
        # The longer ago the last beat, the wider the window and the lower the threshold.
        wait = at - beats[-1] if beats else trace.period
        own = choices[min(np.searchsorted(_REACHES, wait / 2), len(_REACHES) - 1)]
        if wait < max(_SPACING * trace.period, SHORTEST * RATE):
            if own > last_excess:
                beats[-1], last_excess = at, own
        elif own >= np.interp(wait / trace.period, _WAITS, _THRESHOLDS):
            beats.append(at)
            last_excess = own
    return np.array(beats, dtype=np.intp)
