"""Breaths and breathing rate."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _filters
from .._checks import Floats
from ..beats import Beats, as_beats
from ._windows import Rates, window_count


def breaths(x: ArrayLike, fs: float) -> Floats:
    """Seconds of each end of inspiration in one channel that rises with lung volume."""
    from scipy.signal import find_peaks

    fs = _checks.positive("fs", fs)
    y = np.nan_to_num(_filters.bandpass(_checks.one_channel("x", x), fs, 0.08, 0.8))
    return find_peaks(y, prominence=0.6 * y.std())[0] / fs if len(y) else np.empty(0)


def breathing_rate(
    x: ArrayLike,
    fs: float,
    *,
    beats: Beats | ArrayLike | None = None,
    window: float = 30,
    method: str = "auto",
    motion: ArrayLike | None = None,
) -> Rates:
    """Breaths per minute over consecutive windows.

    `method` is "low_band", "amplitude" (needs `beats`) or "auto"; `motion` is a code per second.
    """
    x = _checks.signal("x", x)[:, 0]
    count = window_count(len(x) / fs, window)
    if _checks.choice("method", method, ("auto", "low_band", "amplitude")) == "amplitude":
        times = as_beats([] if beats is None else beats).times
        grid = np.arange(len(x)) / fs
        x = np.interp(grid, times, np.interp(times, grid, x))
    found = breaths(x, fs)
    if motion is not None:
        found = found[np.asarray(motion).take(found.astype(int), mode="clip") == 0]
    owners = ((found[1:] + found[:-1]) / (2 * window)).astype(np.intp)
    number = np.bincount(owners, minlength=count)
    covered = np.bincount(owners, np.diff(found), minlength=count)
    values = np.divide(60.0 * number, covered, out=np.full(count, np.nan), where=number >= 2)
    return Rates(window * np.arange(count, dtype=float), values)
