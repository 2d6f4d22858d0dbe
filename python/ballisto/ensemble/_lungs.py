"""Choosing beats by lung volume."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._result import Result
from ..beats import Beats, as_beats
from ..vitals._breathing import breaths


class LungVolumes(Result):
    """Where in its breath each beat falls. Every array has one entry per beat.

    Attributes
    ----------
    values
        From 0 at the end of expiration to 1 at the end of inspiration; NaN outside whole breaths.
    frc
        The beats nearest to functional residual capacity, the end of expiration.
    frc_tv
        The beats nearest to that plus the tidal volume, the end of inspiration.
    """

    values: Floats
    frc: NDArray[np.bool_]
    frc_tv: NDArray[np.bool_]


def lung_volumes(
    x: ArrayLike, fs: float, beats: Beats | ArrayLike, *, share: float = 0.25
) -> LungVolumes:
    """The lung volume at each beat, and the beats at either end of the breath."""
    times = as_beats(beats).times
    share = _checks.number("share", share, least=0, most=0.5)
    peaks = breaths(x, fs)
    values = np.full(len(times), np.nan)
    if len(peaks) > 1:
        phase = np.interp(times, peaks, np.arange(len(peaks)), np.nan, np.nan)
        values = np.cos(np.pi * phase) ** 2
    known = np.count_nonzero(np.isfinite(values))
    size = int(share * known)
    rank = np.argsort(np.argsort(values, kind="stable"))
    return LungVolumes(values, rank < size, (rank >= known - size) & (rank < known))
